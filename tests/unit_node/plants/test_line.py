"""A late answer is never taken for another request's."""

import random
from contextlib import closing, contextmanager, suppress
from types import SimpleNamespace

import pytest
from pymodbus.framer import FramerRTU
from pymodbus.pdu import DecodePDU

from tests.support.modbus import RegisterBank, gateway, rtu_frame, serial_device, tcp
from tests.support.waiting import wait_until
from unit_node.plants import Measurement, PlantError
from unit_node.plants.line import ModbusLine
from unit_node.plants.modbus import ModbusPlant, ModbusRtuSettings

# The answers for these two look alike. Mixed up, they are a trip and an output of 4 MW.
MAP = {
    "setpoint": {"address": 0, "type": "int16"},
    "output": {"address": 10, "type": "int16"},
    "running": {"address": 20, "values": [4]},
}


class SlowDevice:
    """From the request numbered `first`, `length` answers are each sent only on the next request."""

    def __init__(self, first, length, instead=()):
        self.bank, self.late, self.instead = (
            RegisterBank({10: 50, 20: 4}),
            range(first, first + length),
            instead,
        )
        self.requests, self.held = 0, []

    def __call__(self, request):
        due, self.held = self.held, self.bank(request)
        self.requests += 1
        if self.requests - 1 in self.late:
            return due or list(self.instead)
        due, self.held = due + self.held, []
        return due


@contextmanager
def over_rtu(device):
    with serial_device(device) as name:
        yield ModbusRtuSettings(device=name, parity="none", timeout_s=0.03, registers=MAP)


@contextmanager
def over_tcp(device):
    with gateway(device) as port:
        yield tcp(port, timeout_s=0.03, registers=MAP)


def readings_through(device, settings, reopen=False):
    """Every reading that was not dropped, until two have been made after the device is well again."""
    readings, driver, well = [], ModbusPlant(settings), 0

    def poll():
        nonlocal driver, well
        with suppress(PlantError):
            readings.append(driver.read())
            well += device.requests > device.late.stop
        if reopen:
            driver.close()
            driver = ModbusPlant(settings)
        return well >= 2

    try:
        wait_until(poll, "readings after the late answers")
    finally:
        driver.close()
    return set(readings)


@pytest.mark.parametrize("line", [over_rtu, over_tcp])
@pytest.mark.parametrize(("first", "length", "reopen"), [(0, 2, False), (1, 1, True), (3, 6, False)])
def test_an_answer_that_comes_after_the_next_request(line, first, length, reopen):
    device = SlowDevice(first, length)
    with line(device) as settings:
        assert readings_through(device, settings, reopen) == {Measurement(50)}


def test_an_answer_that_comes_after_the_gateway_has_given_up():
    device = SlowDevice(1, 3, instead=[bytes([0x83, 11])])
    with over_tcp(device) as settings:
        assert readings_through(device, settings) == {Measurement(50)}


class BadLine:
    """Stands for settings and a client. It loses requests and answers, and delays answers at will."""

    device_id, timeout_s, write_function, place = 1, 60, None, "a bad line"

    def __init__(self, bank, dice):
        self.bank, self.dice, self.trouble, self.queue = bank, dice, 0.0, []
        self.framer = FramerRTU(DecodePDU(False))
        self.transaction = SimpleNamespace(getNextTID=lambda: 0)

    def connect(self):
        return self

    def close(self):
        pass

    def send(self, frame):
        if self.dice.random() >= self.trouble / 3 and len(self.queue) < 6:
            self.queue += self.bank(frame[1:-2])

    def recv(self, _):
        return rtu_frame(self.queue.pop(0)) if self.queue and self.dice.random() >= self.trouble else b""


@pytest.mark.parametrize("neighbours", [0, 8], ids=["probes are refused", "probes are answered"])
@pytest.mark.parametrize("seed", range(4))
def test_whatever_the_delays_and_losses_no_answer_is_wrong_and_the_line_recovers(seed, neighbours):
    reads = [(10, 1), (20, 1), (30, 2), (40, 2)][: 2 + 2 * (seed % 2)]
    bank = RegisterBank({at: at for first, size in reads for at in range(first, first + size + neighbours)})
    dice = random.Random(seed)
    wire = BadLine(bank, dice)
    with closing(ModbusLine(wire, [])) as line:

        def poll():
            for first, size in reads:
                assert line.read("holding", first, size) == list(range(first, first + size))

        for _ in range(12):
            for wire.trouble in [dice.choice([0.2, 0.5, 0.9, 3])] * 40 + [0] * 30:
                with suppress(PlantError):
                    poll()
            poll()
