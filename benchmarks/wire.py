"""Speed on the wire, and what the rest costs, beside release 1 from the git history.

python -m benchmarks.wire [--quick]
"""

import io
import json
import os
import subprocess
import sys
import tarfile
import tempfile
from collections.abc import Iterable, Sequence
from contextlib import closing
from pathlib import Path
from statistics import median
from typing import Any

from meritmesh.protocol.timing import Timing

RELEASE_1 = "2ce23c7"
ROOT = Path(__file__).parents[1]
METHODS = ("exact", "drgf", "drgf-gossip", "drgf-printed", "lambda-consensus")
FAST_LINKS: dict[str, Any] = {"loss": 0}
SLOW_LINKS = {"delay": "20ms"}

Figures = dict[str, Any]
Pairs = list[tuple[Figures, Figures]]


class Release:
    """A process that makes the measurements of `wire_probe` on the code in one folder."""

    def __init__(self, folder: Path) -> None:
        self._process = subprocess.Popen(
            [sys.executable, "-P", str(Path(__file__).with_name("wire_probe.py"))],
            cwd=folder,
            env=os.environ | {"PYTHONPATH": str(folder), "OPENBLAS_NUM_THREADS": "1"},
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            text=True,
        )
        package = Path(self.answer()["package"])
        assert package.is_relative_to(folder), f"{package} is not in {folder}"

    def ask(self, *question: object) -> "Release":
        print(json.dumps(question), file=self._process.stdin, flush=True)
        return self

    def answer(self) -> Figures:
        assert self._process.stdout is not None
        figures: Figures = json.loads(self._process.stdout.readline() or sys.exit("A measurement failed."))
        return figures

    def close(self) -> None:
        self._process.communicate()


class Comparison:
    def __init__(self, old: Release, new: Release) -> None:
        self.old, self.new = old, new

    def in_turn(self, questions: Iterable[Sequence[object]]) -> Pairs:
        """Each release goes first every other time, so that a drift of the machine favours neither."""
        pairs = []
        for index, question in enumerate(questions):
            order = (self.new, self.old) if index % 2 else (self.old, self.new)
            answers = {release: release.ask(*question).answer() for release in order}
            pairs.append((answers[self.old], answers[self.new]))
        return pairs

    def at_once(self, *question: object) -> tuple[Figures, Figures]:
        self.old.ask(*question)
        self.new.ask(*question)
        return self.old.answer(), self.new.answer()


def measure(quick: bool) -> str:
    archive = subprocess.run(["git", "archive", RELEASE_1], cwd=ROOT, capture_output=True, check=False)
    if archive.returncode:
        sys.exit(f"The git history lacks release 1, {RELEASE_1}. `git fetch --unshallow` brings it.")
    with tempfile.TemporaryDirectory() as folder:
        with tarfile.open(fileobj=io.BytesIO(archive.stdout)) as files:
            files.extractall(folder, filter="data")
        with closing(Release(Path(folder))) as old, closing(Release(ROOT)) as new:
            both = Comparison(old, new)
            return "\n\n".join([_speed(both, quick), _links(both, quick), _rates(new)])


def _speed(both: Comparison, quick: bool) -> str:
    runs = 1 if quick else 5
    live = both.in_turn([("live", 6)] * (runs if quick else 8))
    # The two are given the same load steps, so each redispatch has its like in the other release.
    steps = [
        ({"s": old_s}, {"s": new_s})
        for old, new in live
        for old_s, new_s in zip(old["later_s"], new["later_s"], strict=True)
    ]
    rows = [
        _row("`sinha40` through Mosquitto: a redispatch, s", steps, "s"),
        _row("The processor time of all its programs, s", live, "cpu_s"),
        _row("Its first dispatch, s", live, "first_s"),
    ]
    fleets = [("walters3", "exact", 20), ("gaing6", "exact", 10), ("sinha40", "exact", 3)]
    fleets += [("sinha40", "drgf", 1), ("korea140", "exact", 2), (100 if quick else 1000, "exact", 1)]
    for name, method, times in fleets:
        both.at_once("solve", "gaing6", method, 1)
        pairs = both.in_turn([("solve", name, method, times)] * runs)
        fleet = f"`{name}`" if isinstance(name, str) else f"{name:,} units"
        rows.append(_row(f"`solve` of {fleet} by `{method}`, CPU s", pairs, "cpu_s"))
    hours = both.in_turn([("day", "1h")] * runs)
    rows.append(_row("The first hour of `day`, simulated, CPU s", hours, "cpu_s"))
    idle = [both.at_once("idle", 2 if quick else 10)]
    rows.append(_row("An idle node over TLS, % of a core", idle, "percent"))
    rows.append(_row("Its resident memory, MB", idle, "resident_mb"))
    return "\n".join(
        [
            "The releases take turns. Each figure is a median, and the gain is the median of release 1's "
            "figure over today's in the same turn.",
            "",
            "| Measure | Release 1 | Today | Gain |",
            "|---|--:|--:|--:|",
            *rows,
        ]
    )


def _row(name: str, pairs: Pairs, key: str) -> str:
    old, new = (median(each[key] for each in side) for side in zip(*pairs, strict=True))
    gain = median(first[key] / second[key] for first, second in pairs)
    return f"| {name} | {old:.3g} | {new:.3g} | {gain:.2f} |"


def _links(both: Comparison, quick: bool) -> str:
    seeds = 2 if quick else 20
    lines = [
        f"A first dispatch of `sinha40` by `exact` in virtual time: medians of {seeds} seeds where messages "
        "are lost. Messages are all that the nodes publish, with repeats, receipts and heartbeats.",
        "",
        "| Links | Lost | Release 1, s | Today, s | Gain | Release 1, messages | Today, messages | Proved |",
        "|---|--:|--:|--:|--:|--:|--:|--:|",
    ]
    for name, links in (("0.5 ms", FAST_LINKS), ("20 ms", SLOW_LINKS)):
        for loss in (0.0, 0.3):
            network = links | {"loss": loss}
            pairs = [
                both.at_once("simulated", "exact", network, seed) for seed in range(seeds if loss else 1)
            ]
            sides = list(zip(*pairs, strict=True))
            old_s, new_s = (median(each["seconds"] for each in side) for side in sides)
            counts = " | ".join(f"{median(each['published'] for each in side):,.0f}" for side in sides)
            proved = sum(each["status"] == "optimal" for each in sides[1])
            lines.append(
                f"| {name} | {loss:.0%} | {old_s:.2f} | {new_s:.2f} | {old_s / new_s:.2f} | {counts} "
                f"| {proved} of {len(pairs)} |"
            )
    return "\n".join(lines)


def _rates(new: Release) -> str:
    lines = [
        "What the 40 nodes of `sinha40` publish, for sizing a hosted broker. Idle, with any method, a node "
        f"publishes a beat and a report on each heartbeat: {2 / Timing().heartbeat_s:g} messages a second. "
        "A dispatch goes as fast as its links, so its rate rises on faster ones. These are 20 ms.",
        "",
        "| Method | Status | A dispatch, s | Messages | All nodes, a second | The busiest, a second |",
        "|---|---|--:|--:|--:|--:|",
    ]
    for method in METHODS:
        found = new.ask("simulated", method, SLOW_LINKS, 0).answer()
        seconds = found["seconds"]
        lines.append(
            f"| `{method}` | {found['status']} | {seconds:.2f} | {found['published']:,} "
            f"| {found['published'] / seconds:,.0f} | {found['busiest'] / seconds:.0f} |"
        )
    return "\n".join(lines)


if __name__ == "__main__":
    print(measure("--quick" in sys.argv))
