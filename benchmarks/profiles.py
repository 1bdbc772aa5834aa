"""Reading a year and ten years of 5-minute load, beside the csv module and, if installed, pandas.

The peers are told the separator, the date's spelling, the marks and the zone. meritmesh is told the zone.
"""

import argparse
import csv
import importlib
import importlib.util
import tempfile
import time
from collections.abc import Callable
from dataclasses import dataclass
from datetime import UTC, datetime, timedelta
from pathlib import Path
from zoneinfo import ZoneInfo

import numpy as np

from meritmesh.files.profiles import ProfileOptions, read_profile

ZONE = "Europe/Berlin"
ROWS_A_YEAR = 365 * 288


@dataclass(frozen=True)
class Style:
    name: str
    separator: str
    time_format: str
    decimal: str
    thousands: str


STYLES = (
    Style("ISO 8601 with offsets", ",", "%Y-%m-%dT%H:%M:%S%z", ".", ""),
    Style("German, local clock", ";", "%d.%m.%Y %H:%M", ",", "."),
)


def write(path: Path, style: Style, rows: int) -> float:
    """Write the file, and return the sum of its values."""
    mw = np.random.default_rng(1).uniform(30_000, 80_000, rows).round(2)
    first, zone = datetime(2010, 1, 1, tzinfo=UTC), ZoneInfo(ZONE)
    marks = str.maketrans({".": style.decimal, ",": style.thousands})
    with path.open("w", encoding="utf-8") as file:
        file.write(f"time{style.separator}load_mw\n")
        for row, value in enumerate(mw.tolist()):
            stamp = (first + timedelta(minutes=5 * row)).astimezone(zone).strftime(style.time_format)
            file.write(f"{stamp}{style.separator}{f'{value:,.2f}'.translate(marks)}\n")
    return float(mw.sum())


def with_meritmesh(path: Path, style: Style) -> float:
    return float(read_profile(path, ProfileOptions(timezone=ZONE)).mw.sum())


def with_csv(path: Path, style: Style) -> float:
    zone, marks = ZoneInfo(ZONE), str.maketrans(style.decimal, ".", style.thousands)
    samples = []
    with path.open(encoding="utf-8", newline="") as file:
        rows = csv.reader(file, delimiter=style.separator)
        next(rows)
        for stamp, value in rows:
            if "%z" in style.time_format:
                moment = datetime.fromisoformat(stamp)
            else:
                moment = datetime.strptime(stamp, style.time_format).replace(tzinfo=zone)
            samples.append((moment.timestamp(), float(value.translate(marks))))
    return sum(mw for _, mw in samples)


def with_pandas(path: Path, style: Style) -> float:
    pandas = importlib.import_module("pandas")
    frame = pandas.read_csv(
        path, sep=style.separator, decimal=style.decimal, thousands=style.thousands or None
    )
    has_offsets = "%z" in style.time_format
    times = pandas.to_datetime(frame["time"], format=style.time_format, utc=has_offsets)
    frame["time"] = times if has_offsets else times.dt.tz_localize(ZONE, ambiguous="infer")
    return float(frame["load_mw"].sum())


def mean_seconds(
    reader: Callable[[Path, Style], float], path: Path, style: Style, total: float, runs: int
) -> float:
    seconds = []
    for _ in range(runs):
        started = time.process_time()
        found = reader(path, style)
        seconds.append(time.process_time() - started)
        if not np.isclose(found, total, rtol=1e-9):
            raise RuntimeError(f"{reader.__name__} read a sum of {found}, and the file holds {total}.")
    return sum(seconds) / runs


def measure(quick: bool) -> str:
    readers = {"meritmesh": with_meritmesh, "csv and datetime": with_csv}
    if importlib.util.find_spec("pandas"):
        readers["pandas"] = with_pandas
    year, runs = (ROWS_A_YEAR // 50, 2) if quick else (ROWS_A_YEAR, 3)
    lines = [
        f"Processor seconds to read 5-minute load: the mean of {10 * runs} reads of the short file and "
        f"{runs} of the long one, so that both are timed over as long a stretch.",
        "",
        f"| File | Reader | {year:,} rows | {10 * year:,} rows | Ratio |",
        "|---|---|---|---|---|",
    ]
    with tempfile.TemporaryDirectory() as folder:
        paths = {rows: Path(folder, f"{rows}.csv") for rows in (year, 10 * year)}
        for style in STYLES:
            totals = {path: write(path, style, rows) for rows, path in paths.items()}
            for name, reader in readers.items():
                short, long = (
                    mean_seconds(reader, path, style, total, times * runs)
                    for times, (path, total) in zip((10, 1), totals.items(), strict=True)
                )
                ratio = f"{long / short:.1f}" if short else "-"
                lines.append(f"| {style.name} | {name} | {short:.3f} | {long:.3f} | {ratio} |")
    return "\n".join(lines)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--quick", action="store_true", help="use files a fiftieth of the size")
    print(measure(parser.parse_args().quick))
