"""A site's loop, with its fleet in virtual time."""

import time
from dataclasses import replace

import pytest

from controller.provision.bundles import provision_site
from controller.provision.choices import Wishes
from controller.site.config import controller_setup
from controller.site.memory import FILE, MemoryFile
from controller.site.meter import Meter
from controller.site.profile_demand import ProfileDemand
from controller.site.site import Site, site_commands
from meritmesh import Case, InputError, load_case
from meritmesh.control.commands import SetDemand, SetUnit
from meritmesh.control.records import Alarm, Dispatch
from meritmesh.files.document import read_document
from meritmesh.model.conditions import Conditions
from meritmesh.simulation.network import VirtualNetwork

STEPS = "load: {steps: [{at: 0s, mw: 500}, {at: 20s, mw: 600}, {at: 40s, mw: 700}]}"
YEAR_S = 365 * 86_400


class Rig:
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
        config, now, memory = self.setup.config, self.network.now, MemoryFile(self.folder)
        if config.meter:
            self.source = Meter(config.meter, config.credible_mw, None, now)
        else:
            self.source = ProfileDemand(self.setup.load, config, memory.kept.place, now)
        self.commands, last = site_commands(), self.dispatches[-1] if self.dispatches else None
        self.site = Site(self.setup, self.network, self.commands, self.source, memory, last)
        self.site.loop.listeners.append(self)
        self.alarms.clear()

    def notify(self, record):
        if isinstance(record, Dispatch):
            self.dispatches.append(record)
        elif isinstance(record, Alarm):
            self.alarms.update({record.key: record.text}) if record.active else self.alarms.pop(record.key)

    def run(self, seconds, reading=None):
        """The trigger and the demand of each dispatch in that time."""
        seen, end = len(self.dispatches), self.network.now + seconds
        if reading is not None:
            self.source.hear(b"%r" % reading, self.network.now)
        while self.network.now < end:
            self.site.step()
        return [(each.trigger, each.result.demand_mw) for each in self.dispatches[seen:]]

    def befall(self, **conditions):
        self.network.apply(replace(self.network.bench.conditions, **conditions))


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
    rig.run(1, 500)
    assert 4 <= sum(len(rig.run(0.05, 600 + swing)) for swing in range(0, 500, 10) for _ in "ab") <= 9


@pytest.mark.parametrize("step_s", [-YEAR_S, 50 * YEAR_S])
def test_a_step_of_the_wall_clock_changes_nothing(tmp_path, monkeypatch, step_s):
    rig = Rig(tmp_path, f"{STEPS}\ninterval: 5s")
    rig.run(7)
    monkeypatch.setattr(time, "time", lambda real=time.time: real() + step_s)
    assert rig.run(10) == [("schedule", 500)] * 2
    rig.site.remember()
    monkeypatch.undo()
    rig.start()
    assert rig.run(4) == [("schedule", 500), ("demand", 600)]


def test_ticks_that_a_frozen_controller_slept_through_are_counted_and_not_made_up(tmp_path):
    rig = Rig(tmp_path, "meter: {topic: m, initial_mw: 500}\ninterval: 2s")
    rig.run(1)
    while rig.network.now < 21:
        rig.network.poll(1)
    assert rig.run(0.5) == [("schedule", 500)]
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
    rig.run(1, 500)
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
    rig.befall(crashed=frozenset())
    rig.run(3)
    assert rig.dispatches[-1].result.status == "optimal" and not rig.alarms


def test_a_restart_counts_a_dead_node_at_its_last_output(tmp_path):
    rig = Rig(tmp_path, "meter: {topic: m}")
    rig.run(2, 850)
    held_mw = rig.dispatches[-1].result.setpoints["G3"]
    rig.befall(crashed=frozenset({"G3"}))
    rig.start()
    assert rig.run(4) == [("schedule", 850)]
    assert rig.dispatches[-1].result.setpoints["G3"] == held_mw and "never_heard" not in rig.alarms


def test_a_step_beyond_the_ramps_is_closed_without_waiting_for_the_tick(tmp_path):
    unit = {"p_min": 0, "p_max": 1000, "p0": 100, "ramp_up": 60, "cost": {"linear": 1}}
    case = Case.model_validate({"ramp_minutes": 1, "units": [unit | {"id": "A"}, unit | {"id": "B"}]})
    rig = Rig(tmp_path, "meter: {topic: m, initial_mw: 200}", case)
    rig.run(1)
    assert [trigger for trigger, _ in rig.run(30, 230)] == ["demand", *["catch_up"] * 3]
    assert rig.dispatches[-1].result.status == "optimal"
    totals = [(each.at_s, sum(each.result.setpoints.values())) for each in rig.dispatches]
    assert all(mw - 200 <= 2 * (at_s - totals[0][0]) + 0.1 for at_s, mw in totals)


def test_a_demand_that_cannot_be_met_is_not_asked_for_over_and_over(tmp_path):
    rig = Rig(tmp_path, "meter: {topic: m}")
    assert rig.run(30, 1500) == [("schedule", 1500), ("catch_up", 1500)]


def test_a_demand_that_came_while_the_broker_was_away_is_served_when_it_returns(tmp_path):
    rig = Rig(tmp_path, "meter: {topic: m}")
    rig.run(1, 500)
    rig.befall(broker_outages=(0,))
    assert rig.run(10, 700) == [] and "broker" in rig.alarms
    rig.befall(broker_outages=())
    rig.run(4)
    assert (rig.dispatches[-1].result.demand_mw, rig.dispatches[-1].result.status) == (700, "optimal")
