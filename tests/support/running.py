"""The real `meritmesh run`, as a process of its own."""

import json
import re
import signal
import subprocess
import sys
from contextlib import contextmanager

from tests.support.waiting import wait_until

MERITMESH = [sys.executable, "-c", "from controller.cli.main import main; main()"]


def meritmesh(*arguments):
    return subprocess.run([*MERITMESH, *map(str, arguments)], capture_output=True, text=True, timeout=60)


def write_scenario(folder, ids, **settings):
    """Units of 10 to 200 MW, each dearer than the last, serve 300 MW."""
    units = [
        {"id": unit, "p_min": 10, "p_max": 200, "cost": {"quadratic": 0.01, "linear": 10 + index / 4}}
        for index, unit in enumerate(ids)
    ]
    load = {"steps": [{"at": "0s", "mw": 300}]}
    document = {"case": {"units": units}, "interval": "5m", "duration": "1h", "load": load} | settings
    path = folder / "plan.json"
    path.write_text(json.dumps(document))
    return path


class Running:
    def __init__(self, process, out, err):
        self.process, self._out, self._err = process, out, err

    def url(self):
        def link():
            assert self.process.poll() is None, self._err.read_text()
            return re.search(r"(http://\S+#token=\S+)\s", self._err.read_text())

        return wait_until(link, "the HMI's link")[1]

    def dispatches(self):
        return [json.loads(line) for line in self._out.read_text().split("\n")[:-1]]


@contextmanager
def running(scenario, *options):
    out, err = scenario.with_name("stdout"), scenario.with_name("stderr")
    command = [*MERITMESH, "run", *map(str, (scenario, "--json", *options))]
    with out.open("w") as stdout, err.open("w") as stderr:
        process = subprocess.Popen(command, stdout=stdout, stderr=stderr)
    try:
        yield Running(process, out, err)
    finally:
        process.send_signal(signal.SIGINT)
        try:
            process.wait(20)
        finally:
            process.kill()
    assert "Traceback" not in err.read_text(), err.read_text()
