"""The fleet as the listeners are shown it."""

from dataclasses import replace

from meritmesh.control.records import UnitView
from meritmesh.fleet import Fleet
from meritmesh.model.channels import plant_channels
from meritmesh.protocol import old_releases
from meritmesh.protocol.messages import ModeOrder
from meritmesh.rules.reserve import Reserve

AUTO = ModeOrder()


def unit_views(fleet: Fleet, at_s: float) -> dict[str, UnitView]:
    """Of the units that have ever reported, or have been given a mode."""
    views = {}
    for unit, node in fleet.nodes.items():
        report, status, order = node.report, node.status, fleet.modes.get(unit, AUTO)
        if node.lives.boot is None and order is AUTO:
            continue
        until_s = None
        if status.held_for_s is not None and unit in fleet.run_times:
            until_s = fleet.run_times[unit][1] + status.held_for_s
        is_held = node.online and (until_s is None or at_s < until_s)
        view = UnitView(
            **plant_channels(status),
            kind=status.kind,
            online=node.online,
            plant=report.plant,
            setpoint_mw=report.output_mw,
            measured_mw=report.measured_mw,
            fuel=report.fuel,
            links_down=report.links_down,
            mode=order.mode,
            manual_mw=order.mw,
            state=status.state,
            held_by=status.held_by if is_held else None,
            held_until_s=until_s if is_held else None,
            crossing=status.crossing,
            variable=status.variable,
            reserve_mw=status.reserve_mw,
            advice=status.advice,
        )
        unknown = old_releases.unknown_in(report)
        views[unit] = replace(view, **unknown) if unknown else view
    return views


def reserve_mw(fleet: Fleet) -> float | None:
    """What the units that are heard give, if they all say."""
    heard = [node.report.status for node in fleet.nodes.values() if node.online]
    return sum(status.reserve_mw for status in heard if status) if all(heard) else None


def reserve_needed_mw(fleet: Fleet, reserve: Reserve | None, demand_mw: float | None) -> float | None:
    if reserve is None or demand_mw is None:
        return None
    variable_mw = sum(fleet.nodes[unit].report.output_mw for unit in fleet.following_weather())
    return reserve.needed_mw(demand_mw, variable_mw)
