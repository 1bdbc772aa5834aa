import json
from pathlib import Path

import pytest
from jsonschema import Draft202012Validator

from controller.cli.schema import MODELS, json_schema, schema
from meritmesh.files.bundled import case_names, find_case, find_scenario, scenario_names
from meritmesh.files.document import read_document

PUBLISHED = Path(__file__).parents[3] / "docs" / "schemas"


@pytest.mark.parametrize("kind", MODELS)
def test_the_published_schema_is_the_one_that_the_command_prints(kind, capsys):
    schema(kind)
    printed = json.loads(capsys.readouterr().out)
    Draft202012Validator.check_schema(printed)
    is_current = json.loads((PUBLISHED / f"{kind}.json").read_text()) == printed
    assert is_current, f"Run: meritmesh schema {kind} > docs/schemas/{kind}.json"


@pytest.mark.parametrize(
    ("kind", "names", "find"), [("case", case_names, find_case), ("scenario", scenario_names, find_scenario)]
)
def test_bundled_files_fit_their_schema_and_a_misspelt_key_does_not(kind, names, find):
    validator = Draft202012Validator(json_schema(kind))
    documents = [read_document(find(name)).data for name in names()]
    for data in documents:
        validator.validate(data)
    assert not validator.is_valid(documents[0] | {"nmae": "x"})
