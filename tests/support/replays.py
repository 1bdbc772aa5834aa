"""Scenarios written in a test, and played in virtual time or by the real command."""

import json
import subprocess
import sys
import time
from pathlib import Path

from controller.campaign.inspector import InspectedNetwork
from meritmesh.control.records import Alarm, Dispatch
from meritmesh.files.document import Document
from meritmesh.files.scenarios import scenario_of
from meritmesh.playback.pace import Pace
from meritmesh.playback.replay import Replay, commands_for
from meritmesh.protocol.timing import Timing

MERITMESH = str(Path(sys.executable).with_name("meritmesh"))


def diesel(name, p_min, p_max, ramp, quadratic, linear, **more):
    cost = {"quadratic": quadratic, "linear": linear}
    return {
        "id": name,
        "p_min": p_min,
        "p_max": p_max,
        "ramp_up": ramp,
        "ramp_down": ramp,
        "cost": cost,
        **more,
    }


THREE_DIESELS = {
    "ramp_minutes": 1,
    "units": [
        diesel("DG1", 0.15, 0.5, 0.06, 40, 250, p0=0.26, zones=[[0.22, 0.25]]),
        diesel("DG2", 0.09, 0.3, 0.36, 70, 262, p0=0.26),
        diesel("DG3", 0.03, 0.1, 0.12, 200, 285, p0=0.03),
    ],
}
"""A slow cheap set and two quick ones, giving 550 kW in a dear way."""


def plain_case(size=5, **unit_keys):
    """Units of 10 to 100 MW, each dearer than the one before."""
    cost = [{"quadratic": 0.02, "linear": 8 + index / 2} for index in range(size)]
    units = [
        {"id": f"G{i + 1}", "p_min": 10, "p_max": 100, "cost": cost[i], **unit_keys} for i in range(size)
    ]
    return {"name": "plain", "demand_mw": 50 * size, "units": units}


def steps(*demands_mw):
    """A load with one demand for each 5 minutes."""
    return {"steps": [{"at": f"{5 * index}m", "mw": mw} for index, mw in enumerate(demands_mw)]}


def plan(**scenario):
    return scenario_of(Document(Path("story.json"), json.dumps({"case": plain_case(), **scenario})))


class Records(list):
    notify = list.append

    @property
    def dispatches(self):
        return [record for record in self if isinstance(record, Dispatch)]

    @property
    def alarms(self):
        return [record for record in self if isinstance(record, Alarm)]


def rehearse(plan, speed=None):
    """A replay in virtual time that is ready to play, with the safety rules checked, and its records."""
    timing, records = Timing.for_fleet(len(plan.graph)), Records()
    network = InspectedNetwork(plan, timing)
    replay = Replay(
        plan,
        network,
        network,
        commands_for(plan),
        timing,
        Pace(speed, wall=time.monotonic, idle=time.sleep),
        virtual=True,
    )
    replay.loop.reporter.listeners += [records, network]
    return replay, records


def play(**scenario):
    replay, records = rehearse(plan(**scenario))
    replay.play()
    return records.dispatches


def command(*arguments, **options):
    return subprocess.run(
        [MERITMESH, *map(str, arguments)], capture_output=True, text=True, check=False, **options
    )


def write_scenario(folder, **scenario):
    path = folder / "story.json"
    path.write_text(json.dumps({"case": plain_case(), **scenario}))
    return path


def run_json(*arguments):
    """The lines of a `run --json` that must succeed."""
    done = command("run", *arguments, "--json")
    assert done.returncode == 0 and "Traceback" not in done.stderr, done.stderr
    return [json.loads(line) for line in done.stdout.splitlines()]
