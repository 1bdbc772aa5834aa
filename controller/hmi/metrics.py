"""The controller's state in Prometheus's text format."""

from collections.abc import Iterator, Mapping
from typing import get_args

from controller.hmi.board import Board
from meritmesh.control.records import Snapshot, UnitView
from meritmesh.model.channels import channels_of
from meritmesh.model.results import Status
from meritmesh.model.states import AT_REST

CONTENT_TYPE = "text/plain; version=0.0.4"
_ESCAPES = str.maketrans({"\\": r"\\", '"': r"\"", "\n": r"\n"})

Samples = Mapping[str, float | None]
"""Values by their labels, as those follow the metric's name."""


def render_metrics(board: Board) -> str:
    lines = []
    for name, meaning, figure in _metrics(board):
        samples = figure if isinstance(figure, Mapping) else {"": figure}
        lines.append(f"# HELP meritmesh_{name} {meaning}")
        lines.append(f"# TYPE meritmesh_{name} {'counter' if name.endswith('_total') else 'gauge'}")
        lines += [f"meritmesh_{name}{key} {float(each)}" for key, each in samples.items() if each is not None]
    return "\n".join(lines) + "\n"


def _metrics(board: Board) -> Iterator[tuple[str, str, Samples | float | None]]:
    alarms = board.alarms()
    by_status = {_labels(status=status): board.statuses[status] for status in get_args(Status)}
    yield "dispatches_total", "Dispatches ended.", by_status
    yield "dispatch_seconds_total", "Wall time spent dispatching.", board.seconds_total
    yield "loop_silence_seconds", "Time since the control loop last reported.", board.silence_s
    yield "alarms_active", "Alarms that have not ended.", sum(a.active for a in alarms)
    waiting = sum(not alarm.acknowledged for alarm in alarms)
    yield "alarms_unacknowledged", "Alarms that wait for an operator.", waiting
    if board.dispatch:
        result = board.dispatch.result
        yield "last_dispatch_seconds", "The last dispatch's wall time.", result.seconds
        yield "imbalance_megawatts", "The imbalance of the last dispatch's setpoints.", result.imbalance_mw
        yield "cost_dollars_per_hour", "The last dispatch's fuel cost.", result.cost
        yield "gap_dollars_per_hour", "The last dispatch's proven gap.", result.gap
        yield "price_dollars_per_megawatt_hour", "The last dispatch's marginal price.", result.price
    if fleet := board.snapshot:
        for name, channel in channels_of(Snapshot).items():
            yield channel.metric, channel.meaning, getattr(fleet, name)
        yield "standing_by", "1 while another controller runs the site.", fleet.standing_by
        yield "broker_up", "1 while the broker is connected.", fleet.broker_up
        yield "missed_ticks_total", "Ticks that came during a dispatch.", fleet.missed_ticks
        yield "dropped_messages_total", "Messages that were dropped.", fleet.dropped_messages
        yield from _unit_metrics(fleet)
    if board.planned:
        yield "plan_cost_dollars", "The latest plan's cost over its horizon.", board.planned.plan.cost


def _unit_metrics(fleet: Snapshot) -> Iterator[tuple[str, str, Samples]]:
    units = [(_labels(unit=unit), view) for unit, view in fleet.units.items()]
    yield "unit_online", "1 while the node answers.", {key: view.online for key, view in units}
    for name, channel in channels_of(UnitView).items():
        yield f"unit_{channel.metric}", channel.meaning, {key: getattr(view, name) for key, view in units}
    running: Samples = {key: view.plant == "running" and view.state not in AT_REST for key, view in units}
    yield "unit_running", "1 while the plant runs.", running
    modes: Samples = {_labels(unit=unit, mode=view.mode): 1 for unit, view in fleet.units.items()}
    yield "unit_mode", "1 for the mode that the unit is in.", modes


def _labels(**values: str) -> str:
    return "{" + ",".join(f'{name}="{value.translate(_ESCAPES)}"' for name, value in values.items()) + "}"
