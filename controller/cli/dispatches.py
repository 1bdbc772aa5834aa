"""meritmesh solve and evaluate: one dispatch, found or given."""

import sys
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Literal

import typer
from rich.table import Table

from controller.cli.console import err, out, print_facts, print_json, print_notes
from controller.cli.options import JsonFlag, Rounds, Seed, argument, option
from controller.cli.table_flags import with_table_flags
from meritmesh.case import Case, scale_of
from meritmesh.files.cases import read_case
from meritmesh.files.unit_table.options import UnitTableOptions
from meritmesh.methods import METHODS
from meritmesh.model.results import PROOF_GAP, Result
from meritmesh.solver import solve as solve_case
from meritmesh.units.unit import kind_of

if TYPE_CHECKING:
    from meritmesh.evaluation import Evaluation

MOST_ROWS = 200

# Listing the methods imports every package that adds one, which only the help needs.
METHOD_HELP = f"One of {', '.join(METHODS)}." if "--help" in sys.argv else ""


@with_table_flags
def solve(
    case: Annotated[str, argument("CASE", "A bundled name, or a case, MATPOWER or table file.")],
    demand: Annotated[float | None, option("MW", "In place of the case's demand.")] = None,
    method: Annotated[str, option("M", METHOD_HELP)] = "exact",
    topology: Annotated[str, option("T", "mesh, ring, line, star or complete.")] = "mesh",
    seed: Seed = 0,
    rounds: Rounds = None,
    move_cost: Annotated[float, option("COST", "$/h for each MW moved from p0.")] = 0.0,
    json: JsonFlag = False,
    *,
    options: UnitTableOptions,
) -> None:
    """Find one dispatch, with every unit's agent in this process.

    \b
    Examples:
      meritmesh solve sinha40
      meritmesh solve chiang10x32
      meritmesh solve gaing6 --demand 1100 --method drgf --topology ring --json
    """
    loaded, notes = read_case(case, options)
    print_notes(notes)
    result = solve_case(
        loaded,
        demand_mw=demand,
        method=method,
        topology=topology,
        seed=seed or 0,
        rounds=rounds,
        move_cost=move_cost,
    )
    if json:
        print_json(result.to_dict())
    else:
        _show_result(loaded, result)
    if result.reason:
        (err if json else out).print(result.reason)
    if result.status in ("infeasible", "failed"):
        raise typer.Exit(1)


def _show_result(case: Case, result: Result) -> None:
    symbol, per_mw = scale_of(case)
    rows, decimals = [], 4 if per_mw == 1 else 2
    for unit in case.units:
        mw = result.setpoints[unit.id]
        cost = "off" if mw == 0 and kind_of(unit).can_stop else f"{unit.curve().at(mw):z,.2f}"
        rows.append((unit.id, f"{mw * per_mw:z,.{decimals}f}", cost, result.fuels[unit.id] or ""))
    _print_units(symbol, rows)
    facts = {"status": result.status, "cost": f"{result.cost:z,.2f} $/h"}
    if result.move_cost:
        facts["cost"] += f", and {result.move_cost:,.2f} $/h for moving"
    if (bound := result.lower_bound) is not None:
        facts["proof"] = f"no dispatch costs less than {bound:z,.2f} $/h (gap {result.gap:,.4f} $/h)"
    if result.price is not None:
        facts["price"] = f"{result.price / per_mw:z,.4f} $/{symbol}h"
    facts["balance"] = _balance(result, symbol, per_mw, decimals=2)
    facts["effort"] = (
        f"{result.method}, {result.rounds:,} rounds, {result.messages:,} messages, {result.seconds:.3f} s"
    )
    print_facts(facts.items())


def _balance(dispatch: "Result | Evaluation", symbol: str, per_mw: float, decimals: int) -> str:
    return (
        f"demand {dispatch.demand_mw * per_mw:z,.{decimals}f} {symbol}, "
        f"losses {dispatch.loss_mw * per_mw:z,.{decimals}f} {symbol}, "
        f"imbalance {dispatch.imbalance_mw * per_mw:z,.4f} {symbol}"
    )


def evaluate(
    case: Annotated[str, argument("CASE", "As for solve.")],
    dispatch: Annotated[Path, argument("DISPATCH", "JSON with setpoints, or a table of units and outputs.")],
    demand: Annotated[float | None, option("MW", "In place of the dispatch's demand, or the case's.")] = None,
    column: Annotated[
        str | None, option("NAME", "The heading of one dispatch in a table of several.")
    ] = None,
    sheet: Annotated[str | None, option("NAME", "The sheet with the dispatch.")] = None,
    encoding: Annotated[str | None, option("NAME", "The dispatch's code page.")] = None,
    a_is: Annotated[
        Literal["quadratic", "constant"] | None,
        typer.Option(help="In a unit table: which coefficient the column a holds."),
    ] = None,
    json: JsonFlag = False,
) -> None:
    """Give any dispatch's true cost, balance, broken limits and distance from the optimum.

    Exits with 1 if it breaks a limit or the balance.

    \b
    Examples:
      meritmesh evaluate sinha40 result.json
      meritmesh evaluate gaing6 table1.csv --column DRGF --json
    """
    from meritmesh import evaluation
    from meritmesh.files.dispatches import read_dispatch
    from meritmesh.files.table_options import TableOptions

    loaded, notes = read_case(case, a_is=a_is)
    print_notes(notes)
    options = TableOptions.of({"sheet": sheet, "encoding": encoding}, as_flags=True)
    given = read_dispatch(dispatch, loaded, column, options)
    demand_mw = given.demand_mw if demand is None else demand
    judged = evaluation.evaluate(loaded, given.setpoints, demand_mw=demand_mw)
    if json:
        print_json(judged.to_dict())
    else:
        _show_evaluation(judged, *scale_of(loaded))
    if not judged.feasible:
        raise typer.Exit(1)


def _show_evaluation(judged: "Evaluation", symbol: str, per_mw: float) -> None:
    rows = [
        (unit, f"{mw * per_mw:z,.4f}", f"{judged.costs[unit]:z,.2f}", judged.fuels[unit] or "")
        for unit, mw in judged.setpoints.items()
    ]
    _print_units(symbol, rows)
    faults = ["off balance"] * (not judged.balanced) + ["outside its limits"] * bool(judged.violations)
    facts = [
        ("verdict", f"not feasible: {' and '.join(faults)}" if faults else "feasible"),
        ("cost", f"{judged.cost:z,.4f} $/h"),
        ("optimum", _optimum(judged)),
        ("balance", _balance(judged, symbol, per_mw, decimals=4)),
        *(("limit", broken.text) for broken in judged.violations[:MOST_ROWS]),
    ]
    print_facts(facts)


def _optimum(judged: "Evaluation") -> str:
    optimum, excess, bound = judged.optimum, judged.excess_cost, judged.lower_bound
    if optimum is None or excess is None:
        return "none: exact finds no dispatch that meets this demand"
    proved = bound is not None and optimum - bound <= PROOF_GAP * max(abs(optimum), 1.0)
    text = (
        f"{optimum:z,.4f} $/h, {'proved' if proved else 'the best found, not proved'}. This dispatch costs "
    )
    if round(excess, 4) >= 0:
        return f"{text}{excess:z,.4f} $/h more"
    if not judged.violations and judged.imbalance_mw < 0 and proved:
        return f"{text}{-excess:,.4f} $/h less, as it falls short of the demand"
    return f"{text}{-excess:,.4f} $/h less"


def _print_units(symbol: str, rows: list[tuple[str, str, str, str]]) -> None:
    """Each unit with its output, its cost and its fuel."""
    table = Table("unit", box=None, pad_edge=False)
    for heading in (symbol, "$/h", "fuel"):
        table.add_column(heading, justify="right")
    for row in rows[:MOST_ROWS]:
        table.add_row(*row)
    out.print(table)
    if len(rows) > MOST_ROWS:
        out.print(f"... and {len(rows) - MOST_ROWS:,} more units. --json prints them all.")
