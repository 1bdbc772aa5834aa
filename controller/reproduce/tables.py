"""Tables 1 to 6, each with the published entries and then ours."""

import textwrap
from collections.abc import Sequence
from dataclasses import dataclass, field
from itertools import pairwise, zip_longest
from statistics import fmean
from typing import Literal

import numpy as np

from controller.reproduce import published
from controller.reproduce.trials import METHODS, TIMED_CASES, SeededRun, evaluate, optimum, select, system

OUR_METHODS = (
    "drgf-printed is the paper's iteration, which does not end in balance: our closing makes it a dispatch. "
    "drgf-gossip is our working form of the paper's idea, with neighbours' estimates and random probes alone "
    "in its rounds. drgf is our own heuristic, and owes its costs to sums along a tree and to closing "
    "trades, which the paper does not have. exact proves the optimum."
)


@dataclass(frozen=True, slots=True)
class Entry:
    """One algorithm's figures, by the keys of its table's quantities. A figure that it lacks is left out."""

    name: str
    source: Literal["published", "measured", "proved"]
    values: dict[str, float]
    fuels: dict[str, str | None] = field(default_factory=dict)


@dataclass(frozen=True, slots=True)
class PaperQuantity:
    key: str
    label: str
    decimals: int = 2

    def text(self, entry: Entry) -> str:
        if self.key not in entry.values:
            return "-"
        fuel = entry.fuels.get(self.key)
        return f"{entry.values[self.key]:z,.{self.decimals}f}" + (f" ({fuel})" if fuel else "")


@dataclass(frozen=True, slots=True)
class PaperTable:
    number: int
    title: str
    quantities: list[PaperQuantity]
    entries: list[Entry]
    note: str

    def grid(self) -> list[list[str]]:
        """The cells, heads first. As in the paper, a table of outputs has a column for each algorithm."""
        heads = [quantity.label for quantity in self.quantities]
        rows = [[quantity.text(entry) for quantity in self.quantities] for entry in self.entries]
        if self.number > len(published.DISPATCHES):
            named = ([e.name, e.source, *row] for e, row in zip(self.entries, rows, strict=True))
            return [["", "", *heads], *named]
        columns = ([f"{e.name}\n{e.source}", *row] for e, row in zip(self.entries, rows, strict=True))
        return [list(row) for row in zip(["", *heads], *columns, strict=True)]

    def text(self) -> str:
        """For a terminal. No figure is ever cut to fit."""
        heads, *rows = self.grid()
        lines = [*zip_longest(*(head.split("\n") for head in heads), fillvalue=""), *rows]
        widths = [max(map(len, column)) for column in zip(*lines, strict=True)]
        body = (
            "  ".join([label.ljust(widths[0]), *map(str.rjust, cells, widths[1:])]).rstrip()
            for label, *cells in lines
        )
        return "\n".join([f"Table {self.number}. {self.title}", *body, textwrap.fill(self.note, 100)])


def build_tables(trials: Sequence[SeededRun]) -> list[PaperTable]:
    outputs = [_outputs(number, name, trials) for number, name in enumerate(published.DISPATCHES, 1)]
    return [*outputs, _costs(trials), _frequencies(trials), _times(trials)]


def _outputs(number: int, name: str, trials: Sequence[SeededRun]) -> PaperTable:
    case, least = system(name), optimum(trials, name)
    entries = []
    for algorithm, printed in published.DISPATCHES[name].items():
        values = dict(zip(case.ids, printed.outputs_mw, strict=True))
        values |= {"generation_mw": printed.generation_mw, "cost": printed.cost}
        values |= {} if printed.loss_mw is None else {"loss_mw": printed.loss_mw}
        values["model_cost"], values["imbalance_mw"] = evaluate(case, printed.outputs_mw)
        fuels: dict[str, str | None] = dict(zip(case.ids, printed.fuels or "", strict=False))
        entries.append(Entry(algorithm, "published", values, fuels))
    for method in METHODS:
        results = [trial.result for trial in select(trials, name, method)]
        best, costs = min(results, key=lambda result: result.cost), [result.cost for result in results]
        values = best.setpoints | {"generation_mw": sum(best.setpoints.values()), "cost": best.cost}
        values |= {"loss_mw": best.loss_mw} if case.losses else {}
        values["model_cost"], values["imbalance_mw"] = evaluate(case, list(best.setpoints.values()))
        values |= {"mean_cost": fmean(costs), "worst_cost": max(costs)}
        has_choice = any(len(unit.fuels) > 1 for unit in case.units)
        entries.append(Entry(method, "measured", values, best.fuels if has_choice else {}))
    for entry in entries:
        entry.values["excess_cost"] = entry.values["model_cost"] - least

    decimals = 3 if least < 1000 else 2
    quantities = [
        *(PaperQuantity(unit, f"{unit}, MW", 4) for unit in case.ids),
        PaperQuantity("generation_mw", "Total, MW"),
        *([PaperQuantity("loss_mw", "Loss, MW", 4)] if case.losses else []),
        PaperQuantity("cost", "Cost, $/h", decimals),
        PaperQuantity("model_cost", "Recomputed", decimals),
        PaperQuantity("excess_cost", "Over optimum", decimals),
        PaperQuantity("imbalance_mw", "Imbalance, MW", 3),
        PaperQuantity("mean_cost", "Mean trial", decimals),
        PaperQuantity("worst_cost", "Worst trial", decimals),
    ]
    note = (
        f"The optimum is {least:,.{decimals}f} $/h, as exact proved. Our columns are the cheapest trials. "
        "Recomputed, Over optimum and Imbalance are our model's figures for the outputs above them. "
        + published.MISPRINTS.get(name, "")
    )
    fuel = ", with each unit's fuel" if any(entry.fuels for entry in entries) else ""
    title = f"Outputs of the {len(case.units)} units ({name}) at {case.demand_mw:,.0f} MW{fuel}"
    return PaperTable(number, title, quantities, entries, note.strip())


def _costs(trials: Sequence[SeededRun]) -> PaperTable:
    quantities = [
        PaperQuantity("least", "Minimum"),
        PaperQuantity("greatest", "Maximum"),
        PaperQuantity("mean", "Average"),
    ]
    entries = [_entry(name, "published", quantities, costs) for name, costs in published.COSTS.items()]
    for method in METHODS:
        costs = [trial.result.cost for trial in select(trials, "sinha40", method)]
        entries.append(_entry(method, "measured", quantities, (min(costs), max(costs), fmean(costs))))
    entries.append(Entry("optimum", "proved", {"least": optimum(trials, "sinha40")}))
    return PaperTable(4, "Costs of the 40 units, $/h", quantities, entries, _trials_note(trials))


def _frequencies(trials: Sequence[SeededRun]) -> PaperTable:
    edges = published.BAND_EDGES
    quantities = [
        PaperQuantity(f"under_{edges[0]}", f"under\n{edges[0]:,}", 0),
        *(PaperQuantity(f"{low}_to_{high}", f"{low:,}\nto {high:,}", 0) for low, high in pairwise(edges)),
        PaperQuantity(f"from_{edges[-1]}", f"{edges[-1]:,}\nor more", 0),
    ]
    entries = [_entry(name, "published", quantities, (0, *n, 0)) for name, n in published.FREQUENCIES.items()]
    for method in METHODS:
        bands = np.digitize([trial.result.cost for trial in select(trials, "sinha40", method)], edges)
        entries.append(
            _entry(method, "measured", quantities, np.bincount(bands, minlength=len(edges) + 1).tolist())
        )
    return PaperTable(5, "Trials of the 40 units by cost, $/h", quantities, entries, _trials_note(trials))


def _times(trials: Sequence[SeededRun]) -> PaperTable:
    fixed = published.FIXED_ROUNDS
    runs = [(case, rounds) for rounds in (fixed, None) for case in TIMED_CASES]
    quantities = [
        PaperQuantity(
            f"{case}_{'fixed' if rounds else 'result'}_s",
            f"{f'{rounds} rounds' if rounds else 'To the result'}\n{len(system(case).units)} units",
            5,
        )
        for case, rounds in runs
    ]
    entries = [_entry(name, "published", quantities, seconds) for name, seconds in published.SECONDS.items()]
    for method in METHODS:
        timed = {
            q.key: select(trials, case, method, n) for q, (case, n) in zip(quantities, runs, strict=True)
        }
        means = {key: fmean(trial.cpu_seconds for trial in found) for key, found in timed.items() if found}
        entries.append(Entry(method, "measured", means))
    note = (
        "Published times are for MATLAB on a 2.2 GHz Core i5. Ours add up every unit's agent and all their "
        f"messages on this machine, so the two do not compare. The {fixed}-round times are means of "
        f"{_count(len(select(trials, 'sinha40', 'drgf', fixed)))}; exact has no such setting."
    )
    return PaperTable(6, "Mean CPU time, s", quantities, entries, note)


def _entry(
    name: str,
    source: Literal["published", "measured"],
    quantities: list[PaperQuantity],
    values: Sequence[float],
) -> Entry:
    return Entry(name, source, {q.key: value for q, value in zip(quantities, values, strict=True)})


def _trials_note(trials: Sequence[SeededRun]) -> str:
    ours = _count(len(select(trials, "sinha40", "drgf")))
    return f"Published rows are of 100 trials, measured rows of {ours}."


def _count(trials: int) -> str:
    return f"{trials:,} trial{'s' * (trials != 1)}"
