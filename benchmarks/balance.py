"""Three diesels through a story, judged by what they give: a real site, beside the same story simulated."""

import sys
import tempfile
from collections.abc import Callable
from pathlib import Path
from typing import Any, NamedTuple

from benchmarks.site_rig import SiteRig
from controller.campaign.watches import BAND, Room, shortest_s
from meritmesh import Case
from tests.support.replays import THREE_DIESELS
from tests.support.stories import REAL, Story

Trace = list[tuple[float, float, dict[str, float]]]


class Scene(NamedTuple):
    name: str
    lasts_s: float
    load_mw: float
    events: tuple[dict[str, Any], ...] = ()
    fixed: tuple[str, ...] = ()
    """The units that cannot help."""


STORY = (
    Scene("A move for cost, from the slow set's 260 kW", 140, 0.55),
    Scene("The load rises by 150 kW", 110, 0.7),
    Scene("DG1 is derated to 380 kW", 50, 0.7, ({"unit_derate": {"unit": "DG1", "mw": 0.38}},), ("DG1",)),
    Scene("The derate ends", 80, 0.7, ({"unit_derate": {"unit": "DG1", "mw": None}},)),
    Scene("The load falls by 200 kW", 90, 0.5),
    Scene("DG2 trips", 70, 0.5, ({"unit_trip": "DG2"},), ("DG2",)),
    Scene("DG2 returns", 110, 0.5, ({"unit_return": "DG2"},)),
    Scene("DG3 is taken out of service", 50, 0.5, ({"unit_mode": {"unit": "DG3", "mode": "out"}},)),
    Scene("A cold start with the meter down", 30, 0.5, ({"controller_crash": "5s"}, {"meter_outage": "30s"})),
)


def measure(quick: bool) -> str:
    story = (STORY[0]._replace(lasts_s=10), STORY[1]._replace(lasts_s=30)) if quick else STORY
    (site, starts_s), simulated = _on_a_site(story), _simulated(story)
    lines = [
        "| Scene | Shortest ramp, s | In band after, s: site | simulated | Worst then: site | simulated |",
        "|---|--:|--:|--:|--:|--:|",
    ]
    at_s = 0.0
    for scene, start_s in zip(story, starts_s, strict=True):
        least_s, site_s, site_worst = _judge(site, start_s, scene)
        _, simulated_s, simulated_worst = _judge(simulated, at_s, scene)
        at_s += scene.lasts_s
        figures = (
            f"{least_s:.1f} | {site_s:.1f} | {simulated_s:.1f} | {site_worst:.1%} | {simulated_worst:.1%}"
        )
        lines.append(f"| {scene.name} | {figures} |")
    return "\n".join(lines)


def _judge(trace: Trace, start_s: float, scene: Scene) -> tuple[float, float, float]:
    """The shortest ramp into the band, when the bus was last out of it, and its worst after that."""
    rows = [(at_s - start_s, mw) for at_s, _, mw in trace if start_s < at_s < start_s + scene.lasts_s]
    errors = [(at_s, abs(sum(mw.values()) / scene.load_mw - 1)) for at_s, mw in rows]
    out_s = max((at_s for at_s, error in errors if error > BAND), default=0.0)
    first_mw, short_mw = rows[0][1], scene.load_mw - sum(rows[0][1].values())
    rooms = [
        Room(unit["p_max"] - mw, mw - unit["p_min"], unit["ramp_up"] / 60, unit["ramp_down"] / 60)
        for unit, mw in zip(THREE_DIESELS["units"], first_mw.values(), strict=True)
        if unit["id"] not in scene.fixed
    ]
    beyond_mw = max(abs(short_mw) - BAND * scene.load_mw, 0.0) * (1 if short_mw > 0 else -1)
    least_s = shortest_s(rooms, beyond_mw) if beyond_mw else 0.0
    return least_s, out_s, max((error for at_s, error in errors if at_s > out_s), default=errors[-1][1])


def _simulated(story: tuple[Scene, ...]) -> Trace:
    starts_s = [sum(scene.lasts_s for scene in story[:index]) for index in range(len(story) + 1)]
    timed = list(zip(starts_s, story, strict=False))
    played = Story(
        load=[(f"{at_s}s", scene.load_mw) for at_s, scene in timed],
        events=[{"at": f"{at_s}s", **event} for at_s, scene in timed for event in scene.events],
        duration=f"{starts_s[-1]}s",
        plants=REAL,
        meter={},
    )
    times_s = (quarter / 4 + 0.01 for quarter in range(int(4 * starts_s[-1])))
    return [
        (at_s, 0.0, {unit: float(played.output(unit, at_s)) for unit in played.outputs[0][1]})
        for at_s in times_s
    ]


def _on_a_site(story: tuple[Scene, ...]) -> tuple[Trace, list[float]]:
    case = Case.model_validate(THREE_DIESELS)
    with tempfile.TemporaryDirectory() as folder, SiteRig(Path(folder), case, story[0].load_mw) as site:
        for unit in case.units:
            site.serve(
                unit.id, "driver: modbus-tcp", "--initial", unit.p0, "--ramp", (unit.ramp_up or 0) / 60
            )
        site.broker()
        site.watch()
        programs = [site.controller(), *map(site.node, case.ids)]
        programs[0].await_dispatch(status="optimal")

        def cold_start() -> None:
            site.meter_speaks = False
            for program in programs:
                program.kill()
            programs[:] = [site.controller(), *map(site.node, case.ids)]

        def derate(given: dict[str, Any]) -> None:
            site.act_on(given["unit"], *(("derate", given["mw"]) if given["mw"] else ("clear",)))

        actions: dict[str, Callable[[Any], None]] = {
            "unit_derate": derate,
            "unit_trip": lambda unit: site.act_on(unit, "trip"),
            "unit_return": lambda unit: site.act_on(unit, "clear"),
            "unit_mode": lambda given: site.command(programs[0], command="set_mode", **given),
            "controller_crash": lambda _: cold_start(),
            "meter_outage": lambda _: None,
        }
        starts_s = []
        for scene in story:
            for kind, given in (item for event in scene.events for item in event.items()):
                actions[kind](given)
            site.load_mw = scene.load_mw
            starts_s.append(site.now_s)
            site.run_for(scene.lasts_s)
        if "--log" in sys.argv:
            for log in sorted(Path(folder).glob("*-controller.log")):
                print(log.read_text(), file=sys.stderr)
        return site.trace, starts_s


if __name__ == "__main__":
    print(measure("--quick" in sys.argv))
