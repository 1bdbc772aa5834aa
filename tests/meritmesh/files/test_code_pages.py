from pathlib import Path

import pytest

from meritmesh import load_scenario
from meritmesh.files.cases import read_case
from meritmesh.files.unit_table.options import UnitTableOptions

NAMES = {
    "gbk": [
        ["1号机", "2号机"],
        ["三峡", "葛洲坝"],
        ["华能电厂", "大唐"],
        ["柴油机", "光伏"],
        ["秦山", "田湾"],
        ["二滩"],
        ["彭泽"],
        ["大坝", "淮安"],
        ["宝钢", "金堂"],
    ],
    "cp1251": [["ТЭЦ-1", "ГЭС"], ["Юг", "Север"], ["Блок 1", "Блок 2"], ["ГРЭС", "АЭС"], ["Кама", "Ока"]],
    "cp866": [["Блок 1", "Блок 2"]],
    "koi8-r": [["Блок 1", "Блок 2"]],
    "cp949": [["1호기", "2호기"], ["당진", "보령"], ["고리", "한빛"]],
    "cp932": [["1号機", "2号機"], ["柏崎", "川越"]],
    "big5": [["台中", "興達"], ["1號機", "2號機"]],
    "cp1253": [["ΑΗΣ Καρδιάς", "Λαύριο"], ["Μελίτη", "Λαύριο"]],
    "cp1252": [
        ["Süd", "Köln"],
        ["Grão-Pará", "Ação"],
        ["Å", "Ö"],
        ["Hämeenkyrö", "Äänekoski"],
        ["20°C", "½ MW"],
    ],
}


def table(names):
    return "Name,Pmin,Pmax,linear\n" + "".join(f"{name},0,9,1\n" for name in names)


@pytest.mark.parametrize(("encoding", "names"), [(key, names) for key in NAMES for names in NAMES[key]])
def test_a_few_short_names_tell_their_code_page(read, encoding, names):
    assert read_bytes(table(names).encode(encoding)).case.ids == tuple(names)


def test_a_guess_is_told_and_can_be_overruled(read):
    data = table(["Łódź", "Żerań"]).encode("cp1250")
    assert read_bytes(data, encoding="windows-1250") == (read("t.csv", table(["Łódź", "Żerań"])).case, ())
    assert "the encoding is cp1251, guessed" in read_bytes(table(["Север"]).encode("cp1251")).notes[0]


def read_bytes(data, **options):
    Path("t.csv").write_bytes(data)
    return read_case("t.csv", UnitTableOptions.of(options))


def test_a_guess_at_a_scenarios_own_encoding_is_told(tmp_path):
    path = tmp_path / "story.yaml"
    path.write_bytes("name: Север\ncase: walters3\n".encode("cp1251"))
    assert "the encoding is cp1251, guessed" in load_scenario(path).notes[0]
