"""Two controllers that hear each other's pulses, in made-up time."""

import pytest

from meritmesh.control.leadership import Leadership
from meritmesh.protocol.messages import Pulse
from meritmesh.protocol.timing import Timing


def run(controllers, from_s, to_s):
    """Who speaks at the end."""
    for tenth in range(10 * from_s, 10 * to_s):
        now = tenth / 10
        for each in controllers:
            each.keep_time(now, connected=True)
            each.is_ours |= each.is_free(now)
        for pulse in [Pulse(controller=each.name) for each in controllers if each.is_ours and tenth % 5 == 0]:
            for each in controllers:
                each.hear(pulse, now)
    return [each.name for each in controllers if each.is_ours]


def test_of_two_that_start_together_one_yields():
    assert run([Leadership(name, Timing(), 0) for name in "ba"], 0, 3) == ["a"]


@pytest.mark.parametrize(("first", "standby"), ["ab", "ba"])
def test_one_that_was_frozen_leaves_the_site_to_its_standby(first, standby):
    active, waiting = Leadership(first, Timing(), 0), Leadership(standby, Timing(), 3)
    assert run([active], 0, 3) == run([active, waiting], 3, 10) == [first]
    assert (
        run([waiting], 10, 13)
        == run([active, waiting], 13, 14)
        == run([active, waiting], 14, 30)
        == [standby]
    )


def test_a_release_1_controller_is_given_way_to():
    ours = Leadership("a", Timing(), 0)
    run([ours], 0, 3)
    ours.hear(Pulse(), 3)
    assert not ours.is_ours and ours.hears_rival(3)
