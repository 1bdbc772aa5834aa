"""meritmesh provision and controller: setting up a site, and running it."""

import shlex
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from broker.topics import Topics
from controller.cli.console import err, print_json, print_notes
from controller.cli.console import out as console
from controller.cli.options import JsonFlag, argument, option
from controller.cli.table_flags import with_table_flags
from meritmesh.control.records import Dispatch, Record
from meritmesh.errors import InputError
from meritmesh.files.cases import read_case
from meritmesh.files.document import read_document
from meritmesh.files.unit_table.options import UnitTableOptions
from meritmesh.model.quantities import format_duration
from meritmesh.model.topology import name_some
from unit_node.daemon import WAIT_S

if TYPE_CHECKING:
    from controller.provision.bundles import Provisioned


@with_table_flags
def provision(
    case: Annotated[str, argument("CASE", "A bundled name or a file.")],
    out: Annotated[Path, option("DIR", "The site's folder: a new one, or one to update.")],
    broker: Annotated[
        list[str] | None,
        option("HOST[:PORT]", "As the nodes will call it. Give two to survive losing either."),
    ] = None,
    site: Annotated[str | None, option("NAME", "The name in the topics. The default is the case's.")] = None,
    topology: Annotated[str | None, option("T", "mesh, ring, line, star, complete, or a scenario's.")] = None,
    meter_topic: Annotated[str | None, option("TOPIC", "Where the meter publishes.")] = None,
    demand: Annotated[float | None, option("MW", "In a new site: the demand until the meter speaks.")] = None,
    plant_sim: Annotated[
        int | None, option("PORT", "In new bundles: plant-sim's plants, from this port up.", min=1, max=65535)
    ] = None,
    shut_out: Annotated[
        list[str] | None, option("UNIT", "Revoke its certificates and drop it from the site.")
    ] = None,
    admit: Annotated[
        list[str] | None, option("UNIT", "Let a unit that was shut out back in, with a new key.")
    ] = None,
    outside: Annotated[
        list[str] | None, option("UNIT", "Hardware in the loop: let a replay play every unit but these.")
    ] = None,
    no_outside: Annotated[
        bool, typer.Option("--no-outside", help="Revoke the replay's certificate.")
    ] = False,
    json: JsonFlag = False,
    *,
    options: UnitTableOptions,
) -> None:
    """Write a bundle for each unit, the broker and the controller of a secured site.

    Running it again keeps every key and edit, and the options given before.

    \b
    Examples:
      meritmesh provision walters3 --out site
      meritmesh provision plant.yaml --out site --broker broker.local
      meritmesh provision plant.yaml --out site --shut-out G3
    """
    from controller.provision.bundles import provision_site
    from controller.provision.choices import Wishes

    if outside and no_outside:
        raise InputError("--outside and --no-outside contradict each other. Give one.")
    loaded = read_case(case, options)
    print_notes(loaded.notes)
    wishes = Wishes(
        site=site,
        brokers=tuple(broker or ()),
        topology=topology,
        meter_topic=meter_topic,
        outside=() if no_outside else tuple(outside) if outside else None,
        shut_out=tuple(shut_out or ()),
        admit=tuple(admit or ()),
        initial_mw=demand,
        plant_port=plant_sim,
    )
    done = provision_site(loaded.case, out, wishes)
    if json:
        bundles = {"units": done.units, "changed": done.changed, "added": done.added}
        choices = done.choices.model_dump(mode="json") | {"meter_topic": done.choices.demand_topic}
        print_json({"format": 1, **choices, **bundles})
        if done.added:
            err.print("\n".join(_joining(done)))
    else:
        console.print("\n".join(_summary(done, out)))


def _summary(done: "Provisioned", out: Path) -> list[str]:
    choices, first = done.choices, next(iter(done.units.values()))

    def path(name: str) -> str:
        return shlex.quote(str(out / name))

    lines = [f"Site {choices.site}: {len(done.units):,} units, broker {' and '.join(choices.brokers)}."]
    if choices.shut_out:
        lines.append(f"Shut out: {name_some(choices.shut_out)}.")
    if done.is_new:
        lines += [
            f"Each folder in {out} is one computer's bundle. Keep {out / 'authority'} to yourself.",
            f"  broker      cd {path('broker')} && mosquitto -c mosquitto.conf",
            f"  each node   meritmesh-node {path(f'{first}/node.yaml')}",
            f"  controller  meritmesh controller {path('controller/controller.yaml')}",
            f"  meter       publishes MW on {choices.demand_topic}",
            f"  forecast    optional: a forecaster publishes on {Topics(choices.site).forecast}",
        ]
    elif done.added:
        lines += [f"Copy these bundles out: {', '.join(done.changed)}.", *_joining(done)]
    elif done.changed:
        lines.append(f"Copy these bundles out again, and restart their programs: {', '.join(done.changed)}.")
    else:
        lines.append("Nothing has changed.")
    if choices.outside:
        words = [word for url in choices.brokers for word in ("--broker", url)] + ["--site", choices.site]
        words += [word for unit in choices.outside for word in ("--outside", unit)]
        lines.append(f"  replay      meritmesh run SCENARIO {shlex.join(words)} --tls {path('replay')}")
    return lines


def _joining(done: "Provisioned") -> list[str]:
    """How to bring new units into a site that runs, and what that does to its dispatch.

    The order matters. A new node that starts before its neighbours know of it waits for them in vain, and
    holds up every dispatch.
    """
    from controller.site.config import ControllerConfig

    added = name_some(done.added)
    wait = format_duration(ControllerConfig.model_fields["wait_for_nodes"].default)
    return [
        f"To bring {added} into the running site, keep to this order:",
        "  1. Restart the broker. If only its acl has changed, SIGHUP is enough and drops nobody.",
        "  2. Restart the running nodes whose bundles have changed, one at a time.",
        f"  3. Restart the controller, and start {added} at once.",
        f"Dispatch pauses in step 3, until the controller hears {added} or its wait_for_nodes is over "
        f"({wait} by default). Meanwhile the units cover a trip, but do not follow the demand.",
    ]


class _JsonLines:
    def notify(self, record: Record) -> None:
        if isinstance(record, Dispatch):
            print_json(record.to_dict())


def run_controller(
    config: Annotated[Path, argument("CONFIG", "The controller.yaml of a site.")],
    out: Annotated[
        Path | None, option("DIR", "Record there, in place of the configuration's folder.")
    ] = None,
    hmi_address: Annotated[
        str | None, option("HOST:PORT", "Serve the HMI there, whatever CONFIG says.")
    ] = None,
    wait: Annotated[
        float, option("SECONDS", "How long a broker may take to answer at the start, or inf.")
    ] = WAIT_S,
    json: JsonFlag = False,
) -> None:
    """Run a site's scheduler, historian and HMI, until SIGTERM or Ctrl-C.

    \b
    Examples:
      meritmesh controller site/controller/controller.yaml
      meritmesh controller controller.yaml --out /var/lib/meritmesh --wait inf
    """
    from controller.site.config import controller_setup
    from controller.site.runner import run_site

    if not wait >= 0:
        raise InputError(f"--wait {wait:g}: give 0 seconds or more, or inf.")
    setup = controller_setup(read_document(config))
    out = out or config.parent / setup.config.out
    run_site(setup, out, hmi_address or setup.config.hmi, wait, [_JsonLines()] if json else [])
