"""What a running controller tells its listeners: the terminal, the historian and the HMI."""

from dataclasses import dataclass, field
from typing import Any, Literal, Protocol

from meritmesh.case import Case
from meritmesh.model.allowed import Interval
from meritmesh.model.plant import PlantState
from meritmesh.model.results import Result
from meritmesh.model.states import Mode
from meritmesh.model.topology import Graph
from meritmesh.planning.result import Planned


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


@dataclass(frozen=True, slots=True, kw_only=True)
class Dispatch:
    """A dispatch has ended. `at_s`, here and below, is scenario time, or a site's time since it started."""

    at_s: float
    trigger: str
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


@dataclass(frozen=True, slots=True, kw_only=True)
class UnitView:
    online: bool
    plant: PlantState
    setpoint_mw: float
    """What it counts for: where its move ends."""
    measured_mw: float
    fuel: str | None
    links_down: tuple[str, ...]
    state: str | None = None
    """A `UnitState`. This and all below are None for a release-1 node."""
    mode: Mode = "auto"
    manual_mw: float | None = None
    register_mw: float | None = None
    """The setpoint that was last written to its plant."""
    ceiling_mw: float | None = None
    floor_mw: float | None = None
    crossing: bool = False
    available_mw: float | None = None
    variable: bool = False
    soc: float | None = None
    reserve_mw: float | None = None
    advice: str | None = None
    """`start` or `stop`, from a node that may not write either."""


@dataclass(frozen=True, slots=True, kw_only=True)
class Snapshot:
    """The fleet as the controller sees it, a few times a second and after each dispatch."""

    at_s: float
    demand_mw: float | None
    generation_mw: float
    loss_mw: float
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
    imbalance_mw: float | None = None
    """As measured at the plants: generation - demand - loss."""
    unserved_mwh: float = 0.0
    """The measured shortfall, summed since this controller started."""
    reserve_mw: float | None = None
    reserve_needed_mw: float | None = None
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
