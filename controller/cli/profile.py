"""meritmesh profile: what a load profile's file is read as."""

from pathlib import Path
from typing import Annotated

import typer

from controller.cli.console import err, out, print_json
from controller.cli.options import JsonFlag
from controller.cli.table_flags import with_table_flags
from meritmesh.files.profiles import Profile, ProfileOptions, read_profile
from meritmesh.files.profiles.profile import span_text


@with_table_flags
def profile(
    file: Annotated[Path, typer.Argument(metavar="FILE", help="A CSV, TSV or Excel file.")],
    json: JsonFlag = False,
    *,
    options: ProfileOptions,
) -> None:
    """Read a load profile, and say which column, unit and time zone were taken and where the gaps are.

    \b
    Examples:
      meritmesh profile load.csv
      meritmesh profile demand.csv --column ND --timezone Europe/London
      meritmesh profile areas.csv --where load_area=RTO --json
    """
    load = read_profile(file, options)
    if json:
        _print_samples(load)
    else:
        _print_summary(load)


def _print_samples(load: Profile) -> None:
    err.print("\n".join(load.notes))
    samples = [{"time": time, "mw": mw} for time, mw in zip(load.iso_times(), load.mw.tolist(), strict=True)]
    print_json({"column": load.column, "step_s": load.step_s, "notes": load.notes, "samples": samples})


def _print_summary(load: Profile) -> None:
    first, last, peak = (load.time(i).isoformat(" ") for i in (0, -1, int(load.mw.argmax())))
    out.print(f"{len(load.mw):,} samples, {span_text(load.step_s)} apart, from {first} to {last}")
    out.print(f"Load: {load.mw.min():,.8g} to {load.mw.max():,.8g} MW, with its peak at {peak}.")
    out.print("\n".join(load.notes))
