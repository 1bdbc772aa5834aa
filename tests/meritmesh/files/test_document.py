from pathlib import Path

import pytest
from pydantic import SecretStr

from meritmesh.case import Case
from meritmesh.errors import InputError
from meritmesh.files.document import Document
from meritmesh.model.fields import Model, UnitId

PLANT = """\
demand_mw: 300
units:
  - id: G1
    p_min: 50
    p_max: 250
    zones: [[90, 110]]
    fuels:
      - {from: 50, to: 120, linear: 7}
      - {from: 120, to: 250, linear: 8}
  - id: G2
    p_min: 20
    p_max: 150
    cost: {quadratic: 9e-3, linear: 10}
losses:
  B:
    - [1e-5, 0]
    - [0, 1e-5]
"""


class Settings(Model):
    host: str = ""
    port: int = 0
    password: SecretStr | None = None
    pin_key: int = 0
    tls: bool = False
    links: tuple[tuple[UnitId, UnitId], ...] = ()
    by_unit: dict[UnitId, float] | None = None


def read(text, model=Case, name="plant.yaml"):
    return Document(Path(name), text).validate(model)


def refusal(text, model=Case, name="plant.yaml"):
    with pytest.raises(InputError) as caught:
        read(text, model, name)
    return str(caught.value)


@pytest.mark.parametrize(
    "typed",
    [
        "1",
        "01",
        "1.10",
        "+1",
        "1e3",
        "no",
        "null",
        "~",
        "True",
        "Süd 2",
        "1:30",
        "2024-01-01",
        "0x1F",
        ".inf",
        "9" * 30,
    ],
)
def test_text_stays_as_typed(typed):
    assert read(PLANT.replace("G1", typed)).ids == (typed, "G2")
    settings = read(f"host: {typed}\nlinks:\n - - {typed}\n   - b\nby_unit:\n  {typed}: 2", Settings)
    assert settings == Settings(host=typed, links=((typed, "b"),), by_unit={typed: 2})


def test_numbers_and_truth_values_keep_their_meaning():
    case = read(PLANT.replace("p_max: 150", "p_max: 0150"))
    assert (case.units[1].p_max, case.units[1].cost.quadratic, case.losses.B[0][0]) == (150, 0.009, 0.00001)
    assert type(case.units[1].p_max) is float
    assert [read(f"tls: {word}", Settings).tls for word in ("true", "yes", "False", "no")] == [1, 1, 0, 0]
    assert read("password: 0123", Settings).password.get_secret_value() == "0123"
    assert read("password: null", Settings).password is None


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("p_max: 150", "pmax: 150", "12: unit G2: unknown key 'pmax'. Did you mean p_max?"),
        ("linear: 10", "liner: 10", "13: unit G2, cost: unknown key 'liner'. Did you mean linear?"),
        ("demand_mw", "Demand", "1: unknown key 'Demand'. Did you mean demand_mw?"),
        ("linear: 10", "b: 10", "13: unit G2, cost: unknown key 'b'. The keys here are cubic, quadratic,"),
        ("    p_max: 150\n", "", "10: unit G2: p_max is missing."),
        (
            "[90, 110]",
            "[150, 130]",
            "6: unit G1: zone 150-130 MW ends before it starts. Write it as [130, 150].",
        ),
        ("from: 120", "from: 120.0001", "9: unit G1: the fuel ranges leave a gap from 120 to 120.0001 MW."),
        ("[0, 1e-5]", "[0]", "17: row 2 of B has 1 entries, but there are 2 units."),
        ("G2", "G1", "10: the id G1 is used twice."),
        ("p_max: 150", "p_max: .nan", "12: unit G2, p_max: expected a finite number, found .nan."),
        ("p_max: 150", "p_max: NaN", "12: unit G2, p_max: expected a finite number"),
        ("p_max: 150", "p_max: 1e999", "12: unit G2, p_max: expected a finite number"),
        ("p_max: 150", "p_max: 150 MWh", "12: unit G2, p_max: '150 MWh' is not a power."),
        ("p_max: 150", "p_max: true", "12: unit G2, p_max: expected a number, found true."),
        ("p_max: 150", "p_max: 1:30", "12: unit G2, p_max: expected a number"),
        ("p_max: 150", "p_max:", "12: unit G2, p_max: expected a number, found nothing."),
        ("id: G2", "id:", "10: unit number 2, id: expected text, found nothing."),
        ("linear: 10", "linear: 10,5", "13: unit G2, cost: a comma splits a number before 5."),
        ("linear: 10", "linear:10", "13: unit G2, cost: put a space after the colon of 'linear'."),
        ("p_max: 150", "p_min: 150", "12: the key 'p_min' is given twice."),
        ("    p_max: 150", "\tp_max: 150", "12: this line is indented with a tab."),
        ("[[90, 110]]", "[[90, 110]", "7: this is not valid YAML"),
        ("id: G2", "id:\xa0G2", "10: this line holds a no-break space."),
        ("G2", "G\x072", "10: this line holds a control character."),
        ("300", "!!python/object/apply:os.getcwd []", "1: tags are not read."),
        ("losses:", "---\nlosses:", "15: a second document starts here."),
        (
            "demand_mw: 300",
            "newer: 1\nformat: 2",
            "2: the file has format 2, and this meritmesh reads format 1.",
        ),
    ],
)
def test_one_message_with_file_line_and_cause(old, new, message):
    assert refusal(PLANT.replace(old, new)).startswith(f"plant.yaml:{message}")


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ('"port": "x"', "3: port: expected a whole number"),
        ('"port": 1, "port": 2', "3: the key 'port' is given twice"),
        ('"port": 1 2', "3: this is not valid JSON"),
        ('"links": [[null, "b"]]', "3: link number 1, entry 1: expected text, found nothing"),
        ('"by_unit": {"a": NaN}', "3: by_unit.a: expected a finite number"),
    ],
)
def test_json_errors_name_their_line(line, message):
    text = f'{{\n\t"$schema": "s.json", "host": "\\ud83d\\udd0c",\n\t{line}\n}}'
    assert refusal(text, Settings, "s.json").startswith(f"s.json:{message}")


@pytest.mark.parametrize(
    "text",
    [
        "pin_key: hunter2",
        "password: [hunter2]",
        "password: 'hunter2",
        "{password: a,hunter2}",
        "password:hunter2",
        "{password:hunter2}",
        "password: *hunter2",
        "password: !hunter2",
        "port: mqtt://me:hunter2@host",
        "pasword: hunter2",
    ],
)
def test_a_secret_is_never_echoed(text):
    assert "hunter2" not in refusal(text, Settings)


def test_aliases_and_merged_keys():
    twin = "&twin {id: null, p_min: 0, p_max: 9, cost: {linear: 2}}"
    case = read("units:\n- " + twin + "\n- {<<: *twin, id: b, p_max: 7}\n---\n")
    assert [(unit.id, unit.p_max, unit.cost.linear) for unit in case.units] == [("null", 9, 2), ("b", 7, 2)]


def test_a_later_check_can_name_a_line():
    document = Document(Path("plant.yaml"), PLANT)
    assert str(document.error("too dear.", "units", 1, "cost")) == "plant.yaml:13: too dear."
    assert str(document.error("no p0.", "units", 1, "p0")) == "plant.yaml:10: no p0."


LAUGHS = "a0: &a0 [x, x]\n" + "".join(f"a{n}: &a{n} [*a{n - 1}, *a{n - 1}]\n" for n in range(1, 60))


@pytest.mark.parametrize(
    ("name", "text", "cause"),
    [
        ("a.yaml", LAUGHS, "aliases repeat"),
        ("a.yaml", "a: &a [*a]", "no finished anchor"),
        ("a.yaml", "a: " + "[" * 100_000, "nest"),
        ("a.json", "[" * 100_000, "nest"),
        ("a.json", '{"a":' * 40 + "1" + "}" * 40, "nest"),
        ("a.json", "[" + "0," * 6_000_000, "more than .* values"),
        ("a.yaml", "units: [&a {zones: [" + "x," * 99 + "]}" + ", *a" * 1100 + "]", "values are wrong"),
        ("a.yaml", "# nothing\n", "empty"),
        ("a.json", " ", "empty"),
        ("a.yaml", "- 1", "found a list"),
    ],
    ids=lambda value: value[:12],
)
def test_limits_and_shapes(name, text, cause):
    with pytest.raises(InputError, match=cause):
        read(text, name=name)
