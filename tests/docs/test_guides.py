"""The rehearsals in the guides give running sites."""

from pathlib import Path

import pytest

from tests.docs.test_manual import blocks
from tests.support.guides import console_lines, type_into_shell

DOCS = Path(__file__).parents[2] / "docs"
pytestmark = pytest.mark.timeout(400)


@pytest.fixture
def folder(tmp_path):
    (tmp_path / "empty").mkdir()
    return tmp_path / "empty"


def test_the_rehearsal_gives_a_secured_site_that_follows_the_meter(folder):
    section = (DOCS / "raspberry-pi.md").read_text(encoding="utf-8").split("\n## ")[1]
    lines = console_lines(section, (5021, 5022, 5023, 8883, 8050))
    assert any("mosquitto_pub" in line for line in lines) and "setpoint_mw 400" in lines
    printed = type_into_shell(lines, folder)
    assert printed.count(": Stopped.") == 4
    assert (folder / "site/controller/history/hmi-token").read_text().strip() not in printed


def test_your_own_island_stops_its_diesel_when_the_sun_comes_out(folder):
    page = DOCS / "your-own-island.md"
    for name, _, text in blocks(page):
        if name:
            (folder / name).write_text(text, encoding="utf-8")
    lines = console_lines(page.read_text(encoding="utf-8"), (*range(5021, 5026), 8883, 8050))
    assert "D2: The plant is stopped." in lines
    printed = type_into_shell(lines, folder)
    assert "Unloading the plant, to stop it." in printed and "has tripped" not in printed
