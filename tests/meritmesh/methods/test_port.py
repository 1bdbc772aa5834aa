"""A port keeps the runs of one attempt apart."""

import pytest

from meritmesh.limits import MAX_ROUNDS
from meritmesh.methods.port import ROUNDS_PER_RUN, Port


class OneNeighbour:
    def __init__(self):
        self.announced = []

    def announce(self, round_number, body):
        self.announced.append(round_number)

    def partners(self):
        return ["B"]


def finish(program):
    with pytest.raises(StopIteration) as stop:
        next(program)
    return stop.value.value


def test_an_estimate_of_an_earlier_run_is_not_taken_for_a_later_one():
    port = Port("A", None, wire := OneNeighbour())
    port.overhear("B", 1, "first run")
    assert finish(port.exchange(1, "own")) == {"B": "first run"}
    port.overhear("B", MAX_ROUNDS, "first run")
    port.begin_run()
    exchange = port.exchange(1, "own")
    assert next(exchange) == "B"
    port.overhear("B", ROUNDS_PER_RUN + 1, "second run")
    assert finish(exchange) == {"B": "second run"}
    assert wire.announced == [1, ROUNDS_PER_RUN + 1]


def test_an_estimate_that_comes_before_the_run_begins_here_is_kept():
    port = Port("A", None, OneNeighbour())
    port.overhear("B", ROUNDS_PER_RUN + 1, "early")
    port.begin_run()
    assert finish(port.exchange(1, "own")) == {"B": "early"}
