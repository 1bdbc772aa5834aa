"""YAML and JSON text as plain data, within the limits on nesting and aliases.

YAML's scalars follow version 1.2: `no`, `1:30` and dates are text, `1e-5` is a number, and `010` is ten.
Keys are always text. A number remembers its spelling, so `str()` of the id `1.10` is still "1.10".
"""

import json
import re
from collections.abc import Iterator
from typing import Any

import yaml

from meritmesh.errors import InputError
from meritmesh.limits import MAX_ALIASED_VALUES, MAX_NESTING, MAX_VALUES

Loader = getattr(yaml, "CBaseLoader", yaml.BaseLoader)

_INTEGER = re.compile(r"[-+]?[0-9]{1,18}")
_DECIMAL = re.compile(r"[-+]?(?:[0-9]+(?:\.[0-9]*)?|\.[0-9]+)(?:[eE][-+]?[0-9]+)?")
_NOT_FINITE = re.compile(r"[-+]?\.(?:inf|Inf|INF|nan|NaN|NAN)")
_WORDS: dict[str, bool | None] = {
    **dict.fromkeys(("", "~", "null", "Null", "NULL")),
    **dict.fromkeys(("true", "True", "TRUE"), True),
    **dict.fromkeys(("false", "False", "FALSE"), False),
}
_PLAIN_TAGS = {None, "!"} | {
    f"tag:yaml.org,2002:{kind}" for kind in ("str", "int", "float", "bool", "null", "seq", "map")
}
_TOO_DEEP = f"values are nested more than {MAX_NESTING} deep, which is the limit."
_TOO_MANY = f"there are more than {MAX_VALUES:,} values, which is the limit."


class _Spelled:
    spelling: str

    def __str__(self) -> str:
        return self.spelling


class _SpelledInt(_Spelled, int):
    pass


class _SpelledFloat(_Spelled, float):
    pass


def _scalar(text: str) -> object:
    number: _SpelledInt | _SpelledFloat
    if _INTEGER.fullmatch(text):
        if str(int(text)) == text:
            return int(text)
        number = _SpelledInt(text)
    elif _DECIMAL.fullmatch(text):
        if str(float(text)) == text:
            return float(text)
        number = _SpelledFloat(text)
    elif _NOT_FINITE.fullmatch(text):
        number = _SpelledFloat(text.replace(".", ""))
    else:
        return _WORDS.get(text, text)
    number.spelling = text
    return number


def parse_yaml(text: str, name: str) -> object:
    """The data of the file's one document, or None when it has none."""
    try:
        return _YamlBuilder(yaml.parse(text, Loader), name).document()
    except yaml.MarkedYAMLError as error:
        raise _yaml_error(error, text, name) from None
    except yaml.reader.ReaderError:
        found = yaml.reader.Reader.NON_PRINTABLE.search(text)
        line = text.count("\n", 0, found.start() if found else 0) + 1
        raise InputError(f"{name}:{line}: this line holds a control character. Remove it.") from None


def _yaml_error(error: yaml.MarkedYAMLError, text: str, name: str) -> InputError:
    """PyYAML's own message quotes the line, which may hold a password."""
    lines = text.split("\n")
    line = min(error.problem_mark.line if error.problem_mark else 0, len(lines) - 1)
    if re.match(r" *\t", lines[line]):
        return InputError(f"{name}:{line + 1}: this line is indented with a tab. YAML needs spaces.")
    for near in (max(line - 1, 0), line):
        if "\N{NO-BREAK SPACE}" in lines[near]:
            return InputError(f"{name}:{near + 1}: this line holds a no-break space. Type a plain one.")
    began = error.context_mark.line if error.context_mark else line
    context = f" ({error.context} from line {began + 1})" if began < line else ""
    return InputError(
        f"{name}:{line + 1}: this is not valid YAML: {error.problem}{context}. "
        "Check the indentation and the brackets, and put text with special characters in quotes."
    )


class _YamlBuilder:
    """Builds data from the parser's events, so that a limit stops the reading where it is passed."""

    def __init__(self, events: Iterator[yaml.Event], name: str) -> None:
        self._events = events
        self._name = name
        self._anchors: dict[str, tuple[object, int]] = {}
        self._values = 0
        self._aliased_values = 0

    def document(self) -> object:
        data = None
        for event in self._events:
            if isinstance(event, yaml.NodeEvent):
                value = self._value(event, 1)
                if data is not None and value is not None:
                    raise self._error(event, "a second document starts here. Keep one in each file.")
                data = value if data is None else data
        return data

    def _value(self, event: Any, depth: int) -> object:
        if isinstance(event, yaml.AliasEvent):
            return self._aliased(event)
        if event.tag not in _PLAIN_TAGS:
            raise self._error(event, "tags are not read. Put text that starts with ! in quotes.")
        before = self._values
        self._values += 1
        if depth > MAX_NESTING or before > MAX_VALUES:
            raise self._error(event, _TOO_DEEP if depth > MAX_NESTING else _TOO_MANY)
        value: object
        if isinstance(event, yaml.ScalarEvent):
            is_text = event.tag.endswith(("str", "!")) if event.tag else event.style
            value = event.value if is_text else _scalar(event.value)
        elif isinstance(event, yaml.SequenceStartEvent):
            value = [self._value(item, depth + 1) for item in self._until_end()]
        else:
            value = self._mapping(depth)
        if event.anchor:
            self._anchors[event.anchor] = (value, self._values - before)
        return value

    def _mapping(self, depth: int) -> dict[str, object]:
        own: dict[str, object] = {}
        inherited: dict[str, object] = {}
        for key in self._until_end():
            if not isinstance(key, yaml.ScalarEvent):
                raise self._error(key, "a key must be plain text. Check the braces and colons.")
            if key.value in own:
                raise self._error(key, f"the key {key.value[:60]!r} is given twice. Keep one.")
            value = self._value(next(self._events), depth + 1)
            if key.value != "<<" or key.style:
                own[key.value] = value
                continue
            for base in value if isinstance(value, list) else [value]:
                if not isinstance(base, dict):
                    raise self._error(key, "<< takes keys and values, such as an alias of them.")
                inherited = base | inherited
        return inherited | own

    def _aliased(self, event: yaml.AliasEvent) -> object:
        if event.anchor not in self._anchors:
            problem = "this alias has no finished anchor above it. Put text that starts with * in quotes."
            raise self._error(event, problem)
        value, size = self._anchors[event.anchor]
        self._values += size
        self._aliased_values += size
        if self._aliased_values > MAX_ALIASED_VALUES:
            problem = f"aliases repeat more than {MAX_ALIASED_VALUES:,} values, which is the limit."
            raise self._error(event, problem)
        return value

    def _until_end(self) -> Iterator[yaml.Event]:
        while not isinstance(event := next(self._events), yaml.CollectionEndEvent):
            yield event

    def _error(self, event: Any, problem: str) -> InputError:
        return InputError(f"{self._name}:{event.start_mark.line + 1}: {problem}")


def parse_json(text: str, name: str) -> object:
    """The file's data, or None when it is blank."""

    def mapping(pairs: list[tuple[str, object]]) -> dict[str, object]:
        data = dict(pairs)
        if len(data) < len(pairs):
            parse_yaml(json_as_yaml(text), name)  # It knows the line.
            raise InputError(f"{name}: a key is given twice. Keep one.")
        return data

    if not text.strip():
        return None
    if text.count(",") > MAX_VALUES:
        raise InputError(f"{name}: {_TOO_MANY}")
    try:
        data = json.loads(text, object_pairs_hook=mapping, parse_int=_scalar, parse_float=_scalar)
    except json.JSONDecodeError as error:
        raise InputError(
            f"{name}:{error.lineno}: this is not valid JSON: {error.msg.removesuffix(' at')} at column "
            f"{error.colno}. JSON allows no comment, no single quote and no comma before a closing bracket."
        ) from None
    except RecursionError:
        raise InputError(f"{name}: {_TOO_DEEP}") from None
    level = [data]
    for _ in range(MAX_NESTING):
        nests = [each for each in level if isinstance(each, (dict, list))]
        level = [inner for each in nests for inner in (each.values() if isinstance(each, dict) else each)]
    if level:
        raise InputError(f"{name}: {_TOO_DEEP}")
    return data


def json_as_yaml(text: str) -> str:
    """YAML with the same keys on the same lines. Tabs and surrogate pairs are all that YAML would refuse."""
    return re.sub(r"\\u[dD][89a-fA-F]", r"\\u01", text.replace("\t", " "))
