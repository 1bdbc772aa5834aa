"""Fixtures for every area, and the rule that CI lets nothing skip but what needs Docker."""

import os
import signal
import sys
import warnings
from pathlib import Path

import pytest

from meritmesh.errors import InputError
from meritmesh.files.cases import read_case
from tests.support import brokers, waiting

# A shell's background jobs ignore Ctrl-C, and so would the programs that the tests stop with it.
signal.signal(signal.SIGINT, signal.default_int_handler)

# Hundreds of short-lived programs would each compile the source afresh, where no bytecode is kept.
if sys.dont_write_bytecode:
    cache = Path(__file__).parents[1] / "build" / "bytecode"
    os.environ |= {"PYTHONDONTWRITEBYTECODE": "", "PYTHONPYCACHEPREFIX": str(cache)}


@pytest.fixture(params=["mosquitto", "embedded"])
def broker(request):
    """A running PrivateBroker of each kind in turn."""
    with brokers.private_broker(request.param) as running:
        yield running


@pytest.fixture
def mosquitto():
    with brokers.private_broker("mosquitto") as running:
        yield running


@pytest.fixture
def container_broker(tmp_path):
    """The BrokerAddress of Mosquitto under testcontainers."""
    with warnings.catch_warnings():
        # Its MQTT module uses helpers that testcontainers itself has deprecated.
        warnings.filterwarnings("ignore", ".*wait_(container_is_ready|for_logs)", DeprecationWarning)
        with brokers.container_broker(tmp_path) as address:
            yield address


@pytest.fixture
def wait_until():
    return waiting.wait_until


def _fail_skip_in_ci(report):
    if os.environ.get("CI") and report.skipped and not hasattr(report, "wasxfail"):
        reason = report.longrepr[2]
        if "docker" not in reason.lower():
            report.outcome = "failed"
            report.longrepr = f"In CI, only a test that needs Docker may skip. {reason}"
    return report


@pytest.hookimpl(wrapper=True, tryfirst=True)
def pytest_runtest_makereport():
    return _fail_skip_in_ci((yield))


@pytest.hookimpl(wrapper=True, tryfirst=True)
def pytest_make_collect_report():
    return _fail_skip_in_ci((yield))


@pytest.fixture
def read(tmp_path, monkeypatch):
    """Read text as the case file with this name."""
    monkeypatch.chdir(tmp_path)

    def read(name, text, **options):
        (tmp_path / name).write_text(text, encoding="utf-8")
        return read_case(name, **options)

    return read


@pytest.fixture
def refusal(read):
    def refusal(name, text, **options):
        with pytest.raises(InputError) as caught:
            read(name, text, **options)
        return str(caught.value)

    return refusal
