"""The planner beside HiGHS: cost, bound and time, and growth with units and with steps."""

import statistics
import sys
import time

from benchmarks.days import Day, loaded, random_island, standard_day
from benchmarks.peers.highs_plan import plan_with_highs
from meritmesh.planner import plan
from meritmesh.planning.result import Plan

DAYS = (
    ("ded10-day", 1),
    ("ded5-day", 1),
    ("kazarlis10", 1),
    ("island", 1),
    ("ded10-day", 10),
    ("kazarlis10", 10),
)
SEEDS, ISLANDS = 10, 20
ISLAND_LIMIT_S, ISLAND_GAP = 120.0, 1e-3


def measure(quick: bool) -> str:
    days, seeds = (DAYS[3:4], 1) if quick else (DAYS, SEEDS)
    lines = [
        "| Day | Cost: best, worst | Bound | Sweeps | CPU s | HiGHS in that time: cost | Bound | Seconds |",
        "|---|--:|--:|--:|--:|--:|--:|--:|",
    ]
    seconds = {}
    for name, copies in days:
        day = standard_day(name, copies)
        plans, times = zip(*(_timed(day, seed) for seed in range(seeds)), strict=True)
        seconds[name, copies], costs = statistics.median(times), [each.cost for each in plans]
        peer = "has no losses | | "
        if "losses" not in day["case"]:
            found = plan_with_highs(loaded(day), max(times))
            cost = "no plan" if found.cost is None else f"{found.cost:,.2f}"
            peer = f"{cost} | {found.bound:,.2f} | {found.seconds:.1f}"
        label, bound = name + f" x {copies}" * (copies > 1), min(each.lower_bound for each in plans)
        lines.append(
            f"| {label} | {min(costs):,.2f}, {max(costs):,.2f} | {bound:,.2f} "
            f"| {max(each.rounds for each in plans):,} | {max(times):.1f} | {peer} |"
        )
    return "\n\n".join(
        ["\n".join(lines), _growth(seconds, quick), _islands([2] if quick else range(ISLANDS))]
    )


def _timed(day: Day, seed: int = 0) -> tuple[Plan, float]:
    scenario, started = loaded(day), time.process_time()
    result = plan(scenario, seed=seed)
    assert result.reason is None, result.reason
    return result, time.process_time() - started


def _growth(seconds: dict[tuple[str, int], float], quick: bool) -> str:
    lines = ["| Day | Time for 4 times the steps | Time for 10 times the units |", "|---|--:|--:|"]
    for name in () if quick else (name for name, copies in seconds if copies == 1):
        day = standard_day(name, interval="15m")
        # No fleet could ramp through a whole hour's change of load in a quarter of it.
        day["load"]["interpolate"] = True
        units = f"{seconds[name, 10] / seconds[name, 1]:.1f} times" if (name, 10) in seconds else ""
        lines.append(f"| {name} | {_timed(day)[1] / seconds[name, 1]:.1f} times | {units} |")
    return "\n".join(lines)


def _islands(seeds: list[int] | range) -> str:
    excess, gaps, times, peer_times = [], [], [], []
    for seed in seeds:
        day = random_island(seed)
        peer = plan_with_highs(loaded(day), ISLAND_LIMIT_S, ISLAND_GAP)
        if peer.cost is not None:
            result, seconds = _timed(day, seed)
            excess.append(result.cost / peer.cost - 1)
            gaps.append(result.cost / peer.bound - 1)
            times.append(seconds)
            peer_times.append(peer.seconds)
    rows = {
        "Cost over HiGHS's plan": (excess, "z.2%"),
        "Cost over HiGHS's bound": (gaps, "z.2%"),
        "CPU seconds": (times, ".1f"),
        "HiGHS's seconds": (peer_times, ".1f"),
    }
    lines = [f"| {len(excess)} random islands | Median | Worst |", "|---|--:|--:|"]
    lines += [
        f"| {name} | {statistics.median(v):{form}} | {max(v):{form}} |" for name, (v, form) in rows.items()
    ]
    return "\n".join(lines)


if __name__ == "__main__":
    print(measure("--quick" in sys.argv))
