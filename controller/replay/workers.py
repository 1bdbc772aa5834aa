"""One worker process, from the replay's side."""

import os
import signal
import subprocess
import sys
from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace

from broker.link import MqttReactor
from broker.topics import slug
from meritmesh.model.conditions import Change, Conditions
from meritmesh.model.plant import Reading
from meritmesh.simulation.bench import Progress
from meritmesh.units.unit import kind_of
from unit_node.orders import ASSIGNMENTS, NOTICES, ORDERS, Assignment, LineReader, WorkerOrder

ONE_THREAD = dict.fromkeys(("OPENBLAS_NUM_THREADS", "OMP_NUM_THREADS", "MKL_NUM_THREADS"), "1")


class WorkerProcess:
    """A worker that has a single node is that node: it is really killed, frozen and started again."""

    def __init__(
        self, assignment: Assignment, reactor: MqttReactor, on_fired: Callable[[Change], None]
    ) -> None:
        self._assignment, self._reactor, self._on_fired = assignment, reactor, on_fired
        self._sole = assignment.configs[0].unit.id if len(assignment.configs) == 1 else None
        self.progress = Progress()
        self._conditions = Conditions()
        self._process: subprocess.Popen[bytes] | None = None
        self._unanswered = 0
        self._held_back: list[WorkerOrder] | None = None
        """Orders for a worker that is starting or frozen, and cannot read them yet."""
        self._frozen = self._lost = False
        self._lines = LineReader()

    @property
    def is_behind(self) -> bool:
        """Whether it runs, and has an order yet to carry out."""
        return self._process is not None and self._held_back is None and self._unanswered > 0

    def apply(self, conditions: Conditions) -> None:
        before, self._conditions, unit = self._conditions, conditions, self._sole
        if unit is not None:
            if unit in conditions.crashed or conditions.restarts.get(unit) != before.restarts.get(unit):
                self.kill()
                self._lost = False
            if self._process is None and (unit in conditions.tripped) != (unit in before.tripped):
                is_off = unit in conditions.tripped or kind_of(self._assignment.configs[0].unit).can_stop
                soc = self._assignment.starts[unit].soc
                plant = Reading(
                    0.0, "tripped" if is_off else "running", soc=soc, fault=unit in conditions.tripped
                )
                self._assignment = replace(self._assignment, starts={unit: plant})
            if unit in conditions.crashed:
                return
        if self._process is None and not self._lost:
            self._start()
        if unit is not None:
            self._set_frozen(unit in conditions.frozen)
        self.order(
            WorkerOrder(conditions, at_s=self._assignment.at_s if self._held_back is not None else None)
        )

    def advance(self, at_s: float, *, thorough: bool) -> None:
        """Once it is no longer behind, `progress` is its answer. One that is not running gives none."""
        self._assignment, self.progress = replace(self._assignment, at_s=at_s), Progress()
        if self._process is not None and self._held_back is None:
            self.order(WorkerOrder(at_s=at_s, thorough=thorough))

    def order(self, order: WorkerOrder) -> None:
        if self._held_back is not None:
            self._held_back.append(order)
        else:
            self._write(ORDERS.dump_json(order))

    def kill(self) -> None:
        process, self._process = self._process, None
        if process is None:
            return
        assert process.stdin and process.stdout
        self._reactor.unwatch(process.stdout)
        process.kill()
        process.wait()
        self._hear(process.stdout.read())
        process.stdout.close()
        process.stdin.close()

    def _start(self) -> None:
        configs = self._assignment.configs
        label = dict.fromkeys((configs[0].unit.id, configs[-1].unit.id))  # Only for whoever reads `ps`.
        # -P keeps a user's own `broker` or `controller` folder out of the way. In a group of its own it is
        # spared Ctrl-C, and if it is frozen when the run is killed, the system ends it.
        self._process = subprocess.Popen(
            [sys.executable, "-P", "-m", "unit_node.worker", *map(slug, label)],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            bufsize=0,
            env=os.environ | ONE_THREAD,
            process_group=0,
        )
        assert self._process.stdout
        self._reactor.watch(self._process.stdout, self._on_output)
        self._unanswered, self._held_back, self._frozen, self._lines = 0, [], False, LineReader()
        self._write(ASSIGNMENTS.dump_json(self._assignment))

    def _set_frozen(self, frozen: bool) -> None:
        if self._process is not None and frozen != self._frozen:
            self._frozen = frozen
            self._process.send_signal(signal.SIGSTOP if frozen else signal.SIGCONT)
            self._held_back = self._held_back or []
            self._release()

    def _release(self) -> None:
        if self._held_back is not None and not self._frozen and not self._unanswered:
            orders, self._held_back = self._held_back, None
            for order in orders:
                self.order(order)

    def _write(self, line: bytes) -> None:
        if self._process is not None and self._process.stdin is not None:
            self._unanswered += 1
            rest = memoryview(line + b"\n")
            with suppress(BrokenPipeError):
                while rest:
                    rest = rest[os.write(self._process.stdin.fileno(), rest) :]

    def _on_output(self) -> None:
        assert self._process and self._process.stdout
        if data := os.read(self._process.stdout.fileno(), 1 << 16):
            self._hear(data)
            self._release()
        else:
            # Something else has killed it. Its nodes stay dead, unless the scenario restarts a sole one.
            self.kill()
            self._lost = True

    def _hear(self, data: bytes) -> None:
        for line in self._lines.feed(data):
            notice = NOTICES.validate_json(line)
            self._unanswered -= notice.obeyed
            self.progress = notice.progress or self.progress
            if notice.fired is not None:
                self._on_fired(notice.fired)
            if notice.plant is not None and self._sole is not None:
                self._assignment = replace(self._assignment, starts={self._sole: notice.plant})
