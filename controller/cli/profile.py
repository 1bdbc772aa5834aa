"""meritmesh profile: what a load profile's file is read as."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from controller.cli.console import err, out, print_json
from meritmesh.errors import InputError

if TYPE_CHECKING:
    from meritmesh.files.profiles import Profile


def profile(
    file: Annotated[Path, typer.Argument(metavar="FILE", help="A CSV, TSV or Excel file.")],
    column: Annotated[
        str | None, typer.Option(help="The load's heading, a part of it, or its number. A+B adds two.")
    ] = None,
    where: Annotated[
        list[str] | None, typer.Option(metavar="COLUMN=VALUE", help="Read only these rows. May be repeated.")
    ] = None,
    sum_over: Annotated[
        str | None, typer.Option(metavar="COLUMN", help="Add up the rows of each time, which differ in this.")
    ] = None,
    timezone: Annotated[
        str | None, typer.Option(metavar="ZONE", help="For times that name none: Europe/Berlin, UTC, +10:00.")
    ] = None,
    unit: Annotated[
        str | None, typer.Option(help="W, kW, MW or GW; Wh, kWh, MWh or GWh for energy in each interval.")
    ] = None,
    cumulative: Annotated[
        bool | None, typer.Option("--cumulative/--no-cumulative", help="Energy is a meter's running total.")
    ] = None,
    time_column: Annotated[
        str | None, typer.Option(metavar="COLUMN", help="The time's column. A+B for a date and a time.")
    ] = None,
    date_order: Annotated[
        str | None, typer.Option(metavar="dmy|mdy|ymd", help="How to read 01/02/03.")
    ] = None,
    step_minutes: Annotated[
        float | None, typer.Option(help="The length of a numbered period, a row, or an interval of energy.")
    ] = None,
    drop_skipped_hour: Annotated[
        bool, typer.Option("--drop-skipped-hour", help="Leave out values in the hour that the clocks skip.")
    ] = False,
    decimal: Annotated[str | None, typer.Option(metavar=".|,", help="The decimal mark.")] = None,
    sheet: Annotated[str | None, typer.Option(help="The sheet of a workbook.")] = None,
    as_json: Annotated[bool, typer.Option("--json", help="Print every sample as JSON.")] = False,
) -> None:
    """Read a load profile, and say which column, unit and time zone were taken and where the gaps are.

    \b
    Examples:
      meritmesh profile load.csv
      meritmesh profile demand.csv --column ND --timezone Europe/London
      meritmesh profile areas.csv --where load_area=RTO --json
    """
    from pydantic import ValidationError

    from meritmesh.files.profiles import ProfileOptions, read_profile

    try:
        options = ProfileOptions.model_validate(
            {
                "column": column,
                "where": _conditions(where or []),
                "sum_over": sum_over,
                "timezone": timezone,
                "unit": unit,
                "cumulative": cumulative,
                "time_column": time_column,
                "date_order": date_order and date_order.lower(),
                "step_minutes": step_minutes,
                "drop_skipped_hour": drop_skipped_hour,
                "decimal": decimal,
                "sheet": sheet,
            }
        )
    except ValidationError as error:
        first = error.errors()[0]
        raise InputError(f"--{str(first['loc'][0]).replace('_', '-')}: {first['msg']}.") from None
    load = read_profile(file, options)
    if as_json:
        _print_samples(load)
    else:
        _print_summary(load)


def _conditions(pairs: list[str]) -> dict[str, str]:
    conditions: dict[str, str] = {}
    for pair in pairs:
        name, equals, value = pair.partition("=")
        if not equals:
            raise InputError(f"--where {pair!r} has no equals sign. Write it as COLUMN=VALUE.")
        if conditions.setdefault(name, value) != value:
            raise InputError(f"--where gives {name!r} two values, and no row can have both. Give it one.")
    return conditions


def _print_samples(load: "Profile") -> None:
    err.print("\n".join(load.notes))
    samples = [{"time": time, "mw": mw} for time, mw in zip(load.iso_times(), load.mw.tolist(), strict=True)]
    print_json({"column": load.column, "step_s": load.step_s, "notes": load.notes, "samples": samples})


def _print_summary(load: "Profile") -> None:
    from meritmesh.files.profiles.profile import span_text

    first, last, peak = (load.time(i).isoformat(" ") for i in (0, -1, int(load.mw.argmax())))
    out.print(f"{len(load.mw):,} samples, {span_text(load.step_s)} apart, from {first} to {last}")
    out.print(f"Load: {load.mw.min():,.8g} to {load.mw.max():,.8g} MW, with its peak at {peak}.")
    out.print("\n".join(load.notes))
