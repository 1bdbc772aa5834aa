"""One self-contained HTML page. All that it is given is plain text, and is escaped here alone."""

import json
from collections.abc import Iterable, Mapping, Sequence
from html import escape
from importlib.resources import files
from itertools import groupby
from pathlib import Path
from string import Template
from typing import Any, Literal

from plotly.offline import get_plotlyjs

from controller.historian.folder import refusing, replacing
from controller.pages.charts import Chart


class Page:
    """Its parts are shown in the order in which they are added. `command` is the one that writes it."""

    def __init__(self, command: str, title: str) -> None:
        self._command, self._title = command, title
        self._parts: list[str] = []
        self._figures: list[dict[str, Any]] = []

    def paragraph(self, text: str) -> None:
        self._parts.append(_tag("p", text))

    def warning(self, text: str) -> None:
        self._parts.append(f'<section class="warning">{escape(text)}</section>')

    def facts(self, facts: Mapping[str, str]) -> None:
        items = "".join(f"<div>{_tag('dt', name)}{_tag('dd', text)}</div>" for name, text in facts.items())
        self._parts.append(f'<section><dl class="facts">{items}</dl></section>')

    def tiles(self, figures: Iterable[tuple[str, str, str]]) -> None:
        """Each figure's name, value and unit."""
        items = "".join(
            f"<div>{_tag('dt', name)}<dd>{escape(value)} {_tag('small', unit)}</dd></div>"
            for name, value, unit in figures
        )
        self._parts.append(f'<dl class="tiles">{items}</dl>')

    def table(
        self,
        title: str,
        heads: Sequence[str],
        rows: Sequence[Sequence[str]],
        note: str = "",
        style: Literal["figures", "log"] = "figures",
    ) -> None:
        """With no rows, it shows only the note."""
        lines = ["".join(_tag("th", head) for head in heads)]
        lines += ["".join(_tag("td", cell) for cell in row) for row in rows]
        table = f'<table class="{style}">{"".join(f"<tr>{line}</tr>" for line in lines)}</table>'
        self._parts.append(_section(title, note, f'<div class="scroll">{table}</div>' if rows else ""))

    def charts(self, charts: Sequence[Chart]) -> None:
        """Those that are not wide go in pairs. Of an odd number, the first takes a whole row."""
        sections = []
        for wide, group in groupby(charts, lambda chart: chart.wide):
            alike = list(group)
            for index, chart in enumerate(alike):
                plot = f'<div class="plot" style="height: {chart.height}px"></div>' if chart.figure else ""
                is_alone = wide or (index == 0 and len(alike) % 2 == 1)
                sections.append(_section(chart.title, chart.note, plot, "wide" * is_alone))
        self._figures += [chart.figure for chart in charts if chart.figure]
        self._parts.append(f'<div class="charts">{"".join(sections)}</div>')

    def html(self) -> str:
        return Template(files(__package__).joinpath("shell.html").read_text("utf-8")).substitute(
            command=self._command,
            title=escape(self._title),
            parts="\n".join(self._parts),
            # No "<" is left, so no name can end the script that holds the figures.
            figures=json.dumps(self._figures, separators=(",", ":")).replace("<", r"\u003c"),
            plotly=get_plotlyjs(),
        )

    def write(self, path: Path, advice: str) -> None:
        """`advice` tells the user what to do if it cannot be written."""
        with refusing(f"cannot write {path}", advice), replacing(path) as file:
            file.write(self.html())


def _tag(name: str, text: str) -> str:
    return f"<{name}>{escape(text)}</{name}>"


def _section(title: str, note: str, markup: str, style: str = "") -> str:
    return f'<section class="{style}">{_tag("h2", title)}{_tag("p", note)}{markup}</section>'
