"""What the pages' plotly.js figures share: their colours, their layout and the stack of units' outputs."""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from html import escape
from typing import Any

import numpy as np

from meritmesh.model.curves import Floats

Trace = dict[str, Any]

# These follow the light or dark theme. Each names a variable of shell.html.
INK, MUTED, REST, FAULT = "--ink", "--muted", "--rule", "--fault"
LINE, WASH, SUN, CURTAILED = "--line", "--wash", "--sun", "--sun-wash"

BAND_COLOURS = {
    "generators": (
        *("#4e79a7", "#a0cbe8", "#8b72b3", "#cdbbe3", "#96705b", "#d7b9a8", "#4f9a97"),
        *("#a5d2ce", "#e39a52", "#f6cfa0", "#6b7785", "#b7c0cb", "#c98ba8", "#e8c7d6"),
    ),
    "variable": ("#ecc94b", "#f4e3a1", "#b89b3c"),
    "batteries": ("#5f9e6e", "#a9d6a5", "#2f6b45"),
}


@dataclass(frozen=True, slots=True)
class Chart:
    title: str
    figure: dict[str, Any] | None
    """With none, the note says why."""
    note: str = ""
    wide: bool = False
    height: int = 250


def time_unit(span_s: float) -> tuple[str, int]:
    """The name and the seconds of the unit for a time axis of this length."""
    return ("hours", 3600) if span_s > 3 * 3600 else ("minutes", 60)


def axis(title: str, **more: object) -> dict[str, Any]:
    return {
        "title": {"text": title, "standoff": 10},
        "gridcolor": "--grid",
        "zerolinecolor": "--zero",
        "showgrid": True,
        "automargin": True,
        "ticklabelstandoff": 4,
        "exponentformat": "none",
        "separatethousands": True,
        **more,
    }


def layout(x_axis: dict[str, Any], y_axis: dict[str, Any], **more: object) -> dict[str, Any]:
    return {
        "font": {"family": "Inter, Segoe UI, Roboto, Liberation Sans, sans-serif", "color": MUTED},
        "paper_bgcolor": "--panel",
        "plot_bgcolor": "--panel",
        "margin": {"l": 76, "r": 12, "t": 24, "b": 44},
        "legend": {"orientation": "h", "y": 1, "yanchor": "bottom", "traceorder": "normal"},
        "hovermode": "x unified",
        "hoverlabel": {"namelength": -1},
        "xaxis": x_axis | {"zeroline": False},
        "yaxis": y_axis,
        **more,
    }


def stack(
    outputs_mw: Mapping[str, Floats],
    colours: Mapping[str, str],
    draw: Callable[..., Trace],
    on_top: Iterable[tuple[str, Floats, str]] = (),
) -> tuple[list[Trace], list[str]]:
    """A band for each unit that has a colour and one for the rest, and what must be said of that.

    `draw(name, mw, **line)` makes a trace. `on_top` has the name, powers and colour of further bands.
    """
    bands = [(unit, outputs_mw[unit], colour) for unit, colour in colours.items() if unit in outputs_mw]
    notes, traces = [], []
    if rest := [mw for unit, mw in outputs_mw.items() if unit not in colours]:
        bands.insert(0, (f"{len(rest):,} other{'s' * (len(rest) > 1)}", np.sum(rest, axis=0), REST))
        notes.append(f"The {len(colours)} units that vary most have a band each.")
    for name, mw, colour in (*bands, *on_top):
        # What a unit draws, as a charging battery does, stacks below zero.
        for group, part in (("gives", np.maximum(mw, 0)), ("draws", np.minimum(mw, 0))):
            if group == "gives" or part.any():
                style = {"stackgroup": group, "fillcolor": colour, "showlegend": group == "gives"}
                traces.append(draw(name, part, width=0, color=colour) | style | {"legendgroup": plain(name)})
    return traces, notes


def plain(text: str) -> str:
    """plotly.js reads tags in a label, and decodes entities."""
    return escape(text, quote=False)
