"""A whole plan, put together from the units' parts."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, fields
from typing import Any

from meritmesh.planning.contract import PlanStatus, UnitPlan


@dataclass(frozen=True, slots=True, kw_only=True)
class Plan:
    """A schedule for every unit. Each tuple has a value for each step."""

    status: PlanStatus
    """`optimal` is proved within 1e-6. `short` means that some step is out of balance or lacks reserve."""
    reason: str | None
    """When, by how much and why the plan gives something up."""
    cost: float
    """Fuel, starts and wear over the whole plan, in $."""
    lower_bound: float | None
    """No plan costs less. None if this one gives something up, or there is no proof."""
    step_s: float
    demand_mw: tuple[float, ...]
    price: tuple[float, ...]
    """What one more MWh would cost with the starts as planned, in $."""
    reserve_price: tuple[float, ...]
    unserved_mw: tuple[float, ...]
    surplus_mw: tuple[float, ...]
    reserve_short_mw: tuple[float, ...]
    spare_reserve_mw: tuple[float, ...]
    """The reserve beyond what is needed."""
    setpoints: dict[str, tuple[float, ...]]
    running: dict[str, tuple[bool, ...]]
    soc: dict[str, tuple[float, ...]]
    """Each battery's charge at the end of each step."""
    unit_costs: dict[str, float]
    rounds: int
    messages: int
    seconds: float

    @property
    def gap(self) -> float | None:
        """The most that any plan could save, in $."""
        return None if self.lower_bound is None else max(self.cost - self.lower_bound, 0.0)

    @property
    def is_balanced(self) -> bool:
        """Whether output meets the load in every step."""
        return not any(self.unserved_mw) and not any(self.surplus_mw)

    def to_dict(self) -> dict[str, Any]:
        """What `meritmesh plan --json` prints."""
        return {"format": 1} | {each.name: _plain(getattr(self, each.name)) for each in fields(self)}


@dataclass(frozen=True, slots=True, kw_only=True)
class Planned:
    """The nodes have made a new plan. It stands until the next, or until its last step has passed."""

    at_s: float
    starts_at_s: float
    """When its first step begins, which is at or before `at_s`."""
    trigger: str
    """A `PlanTrigger`: `schedule`, or the surprise that brought it forward."""
    plan: Plan
    """Its `demand_mw` is the forecast of the load."""
    forecast: str
    """Where the forecast came from: `perfect`, `history`, `file` or `topic`."""
    available_mw: dict[str, tuple[float, ...]]
    """The forecast of what each variable unit has, for each step."""
    kinds: dict[str, str]
    """The name of each unit's kind."""


def assemble(
    parts: Mapping[str, UnitPlan], *, step_s: float, demand_mw: Sequence[float], messages: int, seconds: float
) -> Plan:
    """`parts` is by unit id, and has the root's among them. `demand_mw` is the load, without losses."""
    root = next(part for part in parts.values() if part.verdict is not None)
    verdict = root.verdict
    assert verdict is not None
    cost = sum(part.cost for part in parts.values())
    bound = verdict.lower_bound
    return Plan(
        status=verdict.status,
        reason=verdict.reason,
        cost=cost,
        lower_bound=min(bound, cost) if bound is not None and verdict.status == "optimal" else bound,
        step_s=step_s,
        demand_mw=tuple(map(float, demand_mw)),
        price=root.price,
        reserve_price=root.reserve_price,
        unserved_mw=verdict.unserved_mw,
        surplus_mw=verdict.surplus_mw,
        reserve_short_mw=verdict.reserve_short_mw,
        spare_reserve_mw=verdict.spare_reserve_mw,
        setpoints={unit: part.output_mw for unit, part in parts.items()},
        running={unit: part.running for unit, part in parts.items()},
        soc={unit: part.soc for unit, part in parts.items() if part.soc is not None},
        unit_costs={unit: part.cost for unit, part in parts.items()},
        rounds=verdict.rounds,
        messages=messages,
        seconds=seconds,
    )


def _plain(value: object) -> object:
    if isinstance(value, dict):
        return {key: _plain(each) for key, each in value.items()}
    return list(value) if isinstance(value, tuple) else value
