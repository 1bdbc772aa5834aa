"""How soon the balance is back after a fault, with a process for each node."""

import math
import sys
from statistics import median

from benchmarks.replays import play, steps
from meritmesh.control.records import Dispatch, Event
from meritmesh.model.results import BALANCE_MW


def measure(quick: bool) -> str:
    times = 1 if quick else 5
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


if __name__ == "__main__":
    print(measure("--quick" in sys.argv))
