"""meritmesh evaluate"""

import json

from typer.testing import CliRunner

from controller.cli.main import app


def run(*words):
    return CliRunner().invoke(app, list(map(str, words)))


def test_what_solve_prints_is_feasible_at_its_own_demand(tmp_path):
    path = tmp_path / "result.json"
    path.write_text(run("solve", "gaing6", "--demand", 1100, "--json").stdout)
    done = run("evaluate", "gaing6", path, "--json")
    judged = json.loads(done.stdout)
    assert (done.exit_code, judged["feasible"], judged["demand_mw"], judged["excess_cost"]) == (
        0,
        True,
        1100,
        0,
    )
    assert run("evaluate", "gaing6", path, "--demand", 1101).exit_code == 1


def test_a_table_that_breaks_a_limit_exits_with_1_and_says_which(tmp_path):
    (tmp_path / "table.csv").write_text("Unit,Ours\nP1,250\nP2,450\nP3,150\n")
    done = run("evaluate", "walters3", tmp_path / "table.csv")
    assert done.exit_code == 1
    assert "not feasible: outside its limits" in done.stdout
    assert "G2 at 450 MW is 50 MW above its p_max of 400 MW." in done.stdout
