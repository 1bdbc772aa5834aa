"""The small process that stands between a run and its private broker, and cleans up after both.

A run that is killed cannot stop its broker, and Linux's parent-death signal is lost when Mosquitto
gives up root. So this script owns the broker and its folder, and removes both when its standard
input can be read or its parent goes. It prints one line of JSON: the broker's `pid` once it is ready, or
else its `log`. It needs the standard library alone.

    keeper.py PARENT_PID PROGRAM CONFIGURATION READY_TEXT
"""

import json
import os
import select
import signal
import subprocess
import sys
import tempfile
from pathlib import Path

LOG_BYTES = 4096
PARENT_CHECK_S = 0.25
"""The longest that a broker outlives a parent which was killed."""


def keep(parent: int, program: str, configuration: str, ready_text: str) -> None:
    with tempfile.TemporaryDirectory(prefix="meritmesh-broker-") as folder:
        Path(folder, "broker.conf").write_text(configuration, encoding="utf-8")
        with subprocess.Popen(
            [program, "-c", "broker.conf"],
            cwd=folder,
            stdin=subprocess.DEVNULL,
            stdout=subprocess.PIPE,
            stderr=subprocess.STDOUT,
        ) as broker:
            try:
                _watch(parent, broker, ready_text.encode())
            finally:
                broker.kill()


def _watch(parent: int, broker: "subprocess.Popen[bytes]", ready_text: bytes) -> None:
    assert broker.stdout
    log, ready = b"", False
    # A forked child of the parent may hold our input open, so its end alone is not enough.
    while os.getppid() == parent:
        readable = select.select([sys.stdin, broker.stdout], [], [], PARENT_CHECK_S)[0]
        if sys.stdin in readable:
            return
        if not readable:
            continue
        more = os.read(broker.stdout.fileno(), LOG_BYTES)
        log = log[-LOG_BYTES:] + more
        if not more:
            if not ready:
                print(json.dumps({"log": log.decode(errors="replace")}), flush=True)
            return
        if not ready and ready_text in log:
            ready = True
            print(json.dumps({"pid": broker.pid}), flush=True)


def _leave(*_: object) -> None:
    signal.signal(signal.SIGTERM, signal.SIG_IGN)
    sys.exit()


if __name__ == "__main__":
    signal.signal(signal.SIGTERM, _leave)
    keep(int(sys.argv[1]), *sys.argv[2:])
