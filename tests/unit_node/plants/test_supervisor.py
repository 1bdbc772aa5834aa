import threading
from typing import Any

import pytest

from meritmesh.errors import UnreachableError
from meritmesh.units.unit import Unit
from tests.support.waiting import wait_until
from unit_node.plants import DriverSettings, Measurement, Supervisor

UNIT = Unit(id="G1", p_min=10, p_max=100, cost={"linear": 1})


class Puppet:
    def __init__(self):
        self.answer, self.writes, self.closed = Measurement(50), [], False
        self.awake, self.hanging = threading.Event(), threading.Event()
        self.awake.set()

    def read(self):
        if not self.awake.is_set():
            self.hanging.set()
        self.awake.wait()
        if isinstance(self.answer, Exception):
            raise self.answer
        return self.answer

    def write(self, setpoint_mw):
        self.writes.append(setpoint_mw)

    def close(self):
        self.closed = True


class PuppetSettings(DriverSettings):
    driver: str = "puppet"
    puppet: Any

    def open(self, unit, ramp):
        return self.puppet


def test_a_hung_driver_holds_nobody_up_and_gets_no_stale_setpoint():
    puppet, seen = Puppet(), []
    settings = PuppetSettings(puppet=puppet, poll_s=0.01, silent_after_s=0.5, recover_after_s=0.01)
    with Supervisor(settings, UNIT, on_change=lambda: seen.append(supervisor.reading())) as supervisor:
        puppet.awake.clear()
        assert puppet.hanging.wait(20)
        supervisor.command(80)
        wait_until(lambda: seen, "the silence to be announced")
        puppet.awake.set()
        wait_until(lambda: len(seen) >= 2, "the return to be announced")
    assert [(each.output_mw, each.state) for each in seen[:2]] == [(50, "silent"), (50, "running")]
    assert puppet.writes == []


def test_a_setpoint_does_not_wait_for_the_next_poll_and_is_not_lost_by_closing():
    puppet = Puppet()
    with Supervisor(PuppetSettings(puppet=puppet, poll_s=600, silent_after_s=3600), UNIT) as supervisor:
        supervisor.command(60)
        wait_until(lambda: puppet.writes, "the write")
        supervisor.command(70)
    assert (puppet.writes, puppet.closed) == ([60, 70], True)


@pytest.mark.parametrize(
    ("answer", "cause"),
    [
        (KeyError("oops"), "the driver puppet raised KeyError"),
        (None, "the driver puppet raised AttributeError"),
        (Measurement(float("nan")), "reports nan MW"),
        (Measurement(65535), "reports 65535 MW"),
    ],
)
def test_a_bad_answer_stops_the_start_and_later_counts_as_none(answer, cause):
    puppet = Puppet()
    settings = PuppetSettings(puppet=puppet, poll_s=0.005, silent_after_s=0.2)
    with Supervisor(settings, UNIT) as supervisor:
        puppet.answer = answer
        wait_until(supervisor.alarm, "the alarm")
        assert (supervisor.reading().output_mw, supervisor.reading().state) == (50, "silent")
    puppet.closed = False
    with pytest.raises(UnreachableError, match=cause):
        Supervisor(settings, UNIT).start()
    assert puppet.closed
