"""Modbus devices that share no code with the drivers, and the lines to them."""

import os
import select
import socket
import struct
import threading
import tty
from contextlib import ExitStack, contextmanager, suppress

from pymodbus.framer import FramerRTU

from unit_node.plants.modbus import ModbusTcpSettings


class Clock:
    now = 0.0

    def __call__(self):
        return self.now


def tcp(port, **settings):
    return ModbusTcpSettings(**{"host": "127.0.0.1", "port": port, "timeout_s": 10} | settings)


class RegisterBank:
    """A device whose four tables are one. Called with a request, it gives the answers to send now."""

    def __init__(self, words):
        self.words, self.writes = words, []
        self.on_read = lambda address: None

    def __call__(self, request):
        function, address, count = struct.unpack(">BHH", request[:5])
        span = range(address, address + (1 if function in (5, 6) else count))
        if not set(span) <= self.words.keys():
            return [bytes([function | 0x80, 2])]
        if function in (1, 2):
            return [bytes([function, 1, self.words[address]])]
        if function in (3, 4):
            answer = struct.pack(f">BB{count}H", function, 2 * count, *(self.words[at] for at in span))
            self.on_read(address)
            return [answer]
        values = {5: [int(bool(count))], 6: [count]}.get(function) or struct.unpack(f">{count}H", request[6:])
        self.words.update(zip(span, values, strict=True))
        self.writes.append((function, address, list(values)))
        return [request[:5]]


def rtu_frame(answer):
    frame = b"\1" + answer
    return frame + FramerRTU.compute_CRC(frame).to_bytes(2, "big")


@contextmanager
def _serving(handlers):
    """Calls each descriptor's handler, on a thread, when there is something to read."""
    stop, stopper = os.pipe()

    def serve():
        while stop not in (ready := select.select([*handlers, stop], [], [])[0]):
            for source in ready:
                handlers[source]()

    thread = threading.Thread(target=serve)
    thread.start()
    try:
        yield
    finally:
        os.write(stopper, b"!")
        thread.join()
        os.close(stop)
        os.close(stopper)


@contextmanager
def _terminal():
    wire, end = os.openpty()
    try:
        tty.setraw(end)
        yield wire, os.ttyname(end)
    finally:
        os.close(wire)
        os.close(end)


@contextmanager
def serial_line():
    """The device names of two pseudo-terminals that are wired together."""
    with _terminal() as (near, near_name), _terminal() as (far, far_name):
        wires = {
            near: lambda: os.write(far, os.read(near, 256)),
            far: lambda: os.write(near, os.read(far, 256)),
        }
        with _serving(wires):
            yield near_name, far_name


@contextmanager
def serial_device(device):
    """The name of a pseudo-terminal with `device` on it. It takes requests of 8 bytes, as reads are."""
    with _terminal() as (wire, name):

        def answer():
            os.write(wire, b"".join(map(rtu_frame, device(os.read(wire, 8)[1:-2]))))

        with _serving({wire: answer}):
            yield name


@contextmanager
def gateway(device):
    """The port of a gateway that gives whatever `device` sends the number of the request in hand."""
    with socket.create_server(("127.0.0.1", 0)) as server, ExitStack() as connections:

        def accept():
            connection = connections.enter_context(server.accept()[0])
            handlers[connection] = lambda: answer(connection)

        def answer(connection):
            with suppress(OSError):
                if request := connection.recv(300):
                    frames = (
                        request[:4] + struct.pack(">HB", len(a) + 1, 1) + a for a in device(request[7:])
                    )
                    connection.sendall(b"".join(frames))
                    return
            del handlers[connection]

        handlers = {server: accept}
        with _serving(handlers):
            yield server.getsockname()[1]
