"""A MATPOWER case with its network taken away: the units in service, and one demand."""

import math
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from meritmesh.case import Case
from meritmesh.errors import InputError
from meritmesh.files.matpower.generators import Generator, GeneratorCost, stand_in_for_infinity
from meritmesh.files.matpower.matrices import CONSTANTS, READ_COLUMNS, Matrix
from meritmesh.files.matpower.workspace import Workspace
from meritmesh.files.numbers import denoised
from meritmesh.files.problems import KeyPath, validated
from meritmesh.limits import MAX_MW, MAX_UNITS

_THREE_PHASE = ("load3p", "gen3p")
_LEFT_OUT = {
    "dcline": "DC lines",
    "dcbranch": "DC lines",
    "branchdc": "DC lines",
    "storage": "storage",
    "reserves": "reserves",
    "A": "extra constraints (A)",
    "N": "extra costs (N)",
    "Cw": "extra costs (N)",
}


def read_matpower(text: str, path: Path) -> tuple[Case, list[str]]:
    """The case, and notes on what it leaves out."""
    name = str(path)
    workspace = Workspace(text, name)
    bus, gen, gencost = _matrices(workspace)
    connected = bus.column("BUS_TYPE") != CONSTANTS["NONE"]
    demand_mw = _demand_mw(bus, connected, name)
    generators = _in_service(gen, gencost, dict(zip(bus.column("BUS_I"), connected, strict=True)), name)
    stand_in_mw = stand_in_for_infinity(generators, demand_mw, name)
    data = {
        "name": path.stem if path.stem.isprintable() else "case",
        "demand_mw": demand_mw,
        "units": [generator.as_data(stand_in_mw) for generator in generators],
    }

    def place(keys: KeyPath) -> str:
        generator = generators[int(keys[1])]
        return f"{name}:{generator.cost_line if 'cost' in keys else generator.line}"

    case = validated(Case, data, place)
    notes = [f"{name}: read as one bus, so line limits are ignored, and so are line losses."]
    if left_out := dict.fromkeys(_LEFT_OUT[field] for field in workspace.other_fields if field in _LEFT_OUT):
        notes.append(f"{name}: also left out: {', '.join(left_out)}.")
    if unlimited := [g.id for g in generators if g.has_no_floor or g.has_no_ceiling]:
        others = f" and {len(unlimited) - 1:,} more" if unlimited[1:] else ""
        notes.append(f"{name}: {stand_in_mw:,.0f} MW stands for Inf in the limits of {unlimited[0]}{others}.")
    return case, notes


def _matrices(workspace: Workspace) -> tuple[Matrix, Matrix, Matrix]:
    name, matrices = workspace.name, workspace.matrices
    for field in _THREE_PHASE:
        if line := workspace.other_fields.get(field):
            raise InputError(f"{name}:{line}: three-phase data ({field}) is not read. Give a balanced case.")
    for field in READ_COLUMNS:
        if field in matrices and matrices[field].lines:
            continue
        if field == "gencost":
            raise InputError(f"{name}: this power-flow case has no costs to dispatch by. Add mpc.gencost.")
        raise InputError(f"{name}: there is no mpc.{field} matrix. Give a MATPOWER case file.")
    for field in ("bus", "gen"):
        for column in READ_COLUMNS[field]:
            values = matrices[field].column(column)
            for row in np.flatnonzero(np.isnan(values) if field == "gen" else ~np.isfinite(values)):
                line = matrices[field].lines[row]
                raise InputError(f"{name}:{line}: {column} is {values[row]}. Give it a finite number.")
    return matrices["bus"], matrices["gen"], matrices["gencost"]


def _demand_mw(bus: Matrix, connected: NDArray[np.bool_], name: str) -> float:
    """The load, plus the shunt conductance's draw at 1 per unit."""
    seen: set[float] = set()
    for number, kind, line in zip(bus.column("BUS_I"), bus.column("BUS_TYPE"), bus.lines, strict=True):
        if number in seen:
            raise InputError(f"{name}:{line}: bus {number:.0f} is listed twice. Keep one.")
        if kind not in (1, 2, 3, 4):
            raise InputError(f"{name}:{line}: the bus type is {kind:g}. Write 1, 2, 3 or 4.")
        seen.add(number)
    draws_mw = [*bus.column("PD")[connected].tolist(), *bus.column("GS")[connected].tolist()]
    if sum(map(abs, draws_mw)) > MAX_MW:
        raise InputError(f"{name}:{bus.lines[0]}: the loads pass the limit of {MAX_MW:,.0f} MW. Give MW.")
    return denoised(math.fsum(draws_mw))


def _in_service(gen: Matrix, gencost: Matrix, is_connected: dict[float, bool], name: str) -> list[Generator]:
    """Each is named after its row, so G7 stays G7 when G6 is out of service."""
    count = len(gen.lines)
    if count > MAX_UNITS:
        raise InputError(f"{name}:{gen.lines[0]}: there are {count:,} units, and the limit is {MAX_UNITS:,}.")
    # A second set of rows prices reactive power.
    if len(gencost.lines) not in (count, 2 * count):
        raise InputError(
            f"{name}:{gencost.lines[0]}: gencost has {len(gencost.lines):,} rows for {count:,} generators. "
            "Give one for each."
        )
    generators = []
    columns = (gen.column(column).tolist() for column in READ_COLUMNS["gen"])
    for row, (bus, status, p_max, p_min) in enumerate(zip(*columns, strict=True)):
        unit, line, cost_line = f"G{row + 1}", gen.lines[row], gencost.lines[row]
        if bus not in is_connected:
            raise InputError(f"{name}:{line}: unit {unit}: there is no bus {bus:.10g}. Correct its number.")
        if status > 0 and is_connected[bus]:
            cost = GeneratorCost.of(gencost.values[row].tolist(), f"{name}:{cost_line}: unit {unit}")
            generators.append(Generator(unit, line, cost_line, p_min, p_max, cost))
    if not generators:
        raise InputError(f"{name}:{gen.lines[0]}: no generator is in service. Set a status to 1.")
    return generators
