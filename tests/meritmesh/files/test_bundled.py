import pytest

from meritmesh.errors import InputError
from meritmesh.files.bundled import CASES, case_names, find_case, find_scenario
from meritmesh.files.cases import load_case, read_case

SIZES = {
    "basu10": 10,
    "chiang10": 10,
    "ded10": 10,
    "ded5": 5,
    "gaing15": 15,
    "gaing6": 6,
    "kazarlis10": 10,
    "korea140": 140,
    "sinha13": 13,
    "sinha40": 40,
    "walters3": 3,
}


def test_the_standard_systems_load_with_their_credit_and_no_note():
    loaded = {name: read_case(name) for name in case_names()}
    assert {name: len(case.units) for name, (case, _) in loaded.items()} == SIZES
    assert all(case.source and not notes for case, notes in loaded.values())


def test_a_file_goes_before_a_bundled_name_but_a_folder_does_not(tmp_path):
    (tmp_path / "gaing6").write_text("")
    (tmp_path / "sinha40").mkdir()
    assert find_case("gaing6", beside=tmp_path / "day.yaml") == tmp_path / "gaing6"
    assert find_case("Sinha40", beside=tmp_path) == CASES / "sinha40.json"


@pytest.mark.parametrize(
    ("name", "advice"),
    [
        ("sinha4O", "Did you mean sinha40?"),
        ("plant.yaml", "one of: basu10, chiang10"),
        ("", "one of"),
        ("~x\0" * 999, "one of"),
    ],
    ids=lambda value: repr(value[:12]),
)
def test_an_unknown_case(name, advice):
    with pytest.raises(InputError) as caught:
        load_case(name)
    assert advice in str(caught.value)


def test_a_case_is_not_a_scenario():
    with pytest.raises(InputError, match="no such file or bundled scenario"):
        find_scenario("walters3.json")
