"""A site's controller with all that it needs around it: its brokers, its meter, its control room, its log."""

import secrets
import sys
import time
from collections.abc import Callable, Sequence
from contextlib import ExitStack
from functools import partial
from pathlib import Path

from broker.link import Link, MqttReactor
from broker.stream import Retained
from broker.topics import Topics
from controller.control_room import ControlRoomSettings, open_control_room
from controller.historian.folder import refusing
from controller.network import MqttNetwork, sample
from controller.site.config import ControllerSetup
from controller.site.memory import MemoryFile
from controller.site.meter import hear
from controller.site.site import Site, site_commands
from meritmesh.control.commands import CommandQueue
from meritmesh.control.demand import MeteredDemand
from meritmesh.control.loop import ControlLoop
from meritmesh.control.records import Action, Alarm, Dispatch, Listener, Record, RunInfo
from meritmesh.model.quantities import format_power
from meritmesh.planning.result import Planned
from meritmesh.version import __version__
from unit_node.service import BrokerWatch, Stop, log, start_log

TOKEN_FILE = "hmi-token"

LOGGED_DECIMALS = 5
"""Of the imbalance of a balanced dispatch, in MW. What is under 10 W is rounding."""


def run_site(
    setup: ControllerSetup, out: Path, hmi: str | None, wait_s: float, listeners: Sequence[Listener] = ()
) -> None:
    """Until a signal. A broker has `wait_s` to answer for the first time."""
    config, topics, commands = setup.config, Topics(setup.config.site), site_commands(setup.config)
    start_log("controller")
    log.info("meritmesh %s at site %s: %s.", __version__, config.site, config.summary)
    for note in setup.notes:
        log.warning("%s", note)
    with refusing(f"cannot record in {out}"):
        out.mkdir(parents=True, exist_ok=True)
    settings = ControlRoomSettings(
        out=out, hmi=hmi, token_file=out / TOKEN_FILE, retention_days=config.retention_days, resume=True
    )
    with ExitStack() as stack:
        reactor = stack.enter_context(MqttReactor())
        stop = Stop(reactor.wake)
        room = stack.enter_context(open_control_room(settings, _info(setup, commands), commands))
        if room.url:
            _announce(room.url, out / TOKEN_FILE)
        memory, last = MemoryFile(out), room.last_dispatch
        network = MqttNetwork(
            reactor, setup.brokers, topics, sample(list(setup.graph)) if hmi else (), hears_rivals=True
        )
        brokers = BrokerWatch(network.link)
        brokers.await_first(reactor, wait_s, topics.probe(), stop)
        site = Site(setup, network, commands, memory, last)
        if isinstance(site.source, MeteredDemand):
            _listen_to_meter(setup, reactor, site.source, site.at_s)
        if site.forecaster is not None and (forecasts := site.forecaster.topic):
            name, topic = f"forecast-{secrets.token_hex(6)}", topics.forecast
            reactor.open(name, setup.brokers, [topic], lambda _, sent: forecasts.hear(sent, time.time()))
            log.info("Listening for forecasts on %s.", topic)
        site.loop.reporter.listeners += [room, _Log(commands.capacity_mw), *listeners]
        while not stop():
            site.step()
            brokers.update()
            _alarm_lost_brokers(site.loop, network.link)
        site.close()
    log.info("Stopped.")


def _listen_to_meter(
    setup: ControllerSetup, reactor: MqttReactor, demand: MeteredDemand, clock: Callable[[], float]
) -> None:
    settings = setup.config.meter
    assert settings is not None
    topic = settings.topic
    told: str | None = ""

    def on_message(_topic: str, payload: bytes) -> None:
        hear(demand, settings, payload, clock(), retained=isinstance(payload, Retained))

    def tell() -> None:
        nonlocal told
        failure = None if link.connected else next(filter(None, (s.failure for s in link.states)), "")
        if failure != told:
            told = failure
            if link.connected:
                log.info("Listening to the meter on %s.", topic)
            elif failure:
                log.warning("Cannot listen to the meter: %s.", failure)

    link = reactor.open(f"meter-{secrets.token_hex(8)}", setup.meter_brokers, [topic], on_message, tell)


def _alarm_lost_brokers(loop: ControlLoop, link: Link) -> None:
    """The loop's own alarm is for the loss of all of them."""
    for state in link.states:
        lost = link.connected and not state.connected and state.failure is not None
        text = f"The broker at {state.address} cannot be reached. The other one carries the site."
        loop.reporter.alarms.set(f"broker:{state.address}", text if lost else None)


def _announce(url: str, token_file: Path) -> None:
    """The link ends in the token, so only a terminal is shown it."""
    log.info("HMI: %s, with the token in %s.", url.partition("#")[0], token_file)
    if sys.stderr.isatty():
        print(f"Open {url}", file=sys.stderr)


def _info(setup: ControllerSetup, commands: CommandQueue) -> RunInfo:
    config = setup.config
    return RunInfo(
        name=config.site,
        mode="site",
        units=tuple(commands.units.values()),
        graph=setup.graph,
        method=config.method,
        seed=config.seed,
        interval_s=config.interval,
    )


class _Log:
    def __init__(self, capacity_mw: float) -> None:
        self._power = partial(format_power, capacity_mw=capacity_mw)

    def notify(self, record: Record) -> None:
        match record:
            case Dispatch(trigger=trigger, result=result):
                short = result.status == "infeasible"
                imbalance_mw = result.imbalance_mw if short else round(result.imbalance_mw, LOGGED_DECIMALS)
                demand, imbalance = self._power(result.demand_mw), self._power(imbalance_mw)
                outcome = f"{demand}, {result.status}, {result.cost:z,.2f} $/h, imbalance {imbalance}"
                log.info("Dispatch (%s): %s.", trigger, outcome)
            case Planned(trigger=trigger, plan=plan, forecast=forecast):
                log.info("Plan (%s): %s, with the forecast from %s.", trigger, plan.status, forecast)
            case Alarm(active=True, text=text):
                log.warning("Alarm: %s", text)
            case Alarm(text=text):
                log.info("Ended: %s", text)
            case Action(text=text):
                log.info("Operator: %s.", text)
