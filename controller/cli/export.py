"""meritmesh export"""

from pathlib import Path
from typing import Annotated

import typer

from controller.cli.console import out


def export(
    folder: Annotated[Path, typer.Argument(metavar="DIR", help="A run recorded with --out, or by a site.")],
) -> None:
    """Write a recorded run's dispatches, measurements, plans and log into DIR as CSV files.

    \b
    Example:
      meritmesh export runs/monday
    """
    from controller.historian.export import export_csv

    for path in export_csv(folder):
        out.print(str(path))
