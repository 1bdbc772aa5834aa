"""A provisioned site as local processes."""

import json
import os
import shutil
import signal
import subprocess
import sys
import time
from contextlib import ExitStack, suppress
from pathlib import Path

import pytest

import meritmesh
from broker.address import BrokerAddress
from broker.private import SBIN, free_port
from controller.provision.bundles import provision_site
from controller.provision.choices import Wishes
from meritmesh.plant.simulated import SimulatedPlant
from tests.support.brokers import skip_without
from tests.support.waiting import wait_until
from unit_node.plants import Ramp
from unit_node.plants.simulator import PlantSimulator

PATIENCE_S = 90
PATH = os.pathsep.join([str(Path(sys.executable).parent), os.environ.get("PATH", ""), *SBIN])

ENVIRONMENT = {"PATH": PATH, "OPENBLAS_NUM_THREADS": "1"}


def need(*programs):
    for program in programs:
        if not shutil.which(program, path=PATH):
            pytest.skip(f"{program} is not installed")


def edit(path, old, new):
    text = path.read_text(encoding="utf-8")
    assert old in text, f"{path} has no {old!r}"
    path.write_text(text.replace(old, new), encoding="utf-8")


class Program:
    """A process in a group of its own, whose output goes to files."""

    def __init__(self, folder, name, command, *, cwd=None, env=None, **options):
        self.name, self._log, self._out = name, folder / f"{name}.log", folder / f"{name}.out"
        with self._log.open("wb") as log, self._out.open("wb") as out:
            self.process = subprocess.Popen(
                [str(word) for word in command],
                cwd=cwd or folder,
                env=os.environ | ENVIRONMENT | (env or {}),
                start_new_session=True,
                **{"stdin": subprocess.DEVNULL, "stdout": out, "stderr": log} | options,
            )

    @property
    def log(self):
        return self._log.read_text(encoding="utf-8", errors="replace")

    @property
    def out(self):
        return self._out.read_text(encoding="utf-8", errors="replace")

    @property
    def dispatches(self):
        return [json.loads(line) for line in self.out.split("\n")[:-1]]

    def wait(self, condition, what):
        def is_met():
            has_ended = self.process.poll() is not None
            value = condition()
            assert value or not has_ended, f"{self.name} ended before {what}"
            return value

        try:
            return wait_until(is_met, what, PATIENCE_S)
        except AssertionError as failure:
            raise AssertionError(f"{failure}. The log of {self.name}:\n{self.log[-4000:]}") from None

    def await_log(self, text, times=1):
        self.wait(lambda: self.log.count(text) >= times, f"logging {text!r}")

    def await_dispatch(self, **wanted):
        """The latest dispatch, once it has these values."""

        def latest():
            return next((d for d in self.dispatches[-1:] if wanted.items() <= d.items()), None)

        return self.wait(latest, f"a dispatch with {wanted}")

    def finish(self):
        return self.process.wait(PATIENCE_S)

    def stop(self):
        self.process.terminate()
        return self.finish()

    def check_for_bugs(self):
        assert "This is a bug" not in self.log and "has met a bug" not in self.log, self.log[-4000:]

    def kill(self):
        if self.process.returncode is None:
            with suppress(ProcessLookupError):
                os.killpg(self.process.pid, signal.SIGKILL)
        self.process.wait()


class Programs(ExitStack):
    """Whatever it has started is killed when it closes."""

    def __init__(self, folder):
        super().__init__()
        self.folder = folder
        self._started = 0

    def start(self, name, *command, **options):
        self._started += 1
        program = Program(self.folder, f"{self._started}-{name}", command, **options)
        self.callback(program.check_for_bugs)
        self.callback(program.kill)
        return program


class LocalSite(Programs):
    def __init__(self, folder, case="walters3", brokers=1, **wishes):
        skip_without("mosquitto")
        super().__init__(folder)
        self.case = meritmesh.load_case(case) if isinstance(case, str) else case
        self.root = folder / "site"
        self.ports = [free_port() for _ in range(brokers)]
        self.provision(**{"brokers": tuple(f"127.0.0.1:{port}" for port in self.ports)} | wishes)

    def provision(self, **wishes):
        done = provision_site(self.case, self.root, Wishes(**wishes))
        self.name, self.bundles = done.choices.site, done.units

    def config(self, unit):
        return self.root / self.bundles[unit] / "node.yaml"

    def address(self, bundle, broker=0):
        files = (self.root / bundle / name for name in ("ca.crt", "client.crt", "client.key"))
        return BrokerAddress("127.0.0.1", self.ports[broker], True, *files)

    def broker(self, bundle="broker", prefix=()):
        program = self.start(bundle, *prefix, "mosquitto", "-c", "mosquitto.conf", cwd=self.root / bundle)
        program.await_log(" running")
        return program

    def plant(self, unit, initial_mw):
        """Give a unit a Modbus plant, served from this process."""
        plant = SimulatedPlant(initial_mw, Ramp(), 0.0, clock=time.monotonic)
        port = self.enter_context(PlantSimulator(plant, "127.0.0.1", 0, None)).port
        edit(self.config(unit), "driver: simulated", f"driver: modbus-tcp\n  host: 127.0.0.1\n  port: {port}")
        return plant

    def node(self, unit, *options, prefix=(), **more):
        name = self.config(unit).parent.name
        return self.start(
            name, *prefix, "meritmesh-node", self.config(unit), "--wait", "inf", *options, **more
        )

    def controller(self, prefix=(), **more):
        config = self.root / "controller" / "controller.yaml"
        options = ("--json", "--hmi-address", "127.0.0.1:0", "--wait", "inf")
        return self.start("controller", *prefix, "meritmesh", "controller", config, *options, **more)

    def publish(self, payload, *options, broker=0, prefix=(), host="127.0.0.1"):
        """As the meter."""
        need("mosquitto_pub")
        meter = self.address("meter", broker)
        files = ("--cafile", meter.ca_file, "--cert", meter.cert_file, "--key", meter.key_file)
        message = ("-q", 1, "-t", f"meritmesh/v1/{self.name}/demand", "-m", payload, *options)
        client = self.start("meter", *prefix, "mosquitto_pub", "-h", host, "-p", meter.port, *files, *message)
        assert client.finish() == 0, client.log
