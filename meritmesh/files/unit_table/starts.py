"""A unit table's start costs, minimum times and hours on or off, as each unit's `commitment`."""

import re
from typing import Any

from meritmesh.errors import InputError
from meritmesh.files.numbers import is_number
from meritmesh.files.unit_table.columns import Columns
from meritmesh.files.unit_table.headings import STATES, TIMES
from meritmesh.files.unit_table.options import naming


class Starts:
    def __init__(self, columns: Columns) -> None:
        self._columns = columns
        self.notes: list[str] = []
        if _counts_hours(columns, "status"):
            columns.rename("status", "initial_status")
            self.notes.append(
                "took the status as the hours for which each unit has been on, or off if negative."
            )
        tiers = ("cold_start_cost", "cold_start_hours") if self._name_costs() else ()
        self._given = columns.by_row("start_cost", *tiers, *TIMES, *STATES[1:])
        self._hours = columns.numbers("initial_status") if _counts_hours(columns, "initial_status") else []
        fields = columns.indices.keys()
        if fields & {"start_cost", *TIMES} and not fields & {*STATES, "p0"}:
            self.notes.append(
                "no column says which units run, so each that can stop is taken to be off at first."
            )

    def commitment(self, row: int, p0: float | None, can_stop: bool) -> dict[str, Any] | None:
        """None for a unit that always runs. The zeros of one that cannot stop, as a battery, say nothing."""
        columns, given = self._columns, self._given[row]
        running, hours = self._state(row, given)
        commits = columns.truth("committable", row)
        says_nothing = not (given or commits) and running is None
        if says_nothing or commits is False or columns.truth("must_run", row):
            return None
        if not can_stop and not any(given.get(name) for name in ("start_cost", *TIMES)):
            return None
        data: dict[str, Any] = {name: f"{given[name]:.15g}h" for name in TIMES if name in given}
        data["start_cost"] = given.get("start_cost", 0)
        if given.get("cold_start_cost", data["start_cost"]) != data["start_cost"]:
            if "cold_start_hours" not in given:
                raise InputError(
                    f"{columns.table.place(row)}: the hours to a cold start are missing. Fill them in."
                )
            # As in Kazarlis, Bakirtzis and Petridis (1996), whose tables most papers copy.
            cold_after_h = given.get("min_down", 0) + given["cold_start_hours"] + 1
            data["start_cost"] = [
                {"after": "0s", "cost": data["start_cost"]},
                {"after": f"{cold_after_h:.15g}h", "cost": given["cold_start_cost"]},
            ]
        data["running"] = bool(p0) if running is None else running
        return data | ({"since": f"{hours:.15g}h"} if hours else {})

    def _state(self, row: int, given: dict[str, float]) -> tuple[bool | None, float | None]:
        """Whether the unit runs at first, and for how many hours that has been so."""
        if self._hours and (hours := self._hours[row]) is not None:
            return hours > 0, abs(hours)
        running = self._columns.truth("initial_status", row)
        on, off = given.get("hours_on"), given.get("hours_off")
        if running is None and (on, off) != (None, None):
            running = on > 0 if on is not None else not off
        return running, abs(on or 0) if running or (on or 0) < 0 else off

    def _name_costs(self) -> bool:
        """Leave the cost of the soonest start as `start_cost`, and say whether a cold one differs."""
        columns = self._columns
        columns.rename("hot_start_cost", "start_cost")
        if "start_cost" not in columns:
            columns.rename("cold_start_cost", "start_cost")
        if "cold_start_cost" not in columns:
            return False
        if "cold_start_hours" not in columns:
            raise columns.error(
                "there are costs for a hot start and a cold one, but no hours after which a start is cold. "
                "Name their column, or give the hours past min_down, as in "
                f"{naming('cold_start_hours', '1*HOURS')}."
            )
        self.notes.append(
            "took a start as cold from an hour past min_down and the cold start hours together."
        )
        return True


def _counts_hours(columns: Columns, field: str) -> bool:
    """Whether a status has numbers other than 0 and 1: the hours on, or the hours off if negative."""
    cells = set(columns.texts(field))
    return any(is_number(cell) and not re.fullmatch(r"[01]([.,]0*)?", cell) for cell in cells)
