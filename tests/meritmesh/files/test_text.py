import codecs

import pytest

from meritmesh.errors import InputError
from meritmesh.files.text import decode, read_text

TEXT = "id: Süd 2\np_max: 250\n"


@pytest.mark.parametrize(
    "encoding",
    ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "utf-32-le", "utf-32-be", "cp1252"],
)
@pytest.mark.parametrize("line_end", ["\n", "\r\n", "\r"])
def test_every_encoding_and_line_end_gives_the_same_text(encoding, line_end):
    assert decode(TEXT.replace("\n", line_end).encode(encoding), "f")[0] == TEXT


@pytest.mark.parametrize(
    ("text", "encoding"),
    [
        ("Größe;Café €\n", "cp1252"),
        ("Блок;Минимальная мощность;Максимальная мощность\nПервый энергоблок;10;20\n", "cp1251"),  # noqa: RUF001
        ("発電機の名前,最小出力,最大出力\nこれは一号機です,10,20\n", "cp932"),
    ],
)
def test_legacy_code_pages(text, encoding):
    assert decode(text.encode(encoding), "f")[0] == text


@pytest.mark.parametrize(
    ("data", "cause"),
    [
        (b"\x89PNG\r\n\x1a\n\0\0\0\rIHDR", "not a text file"),
        (codecs.BOM_UTF16_LE + b"a\0b", "damaged at byte"),
    ],
)
def test_bytes_that_are_not_text(data, cause):
    with pytest.raises(InputError, match=f"^f: .*{cause}"):
        decode(data, "f")


def test_one_pasted_byte_does_not_garble_the_rest():
    assert decode("Süd, Köln, ".encode() + b"Caf\xe9", "f")[0] == "Süd, Köln, Café"


def test_files_that_cannot_be_read(tmp_path):
    (tmp_path / "big").write_bytes(b"x" * 11)
    assert read_text(tmp_path / "big", 11) == "x" * 11
    causes = {
        "big": "larger than",
        "none": "no such file",
        ".": "folder",
        "a\0": "cannot be",
        "x" * 300: "cannot be",
    }
    for name, cause in causes.items():
        with pytest.raises(InputError, match=cause):
            read_text(tmp_path / name, 10)
