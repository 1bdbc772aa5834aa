"""Sweeps, messages, bytes, time and peak memory of `exact`, from 10 to 10,000 valve-point units."""

import multiprocessing
import resource
import sys
import time
from concurrent.futures import ProcessPoolExecutor

from benchmarks.fleets import valve_point_fleet
from meritmesh import load_case, solve
from meritmesh.agent.codec import encode
from tests.support.watched import solve_watched

FLEETS = ((10, 0.1), (100, 0.1), (1_000, 0.1), (10_000, 0.1), (1_000, 0.0))
"""Units, and how much their coefficients vary."""


def measure(quick: bool) -> str:
    lines = [
        "| Units | Coefficients | Status | Sweeps | Messages | MB sent | Largest, kB | Seconds | Peak MB |",
        "|--:|---|---|--:|--:|--:|--:|--:|--:|",
    ]
    for size, spread in FLEETS[:2] if quick else FLEETS:
        # A fresh process for each fleet, so that the peak is its own.
        with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
            lines.append(pool.submit(_row, size, spread).result())
    return "\n".join(lines)


def _row(size: int, spread: float) -> str:
    case = valve_point_fleet(size, spread)
    solve(load_case("walters3"))  # The first call pays for imports.
    started = time.perf_counter()
    result = solve(case)
    seconds = time.perf_counter() - started
    peak_mb = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / (1e6 if sys.platform == "darwin" else 1e3)
    sizes: list[int] = []
    solve_watched(case, None, overhear=lambda message: sizes.append(len(encode(message))))
    coefficients = f"varied by {spread:.0%}" if spread else "exact copies of `sinha40`"
    return (
        f"| {size:,} | {coefficients} | {result.status} | {result.rounds} | {result.messages:,} "
        f"| {sum(sizes) / 1e6:,.2f} | {max(sizes) / 1e3:,.1f} | {seconds:.2f} | {peak_mb:,.0f} |"
    )


if __name__ == "__main__":
    print(measure(quick="--quick" in sys.argv))
