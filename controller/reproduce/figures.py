"""Convergence plots like the paper's Figures 3 to 5."""

from collections.abc import Sequence
from typing import Any

from controller.pages.charts import INK, MUTED, axis, layout
from controller.reproduce.published import DISPATCHES
from controller.reproduce.trials import ITERATIVE, SeededRun, optimum, select

_COLOURS = {"drgf-printed": "#d55e00", "drgf-gossip": "#009e73", "drgf": "#0072b2"}


def convergence(trials: Sequence[SeededRun], case: str) -> dict[str, Any]:
    """A plotly.js figure: the first trial's cost by round, over its imbalance."""
    traces: list[dict[str, Any]] = []
    last_round = 1
    for method in ITERATIVE:
        trial = select(trials, case, method)[0]
        trace = trial.result.trace
        rounds = [point.round for point in trace]
        last_round = max(last_round, len(rounds))
        line = {"x": rounds, "name": method, "legendgroup": method, "line": {"color": _COLOURS[method]}}
        result = {
            "x": rounds[-1:],
            "y": [trial.result.cost],
            "name": f"{method}, balanced result",
            "mode": "markers",
            "marker": {"color": _COLOURS[method], "size": 11, "symbol": "diamond"},
        }
        traces += [
            line | {"y": [point.cost for point in trace], "mode": "lines"},
            line
            | {
                "y": [point.imbalance_mw for point in trace],
                "mode": "lines",
                "yaxis": "y2",
                "showlegend": False,
            },
            result,
        ]
    levels = {
        "DRGF's result, published": (DISPATCHES[case]["DRGF"].cost, {"color": MUTED, "dash": "dash"}),
        "optimum, proved": (optimum(trials, case), {"color": INK, "dash": "dot"}),
    }
    for name, (cost, style) in levels.items():
        level = {"x": [0, last_round], "y": [cost, cost], "mode": "lines", "line": style | {"width": 1.5}}
        traces.append(level | {"name": name})
    costs = axis("Cost, $/h", domain=[0.36, 1], tickformat=",~f", hoverformat=",.2f")
    imbalances = axis("Imbalance, MW", domain=[0, 0.28], hoverformat=",.2f")
    return {"data": traces, "layout": layout(axis("Round", anchor="y2"), costs, yaxis2=imbalances)}
