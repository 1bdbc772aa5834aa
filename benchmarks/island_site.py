"""An island as a real site: gensets on Modbus, and a SunSpec inverter and battery, judged at the plants."""

import sys
import tempfile
from collections.abc import Callable
from pathlib import Path

from benchmarks.site_rig import SiteRig
from controller.campaign.watches import BAND
from meritmesh import Case
from tests.support.sites import edit

START_S = 5
PLANNING = (
    "reserve: {share_of_demand: 0.1, share_of_variable: 0.25}\nlook_ahead: {forecast: history}\nmethod: exact"
)


def _genset(name: str, p_max: float, linear: float) -> dict[str, object]:
    rules = {"start_cost": 20 * p_max, "min_up": "20s", "min_down": "10s", "start_time": f"{START_S}s"}
    limits = {"p_min": 0.3 * p_max, "p_max": p_max, "ramp_up": 3 * p_max, "ramp_down": 3 * p_max}
    return {"id": name, **limits, "cost": {"linear": linear, "constant": 90 * p_max}, "commitment": rules}


CASE = Case.model_validate(
    {
        "name": "island",
        "ramp_minutes": 1,
        "units": [
            _genset("D1", 0.4, 300),
            _genset("D2", 0.4, 310),
            _genset("D3", 0.4, 320),
            {"id": "Battery", "p_min": -0.3, "p_max": 0.3, "storage": {"capacity_mwh": 0.8, "soc_min": 0.15}},
            {"id": "PV", "p_min": 0, "p_max": 0.7, "variable": True},
        ],
    }
)


def measure(quick: bool) -> str:
    with tempfile.TemporaryDirectory() as folder, SiteRig(Path(folder), CASE, 0.35) as site:
        genset = "driver: modbus-tcp\n  registers: plant-sim-genset\n  start_stop: true"
        for unit in ("D1", "D2", "D3"):
            begins = ("--initial", 0.35) if unit == "D1" else ("--stopped",)
            site.serve(unit, genset, *begins, "--ramp", 0.02, "--start-time", START_S, "--start-output", 0.12)
        site.serve(
            "Battery",
            "driver: sunspec",
            "--kind",
            "battery",
            "--rating",
            0.3,
            "--capacity",
            0.8,
            "--soc",
            0.7,
        )
        site.serve(
            "PV", "driver: sunspec", "--kind", "inverter", "--rating", 0.7, "--available", 0, "--sunspec", 100
        )
        edit(site.root / "controller/controller.yaml", "method: exact", PLANNING)
        site.broker()
        site.watch()
        controller, _ = site.controller(), [site.node(unit) for unit in CASE.ids]
        controller.await_dispatch(status="optimal")

        def sun(mw: float) -> Callable[[], None]:
            return lambda: site.act_on("PV", "available", mw)

        def dusk_with_a_failed_start() -> None:
            site.act_on("D1", "fail-start")
            sun(0)()

        def trip_with_no_controller() -> None:
            controller.kill()
            site.run_for(2)
            site.act_on("D2", "trip")

        story: list[tuple[str, float, Callable[[], None]]] = [
            ("Night", 20, lambda: None),
            ("The sun gives 600 kW", 150, sun(0.6)),
            ("A cloud leaves 250 kW", 20, sun(0.25)),
            ("The cloud passes", 30, sun(0.6)),
            ("The sun goes at once, and D1 fails to start", 80, dusk_with_a_failed_start),
            ("The controller dies, and D2 trips", 40, trip_with_no_controller),
        ]
        lines = [
            f"| Scene | Out of the 2% band, s | At its end, kW: {' | '.join(CASE.ids)} |",
            "|---|--:|" + "--:|" * 5,
        ]
        for name, lasts_s, action in story[: 2 if quick else None]:
            action()
            first = len(site.trace)
            site.run_for(lasts_s)
            rows = site.trace[first:]
            out = sum(abs(sum(mw.values()) / load_mw - 1) > BAND for _, load_mw, mw in rows)
            ends = " | ".join(f"{1000 * mw:z.0f}" for mw in rows[-1][2].values())
            lines.append(f"| {name} | {lasts_s * out / len(rows):.1f} | {ends} |")
        if "--log" in sys.argv:
            print(controller.log, file=sys.stderr)
    return "\n".join(lines)


if __name__ == "__main__":
    print(measure("--quick" in sys.argv))
