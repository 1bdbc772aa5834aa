"""The names of a site's topics, and the escape that makes any id safe inside one."""

import hashlib
import re
from collections.abc import Iterable
from functools import lru_cache
from typing import NamedTuple

from meritmesh.protocol.messages import VERSION, Beat, Estimate, Letter, Message, PlanReport, Receipt, Report

ROOT = "meritmesh"
CERTIFICATE_NAME_LENGTH = 64

_UNSAFE = re.compile(r"(?:[^A-Za-z0-9_-]|_(?=x)|\A-)+|\A\Z")
_ESCAPE = re.compile(r"_x((?:[0-9A-F]{2})*)_")
_TOPIC = re.compile(rf"{ROOT}/v([0-9]{{1,9}})/[^/]+/(?:controller|unit/([^/]+)/.+)")


@lru_cache(maxsize=4096)
def slug(name: str) -> str:
    """A name in letters, digits, `_` and `-` alone: `G1` and `pv_2` stay, and `a/b` is `a_x2F_b`.

    Each run of other characters becomes its UTF-8 bytes in hex, between `_x` and `_`. The more usual
    `%` would mean something to Mosquitto's access rules and to systemd.
    """
    return _UNSAFE.sub(lambda run: f"_x{run[0].encode(errors='surrogatepass').hex().upper()}_", name)


def unslug(text: str) -> str:
    """The name that `slug` made this text from."""
    return _ESCAPE.sub(lambda run: bytes.fromhex(run[1]).decode(errors="replace"), text)


def short_slug(name: str) -> str:
    """The slug where it fits a certificate's name (and so a file's), else its start and a digest."""
    text = slug(name)
    if len(text) <= CERTIFICATE_NAME_LENGTH:
        return text
    ending = "_xx" + hashlib.sha256(text.encode()).hexdigest()[:32]
    return text[: CERTIFICATE_NAME_LENGTH - len(ending)] + ending


class Origin(NamedTuple):
    """Who publishes on a topic."""

    version: int
    unit: str | None
    """None for the controller."""


class Topics:
    """One site's topics. Sites that share a broker hear nothing of each other."""

    def __init__(self, site: str) -> None:
        self.site = site
        self.prefix = f"{ROOT}/v{VERSION}/{slug(site)}"
        self.controller = f"{self.prefix}/controller"
        self.demand = f"{self.prefix}/demand"
        """Where a site's meter publishes, unless its controller is told otherwise."""
        self.forecast = f"{self.prefix}/forecast"
        """Where a forecaster publishes, for the controller to read."""
        # Beats and reports are heard in every version, so that a peer with another can be named.
        self.any_version = f"{ROOT}/+/{slug(site)}"

    def unit(self, unit: str) -> str:
        """The level under which a unit publishes everything."""
        return f"{self.prefix}/unit/{slug(unit)}"

    def beat(self, unit: str) -> str:
        return f"{self.unit(unit)}/beat"

    def estimate(self, unit: str) -> str:
        return f"{self.unit(unit)}/estimate"

    def letter(self, sender: str, to: str) -> str:
        return f"{self.prefix}/unit/{slug(sender)}/to/{slug(to)}"

    def report(self, unit: str) -> str:
        return f"{self.unit(unit)}/report"

    def probe(self, unit: str | None = None) -> str:
        """Where a unit, or else the controller, tests the broker. Nobody else listens there."""
        return f"{self.controller if unit is None else self.unit(unit)}/probe"

    def of(self, message: Message) -> str:
        """The topic that a message is published on."""
        if isinstance(message, (Letter, Receipt)):
            return self.letter(message.sender, message.to)
        if isinstance(message, Estimate):
            return self.estimate(message.sender)
        if isinstance(message, Beat):
            return self.beat(message.sender)
        if isinstance(message, Report | PlanReport):
            return self.report(message.sender)
        return self.controller

    def for_node(self, unit: str, neighbours: Iterable[str]) -> list[str]:
        """A node's subscriptions. Its own beat is among them, which gives away a twin with its id."""
        filters = [self.controller, self._beats(unit)]
        for neighbour in neighbours:
            filters += [self._beats(neighbour), self.estimate(neighbour), self.letter(neighbour, unit)]
        return filters

    def for_controller(self) -> list[str]:
        """The controller's subscriptions: every unit's reports."""
        return [f"{self.any_version}/unit/+/report"]

    @staticmethod
    @lru_cache(maxsize=4096)
    def parse(topic: str) -> Origin | None:
        """The protocol version and the sender that a topic names, or None if it is not one of ours."""
        found = _TOPIC.fullmatch(topic)
        if found is None:
            return None
        return Origin(int(found[1]), None if found[2] is None else unslug(found[2]))

    def _beats(self, unit: str) -> str:
        return f"{self.any_version}/unit/{slug(unit)}/beat"
