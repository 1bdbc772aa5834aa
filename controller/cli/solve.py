"""meritmesh solve"""

import sys
from typing import Annotated

import typer

from controller.cli.console import err, out, print_facts, print_json, print_notes, print_units
from controller.cli.options import JsonFlag, Rounds, Seed
from controller.cli.table_flags import with_table_flags
from meritmesh.case import Case
from meritmesh.files.cases import read_case
from meritmesh.files.unit_table.options import UnitTableOptions
from meritmesh.methods import METHODS
from meritmesh.model.quantities import display_unit
from meritmesh.model.results import Result
from meritmesh.solver import solve as solve_case
from meritmesh.units.unit import Unit, kind_of

# Listing the methods imports every package that adds one, which only the help needs.
METHOD_HELP = f"One of {', '.join(METHODS)}." if "--help" in sys.argv else ""


@with_table_flags
def solve(
    case: Annotated[
        str, typer.Argument(metavar="CASE", help="A bundled name, or a case, MATPOWER or table file.")
    ],
    demand: Annotated[float | None, typer.Option(metavar="MW", help="In place of the case's demand.")] = None,
    method: Annotated[str, typer.Option(metavar="M", help=METHOD_HELP)] = "exact",
    topology: Annotated[str, typer.Option(metavar="T", help="mesh, ring, line, star or complete.")] = "mesh",
    seed: Seed = 0,
    rounds: Rounds = None,
    move_cost: Annotated[float, typer.Option(metavar="COST", help="$/h for each MW moved from p0.")] = 0.0,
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
        _show(loaded, result)
    if result.reason:
        (err if json else out).print(result.reason)
    if result.status in ("infeasible", "failed"):
        raise typer.Exit(1)


def _show(case: Case, result: Result) -> None:
    symbol, per_mw = display_unit(sum(unit.p_max for unit in case.units))
    rows = []
    for unit in case.units:
        mw = result.setpoints[unit.id]
        cost = "off" if _is_off(unit, mw) else f"{unit.curve().at(mw):z,.2f}"
        rows.append(
            (unit.id, f"{mw * per_mw:z,.{4 if per_mw == 1 else 2}f}", cost, result.fuels[unit.id] or "")
        )
    print_units(symbol, rows)
    print_facts(_facts(result, symbol, per_mw).items())


def _is_off(unit: Unit, mw: float) -> bool:
    return mw == 0 and kind_of(unit).can_stop


def _facts(result: Result, symbol: str, per_mw: float) -> dict[str, str]:
    facts = {"status": result.status, "cost": f"{result.cost:z,.2f} $/h"}
    if result.move_cost:
        facts["cost"] += f", and {result.move_cost:,.2f} $/h for moving"
    if result.lower_bound is not None:
        facts["proof"] = (
            f"no dispatch costs less than {result.lower_bound:z,.2f} $/h (gap {result.gap:,.4f} $/h)"
        )
    if result.price is not None:
        facts["price"] = f"{result.price / per_mw:z,.4f} $/{symbol}h"
    facts["balance"] = (
        f"demand {result.demand_mw * per_mw:z,.2f} {symbol}, losses "
        f"{result.loss_mw * per_mw:z,.2f} {symbol}, "
        f"imbalance {result.imbalance_mw * per_mw:z,.4f} {symbol}"
    )
    facts["effort"] = (
        f"{result.method}, {result.rounds:,} rounds, {result.messages:,} messages, {result.seconds:.3f} s"
    )
    return facts
