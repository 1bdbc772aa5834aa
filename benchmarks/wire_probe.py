"""The measurements of `wire`, in a process that has one release or the other on its path.

It reads a measurement's name and arguments from each line of its input, and answers with a line of JSON. It
uses only what both releases have.
"""

import json
import sys
import tempfile
import time
from collections import Counter
from pathlib import Path
from statistics import mean
from typing import Any
from unittest.mock import patch

import psutil

import meritmesh
from benchmarks import replays
from benchmarks.fleets import valve_point_fleet
from meritmesh.protocol.messages import Message
from meritmesh.simulation.network import VirtualNetwork
from tests.support.sites import LocalSite

Figures = dict[str, Any]

STEP = 0.0005
"""Of the demand, as in `live`."""


def solve(name: str | int, method: str, times: int) -> Figures:
    case = meritmesh.load_case(name) if isinstance(name, str) else valve_point_fleet(name)
    started = time.process_time()
    for _ in range(times):
        meritmesh.solve(case, method=method)
    return {"cpu_s": (time.process_time() - started) / times}


def day(duration: str) -> Figures:
    load = {"profile": {"file": "ded10-load.csv", "scale_peak_to": 11_500}, "interpolate": True}
    started = time.process_time()
    replays.play({"case": "sinha40", "load": load, "duration": duration, "move_cost": 1}, simulate=True)
    return {"cpu_s": time.process_time() - started}


def live(redispatches: int) -> Figures:
    """The processor time is that of the controller, the broker and the nodes together."""
    own, results, used_s = psutil.Process(), [], []

    def note(record: Any) -> None:
        if result := getattr(record, "result", None):
            results.append(result)
            used_s.append(time.process_time() + sum(map(_cpu_s, own.children(recursive=True))))

    load = replays.steps([10_500 * (1 + STEP * index) for index in range(redispatches + 1)])
    replays.play({"case": "sinha40", "load": load}, replays.Watcher(note))
    assert {result.status for result in results} == {"optimal"}
    return {
        "first_s": results[0].seconds,
        "later_s": [result.seconds for result in results[1:]],
        "cpu_s": (used_s[-1] - used_s[0]) / redispatches,
    }


def simulated(method: str, network: Figures, seed: int) -> Figures:
    """One dispatch of `sinha40` in virtual time, with all that the nodes publish, repeats included."""
    events = [{"at": "0s", "network": network}]
    scenario = {"case": "sinha40", "method": method, "duration": "5m", "seed": seed, "events": events}
    published: Counter[str] = Counter()
    publish = VirtualNetwork.publish

    def count(network: VirtualNetwork, message: Message) -> None:
        published[getattr(message, "sender", "")] += 1
        publish(network, message)

    with patch.object(VirtualNetwork, "publish", count):
        result = replays.play(scenario, simulate=True).dispatches[0].result
    del published[""]
    return {
        "status": result.status,
        "seconds": result.seconds,
        "published": published.total(),
        "busiest": max(published.values()),
    }


def idle(seconds: float) -> Figures:
    """The nodes of a site over mutual TLS, after a dispatch."""
    with tempfile.TemporaryDirectory() as folder, LocalSite(Path(folder), "gaing6", initial_mw=1263) as site:
        site.broker()
        # As after pip install, the nodes that are measured find their bytecode compiled.
        site.start("warm-up", "meritmesh-node", site.config("G2"), "--self-test").finish()
        nodes = [psutil.Process(site.node(unit).process.pid) for unit in site.case.ids]
        site.controller().await_dispatch(status="optimal")
        before_s = mean(map(_cpu_s, nodes))
        time.sleep(seconds)
        return {
            "percent": 100 * (mean(map(_cpu_s, nodes)) - before_s) / seconds,
            "resident_mb": mean(node.memory_info().rss for node in nodes) / 1e6,
        }


def _cpu_s(process: psutil.Process) -> float:
    """Linux counts each thread's time in nanoseconds, where psutil has only hundredths of a second."""
    threads = list(Path(f"/proc/{process.pid}/task").glob("*/schedstat"))
    if not threads:
        return float(sum(process.cpu_times()[:2]))
    return sum(int(thread.read_text(encoding="ascii").split()[0]) for thread in threads) / 1e9


if __name__ == "__main__":
    print(json.dumps({"package": meritmesh.__file__}), flush=True)
    for line in sys.stdin:
        name, *arguments = json.loads(line)
        print(json.dumps(globals()[name](*arguments)), flush=True)
