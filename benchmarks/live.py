"""From request to last setpoint through Mosquitto, beside the same dispatch with no broker."""

import sys
from statistics import median

import psutil

import meritmesh
from benchmarks.fleets import valve_point_fleet
from benchmarks.replays import Watcher, play, steps
from meritmesh.control.records import Dispatch, Record

STEP = 0.0005
"""Of the demand: 5 MW on the 40 units."""


def measure(quick: bool) -> str:
    runs, redispatches = (1, 2) if quick else (5, 6)
    sinha40 = meritmesh.load_case("sinha40")
    rows = [("`sinha40`", sinha40, "exact"), ("`sinha40`", sinha40, "drgf")]
    if not quick:
        rows += [("`korea140`", meritmesh.load_case("korea140"), "exact")]
        rows += [("`sinha40` x 25, varied", valve_point_fleet(1000), "exact")]
    lines = [
        f"Medians of {runs} runs, each a first dispatch and {redispatches} load steps of {STEP:.2%}. "
        "Every node has its own MQTT client, in the default number of processes.",
        "",
        "| Case | Nodes | Method | First, s | Redispatch, s | No broker, s | Rounds | Messages |",
        "|---|--:|---|--:|--:|--:|--:|--:|",
    ]
    for name, case, method in rows:
        assert case.demand_mw is not None
        scenario = {
            "case": case.model_dump(mode="json", by_alias=True, exclude_defaults=True),
            "method": method,
            "load": steps([case.demand_mw * (1 + STEP * index) for index in range(redispatches + 1)]),
        }
        played = [[each.result for each in play(scenario).dispatches] for _ in range(runs)]
        first, later = [results[0] for results in played], [r for results in played for r in results[1:]]
        assert {result.status for result in first + later} == {"optimal" if method == "exact" else "feasible"}
        alone_s = median(meritmesh.solve(case, method=method).seconds for _ in range(runs))
        first_s, later_s = (median(result.seconds for result in results) for results in (first, later))
        rounds = " then ".join(f"{median(r.rounds for r in results):.0f}" for results in (first, later))
        lines.append(
            f"| {name} | {len(case.units):,} | `{method}` | {first_s:.3f} | {later_s:.3f} "
            f"| {alone_s:.3f} | {rounds} | {median(result.messages for result in first):,.0f} |"
        )
    return "\n".join([*lines, "", _process_memory()])


def _process_memory() -> str:
    resident_mb: list[float] = []

    def weigh(record: Record) -> None:
        if isinstance(record, Dispatch):
            workers = [
                child for child in psutil.Process().children() if "unit_node.worker" in child.cmdline()
            ]
            resident_mb.extend(worker.memory_info().rss / 1e6 for worker in workers)

    play({"case": "chiang10", "method": "drgf", "duration": "15m"}, Watcher(weigh), processes=10)
    return f"With a process for each node, the largest took {max(resident_mb):.1f} MB."


if __name__ == "__main__":
    print(measure("--quick" in sys.argv))
