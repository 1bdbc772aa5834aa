"""Each node and its Modbus plant in a network namespace of its own, as on its own Pi.

hub: Mosquitto, the controller and the meter, on a bridge
  |          |          |
  G1         G2         G3        a veth pair each; no namespace has a route out
"""

import json
import os
import secrets
import subprocess

import pytest

from tests.support.sites import LocalSite, edit, need

HUB = "192.0.2.1"


def ip(words):
    subprocess.run(["ip", *words.split()], check=True)


class Lan:
    def __init__(self, site, units):
        self._prefix = f"meritmesh-{secrets.token_hex(3)}-"
        self._hub = hub = self._prefix + "hub"
        for host in ("hub", *units):
            ip(f"netns add {self._prefix}{host}")
            site.callback(ip, f"netns delete {self._prefix}{host}")
            ip(f"-n {self._prefix}{host} link set lo up")
        ip(f"-n {hub} link add lan up type bridge")
        ip(f"-n {hub} address add {HUB}/24 dev lan")
        for number, unit in enumerate(units, 11):
            ip(f"-n {hub} link add {unit} up master lan type veth peer name eth0 netns {self._prefix}{unit}")
            ip(f"-n {self._prefix}{unit} address add 192.0.2.{number}/24 dev eth0")
            ip(f"-n {self._prefix}{unit} link set eth0 up")

    def on(self, host):
        return ("ip", "netns", "exec", self._prefix + host)

    def cut(self, unit):
        """Its packets vanish, and neither end is told."""
        ip(f"-n {self._hub} link set {unit} nomaster")

    def restore(self, unit):
        ip(f"-n {self._hub} link set {unit} master lan")


def test_a_site_rides_out_a_cut_cable(tmp_path):
    need("ip")
    if os.geteuid():
        pytest.skip("making a network namespace needs root")
    with LocalSite(tmp_path) as site:
        site.provision(brokers=(f"{HUB}:{site.ports[0]}",))
        units = site.case.ids
        lan = Lan(site, units)
        site.broker(prefix=lan.on("hub"))
        nodes = {}
        for unit in units:
            edit(site.config(unit), "driver: simulated", "{driver: modbus-tcp, host: 127.0.0.1, port: 5020}")
            site.start("plant", *lan.on(unit), "meritmesh", "plant-sim", "--initial", 200)
            nodes[unit] = site.node(unit, prefix=lan.on(unit))
        controller = site.controller(lan.on("hub"))
        controller.await_log("Listening to the meter")

        def register(unit):
            reader = site.start("read", *lan.on(unit), "meritmesh", "plant-sim", "read", "--json")
            assert reader.finish() == 0, reader.log
            return json.loads(reader.out)["setpoint_mw"]

        def registers_after(**wanted):
            setpoints = controller.await_dispatch(**wanted)["setpoints"]
            assert sum(setpoints.values()) == pytest.approx(wanted["demand_mw"], abs=0.01)
            for unit, mw in setpoints.items():
                controller.wait(lambda u=unit, mw=mw: abs(register(u) - mw) < 1e-3, f"{unit} at {mw} MW")
            return setpoints

        site.publish(850, prefix=lan.on("hub"), host=HUB)
        before = registers_after(demand_mw=850, status="optimal")

        lan.cut("G2")
        controller.await_log("G2 is not heard")
        nodes["G2"].await_log("Cannot reach the broker")
        site.publish(600, prefix=lan.on("hub"), host=HUB)
        assert registers_after(demand_mw=600, status="degraded", unreachable=["G2"])["G2"] == before["G2"]

        lan.restore("G2")
        assert registers_after(demand_mw=600, status="optimal")["G2"] != before["G2"]
        assert [each.stop() for each in (controller, *nodes.values())] == [0] * 4
