"""meritmesh schema: the JSON Schema of a file format, for editors."""

import json
from importlib import import_module
from typing import Annotated, Any

import typer

from meritmesh.errors import InputError

MODELS = {
    "case": ("meritmesh.case", "Case"),
    "scenario": ("meritmesh.files.scenario_format", "Scenario"),
    "node": ("unit_node.config", "NodeConfig"),
    "controller": ("controller.site.config", "ControllerConfig"),
}
_BOUNDS = {"ge": "minimum", "gt": "exclusiveMinimum", "le": "maximum", "lt": "exclusiveMaximum"}


def schema(kind: Annotated[str, typer.Argument(help=f"One of: {', '.join(MODELS)}.")]) -> None:
    """Print the JSON Schema with which an editor checks and completes a file.

    \b
    Examples:
      meritmesh schema case > case.schema.json
      meritmesh schema scenario > scenario.schema.json
    """
    if kind not in MODELS:
        raise InputError(f"There is no schema {kind!r}. Choose one of: {', '.join(MODELS)}.")
    print(json.dumps(json_schema(kind), indent=2))


def json_schema(kind: str) -> dict[str, Any]:
    module, name = MODELS[kind]
    described = getattr(import_module(module), name).model_json_schema()
    described["properties"]["$schema"] = {"type": "string", "description": "The path of this schema."}
    tidied: dict[str, Any] = json.loads(json.dumps(described), object_hook=_tidied)
    return {"$schema": "https://json-schema.org/draft/2020-12/schema", "title": f"meritmesh {kind}"} | tidied


def _tidied(schema: dict[str, Any]) -> dict[str, Any]:
    """Pydantic's titles only repeat the keys, and it leaves some bounds under its own names."""
    return {
        _BOUNDS.get(key, key) if isinstance(value, int | float) else key: value
        for key, value in schema.items()
        if not (key == "title" and isinstance(value, str))
    }
