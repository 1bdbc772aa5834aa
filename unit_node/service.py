"""What a node and a site's controller do alike as services: log, stop on a signal, and await a broker."""

import logging
import os
import signal
import time
from collections.abc import Callable

from broker.check import check_broker
from broker.link import Link, MqttReactor
from meritmesh.errors import UnreachableError

log = logging.getLogger("meritmesh")


class Stop:
    """True once SIGTERM or SIGINT has come, so that a service ends between two steps and never in one."""

    def __init__(self, wake: Callable[[], None]) -> None:
        self._asked = False
        self._wake = wake
        for ending in (signal.SIGTERM, signal.SIGINT):
            signal.signal(ending, self._ask)

    def __call__(self) -> bool:
        return self._asked

    def _ask(self, *_: object) -> None:
        self._asked = True
        self._wake()


class _Lines(logging.Formatter):
    """One line for each record, whatever a peer has put in its text. systemd adds the time itself."""

    def __init__(self, speaker: str) -> None:
        super().__init__()
        self._speaker = speaker
        self._timed = "JOURNAL_STREAM" not in os.environ

    def format(self, record: logging.LogRecord) -> str:
        text = "".join(c if c.isprintable() else repr(c)[1:-1] for c in record.getMessage()[:2000])
        when = f"{self.formatTime(record, '%Y-%m-%d %H:%M:%S')} " if self._timed else ""
        traceback = self.formatException(record.exc_info).splitlines() if record.exc_info else []
        return "\n    ".join([f"{when}{record.levelname:<7} {self._speaker}: {text}", *traceback])


def start_log(speaker: str) -> None:
    handler = logging.StreamHandler()
    handler.setFormatter(_Lines(speaker))
    logging.basicConfig(handlers=[handler], force=True)
    log.setLevel(logging.INFO)


class BrokerWatch:
    """Logs each broker's coming, its going, and each new cause of failure."""

    def __init__(self, link: Link) -> None:
        self._link = link
        self._told: dict[str, str | None] = {}

    def update(self) -> None:
        for state in self._link.states:
            name, cause = str(state.address), None if state.connected else state.failure
            if (state.connected or cause) and self._told.get(name, "") != cause:
                self._told[name] = cause
                if cause:
                    log.warning("Cannot reach the broker at %s: %s.", name, cause)
                else:
                    log.info("Connected to %s.", name)

    def await_first(self, reactor: MqttReactor, wait_s: float, probe: str, stop: Callable[[], bool]) -> None:
        """Until a broker is connected, and has been tested on the topic `probe`; or until told to stop."""
        give_up_at = time.monotonic() + wait_s
        while not self._link.connected and not stop():
            states = self._link.states
            if time.monotonic() > give_up_at and all(state.failure for state in states):
                causes = (f"at {state.address}: {state.failure}" for state in states)
                raise UnreachableError(f"Gave up on the broker {'; and '.join(causes)}.")
            reactor.poll(0.25)
            self.update()
        for state in self._link.states:
            try:
                warnings = check_broker(state.address, topic=probe) if state.connected else []
            except UnreachableError as error:
                warnings = [str(error)]
            for warning in warnings:
                log.warning("%s", warning)
