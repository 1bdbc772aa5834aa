"""What the control room costs a dispatch, how soon the page shows one, and how long a week's report takes."""

import json
import math
import re
import sqlite3
import subprocess
import sys
import tempfile
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, closing, contextmanager, nullcontext
from dataclasses import dataclass, fields, replace
from pathlib import Path
from statistics import median
from typing import Any

import httpx

import meritmesh
from controller.historian.recorder import Historian
from controller.replay.live import LiveOptions, parse_broker
from controller.replay.runner import RunOptions, run_scenario
from controller.report import write_report
from meritmesh.control.records import Dispatch, Event, Record, RunInfo, UnitOutline
from meritmesh.model.results import Result
from meritmesh.model.topology import build_graph
from meritmesh.planning.result import Planned
from meritmesh.playback.replay import outlines_of
from tests.support.browser import chromium, find_chromium

MERITMESH = [sys.executable, "-c", "from controller.cli.main import main; main()"]
DEMAND_MW = {"sinha40": 9500, "korea140": 48000}
INTERVAL_S = 300
WEEK = 7 * 24 * 12
WARM_UP = 5

# The page draws in one animation frame, so the next one begins after that has been painted.
WATCH_COST = """() => {
    window.shown = [];
    const cost = document.getElementById("cost");
    new MutationObserver(() => {
        const text = cost.textContent;
        requestAnimationFrame(() => window.shown.push([text, Date.now() / 1000]));
    }).observe(cost, {childList: true});
}"""

Viewer = Callable[[str], AbstractContextManager[object]]


@dataclass(frozen=True)
class Line:
    """A line of `run --json`, and the Unix time at which it was read."""

    time: float
    dispatch: dict[str, Any]


def measure(quick: bool) -> str:
    with (
        tempfile.TemporaryDirectory() as scratch,
        chromium() if find_chromium() else nullcontext() as browser,
    ):
        parts = [_overhead(Path(scratch), browser, quick), _latency(Path(scratch), browser, quick)]
        return "\n\n".join([*parts, _report(Path(scratch), quick), _island(Path(scratch), quick)])


def _overhead(scratch: Path, browser: Any, quick: bool) -> str:
    @contextmanager
    def open_page(url: str) -> Iterator[None]:
        with closing(browser.new_page()) as page:
            page.goto(url)
            yield

    setups: dict[str, Viewer | None] = {
        "Neither (baseline)": None,
        "Both, one viewer's stream read": _read_stream,
    }
    if browser:
        setups["Both, Chromium drawing on the same cores"] = open_page
    count, repeats = (10, 1) if quick else (40, 4)
    scenario = _write_scenario(scratch, "sinha40", WARM_UP + count)
    seconds: dict[str, list[float]] = {name: [] for name in setups}
    cycles: dict[str, list[float]] = {name: [] for name in setups}
    for _ in range(repeats):
        for name, viewer in setups.items():
            lines = _run(scenario, ["--speed", "max"], viewer, Path(tempfile.mkdtemp(dir=scratch)))
            seconds[name] += [line.dispatch["seconds"] for line in lines[WARM_UP:]]
            cycles[name].append((lines[-1].time - lines[WARM_UP - 1].time) / (len(lines) - WARM_UP))

    def beside_baseline(samples: dict[str, list[float]], name: str) -> str:
        value, baseline = median(samples[name]), median(next(iter(samples.values())))
        return f"{1000 * value:.1f} ms ({value / baseline - 1:+.1%})"

    return "\n".join(
        [
            f"`sinha40` over a broker at `--speed max`, {repeats} x {count} dispatches, the setups in turn. "
            "A cycle runs from one dispatch's end to the next, so it includes the historian's commit.",
            "",
            "| Historian and HMI | Median dispatch | Mean cycle |",
            "|---|---|---|",
            *(f"| {n} | {beside_baseline(seconds, n)} | {beside_baseline(cycles, n)} |" for n in setups),
        ]
    )


def _latency(scratch: Path, browser: Any, quick: bool) -> str:
    if browser is None:
        return "The time to show a dispatch was not measured: Chromium is not on PATH."
    shown: dict[str, float] = {}

    @contextmanager
    def watch(url: str) -> Iterator[None]:
        with closing(browser.new_page()) as page:
            page.goto(url)
            page.wait_for_selector("#cost")
            page.evaluate(WATCH_COST)
            yield
            page.get_by_text("Finished", exact=True).wait_for()
            shown.update(page.evaluate("window.shown"))

    # An interval that this machine keeps with time to spare, and that is out of step with the HMI's frames.
    trial = _run(_write_scenario(scratch, "sinha40", WARM_UP), ["--speed", "max"], None, scratch)
    wall_s = 0.37 + 2 * median(line.dispatch["seconds"] for line in trial)
    folder = scratch / "latency"
    scenario = _write_scenario(scratch, "sinha40", WARM_UP + (5 if quick else 40))
    lines = _run(scenario, ["--speed", str(INTERVAL_S / wall_s)], watch, folder)
    with closing(sqlite3.connect(folder / "history.sqlite")) as database:
        ended = [when for (when,) in database.execute("SELECT time FROM dispatches ORDER BY id")]
    pairs = list(zip(lines, ended, strict=True))[WARM_UP:]
    delays = {
        "Its `--json` line is read (baseline)": [line.time - when for line, when in pairs],
        "Its cost is painted in Chromium": [
            shown.get(f"{line.dispatch['cost']:,.0f}", math.inf) - when for line, when in pairs
        ],
    }
    return "\n".join(
        [
            f"| From the end of a `sinha40` dispatch ({len(pairs)} of them) until | Median | Worst |",
            "|---|---|---|",
            *(
                f"| {name} | {1000 * median(s):.0f} ms | {1000 * max(s):.0f} ms |"
                for name, s in delays.items()
            ),
        ]
    )


def _report(scratch: Path, quick: bool) -> str:
    rows = []
    for case in ["sinha40"] if quick else DEMAND_MW:
        hour = [
            line.dispatch for line in _run(_write_scenario(scratch, case, 12), ["--simulate"], None, scratch)
        ]
        for name, count in (("An hour (baseline)", len(hour)), ("A week", WEEK)):
            folder = scratch / f"{case}-{count}"
            _record_repeats(folder, hour, count)
            began = time.perf_counter()
            subprocess.run([*MERITMESH, "report", folder], check=True, stdout=subprocess.DEVNULL)
            seconds, megabytes = time.perf_counter() - began, (folder / "report.html").stat().st_size / 1e6
            rows.append(f"| {name} of `{case}` | {count:,} | {seconds:.2f} s | {megabytes:.2f} MB |")
    note = (
        "`meritmesh report`, from process start to exit. The week is a simulated hour recorded over and over."
    )
    return "\n".join([note, "", "| Record | Dispatches | Time | Size |", "|---|---|---|---|", *rows])


class _Tape(list[Record]):
    notify = list.append


def _island(scratch: Path, quick: bool) -> str:
    """The island's day is played once, and recorded for each day of a week."""
    scenario, tape, days = meritmesh.load_scenario("island"), _Tape(), 1 if quick else 7
    assert scenario.look_ahead is not None
    hourly = replace(scenario.look_ahead, every_s=3600.0)
    scenario = replace(scenario, interval_s=INTERVAL_S, look_ahead=hourly)
    options = RunOptions(live=LiveOptions(brokers=[parse_broker(None)], site="island"), simulate=True)
    began = time.process_time()
    run_scenario(scenario, options, [tape], print)
    seconds = {"Simulating one day, with no record (baseline)": time.process_time() - began}
    info = RunInfo(
        name="island",
        mode="simulated",
        units=outlines_of(scenario),
        graph=scenario.graph,
        method=scenario.method,
        seed=0,
        interval_s=INTERVAL_S,
        case=scenario.case,
    )
    week = [_later(record, day * scenario.duration_s) for day in range(days) for record in tape]
    began, historian = time.process_time(), Historian(scratch / "island", info, print)
    for record in week:
        historian.notify(record)
    historian.close()
    seconds[f"Recording {days} such days"] = time.process_time() - began
    began = time.process_time()
    write_report(scratch / "island")
    seconds["Their report"] = time.process_time() - began
    rows = [f"| {name} | {cpu_s:.1f} s |" for name, cpu_s in seconds.items()]
    note = "`island`, with a dispatch every 5 minutes and a plan every hour."
    return "\n".join([note, "", "| Work | CPU time |", "|---|---|", *rows])


def _later(record: Any, by_s: float) -> Any:
    if isinstance(record, Planned):
        record = replace(record, starts_at_s=record.starts_at_s + by_s)
    return replace(record, at_s=record.at_s + by_s)


def _record_repeats(folder: Path, lines: list[dict[str, Any]], count: int) -> None:
    results = [Result(**{field.name: line[field.name] for field in fields(Result)}) for line in lines]
    ids = list(results[0].setpoints)
    units = tuple(UnitOutline(unit, 0, 0) for unit in ids)
    info = RunInfo(
        name="week",
        mode="simulated",
        units=units,
        graph=build_graph(ids),
        method="exact",
        seed=0,
        interval_s=INTERVAL_S,
    )
    with closing(Historian(folder, info, print)) as historian:
        for index in range(count):
            at_s, result = index * INTERVAL_S, results[index % len(results)]
            if index % len(results) == 0:
                historian.notify(Event(at_s, "hour", "The hour begins again"))
            historian.notify(
                Dispatch(at_s=at_s, trigger="schedule", result=result, measured=result.setpoints)
            )


def _write_scenario(scratch: Path, case: str, dispatches: int) -> Path:
    """The load differs at every dispatch, and so does the cost."""
    steps = [
        {"at": f"{index * INTERVAL_S}s", "mw": round(DEMAND_MW[case] * (1 + 0.02 * math.sin(index / 4)), 3)}
        for index in range(dispatches)
    ]
    timing = {"interval": f"{INTERVAL_S}s", "duration": f"{dispatches * INTERVAL_S}s"}
    path = scratch / "scenario.json"
    path.write_text(json.dumps({"case": case, **timing, "load": {"steps": steps}}))
    return path


def _run(scenario: Path, options: list[str], viewer: Viewer | None, folder: Path) -> list[Line]:
    """With a viewer, the HMI is on and the run is recorded in `folder`."""
    if viewer:
        options = [*options, "--out", str(folder), "--hmi", "--hmi-address", "127.0.0.1:0"]
    command = [*MERITMESH, "run", str(scenario), "--json", *options]
    lines: list[Line] = []
    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True) as process:
        assert process.stdout and process.stderr
        stamped = (Line(time.time(), json.loads(text)) for text in process.stdout)
        reader = threading.Thread(target=lines.extend, args=(stamped,))
        reader.start()
        links = (link[0] for text in process.stderr if (link := re.search(r"http://\S+", text)))
        with viewer(next(links)) if viewer else nullcontext():
            notes = process.stderr.read()
            reader.join()
    if process.returncode:
        raise RuntimeError(f"meritmesh run failed: {notes}")
    return lines


@contextmanager
def _read_stream(url: str) -> Iterator[None]:
    with httpx.Client(base_url=url.partition("#")[0], trust_env=False) as client:
        with client.stream("GET", "api/stream", timeout=60) as response:
            for _ in response.raise_for_status().iter_raw():
                pass
        yield


if __name__ == "__main__":
    print(measure("--quick" in sys.argv[1:]))
