"""The controller's state in Prometheus's text format."""

from collections.abc import Iterator
from typing import get_args

from controller.hmi.board import Vitals
from meritmesh.model.results import Status

CONTENT_TYPE = "text/plain; version=0.0.4"

Samples = dict[str, float | None]
"""Values by what follows the metric's name: its labels, or nothing."""


def render_metrics(vitals: Vitals) -> str:
    lines = []
    for name, meaning, samples in _metrics(vitals):
        lines.append(f"# HELP meritmesh_{name} {meaning}")
        lines.append(f"# TYPE meritmesh_{name} {'counter' if name.endswith('_total') else 'gauge'}")
        lines += [
            f"meritmesh_{name}{key} {float(value)}" for key, value in samples.items() if value is not None
        ]
    return "\n".join(lines) + "\n"


def _metrics(vitals: Vitals) -> Iterator[tuple[str, str, Samples]]:
    by_status: Samples = {_label("status", status): vitals.statuses[status] for status in get_args(Status)}
    yield "dispatches_total", "Dispatches ended.", by_status
    yield "dispatch_seconds_total", "Wall time spent dispatching.", {"": vitals.seconds_total}
    yield "loop_silence_seconds", "Time since the control loop last reported.", {"": vitals.age_s}
    yield "alarms_active", "Alarms that have not ended.", {"": sum(a.active for a in vitals.alarms)}
    waiting = sum(not alarm.acknowledged for alarm in vitals.alarms)
    yield "alarms_unacknowledged", "Alarms that wait for an operator.", {"": waiting}
    if vitals.dispatch:
        result = vitals.dispatch.result
        yield "last_dispatch_seconds", "The last dispatch's wall time.", {"": result.seconds}
        yield "imbalance_megawatts", "The last dispatch's imbalance.", {"": result.imbalance_mw}
        yield "cost_dollars_per_hour", "The last dispatch's fuel cost.", {"": result.cost}
        yield "gap_dollars_per_hour", "The last dispatch's proven gap.", {"": result.gap}
        yield "price_dollars_per_megawatt_hour", "The last dispatch's marginal price.", {"": result.price}
    if fleet := vitals.snapshot:
        yield "demand_megawatts", "The demand.", {"": fleet.demand_mw}
        yield "generation_megawatts", "The measured generation.", {"": fleet.generation_mw}
        yield "loss_megawatts", "The losses.", {"": fleet.loss_mw}
        yield "broker_up", "1 while the broker is connected.", {"": fleet.broker_up}
        yield "missed_ticks_total", "Ticks that came during a dispatch.", {"": fleet.missed_ticks}
        yield "dropped_messages_total", "Messages that were dropped.", {"": fleet.dropped_messages}
        units = [(_label("unit", unit), view) for unit, view in fleet.units.items()]
        yield "unit_online", "1 while the node answers.", {key: view.online for key, view in units}
        yield "unit_running", "1 while the plant runs.", {key: view.plant == "running" for key, view in units}
        yield "unit_setpoint_megawatts", "The setpoint.", {key: view.setpoint_mw for key, view in units}
        yield "unit_output_megawatts", "The measured output.", {key: view.measured_mw for key, view in units}


def _label(name: str, value: str) -> str:
    escaped = value.replace("\\", r"\\").replace('"', r"\"").replace("\n", r"\n")
    return f'{{{name}="{escaped}"}}'
