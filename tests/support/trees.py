"""A method's generators on a tree of our choosing, with no agent, and with every body sent through JSON."""

from collections import deque
from dataclasses import replace
from functools import cache, reduce
from operator import or_
from typing import Annotated

import numpy as np
from pydantic import ConfigDict, Field, TypeAdapter

from meritmesh.methods.contract import LossShare, Task
from meritmesh.methods.port import Port


def tasks_of(case, demand_mw=None, **changes):
    tasks = []
    for index, unit in enumerate(case.units):
        share = None
        if case.losses:
            row = case.losses.row(index, case.ids)
            share = LossShare(index, np.array(list(row.B.values())), row.B0)
        task = Task(
            cost=unit.curve(),
            allowed=unit.allowed(unit.p0),
            previous_mw=unit.p0,
            move_cost=0.0,
            losses=share,
            target_mw=(demand_mw or case.demand_mw) + (case.losses.B00 if case.losses else 0.0),
            size=len(case.units),
            seed=index,
            rounds=None,
        )
        tasks.append(replace(task, **changes))
    return tasks


class Tree:
    """Unit i's parent is `parent_of(i)`, which is lower. `tamper` may change any body on its way."""

    def __init__(self, method, tasks, parent_of=lambda index: (index - 1) // 2, tamper=lambda body: body):
        self.sent = []
        self._queue, self._adapter, self._tamper = deque(), _adapter(method.bodies), tamper
        self._ports = [
            Port(str(index), str(parent_of(index)) if index else None, _Wire(str(index), self._queue))
            for index in range(len(tasks))
        ]
        for port in self._ports[1:]:
            self._ports[int(port.parent)].children.append(port.name)
        self._programs = [method.run(task, port) for task, port in zip(tasks, self._ports, strict=True)]
        self._proposals = {}

    def run(self):
        """Every unit's setpoint, and the root's verdict."""
        for index in range(len(self._ports)):
            self._resume(index)
        while self._queue:
            sender, to, body = self._queue.popleft()
            payload = self._adapter.dump_json(self._tamper(body))
            self.sent.append((body, len(payload)))
            self._ports[int(to)].deliver(sender, self._adapter.validate_json(payload))
            self._resume(int(to))
        return [self._proposals[i].setpoint_mw for i in range(len(self._ports))], self._proposals[0].verdict

    def _resume(self, index):
        try:
            next(self._programs[index])
        except StopIteration as stop:
            self._proposals[index] = stop.value


class _Wire:
    def __init__(self, name, queue):
        self._name, self._queue = name, queue

    def send(self, peer, body):
        self._queue.append((self._name, peer, body))


@cache
def _adapter(bodies):
    one_of = Annotated[reduce(or_, bodies), Field(discriminator="kind")]
    return TypeAdapter(one_of, config=ConfigDict(allow_inf_nan=False))
