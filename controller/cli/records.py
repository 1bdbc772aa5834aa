"""meritmesh report and export: what is made of a recorded run."""

from pathlib import Path
from typing import Annotated

from controller.cli.console import out
from controller.cli.options import argument

RunFolder = Annotated[Path, argument("DIR", "A run recorded with --out, or by a site.")]


def report(
    folder: RunFolder,
    other: Annotated[Path | None, argument("OTHER", "A run to compare it with.")] = None,
) -> None:
    """Write DIR/report.html, one self-contained page about a recorded run.

    \b
    Examples:
      meritmesh report runs/monday
      meritmesh report runs/exact runs/drgf
    """
    from controller.report import write_report

    out.print(str(write_report(folder, other)))


def export(folder: RunFolder) -> None:
    """Write a recorded run's dispatches, measurements, plans and log into DIR as CSV files.

    \b
    Example:
      meritmesh export runs/monday
    """
    from controller.historian.export import export_csv

    for path in export_csv(folder):
        out.print(str(path))
