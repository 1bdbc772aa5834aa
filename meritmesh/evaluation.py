"""What any dispatch truly comes to: its cost, its balance, the limits it breaks, and how far from optimal."""

import math
from collections.abc import Iterable, Mapping
from dataclasses import asdict, dataclass
from itertools import pairwise
from numbers import Real
from typing import Any, Literal

from meritmesh.case import Case
from meritmesh.errors import InputError
from meritmesh.files.dispatches import mismatch
from meritmesh.limits import MAX_MW, MAX_UNITS
from meritmesh.model.allowed import AllowedSet
from meritmesh.model.curves import EDGE_MW, Curve
from meritmesh.model.results import Result, negligible_mw
from meritmesh.solver import demand_for, solve
from meritmesh.units.unit import Fuel, Unit, kind_of

Limit = Literal["p_min", "p_max", "zone", "ramp_up", "ramp_down"]


@dataclass(frozen=True, slots=True)
class BrokenLimit:
    unit: str
    limit: Limit
    by_mw: float
    """How far the output is beyond the limit, or from the zone's nearer edge."""
    text: str


@dataclass(frozen=True, slots=True, kw_only=True)
class Evaluation:
    """A dispatch, judged by its case. docs/studies.md has an example."""

    feasible: bool
    """Whether it is balanced and breaks no limit."""
    balanced: bool
    cost: float
    """The fuel cost of these setpoints, in $/h."""
    optimum: float | None
    """The least fuel cost that `exact` finds for the demand. None if it finds no dispatch, or cannot run."""
    lower_bound: float | None
    """What `exact` proves that no dispatch can beat."""
    excess_cost: float | None
    """`cost - optimum`. A dispatch that is short of the demand, or breaks a limit, can make it negative."""
    demand_mw: float
    loss_mw: float
    imbalance_mw: float
    """Generation - demand - loss."""
    violations: tuple[BrokenLimit, ...]
    setpoints: dict[str, float]
    costs: dict[str, float]
    fuels: dict[str, str | None]

    def to_dict(self) -> dict[str, Any]:
        """The object that `--json` prints."""
        return {"format": 1, **asdict(self)}


def evaluate(
    case: Case, setpoints: Mapping[str, float] | Iterable[float] | Result, *, demand_mw: float | None = None
) -> Evaluation:
    """Judge a dispatch: outputs in MW by unit id, a list of them in the case's order, or a `Result`.

    `demand_mw` defaults to the result's, and else to the case's. A unit with a `commitment` may be at 0 MW,
    where it is off and costs nothing. Ramp limits count from `p0`. Bad input raises `InputError`.
    """
    if demand_mw is None and isinstance(setpoints, Result):
        demand_mw = setpoints.demand_mw
    demand_mw = _power("the demand", demand_for("evaluate", case, demand_mw), MAX_MW * MAX_UNITS)
    outputs = _by_unit(case, setpoints.setpoints if isinstance(setpoints, Result) else setpoints)

    costs, fuels, violations = {}, {}, []
    for unit in case.units:
        curve, mw = unit.curve(), outputs[unit.id]
        is_off = kind_of(unit).can_stop and abs(mw) <= EDGE_MW
        # A formula goes on beyond the limits, but a function need not be defined there.
        within_mw = mw if isinstance(curve, Curve) else min(max(mw, unit.p_min), unit.p_max)
        costs[unit.id] = 0.0 if is_off else curve.at(within_mw)
        fuels[unit.id] = None if is_off else curve.fuel_at(mw)
        violations += [] if is_off else _broken_limits(unit, mw)
    loss_mw = case.losses.loss_mw(list(outputs.values())) if case.losses else 0.0
    imbalance_mw = math.fsum(outputs.values()) - demand_mw - loss_mw
    balanced, cost = abs(imbalance_mw) <= negligible_mw(demand_mw), math.fsum(costs.values())
    best = _optimum(case, demand_mw)
    return Evaluation(
        feasible=balanced and not violations,
        balanced=balanced,
        cost=cost,
        optimum=best.cost if best else None,
        lower_bound=best.lower_bound if best else None,
        excess_cost=cost - best.cost if best else None,
        demand_mw=demand_mw,
        loss_mw=loss_mw,
        imbalance_mw=imbalance_mw,
        violations=tuple(violations),
        setpoints=outputs,
        costs=costs,
        fuels=fuels,
    )


def _by_unit(case: Case, setpoints: Any) -> dict[str, float]:
    if hasattr(setpoints, "items"):
        given = {str(unit): mw for unit, mw in setpoints.items()}
    elif isinstance(setpoints, Iterable) and not isinstance(setpoints, str | bytes):
        listed = list(setpoints)
        if len(listed) != len(case.units):
            raise InputError(
                f"there are {len(listed):,} setpoints for {len(case.units):,} units. Give one each."
            )
        given = dict(zip(case.ids, listed, strict=True))
    else:
        raise InputError(f"setpoints are MW by unit id, or a list of MW, not a {type(setpoints).__name__}.")
    if problem := mismatch(case, given):
        raise InputError(problem)
    return {unit: _power(f"the setpoint of {unit}", given[unit], MAX_MW) for unit in case.ids}


def _power(what: str, mw: Any, most_mw: float) -> float:
    if isinstance(mw, bool) or not isinstance(mw, Real) or not -most_mw <= float(mw) <= most_mw:
        raise InputError(f"{what} must be a number from {-most_mw:,.0f} to {most_mw:,.0f}, not {mw!r:.60}.")
    return float(mw)


def _broken_limits(unit: Unit, mw: float) -> list[BrokenLimit]:
    checks: list[tuple[Limit, float, str]] = [
        ("p_min", unit.p_min - mw, f"below its p_min of {unit.p_min:.10g} MW"),
        ("p_max", mw - unit.p_max, f"above its p_max of {unit.p_max:.10g} MW"),
    ]
    for start, end in unit.zones:
        checks.append(("zone", min(mw - start, end - mw), f"inside its zone {start:.10g}-{end:.10g} MW"))
    if (p0 := _ramps_from(unit)) is not None:
        reach = f"that its ramp allows from {p0:.10g} MW"
        if unit.ramp_up is not None:
            most = p0 + unit.ramp_up
            checks.append(("ramp_up", mw - most, f"above the {most:.10g} MW {reach}"))
        if unit.ramp_down is not None:
            least = p0 - unit.ramp_down
            checks.append(("ramp_down", least - mw, f"below the {least:.10g} MW {reach}"))
    return [
        BrokenLimit(unit.id, limit, by_mw, f"{unit.id} at {mw:.10g} MW is {by_mw:.6g} MW {where}.")
        for limit, by_mw, where in checks
        if by_mw > EDGE_MW
    ]


def _ramps_from(unit: Unit) -> float | None:
    """A unit that was off has no output to ramp from."""
    return unit.p0 if kind_of(unit).runs_at_first else None


def _optimum(case: Case, demand_mw: float) -> Result | None:
    """The cheapest of the dispatches that `evaluate` would pass."""
    if any(callable(unit.cost) for unit in case.units):
        return None
    units = tuple(map(_fuel_only, case.units))
    result = solve(case.model_copy(update={"units": units}), demand_mw=demand_mw)
    return result if result.status in ("optimal", "feasible") else None


def _fuel_only(unit: Unit) -> Unit:
    """The unit with nothing that spans time: no cost of moving or starting, and no charge to keep."""
    kind = kind_of(unit)
    if kind.is_firm and not kind.can_stop:
        return unit.model_copy(update={"move_cost": None})
    curve, allowed = unit.curve(), unit.allowed(_ramps_from(unit))
    assert isinstance(curve, Curve)
    fuels = []
    for piece in curve.pieces:
        terms = asdict(piece)
        fuels.append(Fuel(from_mw=terms.pop("low"), to_mw=terms.pop("high"), **terms))
    if kind.can_stop:
        # Off is a free output of 0 MW. The outputs between it and p_min are barred, but must have a cost.
        barred = Fuel(from_mw=0, to_mw=unit.p_min, constant=max(curve.at(unit.p_min), 0.0))
        fuels += [Fuel(from_mw=0, to_mw=0), barred]
        allowed = allowed if 0 in allowed else AllowedSet(((0.0, 0.0), *allowed.intervals))
    zones = tuple((below[1], above[0]) for below, above in pairwise(allowed.intervals))
    return Unit.model_construct(
        id=unit.id, p_min=allowed.low, p_max=allowed.high, zones=zones, fuels=tuple(fuels)
    )
