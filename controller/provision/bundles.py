"""Writing a site's bundles, or bringing them up to date."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from datetime import UTC, datetime
from pathlib import Path

from broker.access import CONTROLLER, FORECAST, METER, REPLAY, VIEWER, site_rules, unit_user
from broker.address import BrokerAddress
from broker.topics import short_slug
from controller.provision import services
from controller.provision.authority import Authority
from controller.provision.choices import LEDGER, Choices, Ledger, Wishes, choose, read_ledger
from controller.provision.configurations import controller_yaml, node_yaml
from controller.provision.drafts import Draft
from controller.provision.output import Output
from meritmesh.agent.config import configs_of
from meritmesh.case import Case
from meritmesh.errors import FieldError, InputError
from meritmesh.model.topology import build_graph

BROKER_BUNDLES = ("broker", "broker2")
ROLES = {CONTROLLER: "controller", METER: "meter", FORECAST: "forecast", VIEWER: "viewer", REPLAY: "replay"}
LOOPBACK_NAMES = ("localhost", "127.0.0.1", "::1")


@dataclass(frozen=True, slots=True)
class Provisioned:
    choices: Choices
    units: dict[str, str]
    """Each member's bundle."""
    changed: tuple[str, ...]
    """The bundles in which a file was written."""
    is_new: bool
    added: tuple[str, ...] = ()
    """The units that have joined a site which was there before."""


def provision_site(case: Case, folder: Path, wishes: Wishes, now: datetime | None = None) -> Provisioned:
    try:
        return _provision(case, folder, wishes, now or datetime.now(UTC))
    except OSError as error:
        raise InputError(f"Cannot provision in {error.filename or folder}: {error.strerror}.") from None


def _provision(case: Case, folder: Path, wishes: Wishes, now: datetime) -> Provisioned:
    ledger = read_ledger(folder)
    case, choices = choose(case, wishes, ledger)
    try:
        graph = build_graph(case.ids, choices.topology)
    except FieldError as error:
        raise InputError(f"--topology: {error}") from None
    if wishes.plant_port is not None and wishes.plant_port + len(graph) > 65_536:
        raise InputError(f"--plant-sim {wishes.plant_port} leaves too few ports for {len(graph):,} units.")
    output = Output(folder, ledger.written if ledger else {})
    authority = Authority(output, ledger, now)
    rules = site_rules(choices.site, graph, choices.demand_topic, choices.outside)
    brokers = dict(zip(BROKER_BUNDLES, map(BrokerAddress.parse, choices.brokers), strict=False))
    authority.keep_only({*rules, *(f"site.{bundle}" for bundle in brokers)})

    folders = _folders(graph, ledger.folders if ledger else {})
    for agent in configs_of(case, graph):
        bundle = folders[agent.unit.id]
        port = None if wishes.plant_port is None else wishes.plant_port + agent.rank
        authority.grant(bundle, unit_user(agent.unit.id))
        output.merge(f"{bundle}/node.yaml", node_yaml(agent, choices, len(graph), port))
        output.merge(f"{bundle}/meritmesh-node.service", services.NODE_SERVICE)
    for user, bundle in ROLES.items():
        if user in rules:
            authority.grant(bundle, user)
    output.merge("controller/controller.yaml", controller_yaml(case, choices, wishes.initial_mw))
    output.merge("controller/meritmesh-controller.service", services.CONTROLLER_SERVICE)
    for bundle, address in brokers.items():
        authority.grant(bundle, f"site.{bundle}", list(dict.fromkeys([address.host, *LOOPBACK_NAMES])))
        output.merge(f"{bundle}/acl", Draft({f"user {user}": entry for user, entry in rules.items()}))
        output.merge(f"{bundle}/mosquitto.conf", services.mosquitto_conf(address))
        output.merge(f"{bundle}/meritmesh-broker.service", services.BROKER_SERVICE)

    changed = tuple(dict.fromkeys(name.rpartition("/")[0] for name in output.changes))
    entries = Ledger(
        choices=choices,
        folders=folders,
        issued=authority.issued,
        revoked=tuple(authority.revoked),
        written=output.written,
    )
    output.put(LEDGER, entries.model_dump_json(indent=1))
    output.commit()
    added = tuple(unit for unit in graph if ledger and unit_user(unit) not in ledger.issued)
    return Provisioned(choices, {unit: folders[unit] for unit in graph}, changed, ledger is None, added)


def _folders(units: Iterable[str], before: Mapping[str, str]) -> dict[str, str]:
    """Each unit keeps its folder. No two differ by case alone, which some disks cannot tell."""
    folders, taken = dict(before), {name.casefold() for name in before.values()}
    for unit in units:
        if unit not in folders:
            name = f"units/{short_slug(unit)}"
            folders[unit] = f"{name}.{len(folders)}" if name.casefold() in taken else name
            taken.add(folders[unit].casefold())
    return folders
