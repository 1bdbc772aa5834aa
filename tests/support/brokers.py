"""Brokers for tests. Each is the test's own, on a free loopback port."""

import gc
import warnings
from contextlib import contextmanager, suppress
from functools import cache

import pytest

from broker.address import BrokerAddress
from broker.private import APPARMOR_HINT, HERE, PrivateBroker, find_program
from meritmesh.errors import UnreachableError
from tests.support.waiting import wait_until

__all__ = ["NO_DOCKER", "ConfiguredMosquitto", "container_broker", "private_broker", "wait_until"]

NO_DOCKER = "no Docker engine is running"
MOSQUITTO_IMAGE = "eclipse-mosquitto:2.0.22"


def private_broker(kind):
    """A broker to enter with `with`. The test is skipped if its program is missing."""
    skip_without(kind)
    return PrivateBroker(kind)


def skip_without(kind):
    if find_program(kind) is None:
        pytest.skip(f"the {kind} broker is not installed")
    if kind == "mosquitto" and _is_mosquitto_confined():
        pytest.skip(APPARMOR_HINT)


@cache
def _is_mosquitto_confined():
    try:
        with PrivateBroker("mosquitto"):
            return False
    except UnreachableError as failure:
        return APPARMOR_HINT in str(failure)


class ConfiguredMosquitto(PrivateBroker):
    """Mosquitto with a loopback listener, these lines, and otherwise its own defaults."""

    def __init__(self, *lines):
        skip_without("mosquitto")
        super().__init__("mosquitto")
        self.lines = lines

    def configuration(self):
        # Started as root, Mosquitto would become a user who cannot read the test's files.
        return "\n".join(["user root", f"listener {self.address.port} 127.0.0.1", *self.lines, ""])


@contextmanager
def container_broker(folder):
    """The address of Mosquitto in a container, with the project's configuration."""
    from docker.errors import DockerException
    from testcontainers.community.mqtt import MosquittoContainer

    container = None
    with warnings.catch_warnings():
        # Docker's client leaves its socket open when no engine answers.
        warnings.simplefilter("ignore", ResourceWarning)
        with suppress(DockerException):
            container = MosquittoContainer(MOSQUITTO_IMAGE)
        gc.collect()
    if container is None:
        pytest.skip(NO_DOCKER)
    configuration = folder / "mosquitto.conf"
    configuration.write_text((HERE / "mosquitto.conf").read_text().replace(" 127.0.0.1", ""))
    try:
        container.start(configfile=str(configuration))
        yield BrokerAddress(container.get_container_host_ip(), int(container.get_exposed_port(1883)))
    finally:
        container.stop()
