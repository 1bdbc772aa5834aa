"""meritmesh evaluate"""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from controller.cli.console import MOST_ROWS, print_facts, print_json, print_notes, print_units
from controller.cli.options import AIsOption, JsonFlag
from meritmesh.files.cases import read_case
from meritmesh.model.quantities import display_unit
from meritmesh.model.results import PROOF_GAP

if TYPE_CHECKING:
    from meritmesh.evaluation import Evaluation


def evaluate(
    case: Annotated[str, typer.Argument(metavar="CASE", help="As for solve.")],
    dispatch: Annotated[
        Path, typer.Argument(metavar="DISPATCH", help="JSON with setpoints, or a table of units and outputs.")
    ],
    demand: Annotated[
        float | None, typer.Option(metavar="MW", help="In place of the dispatch's demand, or the case's.")
    ] = None,
    column: Annotated[
        str | None, typer.Option(metavar="NAME", help="The heading of one dispatch in a table of several.")
    ] = None,
    sheet: Annotated[str | None, typer.Option(metavar="NAME", help="The sheet with the dispatch.")] = None,
    encoding: Annotated[str | None, typer.Option(metavar="NAME", help="The dispatch's code page.")] = None,
    a_is: AIsOption = None,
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
    judged = evaluation.evaluate(
        loaded, given.setpoints, demand_mw=given.demand_mw if demand is None else demand
    )
    if json:
        print_json(judged.to_dict())
    else:
        _show(judged, *display_unit(sum(unit.p_max for unit in loaded.units)))
    if not judged.feasible:
        raise typer.Exit(1)


def _show(judged: "Evaluation", measure: str, per_mw: float) -> None:
    rows = [
        (unit, f"{mw * per_mw:z,.4f}", f"{judged.costs[unit]:z,.2f}", judged.fuels[unit] or "")
        for unit, mw in judged.setpoints.items()
    ]
    print_units(measure, rows)
    faults = ["off balance"] * (not judged.balanced) + ["outside its limits"] * bool(judged.violations)
    powers = {"demand": judged.demand_mw, "losses": judged.loss_mw, "imbalance": judged.imbalance_mw}
    facts = [
        ("verdict", f"not feasible: {' and '.join(faults)}" if faults else "feasible"),
        ("cost", f"{judged.cost:z,.4f} $/h"),
        ("optimum", _optimum(judged)),
        ("balance", ", ".join(f"{name} {mw * per_mw:z,.4f} {measure}" for name, mw in powers.items())),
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
