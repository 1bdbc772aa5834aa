"""A generating unit: its limits, zones, ramps and cost (the paper's section 2)."""

import math
from collections.abc import Callable
from itertools import pairwise
from typing import Annotated, Self

from pydantic import Discriminator, Field, Tag, model_validator
from pydantic.json_schema import SkipJsonSchema

from meritmesh.errors import FieldError
from meritmesh.limits import MAX_COEFFICIENT, MAX_FUELS, MAX_VALVE_POINTS, MAX_ZONES
from meritmesh.model.allowed import AllowedSet
from meritmesh.model.curves import BlackBox, CostCurve, Curve, Piece
from meritmesh.model.fields import (
    Coefficient,
    Megawatts,
    Model,
    NonNegativeMegawatts,
    NonNegativePrice,
    Price,
    Text,
    UnitId,
)
from meritmesh.model.plant import Ramp
from meritmesh.units.battery import Battery, Storage
from meritmesh.units.generator import Commitment, Generator
from meritmesh.units.kind import Kind
from meritmesh.units.variable import Variable

Points = Annotated[tuple[tuple[Megawatts, Coefficient], ...], Field(min_length=1, max_length=MAX_FUELS)]


class Formula(Model):
    """A polynomial and a valve-point ripple.

    cubic P^3 + quadratic P^2 + linear P + constant
    + |valve_amplitude sin(valve_frequency (P - valve_origin))|
    """

    cubic: Coefficient = 0.0
    """$/h for each MW cubed."""
    quadratic: Coefficient = 0.0
    """$/h for each MW squared."""
    linear: Price = 0.0
    """$/MWh."""
    constant: Coefficient = 0.0
    """$/h."""
    valve_amplitude: Coefficient = 0.0
    """The height of the valve-point ripple, in $/h."""
    valve_frequency: Coefficient = 0.0
    """Radians for each MW."""
    valve_origin: Megawatts | None = None
    """The output at which the ripple starts. The default is the unit's p_min."""

    def piece(self, low: float, high: float, p_min: float, fuel: str | None = None) -> Piece:
        origin = p_min if self.valve_origin is None else self.valve_origin
        valve = (self.valve_amplitude, self.valve_frequency, origin)
        return Piece(low, high, self.quadratic, self.linear, self.constant, *valve, fuel, self.cubic)


class Fuel(Formula):
    """The cost over one range of outputs."""

    fuel: Text | None = None
    """A label, shown in results."""
    from_mw: Megawatts = Field(alias="from")
    """Where the range starts, in MW."""
    to_mw: Megawatts = Field(alias="to")
    """Where it ends."""


class Cost(Formula):
    """The cost over the whole range: a formula, or points."""

    points: Points | None = None
    """[MW, $/h] pairs, joined by straight lines."""


CostOrFunction = Annotated[
    Annotated[Cost, Tag("formula")] | Annotated[SkipJsonSchema[Callable[[float], float]], Tag("function")],
    Discriminator(lambda value: "function" if callable(value) else "formula"),
]


class Unit(Model):
    """One generating unit. Its cost is given by exactly one of `fuels`, `cost` and `points`.

    A battery or a variable unit needs none.
    """

    id: UnitId
    """Any printable text, different for each unit."""
    p_min: Megawatts
    """The lowest output in MW. It is negative for a unit that can draw power."""
    p_max: Megawatts
    """The highest output in MW."""
    p0: Megawatts | None = None
    """The output before the first dispatch. Without it, that dispatch has no ramp window."""
    ramp_up: NonNegativeMegawatts | None = None
    """The MW that the output can rise in the case's ramp_minutes."""
    ramp_down: NonNegativeMegawatts | None = None
    """The MW that the output can fall in the case's ramp_minutes."""
    zones: tuple[tuple[Megawatts, Megawatts], ...] = Field((), max_length=MAX_ZONES)
    """Prohibited outputs, as open intervals: the edges are allowed."""
    fuels: tuple[Fuel, ...] = Field((), max_length=MAX_FUELS)
    """A formula for each range of outputs. Where two meet, the cheaper counts."""
    cost: CostOrFunction | None = None
    """One formula for the whole range. In Python, also any function from MW to $/h."""
    points: Points | None = None
    """[MW, $/h] pairs, joined by straight lines."""
    move_cost: NonNegativePrice | None = None
    """$/h for each MW moved from the last setpoint, in place of the scenario's figure."""
    commitment: Commitment | None = None
    """Lets it start and stop. Without it, the unit always runs."""
    storage: Storage | None = None
    """Makes it a battery."""
    variable: bool = False
    """Solar or wind: it gives anything up to what is available."""

    def curve(self) -> CostCurve:
        """The cost of running, as a function of the output: fuel, and a battery's wear."""
        return kind_of(self).cost(self._fuel_curve())

    def _fuel_curve(self) -> CostCurve:
        if points := self._points():
            return Curve(_joined(points))
        if isinstance(self.cost, Cost):
            return Curve((self.cost.piece(self.p_min, self.p_max, self.p_min),))
        if self.cost is not None:
            return BlackBox(self.cost)
        if not self.fuels:
            return Curve((Piece(self.p_min, self.p_max),))
        return Curve(tuple(f.piece(f.from_mw, f.to_mw, self.p_min, f.fuel) for f in self.fuels))

    def allowed(self, previous_mw: float | None = None, ramp_share: float = 1.0) -> AllowedSet:
        """The outputs within `ramp_share` of the ramp figures from `previous_mw` (eqs. 2 and 6)."""
        outputs = AllowedSet.of(self.p_min, self.p_max, self.zones)
        if previous_mw is None:
            return outputs
        down = math.inf if self.ramp_down is None else self.ramp_down * ramp_share
        up = math.inf if self.ramp_up is None else self.ramp_up * ramp_share
        return outputs.within(previous_mw - down, previous_mw + up)

    def _points(self) -> Points | None:
        return self.cost.points if isinstance(self.cost, Cost) else self.points

    @model_validator(mode="after")
    def _check(self) -> Self:
        kind = kind_of(self)
        self._check_outputs(kind)
        given = [key for key in ("fuels", "cost", "points") if getattr(self, key)]
        keys = [each.key for each in KINDS.values() if getattr(self, each.key, None)]
        if len(keys) > 1:
            raise FieldError(f"both {keys[0]} and {keys[1]} are given. Keep one.", keys[1])
        kind.check()
        if not given and kind.needs_cost:
            raise FieldError("no cost is given. Add cost, fuels or points.")
        if len(given) > 1:
            raise FieldError(f"both {given[0]} and {given[1]} are given. Keep one.", given[1])
        if points := self._points():
            self._check_points(points, given[0])
        elif self.fuels:
            self._check_fuels()
        elif isinstance(self.cost, Cost):
            _check_ripple(self.cost, self.p_max - self.p_min, "cost")
        return self

    def _check_outputs(self, kind: Kind) -> None:
        if self.p_min > self.p_max:
            problem = f"p_min {self.p_min:.10g} MW is above p_max {self.p_max:.10g} MW."
            raise FieldError(f"{problem} Are they swapped?", "p_min")
        for index, (start, end) in enumerate(self.zones):
            if end < start:
                problem = f"zone {start:.10g}-{end:.10g} MW ends before it starts."
                raise FieldError(f"{problem} Write it as [{end:.10g}, {start:.10g}].", "zones", index)
        if not self.allowed():
            raise FieldError("the zones cover every output from p_min to p_max. Narrow them.", "zones")
        if kind.runs_at_first and not self.allowed(self.p0):
            problem = f"from p0 {self.p0:.10g} MW the ramp limits reach no allowed output."
            raise FieldError(f"{problem} Correct p0, or leave it out.", "p0")

    def _check_points(self, points: Points, key: str) -> None:
        if isinstance(self.cost, Cost) and self.cost != Cost(points=points):
            raise FieldError("cost has both points and a formula. Keep one.", key)
        for (left, left_cost), (right, right_cost) in pairwise(points):
            if right <= left:
                raise FieldError(f"points must rise in MW, but {right:.10g} follows {left:.10g}.", key)
            if abs(right_cost - left_cost) > MAX_COEFFICIENT * (right - left):
                raise FieldError(f"the points jump at {left:.10g} MW. Write a jump as two fuels.", key)
        if points[0][0] > self.p_min or points[-1][0] < self.p_max:
            raise FieldError(
                f"points run from {points[0][0]:.10g} to {points[-1][0]:.10g} MW. "
                f"They must cover p_min to p_max, {self.p_min:.10g} to {self.p_max:.10g} MW.",
                key,
            )

    def _check_fuels(self) -> None:
        covered = self.p_min
        for index, fuel in sorted(enumerate(self.fuels), key=lambda item: item[1].from_mw):
            if fuel.to_mw < fuel.from_mw:
                problem = f"fuel range {fuel.from_mw:.10g}-{fuel.to_mw:.10g} MW ends before it starts."
                raise FieldError(f"{problem} Swap from and to.", "fuels", index)
            if covered < min(fuel.from_mw, self.p_max):
                raise _fuel_gap(covered, fuel.from_mw, index)
            _check_ripple(fuel, fuel.to_mw - fuel.from_mw, "fuels", index)
            covered = max(covered, fuel.to_mw)
        if covered < self.p_max:
            raise _fuel_gap(covered, self.p_max, len(self.fuels) - 1)
        if not any(fuel.from_mw <= self.p_min <= fuel.to_mw for fuel in self.fuels):
            raise FieldError(f"no fuel covers {self.p_min:.10g} MW. Widen a range.", "fuels", 0)


KINDS: dict[str, type[Kind]] = {kind.name: kind for kind in (Generator, Battery, Variable)}


def kind_of(unit: Unit) -> Kind:
    for kind in KINDS.values():
        if getattr(unit, kind.key, None):
            return kind(unit)
    return Generator(unit)


def kind_named(name: str) -> type[Kind]:
    """As a node or a record tells it. A kind of a later release is taken for a plain unit."""
    return KINDS.get(name, Kind)


def rating_mw(unit: Unit) -> float:
    """The most that a unit gives or takes."""
    return max(abs(unit.p_min), abs(unit.p_max))


def ramp_of(unit: Unit, ramp_minutes: float) -> Ramp:
    figures = (unit.ramp_up, unit.ramp_down)
    return Ramp(*(math.inf if mw is None else mw / (60 * ramp_minutes) for mw in figures))


def _fuel_gap(start: float, end: float, index: int) -> FieldError:
    problem = f"the fuel ranges leave a gap from {start:.10g} to {end:.10g} MW."
    return FieldError(f"{problem} Make them meet, from p_min to p_max.", "fuels", index)


def _check_ripple(formula: Formula, span_mw: float, *path: str | int) -> None:
    valve_points = abs(formula.valve_frequency) * span_mw / math.pi
    if formula.valve_amplitude and valve_points > MAX_VALVE_POINTS:
        raise FieldError(
            f"valve_frequency {formula.valve_frequency:.10g} gives {valve_points:,.0f} valve points, "
            f"and the limit is {MAX_VALVE_POINTS:,}. It is in radians for each MW.",
            *path,
            "valve_frequency",
        )


def _joined(points: Points) -> tuple[Piece, ...]:
    if len(points) == 1:
        return (Piece(points[0][0], points[0][0], constant=points[0][1]),)
    pieces = []
    for (low, low_cost), (high, high_cost) in pairwise(points):
        slope = (high_cost - low_cost) / (high - low)
        pieces.append(Piece(low, high, linear=slope, constant=low_cost - slope * low))
    return tuple(pieces)
