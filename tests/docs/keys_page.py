"""docs/keys.md, made from the models of the file formats. `python -m tests.docs.keys_page` writes it."""

import json
import re
from collections.abc import Iterator
from importlib import import_module
from pathlib import Path
from typing import Annotated, Any, Literal, get_args, get_origin

from pydantic import BaseModel, TypeAdapter
from pydantic.fields import FieldInfo

from controller.cli.schema import MODELS
from meritmesh.files.scenario_format import DispatchKeys

PAGE = Path(__file__).parents[2] / "docs" / "keys.md"
OPENING = """\
# Keys

<!-- Made from the models by `python -m tests.docs.keys_page`. Edit the descriptions there. -->

These are the keys of a [case](#case), a [scenario](#scenario), a [node](#node) with its
[plant driver](#nodeplant), and a [controller](#controller). Defaults are in brackets.

A power, an energy or a price may carry its unit: `400 kW`, `3 MWh`, `0.31 $/kWh`. A bare number is in MW,
MWh or $/MWh. A time needs its unit, as in `30s` or `1h30m`, unless the key ends in `_s`. A relative path
starts at the file's folder.

`meritmesh check FILE` checks a file. `meritmesh schema case` prints a [JSON Schema](schemas/) for editors."""

ModelType = type[BaseModel]


def anchor(heading: str) -> str:
    """As GitHub makes it."""
    return re.sub(r"[^\w\- ]", "", heading.lower()).replace(" ", "-")


def page() -> str:
    headings: dict[ModelType, str] = {}
    for kind, (module, name) in MODELS.items():
        _name_models(getattr(import_module(module), name), kind, headings)
    listed: dict[str, str] = {}
    return "\n\n".join([OPENING, *(_section(model, headings, listed) for model in headings)]) + "\n"


def _fields(model: ModelType) -> list[tuple[str, FieldInfo]]:
    """The keys that a file must have come first, and those that it shares with another kind of file last."""
    shared = DispatchKeys.model_fields if issubclass(model, DispatchKeys) else {}
    return sorted(model.model_fields.items(), key=lambda item: (not item[1].is_required(), item[0] in shared))


def _name_models(model: ModelType, path: str, headings: dict[ModelType, str]) -> None:
    """Each model is headed by the first path of keys that reaches it, and a driver also by its name."""
    if model in headings:
        return
    model.model_rebuild()
    driver = model.model_fields.get("driver")
    headings[model] = path if driver is None or driver.is_required() else f"{path} ({driver.default})"
    for key, field in _fields(model):
        for inner in _models_in(field):
            _name_models(inner, f"{path}.{field.alias or key}", headings)


def _section(model: ModelType, headings: dict[ModelType, str], listed: dict[str, str]) -> str:
    """`listed` has the heading under which each entry stands, so that none is written twice."""
    heading, entries = headings[model], []
    repeated: dict[str, list[str]] = {}
    for name, field in _fields(model):
        if name == "driver" and not field.is_required():
            continue
        assert field.description, f"{model.__name__}.{name} has no description"
        entry = _entry(field.alias or name, field, headings)
        if listed.setdefault(entry, heading) == heading:
            entries.append(entry)
        else:
            repeated.setdefault(listed[entry], []).append(f"`{field.alias or name}`")
    bases = {headings.get(base) for base in model.__mro__}
    for first, keys in repeated.items():
        named = "The other keys" if first in bases else ", ".join(keys)
        entries.append(f"- {named}: see [{first}](#{anchor(first)}).")
    return f"{'##' if heading in MODELS else '###'} {heading}\n\n" + "\n".join(entries)


def _entry(key: str, field: FieldInfo, headings: dict[ModelType, str]) -> str:
    inner = _models_in(field)
    name = f"[`{key}`](#{anchor(headings[inner[0]])})" if inner else f"`{key}`"
    text = " ".join(str(field.description).split())
    choices = [each for each in _leaves(field.annotation) if isinstance(each, str | int)]
    if len(choices) > 1 and not all(re.search(rf"\b{re.escape(str(each))}\b", text) for each in choices):
        text += f" One of {', '.join(f'`{each}`' for each in choices)}."
    return f"- {name}{_default(field)}: {text}"


def _default(field: FieldInfo) -> str:
    if field.is_required():
        return " (required)"
    if field.default_factory or field.default in (None, ()) or isinstance(field.default, BaseModel):
        return ""
    # The field's own type writes the value as a file would: 300.0 seconds as 5m.
    written = TypeAdapter(Annotated[field.annotation, *field.metadata, None]).dump_python(
        field.default, mode="json"
    )
    return f" (`{written if isinstance(written, str) else json.dumps(written).removesuffix('.0')}`)"


def _models_in(field: FieldInfo) -> list[ModelType]:
    """A base comes before its subclasses, so that the keys which they share stand under it."""
    models = [
        each for each in _leaves(field.annotation) if isinstance(each, type) and issubclass(each, BaseModel)
    ]
    return sorted(models, key=lambda model: not all(issubclass(other, model) for other in models))


def _leaves(annotation: Any) -> Iterator[Any]:
    """The plain types in an annotation, and the values of its literals."""
    inner = get_args(annotation)
    if get_origin(annotation) is Literal:
        yield from inner
    elif not inner:
        yield annotation
    else:
        for each in inner[:1] if get_origin(annotation) is Annotated else inner:
            yield from _leaves(each)


if __name__ == "__main__":
    PAGE.write_text(page(), encoding="utf-8")
