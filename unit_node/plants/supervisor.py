"""Runs a plant's driver on a thread of its own, so that a slow plant never holds up a heartbeat."""

import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import fields, replace
from typing import Self

from meritmesh.errors import InputError, MeritmeshError, UnreachableError
from meritmesh.model.channels import plant_channels
from meritmesh.model.plant import Measurement, Reading
from meritmesh.plant.monitor import Due, MonitorSettings, PlantMonitor, incredible
from meritmesh.plant.move import Move, PlantOrder
from meritmesh.units.unit import Unit
from unit_node.plants.driver import Driver, DriverSettings, PlantError, Startable

CLOSE_S = 2.0
"""How long `close` waits for a driver that hangs."""


class Supervisor:
    """Once `start` has returned, no method but `close` waits for the plant.

    `on_change` is called, from any thread, when anything changes that the agent must act on.
    `MqttReactor.wake` suits it.
    """

    _driver: Driver
    _monitor: PlantMonitor

    def __init__(
        self,
        settings: DriverSettings,
        unit: Unit,
        ramp_minutes: float = 60.0,
        on_change: Callable[[], None] = lambda: None,
    ) -> None:
        self._settings, self._unit, self._on_change = settings, unit, on_change
        self._ramp = settings.ramp(unit, ramp_minutes)
        self._lock = threading.Lock()
        self._hurry, self._closing = threading.Event(), threading.Event()
        self._threads: list[threading.Thread] = []

    def __enter__(self) -> Self:
        self.start()
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def start(self) -> None:
        """Open the driver and read the plant. Raises UnreachableError, or InputError for bad settings."""
        try:
            self._driver = self._settings.open(self._unit, self._ramp)
            try:
                first = self._read()
                if cause := incredible(first, self._unit):
                    raise PlantError(cause)
            except BaseException:
                self._close_driver()
                raise
        except InputError:
            raise
        except Exception as error:
            raise UnreachableError(
                f"Cannot reach the plant of unit {self._unit.id}: {self._cause(error)}."
            ) from error
        settings = MonitorSettings(
            **{each.name: getattr(self._settings, each.name) for each in fields(MonitorSettings)}
        )
        self._monitor = PlantMonitor(self._unit, self._ramp, settings, first, time.monotonic())
        self._reading = self._monitor.reading
        for job in (self._poll, self._watch):
            self._threads.append(threading.Thread(target=job, name=f"plant {self._unit.id}", daemon=True))
            self._threads[-1].start()

    def command(self, setpoint_mw: float) -> None:
        """Have a setpoint written soon, in place of any that waits. A plant that is not running gets none."""
        self.obey(Move.step(setpoint_mw, time.monotonic()))

    def obey(self, order: PlantOrder) -> None:
        """A move's times are on the monotonic clock. It is finished whatever becomes of the network."""
        with self._monitoring() as (monitor, now):
            monitor.obey(order, now)
        self._hurry.set()

    def reading(self) -> Reading:
        return self._reading

    def alarm(self) -> str | None:
        """Why the plant is not running, in words for the operator."""
        return self._reading.alarm

    def close(self) -> None:
        """Write any setpoint that is still due, and let go of the plant."""
        self._closing.set()
        self._hurry.set()
        while self._threads:
            self._threads.pop().join(CLOSE_S)

    def _poll(self) -> None:
        try:
            while not self._closing.is_set():
                next_s = time.monotonic() + self._settings.poll_s
                self._exchange()
                self._hurry.wait(next_s - time.monotonic())
                self._hurry.clear()
            if self._monitor.due(time.monotonic()) is not None:
                self._exchange()
        finally:
            self._close_driver()

    def _exchange(self) -> None:
        """Read first: a setpoint goes only to a plant that has just said that it runs."""
        try:
            measurement = self._read()
        except Exception as error:
            with self._monitoring() as (monitor, now):
                monitor.read_failed(self._cause(error), now)
            return
        with self._monitoring() as (monitor, now):
            monitor.answered(measurement, now)
            due = None if incredible(measurement, self._unit) else monitor.due(now)
        if due is None:
            return
        try:
            self._send(due)
        except Exception as error:
            with self._monitoring() as (monitor, now):
                monitor.send_failed(self._cause(error), now)
        else:
            with self._monitoring() as (monitor, now):
                monitor.sent(due, now)

    def _send(self, due: Due) -> None:
        driver = self._driver
        if not isinstance(due, str):
            driver.write(due)
        elif self._settings.start_stop and isinstance(driver, Startable):
            (driver.start if due == "start" else driver.stop)()

    def _watch(self) -> None:
        """Notice silence on time, even while the driver hangs."""
        wait_s = self._settings.silent_after_s
        while not self._closing.wait(wait_s):
            with self._monitoring() as (monitor, now):
                monitor.tick(now)
                wait_s = max(monitor.silent_at_s - now, self._settings.poll_s)

    def _read(self) -> Measurement:
        measurement = self._driver.read()
        return measurement._replace(output_mw=float(measurement.output_mw), running=bool(measurement.running))

    @contextmanager
    def _monitoring(self) -> Iterator[tuple[PlantMonitor, float]]:
        with self._lock:
            before = self._reading
            yield self._monitor, time.monotonic()
            self._reading = after = self._monitor.reading
        if after == before:
            return
        # The rest changes with every reading, and waits for the node's next turn.
        limits = {name: getattr(before, name) for name in ("ceiling_mw", "floor_mw", "available_mw")}
        routine = replace(before, output_mw=after.output_mw, **plant_channels(after, **limits))
        if after not in (routine, replace(routine, settled_mw=None)):
            self._on_change()

    def _cause(self, error: Exception) -> str:
        if isinstance(error, MeritmeshError):
            return str(error).rstrip(".")
        return f"the driver {self._settings.driver} raised {type(error).__name__}: {error}"

    def _close_driver(self) -> None:
        with suppress(Exception):  # It is too late to do anything about it.
            self._driver.close()
