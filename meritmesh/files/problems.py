"""The one most useful sentence out of a model's validation errors."""

import re
from collections.abc import Callable, Iterable, Sequence
from difflib import get_close_matches
from typing import Any, TypeVar, get_args

from pydantic import BaseModel, ValidationError
from pydantic_core import ErrorDetails

from meritmesh.errors import FieldError, InputError
from meritmesh.model.fields import is_printable

KeyPath = tuple[str | int, ...]
M = TypeVar("M", bound=BaseModel)

_LIKENESS = 0.65
"""A word this alike is taken to be meant. It allows one slip in three letters."""
_SECRET = re.compile(r"pass|secret|token|credential|key|psk|auth", re.IGNORECASE)
_OF_ANY_TYPE = re.compile("_type|_parsing|_from_float|_attributes|frozen_")
"""Without these, pydantic's name for a wrong type is the type that it wanted."""
_EXPECTED = {
    "float": "a number",
    "finite_number": "a finite number",
    "int": "a whole number",
    "bool": "true or false",
    "string": "text",
    "path": "a path",
    **dict.fromkeys(("list", "tuple", "set"), "a list"),
    **dict.fromkeys(("dict", "model"), "keys and values"),
    "greater_than": "more than {gt:,g}",
    "greater_than_equal": "at least {ge:,g}",
    "less_than": "less than {lt:,g}",
    "less_than_equal": "at most {le:,g}",
    "literal_error": "{expected}",
    "enum": "{expected}",
    "string_too_long": "at most {max_length} characters",
    "too_short": "at least {min_length:,}",
    "too_long": "at most {max_length:,}",
}


def explain(error: ValidationError, model: type[BaseModel], data: object) -> tuple[str, KeyPath]:
    """The first problem, and the keys and indices that lead to it in the data."""
    details = error.errors(include_url=False)
    for detail in details:  # An unknown key goes before all else, as it is often why another is missing.
        if detail["type"] == "extra_forbidden":
            *within, key = detail["loc"]
            if key not in (known := _keys_at(model, within)):
                path = path_in(data, within)
                message = _unknown_key(str(key), known, given=value_at(data, path))
                return _about(data, path, message), (*path, key)
    # Each branch of a union reports an error. The one that got furthest is the one that was meant.
    start = path_in(data, details[0]["loc"])
    rivals = (d for d in details if path_in(data, d["loc"])[: len(start)] == start)
    detail = max(rivals, key=lambda d: (len(path_in(data, d["loc"])), d["type"] == "value_error"))
    path = path_in(data, detail["loc"])
    cause = detail.get("ctx", {}).get("error")
    below = cause.path if isinstance(cause, FieldError) else ()
    return _about(data, path, _sentence(detail, path)), (*path, *below)


def validated(model: type[M], data: object, place: Callable[[KeyPath], str]) -> M:
    """The data as an instance of the model. `place` says where in the file the keys of a problem lead."""
    try:
        return model.model_validate(data)
    except ValidationError as error:
        message, path = explain(error, model, data)
        raise InputError(f"{place(path)}: {message}") from None


def path_in(data: Any, location: Iterable[str | int]) -> KeyPath:
    """The parts of a pydantic location that are in the data. The rest name a union's branches."""
    path: list[str | int] = []
    for part in location:
        in_list = isinstance(data, list | tuple) and isinstance(part, int) and part < len(data)
        if in_list or (isinstance(data, dict) and part in data):
            data = data[part]
            path.append(part)
    return tuple(path)


def value_at(data: Any, path: KeyPath) -> Any:
    for part in path:
        data = data[part]
    return data


def nearest(word: str, choices: Iterable[str]) -> str | None:
    """The choice that `word` is likely a misspelling of."""
    by_spelling = {choice.casefold(): choice for choice in choices}
    matches = get_close_matches(word[:100].casefold(), by_spelling, n=1, cutoff=_LIKENESS)
    return by_spelling[matches[0]] if matches else None


def _keys_at(model: type[BaseModel], location: Sequence[str | int]) -> dict[str, Any]:
    keys = _keys_of(model)
    for part in location:
        if part in keys:
            keys = _keys_of(keys[str(part)])
    return keys


def _keys_of(annotation: Any) -> dict[str, Any]:
    """The keys of every model that a type can hold, each with its own type."""
    if isinstance(annotation, type) and not get_args(annotation) and issubclass(annotation, BaseModel):
        return {field.alias or name: field.annotation for name, field in annotation.model_fields.items()}
    return {key: kind for argument in get_args(annotation) for key, kind in _keys_of(argument).items()}


def _unknown_key(key: str, known: Iterable[str], given: object) -> str:
    if ":" in key:
        return f"put a space after the colon of {key.partition(':')[0][:60]!r}."
    if isinstance(given, dict) and given.get(key, "") is None:
        if any(_SECRET.search(other) for other in given):
            return "a key has no value. Put text that holds a comma in quotes."
        if key[:1].isdigit():
            return f"a comma splits a number before {key[:60]}. Write numbers like 1200.5."
    unused = [name for name in known if not (isinstance(given, dict) and name in given)]
    if meant := nearest(key, unused):
        return f"unknown key {key[:60]!r}. Did you mean {meant}?"
    return f"unknown key {key[:60]!r}. The keys here are {', '.join(known)}."


def _sentence(detail: ErrorDetails, path: KeyPath) -> str:
    kind, context, value = detail["type"], detail.get("ctx", {}), detail["input"]
    if kind == "missing":
        last = detail["loc"][-1]
        return f"{last} is missing. Add it." if isinstance(last, str) else f"entry {last + 1} is missing."
    if kind == "extra_forbidden":
        return "this key does not go with the others here. Remove it."
    if kind in ("value_error", "assertion_error"):
        message = str(context.get("error", detail["msg"]))
        return message if message.endswith((".", "?")) else f"{message}."
    try:
        expected = _EXPECTED[_OF_ANY_TYPE.sub("", kind)].format(**context)
    except (KeyError, TypeError, ValueError):
        return f"{detail['msg'][:1].lower()}{detail['msg'][1:].rstrip('.')}."
    if kind in ("too_short", "too_long"):
        one = expected.endswith(" 1")
        return f"expected {expected} {'entry' if one else 'entries'}, found {len(value):,}."
    if any(_SECRET.search(str(part)) for part in path):
        return f"expected {expected}."
    advice = " Write a plain number like 1200.5." if kind == "float_parsing" else ""
    return f"expected {expected}, found {_shown(value)}.{advice}"


def _shown(value: object) -> str:
    if value is None:
        return "nothing"
    if isinstance(value, dict | list | tuple):
        return "keys and values" if isinstance(value, dict) else "a list"
    if isinstance(value, str):
        # An address or a mistyped line can carry a password.
        return "text" if "@" in value or _SECRET.search(value) else repr(value[:60])
    return str(value).lower()[:60]


def _about(data: Any, path: KeyPath, message: str) -> str:
    """The message, after its place in the user's words: `unit G3, fuel 2, linear` or `load.profile`."""
    names: list[str] = []
    after_key = False
    for part in path:
        data = data[part]
        if isinstance(part, str):
            name = part[:60] if part.isprintable() else repr(part[:60])
            names.append(f"{names.pop()}.{name}" if after_key else name)
        elif after_key and names[-1].endswith("s"):
            names.append(f"{names.pop()[:-1]} {_id_of(data) or f'number {part + 1}'}")
        else:
            names.append(f"entry {part + 1}")
        after_key = isinstance(part, str)
    return f"{', '.join(names)}: {message}" if names else message


def _id_of(item: object) -> str | None:
    label = item.get("id") if isinstance(item, dict) else None
    return str(label)[:64] if isinstance(label, str | int | float) and is_printable(str(label)) else None
