"""A researcher's own method, from a package with an entry point."""

import os
import sys
from textwrap import dedent

import pytest

from meritmesh import InputError, load_case, solve
from meritmesh.agent import codec
from meritmesh.errors import PeerError
from meritmesh.methods import METHODS, Method, is_installed
from meritmesh.methods.registry import MethodRegistry
from tests.support.replays import run_json, write_scenario

HEAD = """
from dataclasses import dataclass
from typing import Literal

from meritmesh.methods import Method, close_balance
"""
SOURCE = """
@dataclass(frozen=True)
class Level:
    mw: float
    kind: Literal["level.mw"] = "level.mw"

def run(task, port):
    heard = yield from port.exchange(1, Level(task.allowed.high))
    return (yield from close_balance(task, port, min(each.mw for each in heard.values()) / 2, rounds=1))

METHOD = Method(run, (Level,))
"""
ESTIMATE = b"""{"v": 1, "kind": "estimate", "sender": "G", "boot": "b", "attempt": [1, 0, "G", "b"],
"round": 1, "body": {"kind": "level.mw", "mw": 5}}"""


@pytest.fixture
def install(tmp_path, monkeypatch):
    """Installs a package as pip would, and gives a registry that has not looked for it yet."""

    def install(source=SOURCE, name="level", package="own_method"):
        (tmp_path / f"{package}.py").write_text(HEAD + dedent(source))
        (info := tmp_path / f"{package}-1.0.dist-info").mkdir()
        (info / "METADATA").write_text(f"Name: {package}\nVersion: 1.0\n")
        (info / "entry_points.txt").write_text(f"[meritmesh.methods]\n{name} = {package}:METHOD\n")
        monkeypatch.syspath_prepend(tmp_path)
        return MethodRegistry({"drgf": METHODS["drgf"]})

    yield install
    sys.modules.pop("own_method", None)


def test_it_runs_over_mqtt_with_no_edit(install, tmp_path, monkeypatch):
    install()
    monkeypatch.setenv("PYTHONPATH", os.pathsep.join(filter(None, [str(tmp_path), os.getenv("PYTHONPATH")])))
    scenario = write_scenario(tmp_path, method="level", duration="5m")
    (line,) = run_json(scenario, "--processes", 1)
    assert (line["method"], line["status"], set(line["setpoints"].values())) == ("level", "feasible", {50})


def test_it_is_imported_only_when_it_is_wanted(install):
    methods = install()
    assert "drgf" in methods and "nothing" not in methods and "own_method" not in sys.modules
    assert "level" in methods and methods.is_installed("level") and list(methods) == ["drgf", "level"]
    with pytest.raises(InputError, match=r"unknown method 'levels'\. Use drgf, level\."):
        methods.check("levels")


def test_a_body_that_comes_before_its_request_is_decoded_and_validated(install, monkeypatch):
    monkeypatch.setattr(codec, "METHODS", install())
    assert codec.decode(ESTIMATE).body.mw == 5
    for rubbish in (ESTIMATE.replace(b"5}", b'"x"}'), ESTIMATE.replace(b"level.mw", b"other")):
        with pytest.raises(PeerError):
            codec.decode(rubbish)


@pytest.mark.parametrize(
    ("source", "cause"),
    [
        (
            "import no_such_library",
            "cannot be loaded (ModuleNotFoundError: No module named 'no_such_library')",
        ),
        ("raise SystemExit(3)", "cannot be loaded (SystemExit: 3)"),
        ("def METHOD(): ...", "is not a Method"),
        (SOURCE.replace("(Level,)", "Level"), "has no tuple of bodies"),
        (SOURCE.replace("    kind: Literal", "    sort: Literal"), "not a dataclass with a field `kind"),
        (SOURCE.replace("level.mw", "drgf.sums"), "the kind 'drgf.sums', which Sums has"),
        (SOURCE.replace("level.mw", "commit"), "the kind 'commit', which Commit has"),
        (SOURCE.replace("mw: float", "mw: Exception"), "cannot send Level as JSON"),
    ],
    ids=range(8),
)
def test_a_broken_package_says_why_and_harms_no_other_method(install, source, cause):
    methods = install(source)
    assert "level" not in methods and not methods.is_installed("level") and list(methods) == ["drgf"]
    assert methods.bodies == METHODS["drgf"].bodies
    with pytest.raises(InputError, match=r"the method level \(own_method:METHOD\)") as caught:
        methods.check("level")
    assert cause in str(caught.value)


def test_a_package_cannot_take_a_built_in_name_nor_share_one(install):
    assert install(name="drgf")["drgf"] is METHODS["drgf"]
    install(package="first")
    with pytest.raises(InputError, match="Uninstall one of the two"):
        install(package="second").check("level")


def test_the_example_of_release_1_still_solves_but_is_not_installed(monkeypatch):
    from meritmesh.methods.contract import Proposal, Verdict

    def pro_rata(task, port):
        own = (task.allowed.low, task.allowed.high)
        low, high = yield from port.agree(own, lambda a, b: (a[0] + b[0], a[1] + b[1]))
        mw = own[0] + (task.target_mw - low) / (high - low) * (own[1] - own[0])
        return Proposal(mw, Verdict(status="feasible", rounds=1) if port.is_root else None)

    monkeypatch.setitem(METHODS, "pro-rata", Method(pro_rata, bodies=(tuple,)))
    assert solve(load_case("walters3"), method="pro-rata").status == "feasible"
    assert is_installed("exact") and not is_installed("pro-rata") and not is_installed("nothing")
    assert tuple not in METHODS.bodies
