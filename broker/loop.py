"""The event loop under a reactor: sockets, timers, and a way to wake it from outside."""

import heapq
import itertools
import resource
import selectors
import socket
import time
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from typing import Protocol

LONGEST_WAIT_S = 3600
"""A selector cannot be given an endless timeout as a number."""


class HasDescriptor(Protocol):
    def fileno(self) -> int: ...


@dataclass(slots=True)
class Timer:
    action: Callable[[], None] | None = None
    """What is due later. Setting it to None cancels the timer."""


class Loop:
    """A turn costs time only for the sockets that are ready and the timers that are due."""

    def __init__(self) -> None:
        self.selector = selectors.DefaultSelector()
        """Each key's data is a function that takes the events that are ready."""
        self._timers: list[tuple[float, int, Timer]] = []
        self._order = itertools.count()
        self._watched: set[HasDescriptor | int] = set()
        self._bell, self._button = socket.socketpair()
        self._bell.setblocking(False)
        self._button.setblocking(False)
        self.selector.register(self._bell, selectors.EVENT_READ, lambda _: self._bell.recv(4096))

    def later(self, delay_s: float, action: Callable[[], None]) -> Timer:
        timer = Timer(action)
        heapq.heappush(self._timers, (time.monotonic() + delay_s, next(self._order), timer))
        return timer

    def watch(self, source: HasDescriptor | int, callback: Callable[[], object]) -> None:
        """Call back whenever a pipe or socket is readable. `unwatch` it at its end, before closing it."""
        self.selector.register(source, selectors.EVENT_READ, lambda _: source in self._watched and callback())
        self._watched.add(source)

    def unwatch(self, source: HasDescriptor | int) -> None:
        if source in self._watched:
            self._watched.remove(source)
            self.selector.unregister(source)

    def wake(self) -> None:
        """End the present or the next `poll` at once. Safe from any thread and from a signal handler."""
        with suppress(OSError):  # It is ringing already, or the loop is closed.
            self._button.send(b"!")

    def poll(self, timeout_s: float) -> bool:
        """Wait up to `timeout_s` for input or a `wake`, handle what is ready, and say if anything was."""
        timers = self._timers
        now = time.monotonic()
        deadline = now + timeout_s
        while True:
            until = min(deadline, timers[0][0] if timers else now + LONGEST_WAIT_S)
            ready = self.selector.select(max(until - now, 0))
            # Only what was due before this look at the sockets may time out. A peer whose answer
            # came while a handler here was computing is not late.
            looked = time.monotonic()
            for key, events in ready:
                key.data(events)
            while timers and timers[0][0] <= looked:
                if action := heapq.heappop(timers)[2].action:
                    action()
            if ready or (now := time.monotonic()) >= deadline:
                return bool(ready)

    def poll_until(self, done: Callable[[], bool], timeout_s: float) -> bool:
        """Whether `done` came true in time."""
        deadline = time.monotonic() + timeout_s
        while not done() and (left_s := deadline - time.monotonic()) > 0:
            self.poll(left_s)
        return done()

    def close(self) -> None:
        self._timers.clear()
        self.selector.close()
        self._button.close()
        self._bell.close()


def raise_descriptor_limit() -> None:
    """Allow this process and its children a socket for each of thousands of clients."""
    soft, hard = resource.getrlimit(resource.RLIMIT_NOFILE)
    for wanted in (65_536, 10_240):  # macOS may refuse the first, whatever its hard limit says.
        allowed = wanted if hard == resource.RLIM_INFINITY else min(wanted, hard)
        if soft == resource.RLIM_INFINITY or soft >= allowed:
            return
        with suppress(ValueError, OSError):
            resource.setrlimit(resource.RLIMIT_NOFILE, (allowed, hard))
            return
