"""How a run looks in the terminal: progress and alarms while it goes, then a table."""

from collections import Counter
from typing import Self

from rich.progress import BarColumn, Progress, TextColumn

from controller.cli.console import err, out, print_json, right_aligned
from meritmesh.case import scale_of
from meritmesh.control.records import Alarm, Dispatch, Record, Snapshot
from meritmesh.model.topology import name_some
from meritmesh.scenario import LoadedScenario
from meritmesh.units.unit import kind_of

HEADINGS = ("time", "demand {}", "cost $/h", "imbalance {}", "rounds", "status", "events")
QUIET_ALARMS = ("link:", "imbalance", "dispatch")
"""The table shows these."""


def clock_time(seconds: float) -> str:
    minutes, rest = divmod(round(seconds, 3), 60)
    return f"{minutes // 60:.0f}:{minutes % 60:02.0f}:" + f"{rest:06.3f}".rstrip("0").rstrip(".")


def format_imbalance(value: float, status: str) -> str:
    """An infeasible dispatch is never shown as balanced, however little it lacks."""
    return f"{value:.1e}" if status == "infeasible" and not round(value, 3) else f"{value:z,.3f}"


class Display:
    """A listener. With `json`, it prints each dispatch as it comes, and keeps none."""

    def __init__(self, title: str, scenario: LoadedScenario, *, json: bool = False) -> None:
        self._spent = 0.0
        """Dollars up to the last dispatch, each cost standing until the next."""
        self.moved_mw = 0.0
        self._json = json
        kinds = map(kind_of, scenario.case.units)
        self._running = {kind.unit.id: kind.runs_at_first for kind in kinds if kind.can_stop}
        """Whether each unit that starts and stops is on."""
        self._unit, self._per_mw = scale_of(scenario.case)
        self._rows: list[tuple[str, ...]] = []
        self._statuses: Counter[str] = Counter()
        self._last: Dispatch | None = None
        self._snapshot: Snapshot | None = None
        self._seconds = 0.0
        name, now = TextColumn("{task.description}", markup=False), TextColumn("{task.fields[now]}")
        hidden = json or not err.is_terminal
        self._progress = Progress(
            name, BarColumn(), now, console=err, transient=True, redirect_stdout=False, disable=hidden
        )
        self._task = self._progress.add_task(title, total=scenario.duration_s, now="starting")

    def __enter__(self) -> Self:
        self._progress.start()
        return self

    def __exit__(self, *_: object) -> None:
        if not self._progress.disable:
            self._progress.stop()
        if self._rows:
            self._print_table()
        if self._last is not None:
            (err if self._json else out).print(self._summary())

    def notify(self, record: Record) -> None:
        if isinstance(record, Dispatch):
            self._note(record)
        elif isinstance(record, Alarm) and record.active and not record.key.startswith(QUIET_ALARMS):
            err.print(f"{clock_time(int(record.at_s))}  {record.text}")
        elif isinstance(record, Snapshot):
            self._snapshot = record
            now = f"{clock_time(int(record.at_s))}  {self.dispatches} dispatches"
            self._progress.update(self._task, completed=record.at_s, now=now)

    @property
    def dispatches(self) -> int:
        return self._statuses.total()

    @property
    def total_cost(self) -> float:
        """Dollars up to where the run has come."""
        if self._last is None or self._snapshot is None:
            return 0.0
        return self._spent + self._last.result.cost * max(self._snapshot.at_s - self._last.at_s, 0.0) / 3600

    def _note(self, dispatch: Dispatch) -> None:
        result = dispatch.result
        if self._last is not None:
            self._spent += self._last.result.cost * (dispatch.at_s - self._last.at_s) / 3600
        self._last = dispatch
        self._statuses[result.status] += 1
        self._seconds += result.seconds
        self.moved_mw += dispatch.moved_mw
        if self._json:
            print_json(dispatch.to_dict())
            return
        remarks = list(dispatch.events)
        if dispatch.missed_ticks:
            remarks.append(f"ticks missed: {dispatch.missed_ticks:,}")
        running = {unit: dispatch.running.get(unit, ran) for unit, ran in self._running.items()}
        for verb, runs in (("starts", True), ("stops", False)):
            remarks += [f"{unit} {verb}" for unit in running if running[unit] == runs != self._running[unit]]
        self._running = running
        remarks += [f"{unit} at {soc:.0%}" for unit, soc in dispatch.soc.items()]
        if dispatch.crossing:
            remarks.append(f"crossing a zone: {name_some(dispatch.crossing)}")
        if result.reason and result.status != "degraded":
            remarks.append(result.reason)
        figures = (
            f"{result.demand_mw * self._per_mw:z,.2f}",
            f"{result.cost:z,.2f}",
            format_imbalance(result.imbalance_mw * self._per_mw, result.status),
            f"{result.rounds}",
        )
        self._rows.append((clock_time(dispatch.at_s), *figures, result.status, "; ".join(remarks)))

    def _print_table(self) -> None:
        *figures, statuses, remarks = zip([h.format(self._unit) for h in HEADINGS], *self._rows, strict=True)
        width = max(map(len, statuses))
        for line, status, remark in zip(right_aligned(figures), statuses, remarks, strict=True):
            print(f"{line}  {status:<{width}}  {remark}".rstrip())

    def _summary(self) -> str:
        count = self.dispatches
        statuses = ", ".join(f"{number:,} {status}" for status, number in self._statuses.most_common())
        text = (
            f"{count:,} dispatch{'es' * (count != 1)} ({statuses}), "
            f"{self._seconds / count:.3f} s each on average. "
            f"Fuel ${self.total_cost:,.2f}, {self.moved_mw * self._per_mw:,.1f} {self._unit} moved."
        )
        if self._snapshot and (unserved := round(self._snapshot.unserved_mwh * self._per_mw, 2)) > 0:
            text += f" Not served, ramps included: {unserved:,.2f} {self._unit}h."
        if self._snapshot and self._snapshot.missed_ticks:
            text += f" Ticks missed during a dispatch: {self._snapshot.missed_ticks:,}."
        if self._snapshot and self._snapshot.dropped_messages:
            text += f" Invalid messages dropped: {self._snapshot.dropped_messages:,}."
        return text
