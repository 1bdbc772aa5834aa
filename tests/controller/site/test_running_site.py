"""Real daemons and a real controller, over mutual TLS."""

import json
import time

import pytest

from broker.link import MqttReactor
from broker.topics import Topics
from meritmesh import Case
from tests.support.replays import plain_case
from tests.support.sites import PATIENCE_S, LocalSite, edit, need
from tests.support.waiting import wait_until

pytestmark = pytest.mark.timeout(400)


def await_generation(plants, demand_mw):
    def total_mw():
        return sum(plant.setpoint_mw for plant in plants.values())

    wait_until(lambda: abs(total_mw() - demand_mw) < 0.01, f"setpoints of {demand_mw} MW", PATIENCE_S)


def test_a_site_starts_in_any_order_and_outlives_its_controller_and_a_broker(tmp_path):
    with LocalSite(tmp_path, brokers=2) as site:
        edit(site.root / "controller/controller.yaml", "interval: 5m", "interval: 5m\nwait_for_nodes: 0s")
        plants = {"G1": site.plant("G1", 300), "G2": site.plant("G2", 200), "G3": site.plant("G3", 0)}
        controller, nodes = site.controller(), {unit: site.node(unit) for unit in ("G2", "G1")}
        nodes["G2"].await_log("the connection was refused")
        first = site.broker()
        site.publish(9000, "-r")
        site.broker("broker2")
        controller.await_log("Listening to the meter")
        controller.await_log("The meter's reading is not followed")
        site.publish(500)
        controller.await_dispatch(demand_mw=500, status="degraded", unreachable=["G3"])
        controller.await_log("G3: never heard")
        await_generation(plants, 500)

        nodes["G3"] = site.node("G3")
        controller.await_dispatch(demand_mw=500, status="optimal")
        controller.wait(lambda: plants["G3"].setpoint_mw >= 50, "a setpoint for G3")

        for program in (controller, *nodes.values()):
            program.await_log("Connected to", times=2)
        first.kill()
        controller.await_log("The other one carries the site")
        site.publish(700, broker=1)
        controller.await_dispatch(demand_mw=700, status="optimal")

        controller.kill()
        plants["G2"].trip(True)
        nodes["G2"].await_log("Alarm: the plant has tripped")
        await_generation(plants, 700)

        controller = site.controller()
        assert controller.await_dispatch(demand_mw=700, status="optimal")["setpoints"]["G2"] == 0
        plants["G2"].trip(False)
        controller.wait(lambda: controller.dispatches[-1]["setpoints"]["G2"] >= 100, "the return of G2")
        # The old setpoints add up to 700 MW too, so only each plant's own shows the new ones written.
        wanted = controller.dispatches[-1]["setpoints"]
        controller.wait(
            lambda: all(abs(plants[unit].setpoint_mw - mw) < 1e-3 for unit, mw in wanted.items()),
            "the writes",
        )

        held_mw = plants["G3"].setpoint_mw
        assert nodes["G3"].stop() == 0
        nodes["G1"].await_log("The link to G3 is down")
        site.publish(650, broker=1)
        controller.await_dispatch(demand_mw=650, status="degraded", unreachable=["G3"])
        await_generation(plants, 650)
        assert plants["G3"].setpoint_mw == held_mw
        assert controller.stop() == 0


def test_a_retained_forecast_from_its_own_bundle_is_planned_over(tmp_path):
    need("mosquitto_pub")
    with LocalSite(tmp_path, case=Case(**plain_case(1)), initial_mw=50) as site:
        look_ahead = "look_ahead: {horizon: 2h, forecast: topic}"
        edit(site.root / "controller/controller.yaml", "interval: 5m", f"interval: 5m\n{look_ahead}")
        site.broker()
        sender = site.address("forecast")
        files = ("--cafile", sender.ca_file, "--cert", sender.cert_file, "--key", sender.key_file)
        forecast = {"v": 1, "start": time.time(), "step_s": 3600, "load_mw": [50, 60, 70]}
        message = ("-r", "-q", 1, "-t", Topics(site.name).forecast, "-m", json.dumps(forecast))
        publisher = site.start(
            "forecast", "mosquitto_pub", "-h", sender.host, "-p", sender.port, *files, *message
        )
        assert publisher.finish() == 0, publisher.log
        site.node("G1")
        site.controller().await_log("with the forecast from topic")


def test_twins_and_strangers_are_named_in_the_logs(tmp_path):
    with LocalSite(tmp_path, initial_mw=400, shut_out=("G3",)) as site:
        site.broker()
        plants = {"G1": site.plant("G1", 200), "G2": site.plant("G2", 100)}
        controller, elder, neighbour = site.controller(), site.node("G1"), site.node("G2")
        controller.await_dispatch(status="optimal")

        twin, rival = site.node("G1"), site.controller()
        options = ("--site", "walters3", "--outside", "G1", "--tls", site.root / "controller")
        replay = site.start("run", "meritmesh", "run", "gaing6", "--broker", site.address("meter"), *options)
        twin.await_log("Another node has the id G1 and was there first")
        elder.await_log("A second node has the id G1")
        controller.await_log("A second node has the id G1")
        rival.await_log("Another controller runs this site")
        assert "Cannot reach" not in elder.log and not rival.dispatches
        assert replay.finish() == 2 and "A controller is running site walters3" in replay.log
        rival.kill()

        site.publish(700)
        controller.await_dispatch(demand_mw=700, status="optimal")
        await_generation(plants, 700)
        elder.kill()
        twin.await_log("This one takes over")
        site.publish(600)
        controller.await_dispatch(demand_mw=600, status="optimal")
        await_generation(plants, 600)

        twin.kill()
        with MqttReactor() as reactor:
            link = reactor.open("later-release", [site.address("units/G1")], [], lambda *_: None)

            def is_named():
                for leaf in ("beat", "report"):
                    link.publish(f"meritmesh/v2/walters3/unit/G1/{leaf}", b'{"v": 2}')
                reactor.poll(0.05)
                return all("G1 speaks protocol version 2" in each.log for each in (controller, neighbour))

            controller.wait(is_named, "the stranger's name")
