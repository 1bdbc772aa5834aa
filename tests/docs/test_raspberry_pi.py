"""The rehearsal in docs/raspberry-pi.md, typed into a shell as it stands but for its port numbers."""

import re
import socket
import subprocess
from contextlib import ExitStack, suppress
from pathlib import Path

from broker.private import free_port
from tests.support.sites import Programs, need

GUIDE = Path(__file__).parents[2] / "docs" / "raspberry-pi.md"


def free_ports_in_a_row(count):
    while True:
        first = free_port()
        with suppress(OSError, OverflowError), ExitStack() as stack:
            for port in range(first, first + count):
                stack.enter_context(socket.socket()).bind(("127.0.0.1", port))
            return list(range(first, first + count))


def rehearsal():
    section = GUIDE.read_text(encoding="utf-8").split("\n## ")[1]
    text = "".join(re.findall(r"```console\n(.*?)```", section, re.DOTALL))
    ports = dict(zip(("5021", "5022", "5023", "8883", "8050"), free_ports_in_a_row(5), strict=True))
    return re.sub("|".join(ports), lambda port: str(ports[port[0]]), text).splitlines()


def test_the_rehearsal_gives_a_secured_site_that_follows_the_meter(tmp_path):
    need("bash", "mosquitto", "mosquitto_pub")
    lines = rehearsal()
    assert any("mosquitto_pub" in line for line in lines) and "setpoint_mw 400" in lines
    with Programs(tmp_path) as programs:
        (tmp_path / "empty").mkdir()
        shell = programs.start(
            "shell",
            "bash",
            "-e",
            cwd=tmp_path / "empty",
            stdin=subprocess.PIPE,
            stderr=subprocess.STDOUT,
            bufsize=0,
        )
        programs.enter_context(shell.process.stdin)
        for number, line in enumerate(lines):
            if line.startswith("$ "):
                shell.process.stdin.write(f"{line[2:]}\necho done {number}.\n".encode())
            shown = f"done {number}." if line.startswith("$ ") else line
            try:
                shell.wait(lambda shown=shown: shown in shell.out, repr(line))
            except AssertionError as failure:
                raise AssertionError(f"{failure}\n{shell.out[-4000:]}") from None
        shell.process.stdin.write(b"wait\nexit\n")
        assert shell.finish() == 0
    assert "Traceback" not in shell.out
    assert shell.out.count(": Stopped.") == 4
    assert (tmp_path / "empty/site/controller/history/hmi-token").read_text().strip() not in shell.out
