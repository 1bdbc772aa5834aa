"""Waiting on a condition, never for a fixed time."""

import time


def wait_until(condition, what, timeout_s=20.0, poll=time.sleep):
    """Return the condition's first true value. Pass a reactor's `poll` to keep it turning."""
    deadline = time.monotonic() + timeout_s
    while not (value := condition()):
        if time.monotonic() > deadline:
            raise AssertionError(f"waited {timeout_s:g} s in vain for {what}")
        poll(0.01)
    return value
