"""What a running controller tells its listeners: the terminal, the historian and the HMI."""

from dataclasses import dataclass, field
from typing import Annotated, Any, Literal, Protocol

from meritmesh.case import Case
from meritmesh.model.allowed import Interval
from meritmesh.model.channels import FLEET_BAND, Channel, PlantChannels, fleet_power, unit_power
from meritmesh.model.plant import PlantState
from meritmesh.model.results import Result
from meritmesh.model.states import Mode
from meritmesh.model.topology import Graph
from meritmesh.model.values import value
from meritmesh.planning.result import Planned
from meritmesh.units.generator import Generator


@dataclass(frozen=True, slots=True)
class UnitOutline:
    """What may be known of a unit without its costs."""

    id: str
    p_min: float
    p_max: float
    zones: tuple[Interval, ...] = ()


@dataclass(frozen=True, slots=True, kw_only=True)
class RunInfo:
    """What is being run."""

    name: str
    mode: Literal["live", "simulated", "site"]
    """A replay over a broker, a replay in virtual time, or a deployment."""
    units: tuple[UnitOutline, ...]
    graph: Graph
    method: str
    seed: int
    interval_s: float
    duration_s: float | None = None
    case: Case | None = None
    """At hand in a replay. A deployment's controller holds no cost curve."""
    scenario: dict[str, Any] | None = None
    """In a replay: a scenario document that repeats the run, with its case and its load written out."""

    @property
    def skips_time(self) -> bool:
        """Whether its clock jumps over the time in which nothing happens."""
        return self.mode != "site"

    @property
    def is_unattended(self) -> bool:
        """Whether it must go on without its HMI, as nobody is there to start it again."""
        return self.mode == "site"


@dataclass(frozen=True, slots=True, kw_only=True)
class Dispatch:
    """A dispatch has ended. `at_s`, here and below, is scenario time, or a site's time since it started."""

    at_s: float
    trigger: str
    """A `Trigger`, or one that a newer node has asked for."""
    result: Result
    unreachable: tuple[str, ...] = ()
    measured: dict[str, float] = field(default_factory=dict)
    """Each plant's last measured output in MW."""
    moved_mw: float = 0.0
    """The sum over the units of how far each moved since the last dispatch."""
    missed_ticks: int = 0
    """Ticks that came while this dispatch was running."""
    events: tuple[str, ...] = ()
    """The events since the last dispatch."""
    crossing: tuple[str, ...] = ()
    """The units on their way through a prohibited zone. Only their setpoints may lie inside one."""
    running: dict[str, bool] = field(default_factory=dict)
    """Whether each unit runs from this dispatch on."""
    soc: dict[str, float] = field(default_factory=dict)
    """Each battery's charge now."""
    reserve_mw: float | None = None
    """What the setpoints leave."""
    available: dict[str, float] = field(default_factory=dict)
    """What each variable unit could give now, in MW."""

    def to_dict(self) -> dict[str, Any]:
        """The line that `run --json` prints."""
        return {
            "at_s": self.at_s,
            "trigger": self.trigger,
            **self.result.to_dict(),
            "unreachable": list(self.unreachable),
            "moved_mw": self.moved_mw,
            "missed_ticks": self.missed_ticks,
            "events": list(self.events),
            "crossing": list(self.crossing),
            "running": self.running,
            "soc": self.soc,
            "reserve_mw": self.reserve_mw,
            "measured": self.measured,
        }


@dataclass(frozen=True, slots=True)
class Event:
    """Something happened: a scenario's event (`kind` is its key), or a change that the controller saw."""

    at_s: float
    kind: str
    text: str


@dataclass(frozen=True, slots=True)
class Alarm:
    """An abnormal condition began, or ended. `key` is the same for both."""

    at_s: float
    key: str
    text: str
    active: bool = True
    unit: str | None = None


@dataclass(frozen=True, slots=True)
class Action:
    """An operator did something."""

    at_s: float
    text: str


@value
class UnitView(PlantChannels):
    online: bool
    plant: PlantState
    setpoint_mw: Annotated[float, unit_power("Target", "The target of the unit's move.", "setpoint")]
    measured_mw: Annotated[float, unit_power("Measured", "The measured output.", "output")]
    fuel: str | None
    links_down: tuple[str, ...]
    kind: str = Generator.name
    state: str | None = None
    """A `UnitState`, if its node says."""
    mode: Mode = "auto"
    manual_mw: float | None = None
    held_by: str | None = None
    """The reason of the limit that binds."""
    held_until_s: float | None = None
    """When that limit ends, if it is a minimum time."""
    crossing: bool = False
    variable: bool = False
    reserve_mw: float | None = None
    advice: str | None = None
    """`start` or `stop`, from a node that may not write either."""


_UNSERVED = Channel(
    "Not served", "MWh", "The measured shortfall.", "unserved_megawatt_hours_total", FLEET_BAND / 60
)
"""Its dead band is that of a power, kept up for a minute."""


@dataclass(frozen=True, slots=True, kw_only=True)
class Snapshot:
    """The fleet as the controller sees it, a few times a second and after each dispatch."""

    at_s: float
    demand_mw: Annotated[float | None, fleet_power("Demand", "The demand.", "demand")]
    generation_mw: Annotated[float, fleet_power("Generation", "The measured generation.", "generation")]
    loss_mw: Annotated[float, Channel("Losses", "MW", "The losses.", "loss_megawatts")]
    method: str
    units: dict[str, UnitView]
    """The units that have ever reported."""
    dispatching: bool
    broker_up: bool
    paused: bool = False
    speed: float | None = 1.0
    """None is `max`."""
    missed_ticks: int = 0
    dropped_messages: int = 0
    finished: bool = False
    """The last snapshot of a run."""
    imbalance_mw: Annotated[
        float | None, fleet_power("Imbalance", "Measured generation - demand - loss.", "measured_imbalance")
    ] = None
    unserved_mwh: Annotated[float, _UNSERVED] = 0.0
    """Since this controller started."""
    reserve_mw: Annotated[
        float | None, fleet_power("Reserve", "The reserve that the units give.", "reserve")
    ] = None
    reserve_needed_mw: Annotated[
        float | None, fleet_power("Reserve needed", "The reserve that is needed.", "reserve_needed")
    ] = None
    standing_by: bool = False


@dataclass(frozen=True, slots=True)
class Round:
    """An estimate of a `drgf` dispatch under way, overheard from one of a few sampled units."""

    request: int
    unit: str
    round: int
    price: float
    imbalance_mw: float


Record = Planned | Dispatch | Event | Alarm | Action | Snapshot | Round


class Listener(Protocol):
    def notify(self, record: Record) -> None:
        """Called on the control loop's thread, so it must be quick and must not raise."""
