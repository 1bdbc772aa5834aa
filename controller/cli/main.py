"""The meritmesh command: its verbs, and what becomes of their errors."""

import signal
import sys
from typing import Annotated, Any

import typer
from typer.core import TyperGroup

from controller.cli.campaign import campaign
from controller.cli.console import err
from controller.cli.contents import check, list_bundled, profile
from controller.cli.convert import convert
from controller.cli.dispatches import evaluate, solve
from controller.cli.plan import plan
from controller.cli.plant_sim import plant_sim
from controller.cli.records import export, report
from controller.cli.replays import demo, run
from controller.cli.reproduce import reproduce
from controller.cli.schema import schema
from controller.cli.sites import provision, run_controller
from meritmesh.errors import InputError, UnreachableError
from meritmesh.version import __version__


class WholeSummaries(TyperGroup):
    """Lists each command with the whole first paragraph of its help, which click would cut to a line."""

    def __init__(self, **options: Any) -> None:
        super().__init__(**options)
        for command in self.commands.values():
            command.short_help = command.short_help or " ".join((command.help or "").split("\n\n")[0].split())


app = typer.Typer(
    cls=WholeSummaries,
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
)
app.command()(solve)
app.command()(run)
app.command()(plan)
app.command()(demo)
app.command()(reproduce)
app.command()(evaluate)
app.command("list")(list_bundled)
app.command()(check)
app.command()(profile)
app.command()(convert)
app.command()(schema)
app.command()(report)
app.command()(export)
app.command()(provision)
app.command("controller")(run_controller)
app.command()(plant_sim)
app.command()(campaign)


def _print_version(wanted: bool) -> None:
    if wanted:
        print(f"meritmesh {__version__}")
        raise typer.Exit


@app.callback()
def meritmesh(
    version: Annotated[
        bool, typer.Option("--version", callback=_print_version, is_eager=True, help="Print the version.")
    ] = False,
) -> None:
    """Distributed non-convex economic dispatch over MQTT.

    \b
    Examples:
      meritmesh list
      meritmesh solve sinha40
      meritmesh run all-faults --hmi

    Exit codes: 0 done; 1 infeasible, or an expectation failed; 2 bad input;
    3 a broker or plant is unreachable.
    """


def main() -> None:
    # So that a polite kill unwinds as Ctrl-C does, and closes what is open.
    signal.signal(signal.SIGTERM, lambda number, _frame: sys.exit(128 + number))
    try:
        app()
    except (InputError, UnreachableError) as error:
        err.print(str(error))
        sys.exit(error.exit_code)
