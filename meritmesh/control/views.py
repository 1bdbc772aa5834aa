"""The fleet as the listeners are shown it."""

from meritmesh.control.dispatcher import Finished
from meritmesh.control.records import Dispatch, UnitView
from meritmesh.fleet import Fleet
from meritmesh.protocol.messages import ModeOrder
from meritmesh.rules.reserve import Reserve

AUTO = ModeOrder()


def unit_views(fleet: Fleet) -> dict[str, UnitView]:
    """Of the units that have ever reported, or have been given a mode."""
    views = {}
    for unit, node in fleet.nodes.items():
        report, status, order = node.report, node.report.status, fleet.modes.get(unit, AUTO)
        if node.lives.boot is None and order is AUTO:
            continue
        views[unit] = UnitView(
            online=node.online,
            plant=report.plant,
            setpoint_mw=report.output_mw,
            measured_mw=report.measured_mw,
            fuel=report.fuel,
            links_down=report.links_down,
            mode=order.mode,
            manual_mw=order.mw,
            state=status.state if status else None,
            register_mw=status.register_mw if status else None,
            ceiling_mw=status.ceiling_mw if status else None,
            floor_mw=status.floor_mw if status else None,
            crossing=status is not None and status.crossing,
            available_mw=status.available_mw if status else None,
            variable=status is not None and status.variable,
            soc=status.soc if status else None,
            reserve_mw=status.reserve_mw if status else None,
            advice=status.advice if status else None,
        )
    return views


def reserve_mw(fleet: Fleet) -> float | None:
    """What the units that are heard give. It is not known while some run release 1."""
    heard = [node.report.status for node in fleet.nodes.values() if node.online]
    return sum(status.reserve_mw for status in heard if status) if all(heard) else None


def reserve_needed_mw(fleet: Fleet, reserve: Reserve | None, demand_mw: float | None) -> float | None:
    if reserve is None or demand_mw is None:
        return None
    variable = (unit for unit, status in fleet.statuses().items() if status.variable)
    return reserve.needed_mw(demand_mw, sum(fleet.nodes[unit].report.output_mw for unit in variable))


def dispatch_record(
    fleet: Fleet,
    finished: Finished,
    at_s: float,
    trigger: str,
    moved_mw: float,
    missed_ticks: int,
    events: list[str],
) -> Dispatch:
    statuses, reports = fleet.statuses(), fleet.reports()
    return Dispatch(
        at_s=at_s,
        trigger=trigger,
        result=finished.result,
        unreachable=finished.unreachable,
        measured={unit: report.measured_mw for unit, report in reports.items()},
        moved_mw=moved_mw,
        missed_ticks=missed_ticks,
        events=tuple(events),
        crossing=tuple(unit for unit, status in statuses.items() if status.crossing),
        running={unit: r.status.running if r.status else r.plant != "tripped" for unit, r in reports.items()},
        soc={unit: status.soc for unit, status in statuses.items() if status.soc is not None},
        reserve_mw=reserve_mw(fleet),
        available={
            unit: s.available_mw for unit, s in statuses.items() if s.variable and s.available_mw is not None
        },
    )
