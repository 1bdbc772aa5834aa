"""A site controller's configuration. It has no place for a cost curve."""

from dataclasses import dataclass
from typing import Annotated, Literal, Self

from pydantic import AfterValidator, AwareDatetime, Field, model_validator

from broker.address import BrokerAddress
from broker.settings import Brokers, FilePath, Membership, read_brokers
from controller.site.forecast_files import ForecastFiles
from meritmesh.case import check_fleet
from meritmesh.errors import FieldError
from meritmesh.files.document import Document
from meritmesh.files.loads import read_load
from meritmesh.files.scenario_format import DispatchKeys, GivenForecast, Load, LookAhead, TopologyField
from meritmesh.limits import MAX_UNITS
from meritmesh.model.fields import (
    Megawatts,
    Model,
    NonNegativeMegawatts,
    Period,
    Positive,
    Seconds,
    Text,
    UnitId,
)
from meritmesh.model.load import LoadCurve, credible_demands_mw
from meritmesh.model.losses import Losses
from meritmesh.model.quantities import format_duration
from meritmesh.model.topology import Graph, build_graph

MAX_TOPIC_LENGTH = 1000


def check_topic(topic: str) -> str:
    if not 0 < len(topic) <= MAX_TOPIC_LENGTH or not topic.isprintable() or topic != topic.strip():
        raise FieldError(f"{topic[:60]!r} is not an MQTT topic. Write one such as plant/meter/power.")
    if "+" in topic or "#" in topic:
        raise FieldError(f"the topic {topic[:60]!r} has a wildcard. Name the one topic of the meter.")
    return topic


class SiteUnit(Model):
    """What the controller knows of a unit."""

    id: UnitId
    """As in its node's file."""
    p_min: Megawatts
    """Its lowest output."""
    p_max: Megawatts
    """Its highest output."""
    zones: tuple[tuple[Megawatts, Megawatts], ...] = ()
    """Its prohibited outputs."""
    p0: Megawatts = 0.0
    """The output that it counts for until its node has been heard for the first time."""
    starts: bool = False
    """Whether it starts and stops, so that a demand below its p_min is credible."""

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.p_min > self.p_max:
            raise FieldError(f"p_min {self.p_min:.10g} MW is above p_max. Are they swapped?", "p_min")
        return self


class MeterSettings(Model):
    """A meter that publishes the demand: a number, or a JSON object that holds one."""

    topic: Annotated[Text, AfterValidator(check_topic)]
    """Where it publishes. On a provisioned broker, set it with --meter-topic, so the access rules follow."""
    unit: Literal["W", "kW", "MW"] = "MW"
    """The unit of its readings."""
    field: Text = "value"
    """In JSON, the demand's key. Dots lead into nested objects."""
    time_field: Text = "time"
    """In JSON, the key of the reading's time, if it has one: ISO 8601 with an offset, or Unix time."""
    stale_after: Period = 60.0
    """A reading older than this is not followed, and this long without one raises an alarm."""
    min_mw: Megawatts | None = None
    """A lower reading is refused. The default is half of the fleet's least output."""
    max_mw: Megawatts | None = None
    """A higher reading is refused. The default is one and a half times the fleet's greatest output."""
    initial_mw: Megawatts | None = None
    """The demand until the meter has spoken for the very first time. Without it, the units hold."""
    brokers: Brokers | None = None
    """Where the meter publishes, if not on the site's brokers."""


class ControllerConfig(DispatchKeys, Membership):
    """A site's controller."""

    units: Annotated[tuple[SiteUnit, ...], Field(min_length=1, max_length=MAX_UNITS)]
    """The fleet, without its costs."""
    topology: TopologyField = "mesh"
    """mesh, ring, line, star, complete, or a list of pairs. It must agree with the nodes' neighbours."""
    losses: Losses | None = None
    """Without it, nothing is lost."""
    dead_band_mw: NonNegativeMegawatts | None = None
    """A greater change of demand is dispatched at once. The default is 0.5% of the fleet's capacity,
    or 1% of the demand if that is less."""
    wait_for_nodes: Seconds = 30.0
    """At the start, how long to wait for a node that has never been heard."""
    meter: MeterSettings | None = None
    """Where the demand comes from."""
    load: Load | None = None
    """Steps or a profile, in place of a meter."""
    load_start: AwareDatetime | None = None
    """When the load's time 0 is, by the wall clock. Without it, the load starts when the site first does."""
    repeat: bool = False
    """Start a profile again when it ends."""
    out: FilePath = "history"
    """The folder for the record, from which a restart carries on."""
    retention_days: Positive | None = None
    """How long records are kept. Without it, for ever."""
    hmi: str | None = "127.0.0.1:8050"
    """Where to serve the HMI, as host:port, or null for none."""

    @model_validator(mode="after")
    def _check(self) -> Self:
        ids = [unit.id for unit in self.units]
        check_fleet(ids, self.losses)
        if (self.meter is None) == (self.load is None):
            raise FieldError("give either a meter or a load.", "load")
        if self.load is None and self.load_start is not None:
            raise FieldError("load_start goes only with a load. Remove it.", "load_start")
        if self.repeat and (self.load is None or self.load.profile is None):
            raise FieldError("only a load's profile can repeat. Remove repeat.", "repeat")
        if self.look_ahead is not None:
            _check_forecast(self.look_ahead, set(ids))
        if self.meter is not None:
            low_mw, high_mw = self.credible_mw
            if not low_mw <= high_mw:
                raise FieldError(f"min_mw {low_mw:,.10g} is above max_mw {high_mw:,.10g}.", "meter")
            if self.meter.initial_mw is not None and not low_mw <= self.meter.initial_mw <= high_mw:
                problem = f"initial_mw must be a credible demand, from {low_mw:,.10g} to {high_mw:,.10g} MW."
                raise FieldError(problem, "meter", "initial_mw")
        return self

    @property
    def summary(self) -> str:
        return f"{len(self.units):,} units, {self.method} every {format_duration(self.interval)}"

    @property
    def credible_mw(self) -> tuple[float, float]:
        """The range of the demands that are followed, from the meter or by hand."""
        lowest_mw = sum(min(unit.p_min, 0.0) if unit.starts else unit.p_min for unit in self.units)
        low_mw, high_mw = credible_demands_mw(lowest_mw, sum(unit.p_max for unit in self.units))
        meter = self.meter
        return (
            low_mw if meter is None or meter.min_mw is None else meter.min_mw,
            high_mw if meter is None or meter.max_mw is None else meter.max_mw,
        )


def _check_forecast(look_ahead: LookAhead, units: set[str]) -> None:
    given, key = look_ahead.forecast, ("look_ahead", "forecast")
    if given == "perfect":
        raise FieldError(
            "only a replay knows what is to come. At a site, use history, topic, or files.", *key
        )
    for unit in given.available if isinstance(given, GivenForecast) else ():
        if unit not in units:
            raise FieldError(f"unknown unit {unit}: the site does not have it.", *key, "available", unit)


@dataclass(frozen=True, slots=True)
class ControllerSetup:
    """A configuration, with what its files and variables hold."""

    config: ControllerConfig
    graph: Graph
    brokers: tuple[BrokerAddress, ...]
    meter_brokers: tuple[BrokerAddress, ...]
    load: LoadCurve | None
    notes: tuple[str, ...]
    forecast_files: ForecastFiles | None = None


def controller_setup(document: Document) -> ControllerSetup:
    if "site" not in document.data or "unit" in document.data:
        problem = "this is not a controller's configuration, which has the keys site, brokers and units."
        raise document.error(f"{problem} meritmesh provision writes one.")
    config = document.validate(ControllerConfig)
    try:
        graph = build_graph([unit.id for unit in config.units], config.topology)
    except FieldError as error:
        raise document.error(str(error), *error.path) from None
    brokers, notes = read_brokers(config.brokers, document, "brokers")
    meter_brokers, load = brokers, None
    more: tuple[str, ...] = ()
    if config.load is not None:
        load, more = read_load(config.load, document, None)
    elif config.meter is not None and config.meter.brokers is not None:
        meter_brokers, more = read_brokers(config.meter.brokers, document, "meter", "brokers")
    files = None
    if config.look_ahead is not None and isinstance(config.look_ahead.forecast, GivenForecast):
        files = ForecastFiles(config.look_ahead.forecast, config.look_ahead.stale_after, document)
        more += files.notes
    return ControllerSetup(config, graph, brokers, meter_brokers, load, (*notes, *more), files)
