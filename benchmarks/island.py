"""Real weeks of an island in closed loop, beside load following, cycle charging and HiGHS with hindsight.

It takes the path of `Ouessant_data_2016.csv`, from the project Microgrids.py. The fleet is made up.
"""

import argparse
import csv
import json
import time
from dataclasses import dataclass
from datetime import date, timedelta
from pathlib import Path

from benchmarks.days import Day, loaded
from benchmarks.peers.highs_plan import plan_with_highs
from benchmarks.peers.rules import follow_rule
from meritmesh import replay

FIRST_MONDAY = date(2016, 1, 4)
WEEKS = tuple(FIRST_MONDAY + timedelta(weeks=week) for week in range(0, 51, 4))
HOURS = 168
SOLAR_MW = 2
CHARGE_PRICE = 380.0
"""In $/MWh, for the charge that is gained or lost over a week: about what a set at full load asks."""
HIGHS_LIMIT_S, HIGHS_GAP = 30.0, 3e-3

STORAGE = {
    "capacity_mwh": 3,
    "soc": 0.5,
    "charge_efficiency": 0.95,
    "discharge_efficiency": 0.95,
    "wear_cost": 20,
}
FLEET = [
    *(
        {
            "id": name,
            "p_min": round(0.3 * size_mw, 2),
            "p_max": size_mw,
            "cost": {"linear": linear, "constant": round(96 * size_mw, 1)},
            "commitment": {
                "start_cost": 40 * size_mw,
                "min_up": "2h",
                "min_down": "1h",
                "running": name == "G2",
                "since": "5h",
            },
        }
        for name, size_mw, linear in (("G1", 0.4, 310), ("G2", 0.8, 300), ("G3", 1.2, 290))
    ),
    {"id": "B4", "p_min": -1, "p_max": 1, "storage": STORAGE | {"soc_min": 0, "soc_max": 1}},
    {"id": "PV", "p_min": 0, "p_max": SOLAR_MW, "variable": True},
]


@dataclass(frozen=True)
class WeekRun:
    cost: float
    """Fuel, starts and wear, less the worth of the charge that is gained."""
    unserved_mwh: float
    cpu_s: float


def week_from(path: Path, first: date, forecast: str = "perfect") -> Day:
    with path.open(encoding="utf-8", newline="") as file:
        next(file)  # A title stands above the headings.
        rows = [row for row in csv.DictReader(file) if row["time"] >= first.isoformat()][:HOURS]

    def steps(column: str, mw_each: float) -> Day:
        values_mw = (round(float(row[column]) * mw_each, 6) for row in rows)
        return {"steps": [{"at": f"{hour}h", "mw": mw} for hour, mw in enumerate(values_mw)]}

    return {
        "case": {"name": "island", "units": FLEET},
        "interval": "1h",
        "duration": f"{HOURS}h",
        "look_ahead": {"horizon": "24h", "step": "1h", "every": "3h", "forecast": forecast},
        "load": steps("Load", 1e-3),
        "available": {"PV": steps("Ppv1k", SOLAR_MW * 1e-3)},
    }


def run_week(week: Day, keep_as: Path | None = None) -> WeekRun:
    """The cost is worked out afresh from the setpoints."""
    scenario, started = loaded(week), time.process_time()
    lines = [result.to_dict() for result in replay(scenario)]
    cpu_s, cost, unserved_mwh = time.process_time() - started, 0.0, 0.0
    if keep_as is not None:
        keep_as.with_suffix(".json").write_text(json.dumps(week), encoding="utf-8")
        keep_as.with_suffix(".jsonl").write_text("\n".join(map(json.dumps, lines)), encoding="utf-8")
    was_on = {unit.id: unit.commitment.running for unit in scenario.case.units if unit.commitment}
    for line, end_s in zip(lines, [*(line["at_s"] for line in lines[1:]), scenario.duration_s], strict=True):
        seconds, outputs = end_s - line["at_s"], line["setpoints"]
        unserved_mwh += max(scenario.load.at(line["at_s"]) - sum(outputs.values()), 0.0) * seconds / 3600
        for unit in scenario.case.units if seconds else ():
            is_on, mw = line["running"][unit.id], outputs[unit.id]
            cost += is_on * unit.curve().at(mw) * seconds / 3600
            if unit.storage:
                cost -= CHARGE_PRICE * unit.storage.soc_change(mw, seconds) * unit.storage.capacity_mwh
            if unit.commitment:
                cost += (is_on and not was_on[unit.id]) * unit.commitment.cost_of_start(0.0)
                was_on[unit.id] = is_on
    return WeekRun(cost, unserved_mwh, cpu_s)


def rule_costs(week: Day) -> list[float]:
    """Of load following, and of cycle charging."""
    outcomes = (follow_rule(loaded(week), cycle_charging=cycles) for cycles in (False, True))
    return [cost - CHARGE_PRICE * gained_mwh for cost, gained_mwh in outcomes]


def measure(path: Path, weeks: list[date], keep: Path | None) -> None:
    """Prints each row as soon as it has it."""
    print(
        "| Week from | Load following | Cycle charging | `history` | Over the better rule "
        "| `perfect` | Hindsight | Over hindsight |\n|---|--:|--:|--:|--:|--:|--:|--:|"
    )
    rows, runs, gaps = [], [], []
    for first in weeks:
        week = week_from(path, first)
        for forecast in ("history", "perfect"):
            runs.append(run_week(week_from(path, first, forecast), keep and keep / f"{first}-{forecast}"))
        hindsight = plan_with_highs(loaded(week), HIGHS_LIMIT_S, HIGHS_GAP)
        gaps.append(hindsight.cost / hindsight.bound - 1)
        rows.append([*rule_costs(week), runs[-2].cost, runs[-1].cost, hindsight.cost])
        print(_row(f"{first.day} {first:%B}", *rows[-1]), flush=True)
    print(_row("Total", *map(sum, zip(*rows, strict=True))))
    print(
        f"\nUnserved in all runs: {sum(run.unserved_mwh for run in runs):.6f} MWh. "
        f"The slowest week took {max(run.cpu_s for run in runs[::2]):.0f} CPU s with `history`, "
        f"and {max(run.cpu_s for run in runs[1::2]):.0f} with `perfect`. "
        f"Hindsight is within {max(gaps):.2%} of HiGHS's bound."
    )


def _row(
    name: str, following: float, cycling: float, history: float, perfect: float, hindsight: float
) -> str:
    return (
        f"| {name} | {following:,.0f} | {cycling:,.0f} | {history:,.0f} "
        f"| {history / min(following, cycling) - 1:+z.1%} | {perfect:,.0f} | {hindsight:,.0f} "
        f"| {perfect / hindsight - 1:+z.1%} |"
    )


if __name__ == "__main__":
    parser = argparse.ArgumentParser(prog="python -m benchmarks.island", description=__doc__)
    parser.add_argument("file", type=Path)
    parser.add_argument("--weeks", nargs="+", type=date.fromisoformat, default=WEEKS, help="their first days")
    parser.add_argument("--keep", type=Path, help="a folder for each run's scenario and dispatches")
    options = parser.parse_args()
    if options.keep:
        options.keep.mkdir(parents=True, exist_ok=True)
    measure(options.file, options.weeks, options.keep)
