"""A kind of unit that meritmesh has never heard of, whole in this one file.

It is a steam turbine that also heats a town, and so may never give less than its heat duty.
"""

from dataclasses import replace

import pytest

import meritmesh
from controller.report import write_report
from meritmesh.control.records import RunInfo
from meritmesh.errors import FieldError
from meritmesh.model.fields import PositiveMegawatts
from meritmesh.model.plant import Reading
from meritmesh.playback.replay import outlines_of
from meritmesh.units.kind import Kind
from meritmesh.units.limit import Limit
from meritmesh.units.unit import KINDS, Unit
from tests.support.control_room import client_of, control_room, query
from tests.support.replays import plan, rehearse, steps


class Cogenerator(Kind):
    name, key = "cogenerator", "heat_duty_mw"
    needs_cost = True

    def check(self):
        if self.unit.heat_duty_mw > self.unit.p_max:
            raise FieldError("the heat duty is above p_max.", "heat_duty_mw")

    def limits(self, reading, horizon_s):
        return [Limit.between("held by its heat duty", low=self.unit.heat_duty_mw)]

    def objection(self, points, reading, ramp):
        return "the town would go cold" if points[-1][1] < self.unit.heat_duty_mw else None

    def reserve_mw(self, mw, top_mw, ramp_mw, hold_s, soc):
        return 0.0

    def first_reading(self):
        return Reading(self.unit.heat_duty_mw)


class UnitWithHeat(Unit):
    """A real kind's key goes on `Unit` itself."""

    heat_duty_mw: PositiveMegawatts | None = None


@pytest.fixture
def scenario(monkeypatch):
    """The cogenerator is the dearer of two units. The load is 60 MW, and then 170."""
    monkeypatch.setitem(KINDS, Cogenerator.name, Cogenerator)
    units = [
        Unit(id="G", p_min=0, p_max=100, cost={"linear": 10}),
        UnitWithHeat(id="CHP", p_min=0, p_max=100, cost={"linear": 30}, heat_duty_mw="40 MW"),
    ]
    stand_ins = [unit.model_dump(include={"id", "p_min", "p_max", "cost"}) for unit in units]
    written = plan(case={"units": stand_ins}, load=steps(60, 170), duration="10m")
    return replace(written, case=meritmesh.Case(units=units))


def test_its_keys_are_checked(scenario):
    with pytest.raises(ValueError, match="the heat duty is above p_max"):
        UnitWithHeat(id="CHP", p_min=0, p_max=30, cost={"linear": 30}, heat_duty_mw=40)
    with pytest.raises(ValueError, match="both variable and heat_duty_mw are given"):
        UnitWithHeat(id="CHP", p_min=0, p_max=100, variable=True, heat_duty_mw=40)


def test_it_is_dispatched(scenario):
    result = meritmesh.solve(scenario.case, demand_mw=60)
    assert (result.status, result.setpoints) == ("optimal", pytest.approx({"G": 20, "CHP": 40}))


def test_it_is_planned(scenario):
    made = meritmesh.plan(scenario)
    assert made.status == "optimal"
    assert made.setpoints == {"G": pytest.approx((20, 100)), "CHP": pytest.approx((40, 70))}


def test_it_is_simulated_shown_and_recorded(scenario, tmp_path):
    about = {"name": "heat", "mode": "simulated", "method": "exact", "seed": 0, "interval_s": 300.0}
    info = RunInfo(units=outlines_of(scenario), graph=scenario.graph, case=scenario.case, **about)
    replay, records = rehearse(replace(scenario, duration_s=300.0))
    assert replay.loop.network.bench.grid.plants["CHP"].output_mw == 40
    with control_room(info, out=tmp_path, hmi="127.0.0.1:0") as loop, client_of(loop.room.url) as client:
        replay.loop.reporter.listeners.append(loop.room)
        replay.play()
        shown = client.get("api/state").json()["fleet"]["units"][1]
    assert records.dispatches[0].reserve_mw == pytest.approx(80), "all of it is the other unit's"
    assert (shown["kind"], shown["held_by"], shown["measured_mw"]) == (
        "cogenerator",
        "held by its heat duty",
        40,
    )
    totals = query(tmp_path, "SELECT kind, sum(given_mwh) FROM energy WHERE unit = 'CHP'")
    assert totals == [("cogenerator", pytest.approx(40 / 12))]
    assert "CHP" in write_report(tmp_path).read_text("utf-8")
