"""A table's options as flags, made from the model that also serves Python and scenarios."""

import inspect
from collections.abc import Callable
from functools import wraps
from typing import Annotated, Any, get_origin

import typer
from pydantic.fields import FieldInfo

from meritmesh.errors import InputError
from meritmesh.files.table_options import TableOptions, flag

CommandFunction = Callable[..., None]

_METAVARS = {
    "a_is": "quadratic|constant",
    "date_order": "dmy|mdy|ymd",
    "decimal": ".|,",
    "encoding": "NAME",
    "ignore": "COLUMN",
    "lines": "RANGES",
    "missing": "TEXT",
    "sheet": "NAME",
    "unit": "UNIT",
    "column": "COLUMN",
    "step_minutes": "MINUTES",
    "sum_over": "COLUMN",
    "time_column": "COLUMN",
    "time_marks": "start|end",
    "timezone": "ZONE",
}
_PAIRS = {"where": "COLUMN=VALUE", "column": "FIELD=COLUMN"}
_ANY_CASE = ("date_order", "time_marks")


def with_table_flags(command: CommandFunction) -> CommandFunction:
    """Give a command a flag for each field of its keyword `options`, and hand it them as that model."""
    signature = inspect.signature(command)
    model: type[TableOptions] = signature.parameters["options"].annotation
    # The flags of the reader itself come before those that any table takes.
    keys = sorted(model.model_fields, key=lambda key: key in TableOptions.model_fields)

    @wraps(command)
    def with_options(**arguments: Any) -> None:
        given = {key: value for key in keys if (value := arguments.pop(key)) not in (None, [], ())}
        values = {key: _value(key, value) for key, value in given.items()}
        command(**arguments, options=model.of(values, as_flags=True))

    parameters = [each for each in signature.parameters.values() if each.name != "options"]
    parameters += [_parameter(key, model.model_fields[key]) for key in keys]
    # Typer reads both.
    vars(with_options)["__signature__"] = signature.replace(parameters=parameters)
    with_options.__annotations__ = {each.name: each.annotation for each in parameters}
    return with_options


def _parameter(key: str, field: FieldInfo) -> inspect.Parameter:
    kind: Any = str
    names, text, metavar = flag(key), field.description, _METAVARS.get(key)
    if field.annotation in (bool, bool | None):
        kind, names = bool, names if field.annotation is bool else f"{names}/{flag(f'no_{key}')}"
    elif (container := get_origin(field.annotation)) in (dict, tuple):
        kind, text = list[str], f"{text} May be repeated."
        metavar = _PAIRS[key] if container is dict else metavar
    annotation = Annotated[kind | None, typer.Option(names, help=text, metavar=metavar, show_default=False)]
    return inspect.Parameter(key, inspect.Parameter.KEYWORD_ONLY, default=None, annotation=annotation)


def _value(key: str, typed: Any) -> object:
    if key not in _PAIRS or isinstance(typed, str):
        return typed.lower() if key in _ANY_CASE else typed
    pairs: dict[str, list[str]] = {}
    for pair in typed:
        name, equals, value = pair.partition("=")
        if not equals:
            raise InputError(f"{flag(key, pair)} has no equals sign. Write it as {_PAIRS[key]}.")
        pairs.setdefault(name, []).append(value)
    if key == "where":
        return pairs
    for name in (name for name, values in pairs.items() if values[1:]):
        raise InputError(f"{flag(key)} gives {name[:60]!r} twice. Give it once, with A+B for a sum.")
    return {name: values[0] for name, values in pairs.items()}
