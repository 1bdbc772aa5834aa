"""Long runs: the time that a day takes, and the memory after thousands of dispatches."""

import math
import sys
import time

import psutil

from benchmarks.replays import Watcher, play, steps
from meritmesh.control.records import Dispatch, Record


def measure(quick: bool) -> str:
    return "\n\n".join([_day("1h" if quick else "24h"), _long_run(100 if quick else 5000)])


def _day(duration: str) -> str:
    load = {"profile": {"file": "ded10-load.csv", "scale_peak_to": 11_500}, "interpolate": True}
    lines = [
        f"5-minute `exact` dispatches on `sinha40` for {duration}.",
        "",
        "| `move_cost` | Simulated, s | Through Mosquitto, s | Proved |",
        "|--:|--:|--:|--:|",
    ]
    for move_cost in (0, 1):
        scenario, seconds = (
            {"case": "sinha40", "load": load, "duration": duration, "move_cost": move_cost},
            [],
        )
        for simulate in (True, False):
            started = time.monotonic()
            statuses = [each.result.status for each in play(scenario, simulate=simulate).dispatches]
            seconds.append(time.monotonic() - started)
        proved = f"{statuses.count('optimal')} of {len(statuses)}"
        lines.append(f"| {move_cost} | {seconds[0]:.1f} | {seconds[1]:.1f} | {proved} |")
    return "\n".join(lines)


def _long_run(dispatches: int) -> str:
    marks, rows = {dispatches * tenth // 10 for tenth in (1, 5, 10)}, []

    def weigh(record: Record) -> None:
        if isinstance(record, Dispatch) and (number := round(record.at_s / 300) + 1) in marks:
            own = psutil.Process()
            (worker,) = (child for child in own.children() if "unit_node.worker" in child.cmdline())
            rows.append(
                f"| {number:,} | {own.memory_info().rss / 1e6:.1f} | {worker.memory_info().rss / 1e6:.1f} |"
            )

    load = steps([round(10_000 + 1000 * math.sin(index / 46), 1) for index in range(dispatches)])
    play({"case": "sinha40", "load": load}, Watcher(weigh))
    heading = ["| After dispatches | Controller, MB | The 40 nodes, MB |", "|--:|--:|--:|"]
    return "\n".join(["Resident memory over one run of `sinha40` through Mosquitto.", "", *heading, *rows])


if __name__ == "__main__":
    print(measure("--quick" in sys.argv))
