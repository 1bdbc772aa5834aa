"""The meritmesh command: its verbs, and what becomes of their errors."""

import sys

import typer

from controller.cli.console import err
from controller.cli.convert import convert
from controller.cli.export import export
from controller.cli.plant_sim import plant_sim
from controller.cli.profile import profile
from controller.cli.report import report
from controller.cli.schema import schema
from meritmesh.errors import InputError, UnreachableError

BAD_INPUT = 2
UNREACHABLE = 3

app = typer.Typer(no_args_is_help=True, add_completion=False, pretty_exceptions_enable=False)
app.command()(profile)


@app.callback()
def meritmesh() -> None:
    """Distributed non-convex economic dispatch over MQTT."""


app.command()(report)
app.command()(export)
app.command()(convert)
app.command()(schema)


app.command("plant-sim")(plant_sim)


def main() -> None:
    try:
        app()
    except (InputError, UnreachableError) as error:
        err.print(str(error))
        sys.exit(BAD_INPUT if isinstance(error, InputError) else UNREACHABLE)
