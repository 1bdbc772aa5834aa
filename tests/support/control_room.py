"""Records of a small fleet with awkward ids, and a control room that a test feeds by hand."""

import sqlite3
from contextlib import closing, contextmanager
from dataclasses import replace

import httpx

from controller.control_room import ControlRoomSettings, open_control_room
from meritmesh.case import Case
from meritmesh.control.records import Dispatch, RunInfo, Snapshot, UnitOutline, UnitView
from meritmesh.errors import InputError
from meritmesh.model.results import Result
from meritmesh.model.topology import build_graph
from meritmesh.planning.result import Plan, Planned

MARKUP = '</script><img src=x onerror="alert(1)">'
IDS = ("1", "=1+1", 'Süd "2"\\', "..", "__proto__", MARKUP)
CASE = Case(units=[{"id": unit, "p_min": 0, "p_max": 100, "cost": {"linear": 2}} for unit in IDS])


def run_info(**changes):
    units = tuple(UnitOutline(unit, 0, 100, ((10, 20),)) for unit in IDS)
    given = {
        "name": MARKUP,
        "mode": "live",
        "method": "exact",
        "seed": 2**70,
        "interval_s": 300.0,
        "case": CASE,
    }
    return RunInfo(units=units, graph=build_graph(IDS, "ring"), **given | changes)


def dispatch(at_s=0.0, mw=50.0, **changes):
    figures = {
        "status": "optimal",
        "cost": 12 * mw,
        "lower_bound": 12 * mw - 0.25,
        "move_cost": 0.0,
        "demand_mw": 6 * mw,
        "loss_mw": 0.0,
        "imbalance_mw": 0.0,
        "setpoints": dict.fromkeys(IDS, mw),
        "fuels": dict.fromkeys(IDS, "@coal") | {"1": None},
        "price": 2.0,
        "method": "exact",
        "rounds": 9,
        "messages": 90,
        "seconds": 0.02,
    }
    result = Result(**figures | changes)
    return Dispatch(at_s=at_s, trigger="schedule", result=result, measured={"1": mw - 1}, moved_mw=7.0)


def view(**changes):
    usual = {"online": True, "plant": "running", "setpoint_mw": 50.0, "measured_mw": 50.0, "fuel": None}
    return UnitView(**usual | {"links_down": ()} | changes)


def snapshot(at_s=0.0, views=None, **changes):
    usual = {"demand_mw": 300.0, "generation_mw": 300.0, "loss_mw": 0.0, "method": "exact", "broker_up": True}
    units = dict.fromkeys(IDS, view()) | (views or {})
    return Snapshot(at_s=at_s, units=units, dispatching=False, **usual | changes)


def island_info(**changes):
    """1.4 MW in all, which is shown in kW."""
    units = (UnitOutline("D1", 0.1, 0.5), UnitOutline("Battery", -0.3, 0.3), UnitOutline("PV", 0.0, 0.6))
    return replace(
        run_info(case=None), units=units, graph=build_graph([u.id for u in units], "ring"), **changes
    )


def island(at_s=0.0, diesel_mw=0.4, battery_mw=0.0, solar_mw=0.0, available_mw=None, diesel=None, **changes):
    """A snapshot of that fleet, balanced unless it is told otherwise."""

    def steady(mw, **more):
        return view(**{"setpoint_mw": mw, "measured_mw": mw, "register_mw": mw, "state": "running"} | more)

    units = {
        "D1": steady(diesel_mw, **{"state": "running" if diesel_mw else "off"} | (diesel or {})),
        "Battery": steady(battery_mw, kind="battery", soc=0.5),
        "PV": steady(solar_mw, kind="variable", available_mw=available_mw or solar_mw),
    }
    mw = diesel_mw + battery_mw + solar_mw
    return replace(
        snapshot(at_s, **{"demand_mw": mw, "generation_mw": mw, "imbalance_mw": 0.0} | changes), units=units
    )


def planned(at_s=0.0, demand_mw=(0.4, 0.5)):
    """Two hours: the diesel serves the first, and the sun the second."""
    zeros = dict.fromkeys(
        ("price", "reserve_price", "unserved_mw", "surplus_mw", "reserve_short_mw"), (0.0, 0.0)
    )
    plan = Plan(
        **{"status": "optimal", "reason": None, "cost": 120.0, "lower_bound": 120.0, "step_s": 3600.0}
        | zeros,
        unit_costs={},
        rounds=3,
        messages=30,
        seconds=0.1,
        spare_reserve_mw=(0.1, 0.2),
        demand_mw=demand_mw,
        setpoints={"D1": (0.4, 0.0), "Battery": (0.0, -0.1), "PV": (0.0, 0.6)},
        running={"D1": (True, False), "Battery": (True, True), "PV": (True, True)},
        soc={"Battery": (0.5, 0.6)},
    )
    return Planned(
        at_s=at_s,
        starts_at_s=at_s,
        trigger="schedule",
        plan=plan,
        forecast="history",
        available_mw={"PV": (0.0, 0.6)},
        kinds={"D1": "generator", "Battery": "battery", "PV": "variable"},
    )


class Loop:
    """Stands for the control loop: it keeps what it is asked, and passes on what is posted."""

    def __init__(self):
        self.commands, self.posted, self.refusal, self.room = [], [], None, None

    def submit(self, command):
        if self.refusal:
            raise InputError(self.refusal)
        self.commands.append(command)

    def post(self, record):
        self.posted.append(record)
        if self.room is not None:
            self.room.notify(record)

    def feed(self, *records):
        for record in records:
            self.room.notify(record)


@contextmanager
def control_room(info=None, **settings):
    loop = Loop()
    with open_control_room(ControlRoomSettings(**settings), info or run_info(), loop) as loop.room:
        yield loop


def client_of(url, token=True):
    base, secret = url.split("#token=")
    headers = {"Authorization": f"Bearer {secret}"} if token else {}
    return httpx.Client(base_url=base, headers=headers, trust_env=False, verify=False)


def query(folder, statement):
    with closing(sqlite3.connect(folder / "history.sqlite")) as database, database:
        return database.execute(statement).fetchall()
