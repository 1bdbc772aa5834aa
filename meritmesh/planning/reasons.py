"""What a plan gives up, in words: when, by how much and why."""

from dataclasses import dataclass

import numpy as np

from meritmesh.model.curves import Floats
from meritmesh.model.durations import format_duration
from meritmesh.planning.contract import PlanTask

MOST_SPELLS = 3
"""Named in one sentence."""


@dataclass(frozen=True, slots=True, kw_only=True)
class Shortfalls:
    unserved_mw: Floats
    surplus_mw: Floats
    reserve_mw: Floats
    charge_mwh: float


def explain(
    task: PlanTask, lacks: Shortfalls, generators_mw: Floats, batteries_mw: Floats, late: bool
) -> str | None:
    """The two series are the most that all generators and all batteries could give. None if nothing lacks."""

    def why(short_mw: Floats, needed_mw: Floats, what: str) -> str:
        t = int(short_mw.argmax())
        at = f"At {_time(task, t)} {what} {_power(needed_mw[t])}"
        if needed_mw[t] > generators_mw[t] + batteries_mw[t]:
            return f"{at}, and all the units together have {_power(generators_mw[t] + batteries_mw[t])}."
        if needed_mw[t] > generators_mw[t]:
            return f"{at}, the generators have {_power(generators_mw[t])}, and the batteries lack the charge."
        limits = "ramps, zones, minimum times" + (" or losses" if task.losses else " or minimum outputs")
        return f"{at}. The generators have {_power(generators_mw[t])}, but their {limits} hold them back."

    sentences = []
    if lacks.unserved_mw.any():
        energy = _power(lacks.unserved_mw.sum() * task.hours)
        sentences.append(f"{energy}h of load is not served: {_when(task, lacks.unserved_mw)}.")
        sentences.append(why(lacks.unserved_mw, task.demand_mw, "the load is"))
    if lacks.reserve_mw.any():
        sentences.append(f"The reserve is short by {_when(task, lacks.reserve_mw)}.")
        sentences.append(why(lacks.reserve_mw, task.demand_mw + task.reserve_mw, "load and reserve come to"))
    if lacks.surplus_mw.any():
        sentences.append(f"Output exceeds the load by {_when(task, lacks.surplus_mw)}.")
        sentences.append("The units cannot go lower or stop in time, and nothing can store the rest.")
    if lacks.charge_mwh:
        sentences.append(
            f"The batteries end {_power(lacks.charge_mwh)}h low, since nothing is left to charge them."
        )
    if sentences and late:
        sentences.append("The deadline cut the search short, so a better plan may exist.")
    return " ".join(sentences) or None


def _when(task: PlanTask, short_mw: Floats) -> str:
    edges = np.flatnonzero(np.diff(short_mw > 0, prepend=False, append=False)).reshape(-1, 2).tolist()
    spells = [f"from {_time(task, first)} to {_time(task, end)}" for first, end in edges[:MOST_SPELLS]]
    more = f" and {len(edges) - MOST_SPELLS} more times" if len(edges) > MOST_SPELLS else ""
    return f"up to {_power(short_mw.max())}, {', '.join(spells)}{more}"


def _time(task: PlanTask, step: int) -> str:
    return format_duration(step * task.step_s) if step else "0h"


def _power(mw: float) -> str:
    return f"{mw * 1000:.4g} kW" if abs(mw) < 1 else f"{mw:,.2f} MW"
