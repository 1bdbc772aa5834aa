"""How the fleet stands up to faults: the campaign, message loss, recovery times, and a long run's memory."""

import math
import sys
import time
from multiprocessing import get_context
from statistics import median

import psutil

from benchmarks.replays import Watcher, play, steps
from controller.campaign.trial import try_seed
from meritmesh.control.records import Dispatch, Event, Record
from meritmesh.model.results import BALANCE_MW

FIRST_SEED = 300_000
"""Apart from the seeds that the tests use."""


def measure(quick: bool) -> str:
    parts = [_campaign(100 if quick else 10_000), _loss(2 if quick else 20), _recovery(1 if quick else 5)]
    return "\n\n".join([*parts, _day("1h" if quick else "24h"), _long_run(100 if quick else 5000)])


def _campaign(runs: int) -> str:
    started = time.monotonic()
    with get_context("spawn").Pool() as pool:
        problems = pool.map(try_seed, range(FIRST_SEED, FIRST_SEED + runs), chunksize=20)
    failing = [seed for seed, problem in enumerate(problems, FIRST_SEED) if problem]
    return (
        f"The campaign played {runs:,} fault schedules from seed {FIRST_SEED} "
        f"in {time.monotonic() - started:.0f} s. "
        f"{len(failing)} broke a rule or hung{f': {failing[:20]}' if failing else ''}."
    )


def _loss(seeds: int) -> str:
    lines = [
        f"`sinha40` in the simulator, {seeds} seeds. The paper's cost is 121,788.70 $/h.",
        "",
        "| Method | Messages lost | Status | Worst cost, $/h | Median virtual time, s | Median messages |",
        "|---|--:|---|--:|--:|--:|",
    ]
    for method in ("exact", "drgf"):
        for loss in (0.0, 0.3):
            events = [{"at": "0s", "network": {"loss": loss}}]
            scenario = {"case": "sinha40", "method": method, "duration": "5m", "events": events}
            results = [
                play(scenario | {"seed": seed}, simulate=True).dispatches[0].result for seed in range(seeds)
            ]
            lines.append(
                f"| `{method}` | {loss:.0%} | {', '.join(sorted({r.status for r in results}))} "
                f"| {max(r.cost for r in results):,.2f} | {median(r.seconds for r in results):.2f} "
                f"| {median(r.messages for r in results):,.0f} |"
            )
    return "\n".join(lines)


def _recovery(times: int) -> str:
    faults = {
        "A trip": ({"unit_trip": "G20"}, {"unit_return": "G20"}),
        "The root killed while solving": ({"node_crash": "G1", "during": "solving"}, {"node_restart": "G1"}),
        "A node frozen while solving": ({"node_freeze": "G2", "during": "solving"}, {"node_thaw": "G2"}),
        "The broker's return": ({"broker_outage": "1m"}, None),
    }
    events, turns = [], list(faults.values()) * times
    for turn, (strike, mend) in enumerate(turns, 1):
        events += [{"at": f"{5 * turn}m", **strike}] + ([{"at": f"{5 * turn + 2}m", **mend}] if mend else [])
    load = steps([10_500 - 200 * (turn % 3) for turn in range(len(turns) + 1)])
    timeline = play({"case": "sinha40", "load": load, "events": events}, processes=40)
    waits: dict[str, list[float]] = {}
    for index, (at, record) in enumerate(timeline):
        if isinstance(record, Event):
            balanced = (
                when
                for when, later in timeline[index:]
                if isinstance(later, Dispatch) and abs(later.result.imbalance_mw) <= BALANCE_MW
            )
            # A node's fault is timed from the record before it, which is earlier than the fault itself.
            since = at if record.kind == "broker_return" else timeline[index - 1][0]
            waits.setdefault(record.kind, []).append(next(balanced, math.inf) - since)
    lines = [
        f"`sinha40` through Mosquitto with a process for each of its 40 nodes, {times} times each. "
        f"With no fault, the first dispatch took {timeline.dispatches[0].result.seconds:.2f} s.",
        "",
        "| Balance is back after | Median, s | Worst, s |",
        "|---|--:|--:|",
    ]
    for name, (strike, _) in faults.items():
        seconds = waits[next(iter(strike)).replace("outage", "return")]
        lines.append(f"| {name} | {median(seconds):.2f} | {max(seconds):.2f} |")
    return "\n".join(lines)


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
