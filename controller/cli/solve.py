"""meritmesh solve"""

from typing import Annotated

import typer
from rich.table import Table

from controller.cli.console import err, out, print_json
from controller.cli.options import AIsOption, JsonFlag, Rounds, Seed
from meritmesh.files.cases import read_case
from meritmesh.model.case import Case
from meritmesh.model.results import Result
from meritmesh.solver import solve as solve_case

MOST_ROWS = 200


def solve(
    case: Annotated[
        str, typer.Argument(metavar="CASE", help="A bundled name, or a case, MATPOWER or table file.")
    ],
    demand: Annotated[float | None, typer.Option(metavar="MW", help="In place of the case's demand.")] = None,
    method: Annotated[str, typer.Option(metavar="M", help="exact, drgf or drgf-printed.")] = "exact",
    topology: Annotated[str, typer.Option(metavar="T", help="mesh, ring, line, star or complete.")] = "mesh",
    seed: Seed = 0,
    rounds: Rounds = None,
    move_cost: Annotated[float, typer.Option(metavar="COST", help="$/h for each MW moved from p0.")] = 0.0,
    a_is: AIsOption = None,
    json: JsonFlag = False,
) -> None:
    """Find one dispatch, with every unit's agent in this process.

    \b
    Examples:
      meritmesh solve sinha40
      meritmesh solve gaing6 --demand 1100 --method drgf --topology ring --json
    """
    loaded, notes = read_case(case, a_is=a_is)
    for note in notes:
        err.print(note)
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
    table = Table("unit", box=None, pad_edge=False)
    for heading in ("MW", "$/h", "fuel"):
        table.add_column(heading, justify="right")
    for unit in case.units[:MOST_ROWS]:
        mw = result.setpoints[unit.id]
        table.add_row(unit.id, f"{mw:z,.4f}", f"{unit.curve().at(mw):z,.2f}", result.fuels[unit.id] or "")
    out.print(table)
    if len(case.units) > MOST_ROWS:
        out.print(f"... and {len(case.units) - MOST_ROWS:,} more units. --json prints them all.")
    out.print()
    for label, text in _facts(result).items():
        out.print(f"{label:<8}{text}")


def _facts(result: Result) -> dict[str, str]:
    facts = {"status": result.status, "cost": f"{result.cost:z,.2f} $/h"}
    if result.move_cost:
        facts["cost"] += f", and {result.move_cost:,.2f} $/h for moving"
    if result.lower_bound is not None:
        facts["proof"] = (
            f"no dispatch costs less than {result.lower_bound:z,.2f} $/h (gap {result.gap:,.4f} $/h)"
        )
    if result.price is not None:
        facts["price"] = f"{result.price:z,.4f} $/MWh"
    facts["balance"] = (
        f"demand {result.demand_mw:z,.2f} MW, losses {result.loss_mw:z,.2f} MW, "
        f"imbalance {result.imbalance_mw:z,.4f} MW"
    )
    facts["effort"] = (
        f"{result.method}, {result.rounds:,} rounds, {result.messages:,} messages, {result.seconds:.3f} s"
    )
    return facts
