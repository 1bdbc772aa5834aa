"""A site's loop, with its fleet in virtual time."""

import time
from dataclasses import replace

import pytest

from controller.provision.bundles import provision_site
from controller.provision.choices import Wishes
from controller.site.config import controller_setup
from controller.site.memory import FILE, MemoryFile
from controller.site.site import Site, site_commands
from meritmesh import Case, InputError, load_case
from meritmesh.control.commands import SetDemand, SetMode, SetUnit
from meritmesh.control.records import Alarm, Dispatch
from meritmesh.files.document import read_document
from meritmesh.model.conditions import Conditions
from meritmesh.protocol.messages import PlanRequest
from meritmesh.simulation.network import VirtualNetwork
from tests.support.replays import THREE_DIESELS, plain_case

STEPS = "load: {steps: [{at: 0s, mw: 500}, {at: 20s, mw: 600}, {at: 40s, mw: 700}]}"
YEAR_S = 365 * 86_400


class Rig:
    """Its meter speaks ten times a second, for as long as `reading` is not None."""

    def __init__(self, folder, keys, case=None, **conditions):
        case = case or load_case("walters3")
        provision_site(case, folder, Wishes())
        path = folder / "controller/controller.yaml"
        path.write_text(path.read_text().partition("meter:")[0] + keys)
        self.folder, self.setup = folder, controller_setup(read_document(path))
        self.network = VirtualNetwork(case, self.setup.graph, self.setup.config.timers.timing, 0)
        self.network.apply(Conditions(**conditions))
        self.dispatches, self.alarms = [], {}
        self.start()

    def start(self):
        self.commands, last = (
            site_commands(self.setup.config),
            self.dispatches[-1] if self.dispatches else None,
        )
        self.site = Site(self.setup, self.network, self.commands, MemoryFile(self.folder), last)
        self.site.loop.reporter.listeners.append(self)
        self.alarms.clear()

    def notify(self, record):
        if isinstance(record, Dispatch):
            self.dispatches.append(record)
        elif isinstance(record, Alarm):
            self.alarms.update({record.key: record.text}) if record.active else self.alarms.pop(record.key)

    def run(self, seconds, reading=None):
        """The trigger and the demand of each dispatch in that time."""
        seen, end, sample_at = len(self.dispatches), self.network.now + seconds, 0.0
        while (now := self.network.now) < end:
            if now >= sample_at:
                sample_at = now + 0.1
                self.network.advance(now, thorough=False)
                if reading is not None:
                    self.site.source.hear(reading, self.site.at_s())
            self.site.step()
        return [(each.trigger, each.result.demand_mw) for each in self.dispatches[seen:]]

    def impose(self, **conditions):
        self.network.apply(replace(self.network.bench.conditions, **conditions))

    @property
    def outputs(self):
        return {unit: place.link.plant.output_mw for unit, place in self.network.bench.places.items()}


def test_a_change_past_the_dead_band_is_dispatched_at_once_and_a_smaller_at_the_tick(tmp_path):
    rig = Rig(tmp_path, "meter: {topic: m}\ninterval: 10s\ndead_band_mw: 5")
    assert rig.run(3) == []
    assert rig.run(2, 500) == [("schedule", 500)]
    assert rig.run(2, 504) == []
    assert rig.run(2, 506) == [("demand", 506)]
    assert rig.run(2, 9000) == [] and "not followed" in rig.alarms["demand"]
    assert rig.run(3, 508) == [("schedule", 508)]


def test_a_swinging_meter_cannot_flood_the_fleet(tmp_path):
    rig = Rig(tmp_path, "meter: {topic: m}")
    rig.run(2, 500)
    assert 4 <= sum(len(rig.run(0.25, 600 + swing)) for swing in range(0, 500, 25)) <= 7


@pytest.mark.parametrize("step_s", [-YEAR_S, 50 * YEAR_S])
def test_a_step_of_the_wall_clock_changes_nothing(tmp_path, monkeypatch, step_s):
    rig = Rig(tmp_path, f"{STEPS}\ninterval: 5s")
    rig.run(8.5)
    monkeypatch.setattr(time, "time", lambda real=time.time: real() + step_s)
    assert rig.run(10) == [("schedule", 500)] * 2
    rig.site.remember()
    monkeypatch.undo()
    rig.start()
    assert (
        rig.run(1.4) == []
        and rig.run(2) == [("schedule", 600)]
        and rig.site.source.place(rig.site.at_s()).at_s < 23
    )


def test_ticks_that_a_frozen_controller_slept_through_are_counted_and_not_made_up(tmp_path):
    rig = Rig(tmp_path, "meter: {topic: m, initial_mw: 500}\ninterval: 2s")
    rig.run(2)
    while rig.network.now < 23:
        rig.network.poll(1)
    assert rig.run(1.9) == [("schedule", 500)]
    assert rig.dispatches[-1].missed_ticks == 9


def test_a_restart_keeps_the_place_in_the_load_and_counts_the_time_away(tmp_path, monkeypatch):
    rig = Rig(tmp_path, STEPS)
    assert rig.run(22) == [("schedule", 500), ("demand", 600)]
    rig.start()
    assert rig.run(2) == [("schedule", 600)]
    monkeypatch.setattr(time, "time", lambda real=time.time: real() + 30)
    rig.start()
    assert rig.run(2) == [("schedule", 700)]
    (tmp_path / FILE).write_text("{")
    rig.start()
    assert rig.run(2) == [("schedule", 500)]


@pytest.mark.parametrize(("repeat", "demands"), [("true", [500, 600, 500]), ("false", [500, 600])])
def test_a_profile_repeats_or_ends_with_an_alarm(tmp_path, repeat, demands):
    (tmp_path / "p.csv").write_text("time,MW\n2027-01-01T00:00:00Z,500\n2027-01-01T00:00:03Z,600\n")
    rig = Rig(tmp_path, f"load: {{profile: {{file: ../p.csv}}}}\nrepeat: {repeat}")
    assert [mw for _, mw in rig.run(8)] == demands
    assert ("demand" in rig.alarms) == (repeat == "false")


def test_a_load_that_is_tied_to_the_wall_clock_waits_for_its_start(tmp_path, monkeypatch):
    monkeypatch.setattr(time, "time", lambda: 1_800_014_399)
    rig = Rig(tmp_path, f"{STEPS}\nload_start: 2027-01-15T13:00:00+01:00")
    assert rig.run(2) == [] and "has not begun" in rig.alarms["demand"]
    monkeypatch.setattr(time, "time", lambda: 1_800_014_425)
    assert rig.run(2) == [("schedule", 600)]


def test_the_operators_demand_outlives_a_restart_until_it_is_released(tmp_path):
    rig = Rig(tmp_path, "meter: {topic: m}")
    rig.run(2, 500)
    rig.commands.submit(SetDemand(800))
    assert rig.run(2, 600) == [("operator", 800)]
    rig.start()
    assert rig.run(2, 600) == [("schedule", 800)] and "by hand" in rig.alarms["operator"]
    rig.commands.submit(SetDemand(None))
    assert rig.run(2) == [("operator", 600)] and not rig.alarms
    with pytest.raises(InputError, match="for replays"):
        rig.commands.submit(SetUnit("G1", running=False))


def test_a_node_that_was_never_heard_is_waited_for_and_then_named(tmp_path):
    rig = Rig(tmp_path, "meter: {topic: m, initial_mw: 500}\nwait_for_nodes: 8s", crashed=frozenset({"G3"}))
    for _ in ("first life", "second life"):
        assert rig.run(7.5) == []
        assert rig.run(2) == [("schedule", 500)] and "G3: never heard" in rig.alarms["never_heard"]
        rig.start()
    rig.impose(crashed=frozenset())
    rig.run(3)
    assert rig.dispatches[-1].result.status == "optimal" and not rig.alarms


def test_a_restart_counts_a_dead_node_at_its_last_output(tmp_path):
    rig = Rig(tmp_path, "meter: {topic: m}")
    rig.run(2, 850)
    held_mw = rig.dispatches[-1].result.setpoints["G3"]
    rig.impose(crashed=frozenset({"G3"}))
    rig.start()
    assert rig.run(4) == [("schedule", 850)]
    assert rig.dispatches[-1].result.setpoints["G3"] == held_mw and "never_heard" not in rig.alarms


def test_a_step_beyond_the_ramps_is_closed_without_waiting_for_the_tick(tmp_path):
    unit = {"p_min": 0, "p_max": 1000, "p0": 100, "ramp_up": 60, "cost": {"linear": 1}}
    case = Case.model_validate({"ramp_minutes": 1, "units": [unit | {"id": "A"}, unit | {"id": "B"}]})
    rig = Rig(tmp_path, "meter: {topic: m, initial_mw: 200}", case)
    rig.run(2)
    assert rig.run(10, 230) == [("demand", 230)]
    assert sum(rig.outputs.values()) == pytest.approx(220, abs=0.5)
    assert rig.run(6, 230) == [] and sum(rig.outputs.values()) == pytest.approx(230) and not rig.alarms


def test_a_demand_that_cannot_be_met_is_not_asked_for_over_and_over(tmp_path):
    rig = Rig(tmp_path, "meter: {topic: m}")
    assert rig.run(30, 1500) == [("schedule", 1500)]


def test_a_demand_that_came_while_the_broker_was_away_is_served_when_it_returns(tmp_path):
    rig = Rig(tmp_path, "meter: {topic: m}")
    rig.run(2, 500)
    rig.impose(broker_outages=(0,))
    assert rig.run(10, 700) == [] and "broker" in rig.alarms
    rig.impose(broker_outages=())
    rig.run(4)
    assert (rig.dispatches[-1].result.demand_mw, rig.dispatches[-1].result.status) == (700, "optimal")


def test_after_a_cold_start_with_the_meter_down_the_total_holds_and_a_trip_is_covered(tmp_path, monkeypatch):
    case = Case.model_validate(plain_case(3, p0=30))
    rig = Rig(tmp_path, "meter: {topic: m, initial_mw: 200}\ninterval: 5s", case)
    rig.run(3, 280)
    rig.site.remember()
    rig.network = VirtualNetwork(case, rig.setup.graph, rig.setup.config.timers.timing, 0)
    rig.network.apply(Conditions())
    rig.start()
    assert rig.run(20) == [] and sum(rig.outputs.values()) == 90
    rig.impose(tripped=frozenset({"G2"}))
    assert rig.run(20) == [("unit_trip", 90)] and sum(rig.outputs.values()) == pytest.approx(90)
    assert rig.run(1, 120) == [("schedule", 120)]


@pytest.mark.parametrize(("away_s", "dispatches"), [(10, [("schedule", 850)]), (100, [])])
def test_a_remembered_reading_counts_only_while_it_is_fresh(tmp_path, monkeypatch, away_s, dispatches):
    rig = Rig(tmp_path, "meter: {topic: m}")
    rig.run(2, 850)
    monkeypatch.setattr(time, "time", lambda real=time.time: real() + away_s)
    rig.start()
    assert rig.run(4) == dispatches and sum(rig.outputs.values()) == pytest.approx(850)


def test_a_demand_by_hand_passes_the_meters_range_check(tmp_path):
    rig = Rig(tmp_path, "meter: {topic: m}", Case.model_validate(THREE_DIESELS))
    with pytest.raises(InputError, match=r"550 MW is outside the credible 135 kW to 1,350 kW. For 550 kW"):
        rig.commands.submit(SetDemand(550))


def test_a_mode_outlives_the_node_and_the_controller(tmp_path):
    rig = Rig(tmp_path, "meter: {topic: m}")
    rig.run(2, 700)
    rig.commands.submit(SetMode("G2", "manual", 150))
    rig.run(1, 700)
    rig.impose(restarts={"G1": 1, "G2": 1, "G3": 1})
    rig.start()
    rig.run(4, 800)
    assert rig.outputs["G2"] == 150 and sum(rig.outputs.values()) == pytest.approx(800)


def test_an_operator_states_the_output_of_a_unit_whose_node_is_dead(tmp_path):
    rig = Rig(tmp_path, "meter: {topic: m}")
    rig.run(2, 700)
    rig.impose(crashed=frozenset({"G3"}), tripped=frozenset({"G3"}))
    rig.run(3, 700)
    assert sum(rig.outputs.values()) < 660
    rig.commands.submit(SetMode("G3", "out"))
    rig.run(1, 700)
    assert sum(rig.outputs.values()) == pytest.approx(700)


def test_no_dispatch_waits_for_a_plan(tmp_path):
    rig = Rig(tmp_path, "meter: {topic: m}\nlook_ahead: {horizon: 2h}")
    publish = rig.network.publish
    rig.network.publish = lambda message: isinstance(message, PlanRequest) or publish(message)
    assert rig.run(3, 500) + rig.run(2, 600) == [("schedule", 500), ("demand", 600)]
    assert rig.site.loop.planning.job
