"""The choices that any table may need. Each is a flag, a keyword in Python and a key in a scenario."""

import codecs
import re
import shlex
from collections.abc import Iterable, Mapping, Sequence
from fnmatch import fnmatchcase
from typing import Annotated, Literal, Self

from pydantic import AfterValidator, BeforeValidator, Field, ValidationError

from meritmesh.errors import InputError
from meritmesh.files.problems import explain
from meritmesh.model.fields import Model, Text

_LISTED = 12
_LINE_RANGE = re.compile(r"\s*(\d{1,9})\s*(?:(-)\s*(\d{1,9})?)?\s*")


def line_ranges(text: str) -> list[tuple[int, float]]:
    """The first and last line of each range in `1,5-40,50-`."""
    ranges = []
    for part in text.split(","):
        if not (found := _LINE_RANGE.fullmatch(part)):
            raise ValueError(f"{text[:60]!r} is not a list of lines. Write it like 5-40 or 1,5-40,50-.")
        ranges.append((int(found[1]), float(found[3] or ("inf" if found[2] else found[1]))))
    return ranges


def _check_lines(text: str) -> str:
    line_ranges(text)
    return text


def _check_encoding(name: str) -> str:
    try:
        "a".encode(name)
    except (LookupError, ValueError):
        raise ValueError(f"{name[:60]!r} is not an encoding. Name one such as cp1251 or gbk.") from None
    return codecs.lookup(name).name


def _as_several(value: object) -> object:
    return value if isinstance(value, list | tuple) else (value,)


OneOrMore = Annotated[
    tuple[Text, ...], BeforeValidator(_as_several, json_schema_input_type=Text | tuple[Text, ...])
]


class TableOptions(Model):
    where: dict[Text, OneOrMore] = Field(default_factory=dict)
    """Read only the rows that have one of these values in this column. * stands for any text."""
    ignore: OneOrMore = ()
    """Leave this column out. * stands for any text."""
    lines: Annotated[Text, AfterValidator(_check_lines)] | None = None
    """Read only these lines of the file, such as 5-40 or 1,5-40,50-."""
    transpose: bool = False
    """Turn the table, because its rows stand in columns."""
    encoding: Annotated[str, AfterValidator(_check_encoding)] | None = None
    """The text's code page, such as cp1251 or gbk."""
    decimal: Literal[".", ","] | None = None
    """The decimal mark."""
    sheet: Text | None = None
    """The sheet of a workbook."""

    @classmethod
    def of(cls, values: Mapping[str, object], *, as_flags: bool = False) -> Self:
        """The options with these values. A bad one raises an InputError that names it."""
        try:
            return cls.model_validate(values)
        except ValidationError as error:
            message, path = explain(error, cls, values)
            if as_flags:
                message = flag(str(path[0])) + message.removeprefix(str(path[0]))
            raise InputError(message) from None


def flag(key: str, value: str | None = None) -> str:
    """An option as it is typed in a shell."""
    return f"--{key.replace('_', '-')}" + ("" if value is None else f" {shlex.quote(value[:200])}")


def option(key: str, example: str = "") -> str:
    """An option as an error names it, to suit both the command line and a scenario."""
    return f"{flag(key)} {example}".rstrip() + f" (`{key}` in a scenario)"


def listed(names: Iterable[str]) -> str:
    """Names for a message, cut short where there are many."""
    quoted = [repr(name[:80]) for name in names]
    more = f" and {len(quoted) - _LISTED:,} more" if len(quoted) > _LISTED else ""
    return ", ".join(quoted[:_LISTED]) + more


def fitting(pattern: str, texts: Iterable[str]) -> set[str]:
    """The texts that are this pattern in any letter case, or else that fit it with any text for each `*`."""
    texts, pattern = set(texts), " ".join(pattern.casefold().split())
    folded = {text: " ".join(text.casefold().split()) for text in texts}
    same = {text for text in texts if folded[text] == pattern}
    if same or "*" not in pattern:
        return same
    return {text for text in texts if fnmatchcase(folded[text], re.sub(r"[?[]", r"[\g<0>]", pattern))}


def chosen_rows(cells: Sequence[str], values: Iterable[str], heading: str, name: str) -> list[int]:
    """Which of a column's cells `where` keeps. `name` is the table's."""
    wanted: set[str] = set()
    for value in values:
        if not (found := fitting(value, cells)):
            raise InputError(
                f"{name}: no row has {value!r} in the column {heading!r}. Its values are "
                f"{listed(dict.fromkeys(cells))}. In {option('where')}, * stands for any text."
            )
        wanted |= found
    return [index for index, cell in enumerate(cells) if cell in wanted]
