"""The planner's conversation: any tree, the wire, a deadline, and a neighbour's rubbish."""

import base64
import json
import zlib
from dataclasses import replace
from typing import Annotated

import numpy as np
import pytest
from pydantic import Field, TypeAdapter, ValidationError

from benchmarks.days import loaded, standard_day
from meritmesh.errors import PeerError
from meritmesh.limits import MAX_MESSAGE_BYTES
from meritmesh.methods.drgf.draws import Draws
from meritmesh.methods.port import Port
from meritmesh.planner import plan
from meritmesh.planning import group
from meritmesh.planning.bodies import MAX_BLOCK, Figures, Subtotals
from meritmesh.planning.contract import END_OF_SLICE, UnitPlan
from meritmesh.planning.offline import plan_together, tasks_of
from meritmesh.planning.program import run
from tests.support.plans import battery, day_of, diesel, faults, steady

WIRE = TypeAdapter(Annotated[Subtotals | Figures, Field(discriminator="kind")])


def mixed_tasks(seed=0):
    units = [
        steady("A", 1, 4, zones=[[2, 2.5]], ramp_up=1),
        diesel("D", 2, 25),
        battery(),
        steady("C", 0, 2, 24),
    ]
    losses = {"B": (1e-3 * np.eye(4)).tolist()}
    return tasks_of(
        loaded(day_of(units, [3, 7.2, 4], losses=losses, reserve={"mw": 0.5}, topology="ring")), seed
    )


def test_another_tree_over_the_wire_gives_the_very_same_plan(monkeypatch):
    tasks = mixed_tasks()
    direct, _ = plan_together(tasks)
    monkeypatch.setattr(group, "MAX_BLOCK", 1_000)
    wired, _ = plan_together(
        dict(reversed(tasks.items())), lambda body: WIRE.validate_json(WIRE.dump_json(body))
    )
    assert direct["A"].verdict == wired["C"].verdict
    assert direct["A"].verdict.status == "feasible"
    assert all(replace(direct[unit], verdict=None) == replace(wired[unit], verdict=None) for unit in tasks)
    report = TypeAdapter(UnitPlan)
    assert all(report.validate_json(report.dump_json(part)) == part for part in direct.values())


@pytest.mark.parametrize("name", ["island", "kazarlis10", "ded5-day"])
def test_a_deadline_that_has_passed_still_gives_a_valid_plan(name):
    scenario, shares = loaded(standard_day(name)), []
    result = plan(scenario, deadline_s=0, progress=shares.append)
    assert (faults(scenario, result), result.reason) == ([], None)
    assert result.rounds < 200
    assert shares == sorted(shares)
    assert shares[-1] == 1


def test_a_lone_unit_waits_for_nobody_and_still_works_in_slices():
    (task,) = tasks_of(loaded(day_of([diesel("D", 1)], [0.5] * 24)), 0).values()
    waits = list(run(task, Port("D", None, None)))
    assert set(waits) == {END_OF_SLICE}


def test_a_block_of_the_wrong_length_is_a_peer_error():
    with pytest.raises(PeerError, match="sent 1 numbers of a plan in place of 2"):
        plan_together(mixed_tasks(), lambda body: replace(body, block=body.block[:1]))


def test_the_largest_letter_fits_in_a_message():
    noise = (Draws(0).uniforms(MAX_BLOCK) * 2**32).astype(np.int64)
    assert len(WIRE.dump_json(Subtotals(noise << 31 ^ noise[::-1]))) < 0.9 * MAX_MESSAGE_BYTES


@pytest.mark.parametrize(
    "raw",
    [b"plain", *map(zlib.compress, [b"odd", bytes(8 * MAX_BLOCK + 8), np.array([np.nan]).tobytes()])],
    ids=["not zlib", "cut off", "too long", "not a number"],
)
def test_a_bad_block_is_refused(raw):
    with pytest.raises(ValidationError, match="the block"):
        WIRE.validate_json(json.dumps({"kind": "plan.figures", "block": base64.b64encode(raw).decode()}))
