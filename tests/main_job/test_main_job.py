"""The product's main work, through its installed commands. `make test-lowest` runs it on old libraries.

`make test` leaves this folder out, since its other tests cover the same ground.
"""

import json
import re
import signal
from urllib.request import ProxyHandler, Request, build_opener

import openpyxl
import pytest

from tests.support.sites import Programs

HEADINGS = ["id", "p_min", "p_max", "quadratic", "linear", "constant"]
ROWS = [["Süd", 10, 200, 0.01, 10, 0], ["Küste", 10, 200, 0.01, 11, 0]]


@pytest.fixture
def programs(tmp_path):
    with Programs(tmp_path) as programs:
        yield programs


@pytest.fixture
def meritmesh(programs):
    def run(*words, program="meritmesh", code=0):
        done = programs.start("command", program, *words)
        assert done.finish() == code and "Traceback" not in done.log, done.log
        return done.log if code else done.out

    return run


def test_every_command_has_its_help(meritmesh):
    commands = re.findall(r"^  (\S+)", meritmesh("--help").partition("Commands:")[2], re.MULTILINE)
    assert {"solve", "run", "provision"} < set(commands)
    for command in commands:
        assert f"meritmesh {command}" in meritmesh(command, "--help")
    assert "--self-test" in meritmesh("--help", program="meritmesh-node")


def test_a_bundled_case_is_solved_and_bad_input_is_explained(meritmesh, tmp_path):
    assert "8,234.07" in meritmesh("solve", "walters3")
    assert "--demand" in meritmesh("solve", "walters3", "--demand", "much", code=2)
    assert "Missing" in meritmesh("provision", "walters3", code=2)
    (tmp_path / "case.yaml").write_text("units:\n  - {id: A, p_min: 0, p_max: high}\n")
    assert "case.yaml:2" in meritmesh("check", "case.yaml", code=2)
    assert "units" in json.loads(meritmesh("schema", "case"))["properties"]


def test_a_workbook_and_a_windows_table_are_solved(meritmesh, tmp_path):
    book = openpyxl.Workbook()
    for row in (HEADINGS, *ROWS):
        book.active.append(row)
    book.save(tmp_path / "units.xlsx")
    lines = (",".join(map(str, row)) + "\r\n" for row in (HEADINGS, *ROWS))
    (tmp_path / "units.csv").write_bytes("".join(lines).encode("cp1252"))
    for file in ("units.xlsx", "units.csv"):
        result = json.loads(meritmesh("solve", file, "--demand", "300", "--json"))
        assert result["setpoints"] == pytest.approx({"Süd": 175, "Küste": 125}, abs=0.1)


def test_a_replay_over_the_embedded_broker_serves_its_hmi_and_leaves_a_report(programs, tmp_path):
    options = ("--broker", "embedded", "--hmi-address", "127.0.0.1:0", "--speed", "1", "--out", "run")
    run = programs.start("run", "meritmesh", "run", "gaing6", "--json", *options)
    url, token = run.wait(lambda: re.search(r"(http://\S+)#token=(\S+)\s", run.log), "its link").groups()

    def fetch(path, body=None):
        headers = {"Authorization": f"Bearer {token}", "Content-Type": "application/json"}
        return build_opener(ProxyHandler({})).open(Request(url + path, body, headers), timeout=60)

    run.await_dispatch(status="optimal")
    for path, expected in [("", b"<html"), ("api/state", b"G6"), ("metrics", b"meritmesh_")]:
        with fetch(path) as answer:
            assert expected in answer.read()
    with fetch("api/stream") as events:
        assert any(b"G6" in line for line in events)
    fetch("api/commands", b'{"command": "redispatch"}').close()
    run.await_dispatch(trigger="operator")
    run.process.send_signal(signal.SIGINT)
    run.finish()
    assert "Traceback" not in run.log
    assert "Plotly.newPlot" in (tmp_path / "run/report.html").read_text(encoding="utf-8")


def test_a_day_is_planned_and_drawn(meritmesh, tmp_path):
    assert (
        json.loads(meritmesh("plan", "island", "--deadline", "1s", "--out", "day", "--json"))["status"]
        != "short"
    )
    assert (tmp_path / "day/plan.html").stat().st_size
