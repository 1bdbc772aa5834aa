"""The manual: its `sh` and `python` blocks run, its links hold, and what is generated is current."""

import os
import re
import subprocess
import sys
from pathlib import Path

import pytest

from benchmarks import page as benchmarks_page
from tests.docs import keys_page

ROOT = Path(__file__).parents[2]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
BLOCK = re.compile(r"^(?:<!-- file: (\S+) -->\n+)?```(\w*)\n(.*?)^```$", re.MULTILINE | re.DOTALL)
RUNNERS = {"sh": ["bash", "-euo", "pipefail", "-c"], "python": [sys.executable, "-c"]}


def blocks(page):
    return [
        block for block in BLOCK.findall(page.read_text(encoding="utf-8")) if block[0] or block[1] in RUNNERS
    ]


@pytest.mark.parametrize("page", list(filter(blocks, PAGES)), ids=lambda page: page.name)
def test_the_commands_work(page, tmp_path):
    """Each page starts in an empty folder."""
    environment = os.environ | {"PATH": f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"}
    for name, language, text in blocks(page):
        if name:
            (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
            (tmp_path / name).write_text(text, encoding="utf-8")
        else:
            words = [*RUNNERS[language], text]
            done = subprocess.run(
                words, cwd=tmp_path, env=environment, capture_output=True, text=True, check=False
            )
            assert done.returncode == 0, f"{text}\n{done.stdout}\n{done.stderr}"


def leads_somewhere(target, fragment):
    if not fragment or not target.exists():
        return target.exists()
    prose = BLOCK.sub("", target.read_text(encoding="utf-8"))
    return fragment in map(keys_page.anchor, re.findall(r"^#+ (.*)", prose, re.MULTILINE))


def test_every_link_leads_to_a_file_and_heading_and_the_readme_to_every_page():
    links = [
        (page, (page.parent / name).resolve() if name else page, fragment)
        for page in PAGES
        for name, fragment in re.findall(r"\]\(([^)#:]*)(?:#([^)]*))?\)", page.read_text(encoding="utf-8"))
    ]
    assert [link for link in links if not leads_somewhere(*link[1:])] == []
    assert set(PAGES[1:]) <= {target for page, target, _ in links if page == PAGES[0]}


def test_every_page_that_the_source_names_exists():
    folders = ("benchmarks", "broker", "controller", "meritmesh", "scenarios", "unit_node")
    files = [ROOT / "docker-compose.yml", *(file for name in folders for file in (ROOT / name).rglob("*"))]
    named = [
        (file, ROOT / name, fragment)
        for file in files
        if file.suffix in (".py", ".js", ".html", ".yaml", ".yml", ".conf")
        for name, fragment in re.findall(r"(docs/[\w-]+\.md)(?:#([\w-]+))?", file.read_text(encoding="utf-8"))
    ]
    assert named and [each for each in named if not leads_somewhere(*each[1:])] == []


def test_every_module_that_the_manual_names_exists():
    """A path starts at the repository, or at the package `meritmesh`."""
    text = "".join(page.read_text(encoding="utf-8") for page in PAGES)
    named = set(re.findall(r"`(\w+/(?:\w+/)*\w+\.py)`", text))
    found = {name for name in named if (ROOT / name).exists() or (ROOT / "meritmesh" / name).exists()}
    assert named and named == found


def test_the_reference_of_keys_is_what_the_models_say():
    is_current = keys_page.PAGE.read_text(encoding="utf-8") == keys_page.page()
    assert is_current, "Run: python -m tests.docs.keys_page"


def test_no_generated_figure_was_edited_by_hand():
    text = benchmarks_page.PAGE.read_text(encoding="utf-8")
    found = list(benchmarks_page.BLOCK.finditer(text))
    assert 2 * len(found) == text.count("<!--") > 0
    edited = [each["name"] for each in found if each[0] != benchmarks_page.block(*each.groups())]
    assert edited == [], "Measure these again, with: python -m benchmarks NAME --write"
