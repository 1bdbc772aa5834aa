"""A configuration that was only reformatted has not been edited."""

import json
import re

import pytest
import yaml

from controller.provision.bundles import provision_site
from controller.provision.choices import Wishes
from controller.site.config import ControllerConfig
from meritmesh import InputError, load_case
from meritmesh.files.document import read_document
from tests.support.sites import edit
from unit_node.config import NodeConfig

CASE = load_case("gaing6")
CONTROLLER = "controller/controller.yaml"
BEFORE = Wishes(shut_out=("G2", "G6"), topology="line")
AFTER = Wishes(admit=("G2", "G6"), shut_out=("G4",), topology="ring", brokers=("a", "b"), meter_topic="m/p")


def dumped(**style):
    return lambda text: yaml.safe_dump(yaml.safe_load(text), **style)


LAYOUTS = {
    "sorted blocks": dumped(),
    "wide indents": dumped(indent=4, explicit_start=True, explicit_end=True),
    "braces": dumped(default_flow_style=True, width=40),
    "json": lambda text: json.dumps(yaml.safe_load(text), indent=2),
    "indented, with no last line end": lambda text: re.sub(r"(?m)^", "  ", text).rstrip(),
    "other spellings": lambda text: re.sub(r"(p_max: \d+)", r"\g<1>000 kW", text).replace("rank: 0\n", ""),
    "comments": lambda text: text.replace("\n", "  # é ✓\n\n"),
}


def configurations(site):
    nodes = {path.parent.name: read_document(path).validate(NodeConfig) for path in site.rglob("node.yaml")}
    return nodes, read_document(site / CONTROLLER).validate(ControllerConfig)


@pytest.fixture(scope="module")
def untouched(tmp_path_factory):
    site = tmp_path_factory.mktemp("untouched")
    for wishes in (BEFORE, AFTER):
        provision_site(CASE, site, wishes)
    return configurations(site)


@pytest.fixture
def site(tmp_path):
    provision_site(CASE, tmp_path, BEFORE)
    return tmp_path


@pytest.mark.parametrize("layout", LAYOUTS)
def test_a_reformatted_site_changes_as_an_untouched_one_does(site, untouched, layout):
    for path in site.rglob("*.yaml"):
        path.write_text(LAYOUTS[layout](path.read_text(encoding="utf-8")), encoding="utf-8")
    comments = (site / CONTROLLER).read_text(encoding="utf-8").count("#")
    assert provision_site(CASE, site, Wishes()).changed == ()
    provision_site(CASE, site, AFTER)
    assert configurations(site) == untouched
    assert (site / CONTROLLER).read_text(encoding="utf-8").count("#") == comments


def test_a_comment_stays_beside_its_unit(site):
    edit(site / CONTROLLER, "- id: G3\n", "- id: G3  # The old turbine.\n")
    provision_site(CASE, site, AFTER)
    assert "- id: G3  # The old turbine.\n" in (site / CONTROLLER).read_text()


@pytest.mark.parametrize(
    ("old", "new", "refusal"),
    [
        ("p_max: 500", "p_max: 499", "`units` has to change, and has been edited"),
        ("\ntopology:", "\n  - {id: mine, p_min: 0, p_max: 1}\ntopology:", "`units` has to change"),
        ("topology: line", "topology: &shape line\nout: *shape", "`topology` has to change"),
        ("topology: line", "topology: [line", r"controller\.yaml:\d+: this is not valid YAML"),
    ],
)
def test_what_is_more_than_layout_is_refused_and_kept(site, old, new, refusal):
    edit(site / CONTROLLER, old, new)
    before = (site / CONTROLLER).read_text()
    with pytest.raises(InputError, match=refusal):
        provision_site(CASE, site, AFTER)
    assert (site / CONTROLLER).read_text() == before
