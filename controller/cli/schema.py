"""meritmesh schema: the JSON Schema of a file format, for editors."""

import json
from importlib import import_module
from typing import Annotated, Any

import typer

from meritmesh.errors import InputError

MODELS = {
    "case": ("meritmesh.model.case", "Case"),
    "scenario": ("meritmesh.model.scenario", "Scenario"),
    "node": ("unit_node.config", "NodeConfig"),
    "controller": ("controller.site.config", "ControllerConfig"),
    "scenario": ("meritmesh.model.scenario", "Scenario"),
    "node": ("unit_node.config", "NodeConfig"),
    "controller": ("controller.site.config", "ControllerConfig"),
}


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
    described: dict[str, Any] = getattr(import_module(module), name).model_json_schema()
    described["properties"]["$schema"] = {"type": "string", "description": "The path of this schema."}
    return (
        {"$schema": "https://json-schema.org/draft/2020-12/schema"}
        | described
        | {"title": f"meritmesh {kind}"}
    )
