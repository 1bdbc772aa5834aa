"""meritmesh report"""

from pathlib import Path
from typing import Annotated

import typer

from controller.cli.console import out


def report(
    folder: Annotated[Path, typer.Argument(metavar="DIR", help="A run recorded with --out, or by a site.")],
    other: Annotated[Path | None, typer.Argument(metavar="OTHER", help="A run to compare it with.")] = None,
) -> None:
    """Write DIR/report.html, one self-contained page about a recorded run.

    \b
    Examples:
      meritmesh report runs/monday
      meritmesh report runs/exact runs/drgf
    """
    from controller.report import write_report

    out.print(str(write_report(folder, other)))
