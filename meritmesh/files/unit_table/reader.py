"""A case from a unit table."""

import re
from functools import partial
from pathlib import Path
from typing import Any

from meritmesh.case import Case
from meritmesh.errors import InputError
from meritmesh.files.foreign import refuse_foreign_sheets
from meritmesh.files.numbers import DecimalMark, denoised, evident_mark, parse_numbers
from meritmesh.files.problems import KeyPath, validated
from meritmesh.files.table_options import TableOptions, listed, option
from meritmesh.files.tables import Table, read_tables
from meritmesh.files.unit_table.choices import with_columns_named, with_rows_chosen
from meritmesh.files.unit_table.columns import Columns
from meritmesh.files.unit_table.doubts import refuse_doubtful_columns
from meritmesh.files.unit_table.fleet import TableFleet
from meritmesh.files.unit_table.headings import Measure
from meritmesh.files.unit_table.layout import UnitLayout, find_units, lay_out, no_headings
from meritmesh.files.unit_table.letters import name_letters
from meritmesh.files.unit_table.loss_table import read_losses
from meritmesh.files.unit_table.options import UnitTableOptions
from meritmesh.files.unit_table.pypsa import from_pypsa, is_pypsa
from meritmesh.model.topology import name_some

_LISTED = 10
_LOSS_SHEET = re.compile(r"b|b[\W_]*(matrix|coeff\w*)|loss(es)?([\W_]*(matrix|coeff\w*))?", re.IGNORECASE)


def read_unit_table(path: Path, options: UnitTableOptions) -> tuple[Case, list[str]]:
    """The case, and notes on what was assumed or left out."""
    tables = read_tables(path, options)
    # The sheet of losses is read whole, whichever sheet and lines hold the units.
    is_partial = tables[0].sheet and (options.sheet or options.lines)
    sheets = read_tables(path, TableOptions()) if is_partial else tables
    refuse_foreign_sheets([table.sheet for table in sheets], str(path))
    return case_of_tables(tables, sheets, path, options)


def case_of_tables(
    tables: list[Table], sheets: list[Table], path: Path, options: UnitTableOptions
) -> tuple[Case, list[str]]:
    """The case in one of `tables`. `sheets` are all that the file has."""
    layout = with_rows_chosen(_find_units(tables, path, options))
    layout, notes = from_pypsa(layout, path) if is_pypsa(layout) else (layout, [])
    layout = with_columns_named(layout)
    columns = Columns(layout)
    notes += refuse_doubtful_columns(layout, columns) + name_letters(columns, options.a_is)
    columns.check_currency()
    fleet = TableFleet(columns)
    notes += fleet.notes
    if not fleet.units:
        raise columns.error("no unit is in service. Set a status to 1.")
    data: dict[str, Any] = {
        "name": path.stem if path.stem.isprintable() else "case",
        "units": [unit.data for unit in fleet.units],
    }
    margins, demand_row = layout.margins, layout.demand_row()
    if demand_row is not None:
        data["demand_mw"] = _demand_mw(margins, demand_row, columns, options.decimal)
        notes.append(f"took the demand, {data['demand_mw']:,.10g} MW, from line {margins.lines[demand_row]}.")
    case = validated(Case, data, partial(_place, fleet, layout.table))

    sheets = [table for table in sheets if table.sheet != layout.table.sheet]
    if losses := next((table for table in sheets if _LOSS_SHEET.fullmatch(table.sheet or "")), None):
        case = case.model_copy(update={"losses": read_losses(losses, case.ids, options.decimal)})
        notes.append(f"took the losses from the sheet {losses.sheet!r}.")
    first_line = layout.table.lines[0]
    left_out = {
        "out of service": fleet.out_of_service,
        "columns not read": columns.unread(),
        "lines not read": [str(n) for i, n in enumerate(margins.lines) if n > first_line and i != demand_row],
        "sheets not read": [repr(table.sheet) for table in sheets if table is not losses],
    }
    notes += [f"{what}: {name_some(items, _LISTED)}." for what, items in left_out.items() if items]
    if (page := layout.table.code_page) and (encoding := page.note()):
        notes.append(f"the encoding is {encoding}")
    return case, [f"{layout.table.name}: {note}" for note in notes]


def _find_units(tables: list[Table], path: Path, options: UnitTableOptions) -> UnitLayout:
    candidates = [table for table in tables if not _LOSS_SHEET.fullmatch(table.sheet or "")] or tables
    found = [units for table in candidates if (units := find_units(table, options))]
    if not found:
        raise no_headings(tables[0], options)
    if len(found) > 1:
        titles = listed(table.sheet or "" for table, _ in found)
        raise InputError(f"{path}: the sheets {titles} all hold units. Choose with {option('sheet')}.")
    return lay_out(*found[0], options)


def _demand_mw(margins: Table, row: int, columns: Columns, decimal: DecimalMark | None) -> float:
    label, cell = (cell for cell in margins.rows[row] if cell)
    measure = Measure(label.casefold())
    if measure.is_scaled:
        raise InputError(f"{margins.place(row)}: the unit of the demand is not read. Give it in MW.")
    mark = decimal or evident_mark([[cell]]) or evident_mark(zip(*columns.table.rows[:300], strict=True))
    value = parse_numbers([cell], lambda _: margins.place(row), mark)[0]
    return denoised(value * (measure.power_mw or columns.limits_mw()))


def _place(fleet: TableFleet, table: Table, path: KeyPath) -> str:
    match path:
        case ("units", int(unit), "fuels", int(fuel), *_):
            return table.place(fleet.units[unit].rows[fuel])
        case ("units", int(unit), *_):
            return table.place(fleet.units[unit].rows[0])
    return table.name
