"""meritmesh reproduce"""

import json
import subprocess
import sys

import pytest

from controller.reproduce.page import page_path
from controller.reproduce.tables import Entry, PaperQuantity, PaperTable
from meritmesh import InputError, load_case, solve
from tests.support.browser import chromium, find_chromium

REPRODUCE = [sys.executable, "-c", "from controller.cli.main import main; main()", "reproduce"]


@pytest.fixture(scope="module")
def run(tmp_path_factory):
    folder = tmp_path_factory.mktemp("reproduce")
    options = ["--trials", "1", "--seed", "3", "--processes", "2", "--json"]
    done = subprocess.run([*REPRODUCE, *options], cwd=folder, capture_output=True, text=True, check=True)
    return json.loads(done.stdout), folder / "reproduce.html"


def entries(report, number):
    return {(e["name"], e["source"]): e["values"] for e in report["tables"][number - 1]["entries"]}


def test_every_table_has_published_figures_beside_our_methods(run):
    report, _ = run
    for number in range(1, 7):
        ours = {(method, "measured") for method in ("exact", "drgf", "drgf-gossip", "drgf-printed")}
        assert set(entries(report, number)) >= {("DRGF", "published"), *ours}
    assert report["optima"] == pytest.approx(
        {"gaing6": 15_449.9, "chiang10": 623.8223, "sinha40": 121_412.54}
    )
    assert entries(report, 4)["NPSO-LRS", "published"]["least"] == 121_664.43
    assert entries(report, 4)["drgf-gossip", "measured"]["greatest"] <= 121_788.70
    assert list(entries(report, 5)["drgf", "measured"].values()) == [1, 0, 0, 0, 0]
    assert list(entries(report, 5)["drgf-printed", "measured"].values()) == [0, 0, 0, 0, 1]


def test_a_measured_column_is_what_solve_gives(run):
    result = solve(load_case("chiang10"), method="drgf-printed", seed=3)
    column = entries(run[0], 2)["drgf-printed", "measured"]
    assert (column["cost"], column["G4"]) == (result.cost, result.setpoints["G4"])


@pytest.mark.skipif(find_chromium() is None, reason="Chromium is not installed")
def test_the_page_draws_its_plots_without_the_network(run):
    requests = []
    with chromium() as browser:
        page = browser.new_page()
        page.on("request", lambda request: requests.append(request.url))
        page.goto(run[1].as_uri())
        page.wait_for_function("document.querySelectorAll('.plot .scatterlayer .trace').length === 33")
        assert page.locator("table").count() == 6
    assert requests == [run[1].as_uri()]


def test_a_table_in_the_terminal_names_each_source():
    quantities = [PaperQuantity("G1", "G1, MW", 4), PaperQuantity("mean", "Mean")]
    columns = [
        Entry("AA", "published", {"G1": 1234.5}, {"G1": "2"}),
        Entry("drgf", "measured", {"G1": 7, "mean": 8}),
    ]
    assert PaperTable(2, "Outputs", quantities, columns, "A note.").text().splitlines() == [
        "Table 2. Outputs",
        "                    AA      drgf",
        "             published  measured",
        "G1, MW  1,234.5000 (2)    7.0000",
        "Mean                 -      8.00",
        "A note.",
    ]


def test_only_its_own_page_is_replaced(run, tmp_path):
    assert page_path(run[1]) == page_path(run[1].parent) == run[1]
    mine = tmp_path / "reproduce.html"
    mine.write_text("my notes")
    for out, cause in [
        (mine, "did not write it"),
        (tmp_path, "did not write it"),
        (mine / "x", "cannot write"),
    ]:
        with pytest.raises(InputError, match=cause):
            page_path(out)
    assert mine.read_text() == "my notes"
