"""A guide's `console` blocks, typed into a shell as they stand but for their port numbers."""

import re
import subprocess
from contextlib import suppress

from broker.private import free_port
from tests.support.sites import Programs, need


def free_ports_in_a_row(count):
    while True:
        first = free_port()
        with suppress(OSError, OverflowError):
            return [first, *map(free_port, range(first + 1, first + count))]


def console_lines(text, ports):
    typed = "".join(re.findall(r"```console\n(.*?)```", text, re.DOTALL))
    free = dict(zip(map(str, ports), free_ports_in_a_row(len(ports)), strict=True))
    return re.sub("|".join(free), lambda port: str(free[port[0]]), typed).splitlines()


def type_into_shell(lines, folder):
    """Each line that is no command is waited for. Returns all that was printed."""
    need("bash", "mosquitto", "mosquitto_pub")
    with Programs(folder.parent) as programs:
        shell = programs.start(
            "shell",
            "bash",
            "-e",
            cwd=folder,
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
    return shell.out
