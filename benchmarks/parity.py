"""Check that the working tree gives exactly what an earlier commit gives, or time the two side by side.

    python -m benchmarks.parity --cache build/parity                 every bundled scenario and case
    python -m benchmarks.parity --cache build/parity island my.yaml --only run --seed 3
    python -m benchmarks.parity --speed

It exits with 1 if an output differs. Keys, columns and tables that only the working tree has are listed.
"""

import argparse
import csv
import hashlib
import json
import os
import re
import sqlite3
import subprocess
import sys
from collections import Counter
from collections.abc import Iterator, Sequence
from contextlib import closing
from dataclasses import dataclass, field
from pathlib import Path
from statistics import median
from tempfile import TemporaryDirectory
from typing import Any

import yaml

from tests.released.releases import RELEASES, ROOT, extract, program_in, python_in

METHODS = ("exact", "drgf", "drgf-printed", "drgf-gossip", "lambda-consensus")
UNCOMPARED_COLUMNS = ("time", "ended", "version")
"""A record's wall-clock times, and the release that wrote it. Its `seconds` are virtual, and so compared."""
ROW_LABELS = ("at_s", "unit", "trigger", "type")
"""The keys that tell a reader which row or line it is."""

Outputs = dict[str, Any]
"""All that a command gave, by part: its exit code, its lines of JSON, and each table."""


@dataclass(frozen=True)
class Tree:
    """The packages of one commit or of the working tree, used only as a user would use them."""

    folder: Path
    bytecode: Path

    def execute(self, words: Sequence[object]) -> subprocess.CompletedProcess[str]:
        # Both trees run from compiled bytecode, as after pip install.
        environment = {"PYTHONDONTWRITEBYTECODE": "", "PYTHONPYCACHEPREFIX": str(self.bytecode)}
        environment = os.environ | environment | {"OPENBLAS_NUM_THREADS": "1"}
        return subprocess.run(list(map(str, words)), env=environment, capture_output=True, encoding="utf-8")

    def meritmesh(self, *arguments: object) -> tuple[int, list[Any]]:
        """The exit code and the lines of JSON."""
        ended = self.execute([*program_in(self.folder, "meritmesh"), *arguments])
        if ended.returncode not in (0, 1, 2) or "Traceback" in ended.stderr or "a bug" in ended.stderr:
            sys.exit(f"meritmesh {' '.join(map(str, arguments))} failed in {self.folder}:\n{ended.stderr}")
        return ended.returncode, [json.loads(line) for line in ended.stdout.splitlines() if line[:1] == "{"]

    def outputs(self, job: Sequence[str]) -> Outputs:
        if job[0] != "run":
            code, lines = self.meritmesh(*job, "--json")
            return {"exit code": code, "--json": [line | {"seconds": None} for line in lines]}
        with TemporaryDirectory() as folder:
            code, lines = self.meritmesh(*job, "--simulate", "--json", "--out", folder)
            self.meritmesh("export", folder)
            return {"exit code": code, "--json": lines, **recorded(Path(folder)), **exported(Path(folder))}


def recorded(folder: Path) -> Outputs:
    if not (folder / "history.sqlite").exists():
        return {}
    with closing(sqlite3.connect(folder / "history.sqlite")) as database:
        database.row_factory = sqlite3.Row
        names = [row[0] for row in database.execute("SELECT name FROM sqlite_master WHERE type = 'table'")]
        return {
            f"table {name}": [_row(dict(row)) for row in database.execute(f'SELECT * FROM "{name}"')]
            for name in names
        }


def exported(folder: Path) -> Outputs:
    tables = {}
    for path in sorted(folder.glob("*.csv")):
        with path.open(encoding="utf-8-sig", newline="") as file:
            tables[path.name] = [_row(row) for row in csv.DictReader(file)]
    return tables


def _row(cells: dict[str, Any]) -> dict[str, Any]:
    """The cells that hold whole documents are opened, so that a new key in one counts as an addition."""
    readers = {"units": json.loads, "document": yaml.safe_load}
    return {
        column: readers[column](cell) if column in readers else cell
        for column, cell in cells.items()
        if column not in UNCOMPARED_COLUMNS
    }


@dataclass
class Comparison:
    differences: list[tuple[str, str]] = field(default_factory=list)
    """Each with its place."""
    additions: set[str] = field(default_factory=set)

    def walk(self, old: Any, new: Any, place: str) -> None:
        if isinstance(old, dict) and isinstance(new, dict):
            self.additions |= {_column(f"{place}.{key}") for key in new.keys() - old.keys()}
            for key in old:
                if key in new:
                    self.walk(old[key], new[key], f"{place}.{key}")
                else:
                    self.differences.append((f"{place}.{key}", "is gone"))
        elif isinstance(old, list) and isinstance(new, list):
            for index, (old_item, new_item) in enumerate(zip(old, new, strict=False)):
                self.walk(old_item, new_item, f"{place}[{index}{_label(old_item)}]")
            if len(old) != len(new):
                unmatched = max(old, new, key=len)[min(len(old), len(new))]
                self.differences.append((place, f"had {len(old)} items, and has {len(new)}: {unmatched}"))
        elif repr(old) != repr(new):
            self.differences.append((place, f"was {old!r}, and is {new!r}"))

    def summary(self) -> Iterator[str]:
        """The first difference in each part, and where the others are."""
        parts: dict[str, list[tuple[str, str]]] = {}
        for place, change in self.differences:
            parts.setdefault(place.partition("[")[0], []).append((place, change))
        for first, *others in parts.values():
            yield " ".join(first).removeprefix(".")
            if others:
                counts = Counter(_column(place) for place, _ in others).most_common(5)
                yield f"    and {len(others):,} more, most in " + ", ".join(f"{c} ({n})" for c, n in counts)


def _label(item: object) -> str:
    return "".join(f", {key} {item[key]}" for key in ROW_LABELS if isinstance(item, dict) and key in item)


def _column(place: str) -> str:
    return re.sub(r"\[.*?\]", "", place).removeprefix(".")


def jobs_for(old: Tree, names: list[str]) -> list[list[str]]:
    """A name may be both a case's and a scenario's. Any other must be a scenario's file."""
    (bundled,) = old.meritmesh("list", "--json")[1]
    cases, scenarios = bundled["cases"], bundled["scenarios"]
    jobs = []
    for name in names or {**cases, **scenarios}:
        if name in cases:
            jobs += [["solve", name, "--method", method] for method in METHODS]
        if name in scenarios or Path(name).is_file():
            jobs += [["run", name], ["plan", name]]
        elif name not in cases:
            sys.exit(f"{name} is no bundled case or scenario, and no file. `meritmesh list` has the names.")
    return jobs


def cached_outputs(old: Tree, job: list[str], cache: Path) -> Outputs:
    """A scenario's file is known by its text, but the files that it names are not."""
    text = Path(job[1]).read_bytes() if Path(job[1]).is_file() else b""
    path = cache / f"{hashlib.sha256(repr(job).encode() + text).hexdigest()[:16]}.json"
    if not path.exists():
        draft = path.with_suffix(f".{os.getpid()}")
        draft.write_text(json.dumps(old.outputs(job), default=str), "utf-8")
        draft.replace(path)
    outputs: Outputs = json.loads(path.read_text("utf-8"))
    return outputs


def compare_outputs(old: Tree, new: Tree, jobs: list[list[str]], cache: Path) -> bool:
    additions: set[str] = set()
    differing = 0
    for job in jobs:
        before, comparison = cached_outputs(old, job, cache), Comparison()
        comparison.walk(before, json.loads(json.dumps(new.outputs(job), default=str)), "")
        verdict = "DIFFERS" if comparison.differences else "same" if before["--json"] else "refused"
        print(f"{verdict:<8}{' '.join(job)}", *comparison.summary(), sep="\n    ", flush=True)
        additions |= {f"{job[0]}: {addition}" for addition in comparison.additions}
        differing += bool(comparison.differences)
    if additions:
        print("Only in the working tree:", *sorted(additions), sep="\n    ")
    print(f"{differing} of {len(jobs)} differ.")
    return not differing


STOPWATCH = """
import time
meritmesh.{warm_up}
started = time.process_time()
calls = 0
while time.process_time() - started < 0.5:
    meritmesh.{call}
    calls += 1
print((time.process_time() - started) / calls)
"""
TIMED_CALLS = {
    "solve sinha40": "solve(meritmesh.load_case('sinha40'))",
    "solve gaing15": "solve(meritmesh.load_case('gaing15'))",
    "plan island": "plan('island')",
    "plan kazarlis10": "plan('kazarlis10')",
    "replay island": "replay('island')",
}
WARM_UPS = {
    "solve": "solve(meritmesh.load_case('gaing6'))",
    "plan": "plan('island', deadline_s=0)",
    "replay": "replay('gaing6', duration='5m', events=[])",
}
LIVE = "live dispatch of sinha40"
LIVE_STEPS_MW = range(10_500, 10_560, 5)


def seconds(tree: Tree, what: str) -> float:
    """The processor time of a call, or the median wall time of a redispatch through Mosquitto."""
    if what in TIMED_CALLS:
        script = STOPWATCH.format(warm_up=WARM_UPS[what.split()[0]], call=TIMED_CALLS[what])
        ended = tree.execute(python_in(tree.folder, script))
        return float(ended.stdout or sys.exit(f"{what} failed in {tree.folder}:\n{ended.stderr}"))
    steps = [{"at": f"{5 * index}m", "mw": mw} for index, mw in enumerate(LIVE_STEPS_MW)]
    with TemporaryDirectory() as folder:
        scenario = Path(folder, "live.json")
        scenario.write_text(json.dumps({"case": "sinha40", "load": {"steps": steps}}), "utf-8")
        code, lines = tree.meritmesh("run", scenario, "--broker", "mosquitto", "--json")
    if code or {line["status"] for line in lines} != {"optimal"}:
        sys.exit(f"The {what} failed in {tree.folder}. It needs Mosquitto.")
    return float(median(line["seconds"] for line in lines[1:]))


def compare_speed(old: Tree, new: Tree, pairs: int) -> None:
    print(f"Medians of {pairs} pairs. A live dispatch is in wall time, and the rest in processor time.")
    print(f"{'':<26}{'before, s':>10}{'now, s':>10}{'ratio':>8}{'fastest':>9}  range of ratios")
    for what in (*TIMED_CALLS, LIVE):
        times: dict[Tree, list[float]] = {old: [], new: []}
        for index in range(pairs):
            # Each goes first every other time, so that a drift of the machine favours neither.
            for tree in (new, old) if index % 2 else (old, new):
                times[tree].append(seconds(tree, what))
        ratios = [now / before for before, now in zip(times[old], times[new], strict=True)]
        medians = f"{median(times[old]):>10.3f}{median(times[new]):>10.3f}{median(ratios):>8.2f}"
        # A shared machine only ever adds time, so the ratio of the fastest runs is the steadier one.
        fastest = min(times[new]) / min(times[old])
        print(f"{what:<26}{medians}{fastest:>9.2f}  {min(ratios):.2f} to {max(ratios):.2f}", flush=True)


def old_tree(commit: str, cache: Path) -> Tree:
    words = ["git", "rev-parse", "--verify", f"{commit}^{{commit}}"]
    full_name = subprocess.run(words, cwd=ROOT, capture_output=True, text=True).stdout.strip()
    if not full_name:
        sys.exit(f"The git history lacks {commit}. `git fetch --unshallow` brings a release.")
    folder = cache / full_name / "tree"
    if not folder.exists():
        extract(full_name, folder.with_name(f"draft-{os.getpid()}")).rename(folder)
    return Tree(folder, cache / "bytecode")


def main() -> None:
    parser = argparse.ArgumentParser(
        "python -m benchmarks.parity", description=__doc__, formatter_class=argparse.RawTextHelpFormatter
    )
    parser.add_argument("names", nargs="*", metavar="NAME", help="bundled names, or scenario files")
    parser.add_argument("--commit", default=RELEASES[-1].commit, help="the default is the last release")
    parser.add_argument("--cache", type=Path, metavar="DIR", help="keep that commit's outputs here")
    parser.add_argument("--only", choices=("run", "plan", "solve"), action="append", help="may be repeated")
    parser.add_argument("--seed", type=int, help="in place of each scenario's own")
    parser.add_argument("--speed", type=int, nargs="?", const=7, metavar="PAIRS", help="compare times")
    options = parser.parse_args()
    if options.speed is not None and options.speed < 1:
        parser.error("--speed takes a number of pairs, 1 or more")
    with TemporaryDirectory() as scratch:
        old = old_tree(options.commit, (options.cache or Path(scratch)).resolve())
        new = Tree(ROOT, old.bytecode)
        if options.speed:
            compare_speed(old, new, options.speed)
            return
        seed = [] if options.seed is None else ["--seed", str(options.seed)]
        jobs = [job + seed for job in jobs_for(old, options.names) if job[0] in (options.only or job[:1])]
        if not jobs:
            parser.error("--only leaves nothing to compare: a case is solved, and a scenario run or planned")
        sys.exit(0 if compare_outputs(old, new, jobs, old.folder.parent) else 1)


if __name__ == "__main__":
    main()
