import io
import zipfile
from datetime import datetime, time

import pytest

from meritmesh.errors import InputError
from meritmesh.files import tables, workbooks
from meritmesh.files.tables import read_table


def zipped(parts):
    data = io.BytesIO()
    with zipfile.ZipFile(data, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in parts.items():
            archive.writestr(name, content)
    return data.getvalue()


@pytest.mark.parametrize("separator", ";\t|")
@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_commas_in_titles_and_numbers_do_not_hide_the_separator(save, separator, encoding):
    text = 'Load, by day, in MW\r\n\r\nSüd; "a;b"\r\n1,5; 2,5\r\n;\r\n3,5;4,5'.replace(";", separator)
    table = read_table(save(text.encode(encoding)))
    assert table.rows == [("Load, by day, in MW",), ("Süd", f"a{separator}b"), ("1,5", "2,5"), ("3,5", "4,5")]
    assert table.lines == [1, 3, 4, 6]


def test_a_declared_separator_and_a_cell_of_two_lines(save):
    table = read_table(save('sep=:\na:"b\nc"\n1,2:3'))
    assert (table.rows, table.lines) == ([("a", "b\nc"), ("1,2", "3")], [2, 4])


def test_a_workbook_gives_text_and_its_own_row_numbers(save):
    table = read_table(save({"a": [[], [" x ", 1.234, 5.0, True, datetime(2024, 1, 2, 3), time(4, 5)]]}))
    assert (table.rows, table.lines) == (
        [("x", "1.234", "5", "True", "2024-01-02 03:00:00", "04:05:00")],
        [2],
    )
    assert table.numbers(1, [0]).tolist() == [1.234]


@pytest.mark.parametrize(
    ("text", "value"),
    [
        ("1.234,5", 1.234),
        ("1.234;2,5", 1234),
        ("1.234;2.5", 1.234),
        ('"1,234",2.5', 1234),
        ('"1,234",950\n"1,300","1,010"', 1234),
    ],
)
def test_the_rest_of_the_table_settles_a_doubtful_mark(save, text, value):
    table = read_table(save(text))
    assert table.numbers(0, range(len(table.rows)))[0] == value


@pytest.mark.parametrize("text", ["1.234;5\n2.345;6", '"1,234",5\n"2,345",6', "950,5\n1.036,6"])
def test_a_mark_that_nothing_settles_is_asked_for(save, text):
    with pytest.raises(InputError, match="--decimal"):
        read_table(save(text)).numbers(0, [0, 1])


@pytest.mark.parametrize(
    ("content", "complaint"),
    [
        (" \n\n", "is empty"),
        ('a,b\n1,"2\n3,4\n', ":2: a quotation mark is never closed"),
        ("a," + "x" * 200_000, "a cell has over"),
        ("1," * 20_000, "16,384 columns"),
        ("<!DOCTYPE html><p>Sign in", "is HTML"),
        (zipped({"load.csv": "1,2"}), "Unpack it"),
        (zipped({"xl/workbook.xml": "<"}), "cannot be read"),
        (zipped({"xl/workbook.xml": "", "s.xml": '<sheetData><c r="XFD1048576"/>'}), "stray cells"),
        (b"PK\x03\x04 cut short", "cannot be read"),
        (b"\xd0\xcf\x11\xe0 cut short", "cannot be read"),
        ({"a": [[1]], "b": [[2]]}, "--sheet"),
    ],
    ids=lambda value: value[:20] if isinstance(value, str) else "",
)
def test_what_is_no_table_is_refused(save, content, complaint):
    with pytest.raises(InputError, match=complaint):
        read_table(save(content))


@pytest.mark.parametrize("limit", ["MAX_TABLE_ROWS", "MAX_TABLE_CELLS", "MAX_TABLE_BYTES"])
def test_limits(save, monkeypatch, limit):
    monkeypatch.setattr(tables, limit, 10)
    with pytest.raises(InputError, match=r"may have|limit"):
        read_table(save("1,2\n" * 11))


@pytest.mark.parametrize(
    "parts",
    [
        {"a.xml": " " * 2_000_000},
        {"a.xml": "<sheetData>" + '<c t="s"><v>0</v></c>' * 2000, "b.xml": f"<si><t>{'x' * 1000}</t></si>"},
    ],
    ids=["packed tightly", "one text in many cells"],
)
def test_a_workbook_that_unpacks_too_far_is_refused(save, monkeypatch, parts):
    monkeypatch.setattr(workbooks, "MAX_WORKBOOK_UNPACKED_BYTES", 10**6)
    with pytest.raises(InputError, match="unpacks to over 1 MB"):
        read_table(save(zipped({"xl/workbook.xml": "", **parts})))
