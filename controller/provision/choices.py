"""A site's ledger, and from that and the options, the site as it is to be."""

from collections.abc import Collection
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Literal

from pydantic import ConfigDict, TypeAdapter, ValidationError

from broker.address import BrokerAddress
from broker.topics import ROOT, Topics
from controller.site.config import check_topic
from meritmesh.case import Case, range_mw
from meritmesh.errors import FieldError, InputError
from meritmesh.files.bundled import find_scenario, scenario_names
from meritmesh.files.document import read_document
from meritmesh.files.scenario_format import TopologyField
from meritmesh.files.text import read_bytes
from meritmesh.limits import MAX_ID_LENGTH, MAX_TABLE_BYTES
from meritmesh.model.fields import Model, UnitId
from meritmesh.model.losses import Losses
from meritmesh.model.topology import SHAPES, name_some

AUTHORITY = "authority"
"""The folder of what no bundle may hold: the ledger, and the key that signs certificates."""
LEDGER = f"{AUTHORITY}/ledger.json"
FOLDERS = (AUTHORITY, "units", "broker", "broker2", "controller", "meter", "forecast", "viewer", "replay")

DEFAULT_BROKER = "mqtts://localhost:8883"


class Choices(Model):
    """The options, each of which stands until it is given again."""

    site: UnitId
    brokers: tuple[str, ...]
    topology: TopologyField
    meter_topic: str | None = None
    outside: tuple[str, ...] = ()
    shut_out: tuple[str, ...] = ()

    @property
    def demand_topic(self) -> str:
        return self.meter_topic or Topics(self.site).demand


class Ledger(Model):
    """What provisioning remembers of a site from one run to the next."""

    format: Literal[1] = 1
    choices: Choices
    folders: dict[str, str]
    """Each unit that has ever had a bundle, and the bundle's name."""
    issued: dict[str, tuple[str, ...]]
    """The serial numbers, in hex, of each user's certificates that have not been revoked."""
    revoked: tuple[str, ...]
    written: dict[str, dict[str, str]]
    """Each file's parts as they were last written, by which a user's edits are told from them."""


def read_ledger(folder: Path) -> Ledger | None:
    path = folder / LEDGER
    if not path.exists():
        for file in (file for name in FOLDERS for file in (folder / name).rglob("*") if file.is_file()):
            raise InputError(
                f"{file} exists, but {path} does not, so nothing is known of it. "
                "If this is a site's folder, put the ledger back. If not, name a new folder."
            )
        return None
    try:
        return Ledger.model_validate_json(read_bytes(path, MAX_TABLE_BYTES))
    except ValidationError:
        raise InputError(
            f"{path} is damaged, or is from a newer meritmesh. Restore it, or provision into a new folder."
        ) from None


@dataclass(frozen=True, slots=True, kw_only=True)
class Wishes:
    """One run's options. What is left out stays as it was."""

    site: str | None = None
    brokers: tuple[str, ...] = ()
    topology: str | None = None
    meter_topic: str | None = None
    outside: tuple[str, ...] | None = None
    shut_out: tuple[str, ...] = ()
    admit: tuple[str, ...] = ()
    initial_mw: float | None = None
    plant_port: int | None = None
    """The first unit's plant is a Modbus simulator on this port, the second's on the next, and so on."""


class _HasTopology(Model):
    model_config = ConfigDict(extra="ignore")

    topology: TopologyField = "mesh"


def choose(case: Case, wishes: Wishes, ledger: Ledger | None) -> tuple[Case, Choices]:
    """The case without the units that are shut out, and the options in force."""
    defaults = Choices.model_construct(site=case.name, brokers=(DEFAULT_BROKER,), topology="mesh")
    before, members = (ledger.choices, ledger.folders) if ledger else (defaults, {})
    shut_out = _shut_out(case, wishes, before, members)
    case = _without(case, shut_out)
    low_mw, high_mw = range_mw(case)
    if wishes.initial_mw is not None and not low_mw <= wishes.initial_mw <= high_mw:
        raise InputError(
            f"--demand {wishes.initial_mw:g}: the units give {low_mw:,.10g} to {high_mw:,.10g} MW."
        )
    outside = wishes.outside
    if outside is None:
        outside = tuple(unit for unit in before.outside if unit in case.ids)
    for unit in set(outside).difference(case.ids):
        raise InputError(f"--outside {unit}: the site has no such unit.")
    topology = _topology(wishes.topology) if wishes.topology else before.topology
    if not isinstance(topology, str):
        topology = tuple(pair for pair in topology if not set(pair) & set(shut_out))
    return case, Choices(
        site=_site(before.site if wishes.site is None else wishes.site),
        brokers=_brokers(wishes.brokers or before.brokers),
        topology=topology,
        meter_topic=before.meter_topic if wishes.meter_topic is None else _meter_topic(wishes.meter_topic),
        outside=outside,
        shut_out=shut_out,
    )


def _shut_out(case: Case, wishes: Wishes, before: Choices, members: Collection[str]) -> tuple[str, ...]:
    for unit in wishes.shut_out:
        if unit not in members and unit not in case.ids:
            raise InputError(f"--shut-out {unit}: neither the case nor the site has such a unit.")
        if unit in wishes.admit:
            raise InputError(f"{unit} cannot be shut out and admitted at once. Do one and then the other.")
    for unit in wishes.admit:
        if unit not in case.ids:
            raise InputError(f"--admit {unit}: the case has no such unit.")
    named = dict.fromkeys((*before.shut_out, *wishes.shut_out))
    shut_out = tuple(unit for unit in named if unit not in wishes.admit)
    accounted_for = {*case.ids, *shut_out}
    if missing := [unit for unit in members if unit not in accounted_for]:
        raise InputError(
            f"The site has {name_some(missing)}, which this case does not. If it is the right case, "
            "name each such unit with --shut-out. For another site, use another folder."
        )
    return shut_out


def _without(case: Case, shut_out: tuple[str, ...]) -> Case:
    kept = [index for index, unit in enumerate(case.ids) if unit not in shut_out]
    if not kept:
        raise InputError("That would shut out every unit. Keep at least one.")
    losses = case.losses and Losses(
        B=tuple(tuple(case.losses.B[i][j] for j in kept) for i in kept),
        B0=case.losses.B0 and tuple(case.losses.B0[i] for i in kept),
        B00=case.losses.B00,
    )
    return case.model_copy(update={"units": tuple(case.units[i] for i in kept), "losses": losses})


def _site(name: str) -> str:
    try:
        return TypeAdapter(UnitId).validate_python(name)
    except ValidationError:
        raise InputError(
            f"{name[:80]!r} cannot name a site. Give --site a name of 1 to {MAX_ID_LENGTH} characters."
        ) from None


def _brokers(texts: tuple[str, ...]) -> tuple[str, ...]:
    addresses = [BrokerAddress.parse(text if "://" in text else f"mqtts://{text}") for text in texts]
    for address in addresses:
        if not address.tls or address.username:
            raise InputError(
                f"--broker {address}: a provisioned broker takes certificates alone. "
                f"Write it as {replace(address, tls=True, port=8883)}, with no user name."
            )
    urls = tuple(map(str, addresses))
    if len(urls) > 2 or len(set(urls)) < len(urls):
        raise InputError("--broker can be given twice at most, for two different brokers.")
    return urls


def _topology(text: str) -> TopologyField:
    if text in SHAPES:
        return text
    if text not in scenario_names() and not Path(text).suffix:
        raise InputError(f"--topology {text}: use {', '.join(SHAPES)}, or a scenario that has a topology.")
    return read_document(find_scenario(text)).validate(_HasTopology).topology


def _meter_topic(topic: str) -> str:
    try:
        check_topic(topic)
    except FieldError as error:
        raise InputError(f"--meter-topic: {error}") from None
    levels = topic.split("/")
    if levels[0] == ROOT and (Topics.parse(topic) or levels[3:4] in (["unit"], ["controller"])):
        raise InputError(f"--meter-topic {topic}: that belongs to a node or a controller. Choose another.")
    if levels[0] == ROOT and levels[3:] == ["forecast"]:
        raise InputError(f"--meter-topic {topic}: that is where a forecaster publishes. Choose another.")
    return topic
