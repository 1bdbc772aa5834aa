"""A scenario file: a case, its load over time, its faults, and what is expected."""

from typing import Annotated, Any, Literal, Self

from pydantic import AfterValidator, AwareDatetime, Discriminator, Field, Tag, model_validator

from meritmesh.case import Case
from meritmesh.errors import FieldError
from meritmesh.files.profiles import ProfileOptions
from meritmesh.files.unit_table.options import AIs, UnitTableOptions
from meritmesh.limits import MAX_PLAN_STEPS, MAX_ROUNDS, MAX_SEED
from meritmesh.methods import check_method
from meritmesh.model.conditions import Stage
from meritmesh.model.fields import (
    Fraction,
    Megawatts,
    Model,
    NonNegativeMegawatts,
    NonNegativePrice,
    Period,
    PositiveMegawatts,
    Seconds,
    Text,
    UnitId,
)
from meritmesh.model.states import Mode
from meritmesh.rules.reserve import Reserve
from meritmesh.scenario import Expect, LookAheadOptions, MeterBehaviour, PlantBehaviour

Pair = tuple[UnitId, UnitId]
_Units = Annotated[tuple[UnitId, ...], Field(min_length=1), Tag("units")]


def _text_or(tag: str) -> Discriminator:
    return Discriminator(lambda value: tag if isinstance(value, dict | list | tuple | Model) else "text")


MethodName = Annotated[str, AfterValidator(check_method)]
TopologyField = Annotated[
    Annotated[str, Tag("text")] | Annotated[tuple[Pair, ...], Tag("pairs")], _text_or("pairs")
]


class Step(Model):
    at: Seconds
    """When the step begins."""
    mw: Megawatts
    """The power from then on."""


class ProfileSource(ProfileOptions):
    """A load profile, and how to read it."""

    file: Text
    """A path relative to the file that names it, or a bundled profile's name."""
    scale_peak_to: PositiveMegawatts | None = None
    """Scale the whole profile so that its highest sample is this many MW."""


class Load(Model):
    """The demand over time: steps, or a profile."""

    steps: tuple[Step, ...] = ()
    """Values at given times."""
    profile: ProfileSource | None = None
    """Values from a table."""
    interpolate: bool = False
    """Join the values with straight lines. Otherwise each holds until the next."""

    @model_validator(mode="after")
    def _check(self) -> Self:
        if bool(self.steps) == (self.profile is not None):
            raise FieldError("give either steps or a profile.")
        return self


class Availability(Load):
    """The most that a unit can give over time: steps, or a profile."""

    ignore_dates: bool = False
    """Put a profile's first row at time 0. Otherwise its timestamps are lined up with the load's."""


class ForecastStep(Step):
    mw: Megawatts | None  # type: ignore[assignment]
    """With null, there is no forecast from here to the next step."""


class ForecastSeries(Availability):
    """One series of a forecast: steps, or a profile."""

    steps: tuple[ForecastStep, ...] = ()
    """Values at given times."""


class GivenForecast(Model):
    """A forecast from files or steps. A series that it leaves out is forecast from history."""

    load: ForecastSeries | None = None
    """The forecast of the load."""
    available: dict[UnitId, ForecastSeries] = Field(default_factory=dict)
    """By unit id, the forecast of the most that it can give."""
    start: AwareDatetime | None = None
    """At a site: when time 0 is, for steps and for a profile with no dates."""

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.load is None and not self.available:
            raise FieldError("the forecast is empty. Give a load, or what is available, or write history.")
        return self


class LookAhead(Model):
    """How the nodes plan while they run."""

    horizon: Period = 86_400.0
    """How far each plan reaches. With solar and a battery, give it a whole day."""
    step: Period = 3600.0
    """The length of a plan's steps."""
    every: Period = 3600.0
    """The time from one plan to the next, unless a surprise brings it forward."""
    forecast: Annotated[
        Annotated[Literal["history", "perfect", "topic"], Tag("text")]
        | Annotated[GivenForecast, Tag("given")],
        _text_or("given"),
    ] = "history"
    """history, or the series themselves. Only a replay has perfect, and only a site has topic."""
    stale_after: Period | None = None
    """At a site, an older forecast is not used. The default is 26h for the topic, and no limit for a file."""
    deadline: Period = 60.0
    """After this long, the search for a plan ends with the best so far."""

    def options(self) -> LookAheadOptions:
        source: Any = "file" if isinstance(self.forecast, GivenForecast) else self.forecast
        return LookAheadOptions(self.horizon, self.step, self.every, self.deadline, source)

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.horizon > MAX_PLAN_STEPS * self.step:
            problem = (
                f"that makes {self.horizon / self.step:,.0f} steps, and a plan can have {MAX_PLAN_STEPS}."
            )
            raise FieldError(f"{problem} Shorten the horizon, or lengthen the step.", "horizon")
        if self.every > self.horizon:
            raise FieldError(
                "each plan would run out before the next. Make every no longer than the horizon.", "every"
            )
        return self


class NetworkFault(Model):
    """Applies to every message between neighbours from now on. An empty mapping ends it."""

    loss: Fraction = 0.0
    """The fraction that are lost."""
    duplicate: Fraction = 0.0
    """The fraction that arrive twice."""
    delay: Seconds = 0.0
    """The time that each takes."""
    jitter: Seconds = 0.0
    """How far the delay varies, either way."""


class Derate(Model):
    unit: UnitId
    """Its id."""
    mw: Megawatts | None
    """The plant's ceiling, which nobody is told. With null it ends."""


class ModeChange(Model):
    unit: UnitId
    """Its id."""
    mode: Mode
    """The mode to give it."""
    mw: Megawatts | None = None
    """For manual: the output to hold. The default is where the unit is going."""

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.mw is not None and self.mode != "manual":
            raise FieldError("mw goes only with the mode manual.", "mw")
        return self


class ScenarioEvent(Model):
    """One thing that happens, and when."""

    at: Seconds
    """The scenario time. An event at a dispatch's time comes before that dispatch."""
    during: Stage | None = None
    """Wait for the next dispatch from `at` on, and strike at this stage of it."""
    link_down: Pair | None = None
    """[A, B]: these neighbours lose their link."""
    link_one_way: Pair | None = None
    """[A, B]: B still hears A, but A no longer hears B."""
    link_up: Pair | None = None
    """[A, B]: they get it back."""
    partition: _Units | None = None
    """These units lose every link to the rest."""
    heal: Annotated[Annotated[Literal["all"], Tag("text")] | _Units, _text_or("units")] | None = None
    """Restore all links, or those of a list of units."""
    unit_trip: UnitId | None = None
    """This unit's plant falls to 0 MW."""
    unit_return: UnitId | None = None
    """This unit's plant runs again."""
    unit_derate: Derate | None = None
    """A plant is limited, and does not say so."""
    unit_mode: ModeChange | None = None
    """An operator gives a unit a mode."""
    start_failure: UnitId | None = None
    """The set ignores start commands, until its unit_return."""
    meter_spike: Megawatts | None = None
    """The meter's next sample is this, whatever the load."""
    meter_outage: Period | None = None
    """The meter is silent for this long."""
    node_crash: UnitId | None = None
    """The node dies, and its plant holds its output."""
    node_restart: UnitId | None = None
    """The node starts afresh."""
    node_freeze: UnitId | None = None
    """The node stops without dying, and its messages queue."""
    node_thaw: UnitId | None = None
    """A frozen node runs on."""
    network: NetworkFault | None = None
    """Messages are lost, copied or delayed."""
    broker_outage: Period | None = None
    """The broker is gone for this long."""
    broker: Literal[1, 2] = 1
    """Which broker the outage takes, in a run with two."""
    controller_crash: Period | None = None
    """The controller is gone for this long."""

    def actions(self) -> dict[Any, Any]:
        return {key: value for key, value in self if key not in _QUALIFIERS and value is not None}

    @model_validator(mode="after")
    def _check(self) -> Self:
        actions = list(self.actions())
        if not actions:
            known = ", ".join(key for key in type(self).model_fields if key not in _QUALIFIERS)
            raise FieldError(f"the event does nothing. Add one of {known}.")
        if len(actions) > 1:
            raise FieldError(f"both {actions[0]} and {actions[1]} are given. Make each its own event.")
        if self.broker != 1 and self.broker_outage is None:
            raise FieldError("broker goes only with broker_outage.", "broker")
        return self


_QUALIFIERS = ("at", "during", "broker")


class DispatchKeys(Model):
    """Those that a scenario and a site's controller share."""

    method: MethodName = "exact"
    """The dispatch method."""
    rounds: Annotated[int, Field(ge=1, le=MAX_ROUNDS)] | None = None
    """The rounds of a dispatch. The default is the method's own."""
    seed: Annotated[int, Field(ge=0, le=MAX_SEED)] = 0
    """The seed of all that is random."""
    interval: Period = 300.0
    """The time between scheduled dispatches."""
    move_cost: NonNegativePrice = 0.0
    """$/h for each MW that a unit moves from its last setpoint."""
    deadline: Period = 10.0
    """After this long, the best balanced dispatch so far is committed."""
    reserve: Reserve | None = None
    """The spinning reserve to keep."""
    look_ahead: LookAhead | None = None
    """Turns planning on."""


class Scenario(DispatchKeys):
    """A run to replay."""

    format: Literal[1] = 1
    """The version of this file format."""
    name: Text | None = None
    """A title. The default is the file's name."""
    description: Text | None = None
    """What the scenario shows."""
    case: Annotated[Annotated[Text, Tag("text")] | Annotated[Case, Tag("inline")], _text_or("inline")]
    """A bundled name, a path relative to this file, or the case itself."""
    a_is: AIs | None = None
    """Where the case is a unit table: which coefficient its column `a` holds."""
    unit_table: UnitTableOptions = Field(default_factory=UnitTableOptions)
    """Where the case is a unit table: how to read it."""
    topology: TopologyField = "mesh"
    """mesh, ring, line, star, complete, or a list of pairs. A mesh is a ring with chords of length √n."""
    duration: Period | None = None
    """The last dispatch comes before it. The default is a profile's length, or else one interval past the
    last step or event."""
    load: Load | None = None
    """The demand over time. The default is the case's demand."""
    available: dict[UnitId, Availability] = Field(default_factory=dict)
    """By unit id, the most that it can give over time. Each variable unit needs one."""
    plants: dict[UnitId, PlantBehaviour] = Field(default_factory=dict)
    """By unit id, or under `*` for all the others. A plant that is not listed is ideal."""
    meter: MeterBehaviour | None = None
    """Without it, the controller knows the load exactly."""
    dead_band_mw: NonNegativeMegawatts | None = None
    """A greater change of load is dispatched at once. The default is as at a site. With neither this nor
    a meter, a profile or an interpolated load is read only once each interval."""
    events: tuple[ScenarioEvent, ...] = ()
    """Faults and orders."""
    expect: Expect = Expect()
    """Checks of the run."""
