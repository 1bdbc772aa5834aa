"""The pages that are open in browsers, and how far each has followed the board."""

import threading
import time

FORGET_S = 10.0
"""A page that has not asked for this long is given everything afresh. It gives up on an answer after 6 s."""

LINGER_S = 2.0
"""How long after its last frame a closing server still waits for a page. An open one asks again at once."""


class OpenPages:
    def __init__(self) -> None:
        self._changed = threading.Condition()
        self._pages: dict[str, tuple[int, float]] = {}
        """By name: the version that a page has, and when it was given it. The oldest comes first."""

    def version(self, page: str) -> int | None:
        with self._changed:
            return self._pages[page][0] if page in self._pages else None

    def note(self, page: str, version: int | None) -> None:
        """A page has been given this version, or with None the last that there will be."""
        with self._changed:
            now_s = time.monotonic()
            self._pages.pop(page, None)
            while self._pages and now_s - self._pages[oldest := next(iter(self._pages))][1] > FORGET_S:
                del self._pages[oldest]
            if version is not None:
                self._pages[page] = version, now_s
            self._changed.notify_all()

    def await_farewells(self) -> None:
        """Wait until each open page has had the last frame, which tells it that a replay has finished."""
        end_s = time.monotonic() + LINGER_S
        with self._changed:
            while self._pages:
                latest_s = max(given_s for _, given_s in self._pages.values())
                if not self._changed.wait(min(latest_s + LINGER_S, end_s) - time.monotonic()):
                    return
