"""The sheets of an Excel workbook as rows of text, for tables.py."""

import io
import re
import zipfile
from collections import Counter
from collections.abc import Iterator
from contextlib import contextmanager
from datetime import date, datetime, time, timedelta
from itertools import chain

from meritmesh.errors import InputError
from meritmesh.files.numbers import ExactNumber
from meritmesh.limits import MAX_TABLE_CELLS, MAX_WORKBOOK_UNPACKED_BYTES

_ZIP = b"PK\x03\x04"
_OLD_EXCEL = b"\xd0\xcf\x11\xe0"
_COLUMN_LETTERS = re.compile(rb"""r\s*=\s*["']\$?([A-Za-z]+)\$?\d""")
_ROW_NUMBER = re.compile(rb"""r\s*=\s*["'][$A-Za-z]*(\d{1,18})""")
_ROW_START = re.compile(rb"<(?:\w{1,9}:)?row\b")
_SHARED_TEXT_END = re.compile(rb"</(?:\w{1,9}:)?si>")
_SHARED_TEXT_USE = re.compile(rb"""t=["']s["'][^<]{0,200}<[\w:]{1,12}>(\d{1,9})""")
_DRIFT_S = 0.02
"""Times that were filled down a column drift: 01:00 is stored as 00:59:59.997."""


def is_workbook(data: bytes) -> bool:
    return data.startswith((_ZIP, _OLD_EXCEL))


def read_sheets(data: bytes, name: str, wanted: str | None) -> Iterator[tuple[str, Iterator[list[str]]]]:
    """The title and rows of the wanted sheet, or else of every visible one."""
    from python_calamine import CalamineWorkbook, SheetTypeEnum, SheetVisibleEnum

    if data.startswith(_ZIP):
        _check_archive(data, name)
    with _refusing_damage(name):
        workbook = CalamineWorkbook.from_filelike(io.BytesIO(data))
    sheets = [sheet for sheet in workbook.sheets_metadata if sheet.typ == SheetTypeEnum.WorkSheet]
    if wanted is None:
        titles = [sheet.name for sheet in sheets if sheet.visible == SheetVisibleEnum.Visible]
    else:
        titles = [sheet.name for sheet in sheets if sheet.name.strip().lower() == wanted.strip().lower()]
        if not titles:
            known = ", ".join(repr(sheet.name) for sheet in sheets)
            raise InputError(f"{name} has no sheet {wanted!r}. Its sheets are {known}.")
    for title in titles:
        with _refusing_damage(name):
            rows = workbook.get_sheet_by_name(title).to_python(skip_empty_area=False)
        yield title, (list(map(_as_text, row)) for row in rows)


@contextmanager
def _refusing_damage(name: str) -> Iterator[None]:
    try:
        yield
    except (InputError, KeyboardInterrupt, SystemExit):
        raise
    except BaseException as error:  # A panic in calamine's Rust code is not an Exception.
        raise InputError(
            f"{name}: the workbook cannot be read ({error}). Save it again as xlsx or CSV."
        ) from None


def _check_archive(data: bytes, name: str) -> None:
    """Refuse a small file that would fill the memory.

    It may unpack to a huge one, have a cell far out on a sheet, or use one long text in very many cells.
    """
    limit_mb = MAX_WORKBOOK_UNPACKED_BYTES // 10**6
    too_large = InputError(f"{name} unpacks to over {limit_mb:,} MB. Save the sheet that you need as CSV.")
    with _refusing_damage(name), zipfile.ZipFile(io.BytesIO(data)) as archive:
        members = archive.infolist()
        if not any(member.filename.lower().endswith("workbook.xml") for member in members):
            raise InputError(
                f"{name} is a zip archive but not an xlsx workbook. Unpack it, or save it as xlsx or CSV."
            )
        if sum(member.file_size for member in members) > MAX_WORKBOOK_UNPACKED_BYTES:
            raise too_large
        # A member that is larger than it claims fails its checksum.
        parts = [archive.open(member).read(member.file_size + 1) for member in members]
    sheets = [part for part in parts if b"sheetData" in part]
    if (cell_count := sum(map(_extent, sheets))) > MAX_TABLE_CELLS:
        raise InputError(
            f"{name}: its sheets span {cell_count:,} cells, and the limit is {MAX_TABLE_CELLS:,}. "
            "Delete stray cells far from the table, or save the sheet that you need as CSV."
        )
    uses = Counter(int(index) for sheet in sheets for index in _SHARED_TEXT_USE.findall(sheet))
    texts = (enumerate(_SHARED_TEXT_END.split(part)[:-1]) for part in parts if b"si>" in part)
    if sum(uses[i] * len(text) for i, text in chain.from_iterable(texts)) > MAX_WORKBOOK_UNPACKED_BYTES:
        raise too_large


def _extent(xml: bytes) -> int:
    """How many cells lie between A1 and a sheet's last row and column, numbered or not."""
    letters = max(set(_COLUMN_LETTERS.findall(xml)), key=lambda s: (len(s), s.upper()), default=b"A")
    width = sum((letter - ord("A") + 1) * 26**i for i, letter in enumerate(reversed(letters[:8].upper())))
    height = max(map(int, set(_ROW_NUMBER.findall(xml))), default=1)
    rows = _ROW_START.split(xml)[1:]
    longest = max((row.count(b"c>") for row in rows), default=0)
    return int(max(width, longest // 2) * max(height, len(rows)))


def _as_text(value: object) -> str:
    match value:
        case str() | bool():
            return str(value).strip()
        case float() | int():
            return ExactNumber(repr(value).removesuffix(".0"))
        case datetime():
            midnight = datetime.combine(value, time())
            return str(midnight + _without_drift(value - midnight) if value.year < 9999 else value)
        case time():
            return _as_text(datetime.combine(date.min, value) - datetime.min)
        case timedelta():
            minutes, seconds = divmod(_without_drift(value).total_seconds(), 60)
            return f"{minutes // 60:02.0f}:{minutes % 60:02.0f}:{seconds:06.3f}".removesuffix(".000")
    return str(value)


def _without_drift(span: timedelta) -> timedelta:
    seconds = span.total_seconds()
    return timedelta(seconds=round(seconds)) if abs(seconds - round(seconds)) < _DRIFT_S else span
