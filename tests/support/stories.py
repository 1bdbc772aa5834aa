"""A scenario played in virtual time, and judged by what its plants give."""

from itertools import pairwise

import numpy as np
import pytest

from meritmesh.control.records import Snapshot
from tests.support.replays import THREE_DIESELS, plan, rehearse

REAL = {"*": {"lag": "500ms"}}
ideal_and_real = pytest.mark.parametrize("plants", [{}, REAL], ids=["ideal", "real"])


class Story:
    def __init__(self, case=THREE_DIESELS, load=(("0s", 0.55),), **keys):
        steps = {"steps": [{"at": at, "mw": mw} for at, mw in load]}
        replay, self.records = rehearse(plan(case=case, load=steps, **{"duration": "10m"} | keys))
        replay.play()
        self.dispatches, self.outputs = self.records.dispatches, replay.loop.network.outputs
        self.raised = [alarm for alarm in self.records.alarms if alarm.active]
        self.snapshots = [record for record in self.records if isinstance(record, Snapshot)]

    def output(self, unit, at_s):
        return np.interp(at_s, [at for at, _ in self.outputs], [mw[unit] for _, mw in self.outputs])

    def worst(self, load_mw, from_s=0.0, to_s=np.inf):
        """The greatest imbalance in that time, as a fraction of the load."""
        times_s = [from_s, *(at_s for at_s, _ in self.outputs if from_s < at_s < to_s)]
        return max(
            abs(sum(self.output(unit, at_s) for unit in self.outputs[0][1]) / load_mw - 1) for at_s in times_s
        )

    def energy(self, unit):
        """In MWh."""
        steps = pairwise(self.outputs)
        return (
            sum((mw[unit] + later[unit]) / 2 * (end_s - at_s) for (at_s, mw), (end_s, later) in steps) / 3600
        )

    def unserved(self, load_mw):
        """As a fraction of the load's energy."""
        return 1 - sum(map(self.energy, self.outputs[0][1])) / (load_mw * self.outputs[-1][0] / 3600)

    def crossings(self, unit, zone):
        sides = [mw[unit] >= zone[1] for _, mw in self.outputs if not zone[0] < mw[unit] < zone[1]]
        return sum(before != after for before, after in pairwise(sides))
