"""A CSV, TSV or Excel file as rows of text cells. The content says which it is, never the file's name."""

import csv
import io
import re
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import chain, islice, zip_longest
from pathlib import Path

from meritmesh.errors import InputError
from meritmesh.files.code_pages import CodePage
from meritmesh.files.foreign import refuse_foreign_rows
from meritmesh.files.numbers import DecimalMark, evident_mark, is_number, parse_numbers
from meritmesh.files.table_options import TableOptions, line_ranges, option
from meritmesh.files.text import decode, read_bytes
from meritmesh.files.workbooks import is_workbook, read_sheets
from meritmesh.limits import MAX_TABLE_BYTES, MAX_TABLE_CELLS, MAX_TABLE_COLUMNS, MAX_TABLE_ROWS
from meritmesh.model.curves import Floats

Row = tuple[str, ...]

_SEPARATORS = "\t;|,"
_DECLARED_SEPARATOR = re.compile(r'"?sep=([^\w"\r\n])"?[,;\t ]*\n', re.IGNORECASE)
_VALUE = re.compile(r"[-+.,]?\d[\d .,:/'+eETZ-]*")
_SPACED_NUMBERS = re.compile(
    r"(?<![^ \t])(?!\d{1,3} \d{3} \d{3}\b)(?:-?\d*\.?\d+ +){2}-?\d*\.?\d+(?![^ \t;])"
)
_SAMPLE_ROWS = 300
_SAMPLE_CHARACTERS = 200_000
_END = "\0"


@dataclass(frozen=True)
class Table:
    """Every row that holds something, titles and footers too. Rows may differ in length."""

    name: str
    """The file, and the sheet of a workbook, as an error names them."""
    rows: list[Row]
    """Cells have no space around them. A workbook's dates and times are written in ISO 8601."""
    lines: list[int]
    """Each row's line in the file or row in the sheet, from 1."""
    separator: str | None = None
    sheet: str | None = None
    code_page: CodePage | None = None
    """Set if it was guessed."""

    def place(self, row: int) -> str:
        return f"{self.name}:{self.lines[row]}"

    def cells(self, column: int, rows: Iterable[int] | None = None) -> list[str]:
        """One column of these rows, or of all. A row that ends early gives an empty cell."""
        chosen = self.rows if rows is None else map(self.rows.__getitem__, rows)
        return [row[column] if column < len(row) else "" for row in chosen]

    def rewritten(self, column: int, changes: Mapping[str, str]) -> "Table":
        """The table with other text in place of some of one column's cells."""
        rows = [
            (*row[:column], changes[cell], *row[column + 1 :]) if cell in changes and row[column:] else row
            for row, cell in zip(self.rows, self.cells(column), strict=True)
        ]
        return replace(self, rows=rows)

    def only(self, rows: Sequence[int]) -> "Table":
        return replace(self, rows=[self.rows[row] for row in rows], lines=[self.lines[row] for row in rows])

    def within(self, lines: str | None) -> "Table":
        """The rows that the option `lines` keeps."""
        if lines is None:
            return self
        ranges = line_ranges(lines)
        return self.only([row for row, n in enumerate(self.lines) if any(a <= n <= b for a, b in ranges)])

    def turned(self) -> "Table":
        """Each column as a row, whose line is the column's number. Titles and footers stay as they are."""
        fullest = max(sum(map(bool, row)) for row in self.rows)
        wide = [index for index, row in enumerate(self.rows) if 2 * sum(map(bool, row)) > fullest]
        columns = zip_longest(*self.rows[wide[0] : wide[-1] + 1], fillvalue="")
        turned = [(number, column) for number, column in enumerate(columns, 1) if any(column)]
        if wide[-1] - wide[0] >= MAX_TABLE_COLUMNS or len(turned) * (wide[-1] - wide[0]) > MAX_TABLE_CELLS:
            raise _too_large(self.name)
        before, after = slice(wide[0]), slice(wide[-1] + 1, None)
        return replace(
            self,
            name=f"{self.name} (turned)",
            rows=[*self.rows[before], *(column for _, column in turned), *self.rows[after]],
            lines=[*self.lines[before], *(number for number, _ in turned), *self.lines[after]],
        )

    def numbers(
        self, column: int, rows: Sequence[int], decimal: DecimalMark | None = None, heading: str = ""
    ) -> Floats:
        """One column of these rows as numbers, with NaN where a value is missing."""
        label = f": column {heading!r}" if heading else ""

        def likely(doubtful: str) -> DecimalMark | None:
            sample = [self.rows[row] for row in rows[:: len(rows) // _SAMPLE_ROWS + 1]]
            shown = evident_mark(zip_longest(*sample, fillvalue=""))
            # Where commas part the cells, a point is a decimal point unless the table shows otherwise.
            return shown or ("." if self.separator == "," and "." in doubtful else None)

        return parse_numbers(self.cells(column, rows), lambda i: self.place(rows[i]) + label, decimal, likely)


def read_tables(path: Path, options: TableOptions | None = None) -> list[Table]:
    """The one table of a text file; of a workbook, the named sheet or each visible one that is not empty.

    Of the options, this applies `sheet`, `encoding` and `lines`. The others need the headings.
    """
    options = options or TableOptions()
    data, name = read_bytes(path, MAX_TABLE_BYTES), str(path)
    if is_workbook(data):
        tables = [
            _unwrapped(_collect(f"{name}[{title}]", enumerate(rows, 1), sheet=title)).within(options.lines)
            for title, rows in read_sheets(data, name, options.sheet)
        ]
    elif options.sheet is not None:
        raise InputError(
            f"{name} is text, not a workbook, so it has no sheet {options.sheet!r}. Leave `sheet` out."
        )
    else:
        text, code_page = decode(data, name, options.encoding)
        tables = [replace(_split_text(_blanked(text, options.lines), name), code_page=code_page)]
    if not any(table.rows for table in tables):
        empty = f"has nothing on the lines {options.lines}" if options.lines else "is empty"
        raise InputError(f"{name} {empty}. Give a table with a row of headings and rows of values.")
    refuse_foreign_rows(tables[0].rows, name)
    return [table for table in tables if table.rows]


def read_table(path: Path, options: TableOptions | None = None) -> Table:
    """The file's table. A workbook with several needs `sheet`."""
    first, *others = tables = read_tables(path, options)
    if others:
        titles = ", ".join(repr(table.sheet) for table in tables)
        raise InputError(f"{path} has the sheets {titles}. Choose one with {option('sheet')}.")
    return first


def _blanked(text: str, lines: str | None) -> str:
    """The text with only these lines filled, so that the rest have no say in the separator."""
    if lines is None or text.count("\n") > MAX_TABLE_ROWS:
        return text
    ranges, numbered = line_ranges(lines), enumerate(text.split("\n"), 1)
    return "\n".join(line if any(a <= n <= b for a, b in ranges) else "" for n, line in numbered)


def _split_text(text: str, name: str) -> Table:
    if re.match(r"\s*(<(!doctype|html|\?xml|table)|\{\s*\"|\[\s*[{\[])", text, re.IGNORECASE):
        raise InputError(f"{name} is HTML, XML or JSON, not a table. Export it as CSV or xlsx.")
    if declared := _DECLARED_SEPARATOR.match(text):
        separator: str | None = declared[1]
        text = "\n" + text[declared.end() :]
    else:
        separator = _find_separator(text[:_SAMPLE_CHARACTERS])
        if separator in ("\t", ";") and _is_spaced(text[:_SAMPLE_CHARACTERS]):
            separator, text = " ", re.sub(r"(?m);$", "", text.replace("\t", " "))
    if text.count("\n") > MAX_TABLE_ROWS or text.count(separator or "\t") > MAX_TABLE_CELLS:
        raise _too_large(name)
    table = _collect(name, _records(text, separator or "\t", name), separator=separator)
    return table if separator else _unwrapped(table)


def _is_spaced(sample: str) -> bool:
    """Whether spaces part the numbers of most lines, although some have tabs or end in a semicolon."""
    lines = list(islice(filter(str.strip, sample.splitlines()), _SAMPLE_ROWS))
    return 2 * sum(bool(_SPACED_NUMBERS.search(line[:1000])) for line in lines) > len(lines)


def _unwrapped(table: Table) -> Table:
    """A spreadsheet that expected another separator keeps each whole line in one cell, and saves it so."""
    if any(len(row) > 1 or "\n" in row[0] for row in table.rows):
        return table
    texts = [row[0] for row in table.rows]
    separator = _find_separator("\n".join(texts[:_SAMPLE_ROWS])[:_SAMPLE_CHARACTERS])
    if separator in (None, " ") or all(is_number(t) for t in texts[1:_SAMPLE_ROWS] if separator in t):
        return table
    records = _records("\n".join(texts), separator, table.name)
    stripped = ((table.lines[line - 1], list(map(str.strip, cells))) for line, cells in records)
    return _collect(table.name, stripped, separator, table.sheet)


def _find_separator(sample: str) -> str | None:
    """The separator that sets the most numbers and dates free.

    Counting separators would not do: titles hold commas, and so does every row with a decimal comma.
    """
    lines = [line.strip(" ") for line in islice(filter(str.strip, sample.splitlines()), _SAMPLE_ROWS)]

    def split(separator: str) -> list[list[str]]:
        try:
            rows = [next(csv.reader([line], delimiter=separator, skipinitialspace=True)) for line in lines]
        except csv.Error:
            return []
        return [row for row in rows if len(row) > 1]

    def merit(separator: str) -> tuple[int, int]:
        rows = split(separator)
        cells = map(str.strip, chain.from_iterable(rows))
        return sum(len(cell) for cell in cells if _VALUE.fullmatch(cell)), len(rows)

    best = max(_SEPARATORS, key=merit)
    freed, rows_split = merit(best)
    if freed or rows_split > len(lines) / 2:
        return best
    return " " if len(split(" ")) > len(lines) / 2 else None


def _records(text: str, separator: str, name: str) -> Iterator[tuple[int, list[str]]]:
    """Each record with its first line."""
    # A quote that is never closed swallows the rest of the file, and with it this last line.
    source = chain(io.StringIO(text, newline=""), [_END])
    reader = csv.reader(source, delimiter=separator, skipinitialspace=True)
    line = 1
    try:
        for cells in reader:
            if cells and cells[-1].endswith(_END):
                if cells == [_END]:
                    return
                raise InputError(f"{name}:{line}: a quotation mark is never closed. Close or remove it.")
            yield line, cells
            line = reader.line_num + 1
    except csv.Error:
        raise InputError(
            f"{name}:{line}: a cell has over {csv.field_size_limit():,} characters. "
            "Look for a quotation mark that is never closed."
        ) from None


def _collect(
    name: str,
    records: Iterable[tuple[int, list[str]]],
    separator: str | None = None,
    sheet: str | None = None,
) -> Table:
    table, cell_count = Table(name, [], [], separator, sheet), 0
    for line, cells in records:
        cell_count += len(cells)
        if line > MAX_TABLE_ROWS or len(cells) > MAX_TABLE_COLUMNS or cell_count > MAX_TABLE_CELLS:
            raise _too_large(f"{name}:{line}")
        row = tuple(cells if sheet else map(str.strip, cells))
        if any(row):
            table.rows.append(row)
            table.lines.append(line)
    return table


def _too_large(place: str) -> InputError:
    return InputError(
        f"{place}: a table may have {MAX_TABLE_ROWS:,} rows, {MAX_TABLE_COLUMNS:,} columns "
        f"and {MAX_TABLE_CELLS:,} cells. Cut it down to the part that you need."
    )
