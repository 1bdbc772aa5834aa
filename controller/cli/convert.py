"""meritmesh convert: a MATPOWER case or a unit table as a case file."""

import sys
from contextlib import suppress
from pathlib import Path
from typing import Annotated

import typer
from pydantic import ValidationError

from controller.cli.console import err, print_notes
from controller.cli.options import option
from controller.cli.table_flags import with_table_flags
from controller.historian.folder import refusing, replacing
from meritmesh.case import Case
from meritmesh.errors import InputError
from meritmesh.files.bundled import find_copies
from meritmesh.files.cases import DOCUMENTS, doubt_losses, read_case_file
from meritmesh.files.table_options import TableOptions
from meritmesh.files.unit_table.options import UnitTableOptions
from meritmesh.limits import MAX_MW


@with_table_flags
def convert(
    file: Annotated[str, typer.Argument(help="A unit table, a MATPOWER .m file, a case or a bundled name.")],
    out: Annotated[
        Path | None, typer.Option(help="The .yaml or .json file to write. Default: print.")
    ] = None,
    demand: Annotated[float | None, option("MW", "The case's demand.")] = None,
    losses: Annotated[Path | None, typer.Option(help="A table of loss coefficients: B, B0 and B00.")] = None,
    base_mva: Annotated[float | None, typer.Option(help="The base, if B and B00 are per unit.")] = None,
    force: Annotated[bool, typer.Option("--force", help="Replace the file named by --out.")] = False,
    *,
    options: UnitTableOptions,
) -> None:
    """Write a unit table, a MATPOWER case or a bundled case as a case file.

    \b
    Examples:
      meritmesh convert units.csv --demand 850 --a-is quadratic --out plant.yaml
      meritmesh convert units.xlsx --losses b.csv --base-mva 100 --out plant.yaml
      meritmesh convert case30.m --out case30.json
      meritmesh convert gaing6
    """
    from meritmesh.files.case_writer import case_as_json, case_as_yaml
    from meritmesh.files.tables import read_table
    from meritmesh.files.unit_table.loss_table import read_losses

    if out and out.suffix.lower() not in DOCUMENTS:
        raise InputError(f"--out {out}: a case file's name ends in .yaml or .json.")
    path, count = find_copies(file)
    case, notes = read_case_file(path, options)
    if losses:
        table = read_table(losses, TableOptions(encoding=options.encoding))
        case = case.model_copy(update={"losses": read_losses(table, case.ids, options.decimal)})
    if base_mva is None:
        notes += doubt_losses(case, str(losses or file))
    case = _with_options(case.copies(count), demand, base_mva)
    if case.demand_mw is None:
        notes.append("The case has no demand. Give --demand here, or when you solve it.")
    print_notes(notes)
    if out is None:
        sys.stdout.buffer.write(case_as_yaml(case).encode())
        return
    with refusing(f"{out} cannot be written", "Name another file."):
        if out.exists() and not force:
            raise InputError(f"{out} exists. Choose another name, or give --force to replace it.")
        with replacing(out) as written:
            written.write(case_as_json(case) if out.suffix.lower() == ".json" else case_as_yaml(case))
    err.print(f"Wrote {len(case.units):,} {'units' if case.units[1:] else 'unit'} to {out}.")


def _with_options(case: Case, demand_mw: float | None, base_mva: float | None) -> Case:
    if demand_mw is not None:
        if not abs(demand_mw) <= MAX_MW:
            raise InputError(f"--demand {demand_mw:g}: give a number of MW, {MAX_MW:,.0f} at most.")
        case = case.model_copy(update={"demand_mw": demand_mw})
    if base_mva is None:
        return case
    if case.losses is None:
        raise InputError("--base-mva is the base of loss coefficients, and there are none. Give --losses.")
    with suppress(ValidationError):
        if base_mva > 0:
            return case.model_copy(update={"losses": case.losses.from_per_unit(base_mva)})
    raise InputError(f"--base-mva {base_mva:g} cannot be the base of these losses. It is usually 100.")
