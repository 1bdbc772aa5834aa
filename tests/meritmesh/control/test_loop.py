"""The schedule, the operator's commands and the alarms."""

import time

import pytest

from meritmesh import InputError
from meritmesh.control.commands import Redispatch, SetDemand, SetLink, SetMethod, SetSpeed, SetUnit
from meritmesh.control.records import Action, Dispatch
from meritmesh.control.schedule import Schedule
from tests.support.replays import plan, rehearse


def test_ticks_that_have_passed_are_counted_and_not_piled_up():
    schedule = Schedule(300)
    schedule.advance()
    assert (schedule.skip_to(300), schedule.next_s) == (0, 300)
    assert (schedule.skip_to(1000), schedule.next_s) == (3, 1200)
    assert schedule.skip_to(10 * 365 * 86400) == 10 * 365 * 288 - 4


@pytest.mark.parametrize("step_s", [-86400, 50 * 365 * 86400])
def test_a_step_of_the_wall_clock_changes_nothing(monkeypatch, step_s):
    replay, records = rehearse(plan(duration="15m"), speed=30_000)

    class Stepper:
        def notify(self, record):
            if isinstance(record, Dispatch):
                stepped = time.time() + step_s
                monkeypatch.setattr(time, "time", lambda: stepped)

    replay.loop.reporter.listeners.append(Stepper())
    replay.play()
    assert [(each.at_s, each.missed_ticks) for each in records.dispatches] == [(0, 0), (300, 0), (600, 0)]


def test_an_operator_is_obeyed_and_recorded():
    replay, records = rehearse(plan(duration="10m"))
    commands = [SetDemand(300), SetMethod("drgf"), SetUnit("G1", running=False)]

    class Operator:
        def notify(self, record):
            if isinstance(record, Dispatch) and commands:
                replay.loop.commands.submit(commands.pop(0))

    replay.loop.reporter.listeners.append(Operator())
    replay.play()
    last = records.dispatches[-1].result
    assert (last.demand_mw, last.method, last.setpoints["G1"]) == (300, "drgf", 0)
    assert [each.trigger for each in records.dispatches] == [
        "schedule",
        "operator",
        "operator",
        "unit_trip",
        "schedule",
    ]
    actions = [record.text for record in records if isinstance(record, Action)]
    assert actions == ["Set the demand to 300 MW", "Switched the method to drgf", "Tripped G1"]


@pytest.mark.parametrize(
    "command",
    [SetDemand(float("nan")), SetMethod("x"), SetSpeed(0), SetLink("G1", "G9", False), SetUnit("G9", False)],
)
def test_a_command_that_cannot_be_obeyed_is_refused(command):
    with pytest.raises(InputError):
        rehearse(plan())[0].loop.commands.submit(command)


def test_commands_do_not_pile_up():
    commands = rehearse(plan())[0].loop.commands
    with pytest.raises(InputError, match="Too many"):
        for _ in range(1000):
            commands.submit(Redispatch())


def test_each_fault_raises_its_own_alarm_and_ends_it():
    events = [
        {"at": "1m", "link_down": ["G1", "G2"]},
        {"at": "2m", "link_up": ["G1", "G2"]},
        {"at": "3m", "unit_trip": "G3"},
        {"at": "4m", "unit_return": "G3"},
        {"at": "5m", "node_crash": "G4"},
        {"at": "6m", "node_restart": "G4"},
        {"at": "7m", "broker_outage": "1m"},
    ]
    replay, records = rehearse(plan(duration="15m", events=events))
    replay.play()
    keys = ["link:G2:G1", "plant:G3", "node:G4", "broker"]
    assert [(alarm.key, alarm.active) for alarm in records.alarms] == [
        (k, on) for k in keys for on in (True, False)
    ]
