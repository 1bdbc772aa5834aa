"""The sweeps that `exact` needs for a proof, over each fleet's whole range of demand."""

import random
import sys
import time
from collections.abc import Iterator
from statistics import median

import numpy as np

from meritmesh import Case, Losses, load_case, solve
from meritmesh.model.curves import Floats

STANDARD = ("gaing6", "chiang10", "sinha13", "gaing15", "sinha40", "korea140")
SETS = 20


def gensets(count: int, demand_mw: float, matrix: Floats, spread: float = 0.0) -> Case:
    """Sets of 500 kW that are off or above 150 kW. Their costs differ by up to `spread`."""
    rng, units = random.Random(count), []
    for index in range(count):
        figures = {"quadratic": 20, "linear": 220, "constant": 12}
        running = {name: figure * rng.uniform(1 - spread, 1 + spread) for name, figure in figures.items()}
        fuels = [{"from": 0, "to": 0.1}, {"from": 0.1, "to": 0.5, **running}]
        units.append({"id": f"G{index + 1}", "p_min": 0, "p_max": 0.5, "zones": [(0, 0.15)], "fuels": fuels})
    losses = {"B": matrix.tolist(), "B0": [0.0] * count}
    return Case.model_validate({"units": units, "demand_mw": demand_mw, "losses": losses})


def sinha13_with_losses() -> Case:
    """Twin valve-point units in different places: sinha13, with the first 13 rows of gaing15's losses."""
    network = load_case("gaing15").losses
    assert network is not None and network.B0 is not None
    losses = Losses(B=tuple(row[:13] for row in network.B[:13]), B0=network.B0[:13], B00=network.B00)
    return load_case("sinha13").model_copy(update={"losses": losses})


def measure(quick: bool) -> str:
    rows = ["| Fleet | Proved | Median sweeps | Most sweeps | Most CPU seconds |", "|---|--:|--:|--:|--:|"]
    for name, case, count in _fleets():
        if quick and count < 10:
            continue
        proved, sweeps, seconds = 0, [], []
        for demand_mw in _demands_mw(case, 1 if quick else count):
            started = time.process_time()
            result = solve(case, demand_mw=demand_mw)
            seconds.append(time.process_time() - started)
            sweeps.append(result.rounds)
            proved += result.status == "optimal"
        figures = f"{median(sweeps):.0f} | {max(sweeps)} | {max(seconds):.2f}"
        rows.append(f"| {name} | {proved} of {len(sweeps)} | {figures} |")
    return "\n".join(rows)


def _fleets() -> Iterator[tuple[str, Case, int]]:
    """Each with its name, and the number of demands to try."""
    for name in STANDARD:
        yield f"`{name}`", load_case(name), 10
    yield "`sinha13` with losses", sinha13_with_losses(), 30
    yield "32 copies of `chiang10`", load_case("chiang10").copies(32), 3
    places, cables = np.arange(SETS), 0.04 * np.eye(SETS)
    buses = cables + 0.006 * (places[:, None] % 3 == places % 3)
    coupled = 0.04 * 0.3 ** abs(places[:, None] - places)
    yield "20 identical sets, diagonal B", gensets(SETS, 1, cables), 10
    yield "20 sets within 0.2%, on one feeder", gensets(SETS, 1, cables + 0.004, 0.002), 5
    yield "20 identical sets, on three buses", gensets(SETS, 1, buses), 5
    yield "12 identical sets, each in its own place", gensets(12, 1, coupled[:12, :12]), 3
    yield "20 identical sets, each in its own place", gensets(SETS, 1, coupled), 1


def _demands_mw(case: Case, count: int) -> list[float]:
    """The middles of equal parts of what the fleet can supply."""
    allowed = [unit.allowed(unit.p0) for unit in case.units]
    low, high = (
        sum(outputs) - (case.losses.loss_mw(outputs) if case.losses else 0.0)
        for outputs in ([own.low for own in allowed], [own.high for own in allowed])
    )
    return [low + (high - low) * (part + 0.5) / count for part in range(count)]


if __name__ == "__main__":
    print(measure(quick="--quick" in sys.argv))
