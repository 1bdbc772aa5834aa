"""A case as the text of a file that is pleasant to edit and loads back equal."""

import json
import re
from typing import Any

import yaml

from meritmesh.case import Case

_NEEDS_NO_QUOTES = re.compile(r"[^\W\d][\w .-]*|(\d+[hms])+")
_FIRST_KEYS = ("fuel", "from", "to")
_NO_WRAPPING = 1_000_000


def case_as_yaml(case: Case) -> str:
    return as_yaml(_data(case))


def as_yaml(data: dict[str, Any]) -> str:
    """Keys and values in the same style, for other files that people edit."""
    text: str = yaml.dump(
        _tidied(data),
        Dumper=_Dumper,
        sort_keys=False,
        default_flow_style=None,
        allow_unicode=True,
        width=_NO_WRAPPING,
    )
    return text


def case_as_json(case: Case) -> str:
    return json.dumps(_data(case), indent=2, ensure_ascii=False) + "\n"


def _data(case: Case) -> dict[str, Any]:
    data: dict[str, Any] = _tidied(case.model_dump(mode="json", by_alias=True, exclude_defaults=True))
    for unit in data["units"]:
        if "fuels" in unit:
            unit["fuels"] = [{key: f[key] for key in _FIRST_KEYS if key in f} | f for f in unit["fuels"]]
    return {"format": case.format} | data


def _tidied(value: Any) -> Any:
    """Lists for tuples, and 100 for 100.0."""
    if isinstance(value, dict):
        return {key: _tidied(item) for key, item in value.items()}
    if isinstance(value, tuple | list):
        return [_tidied(item) for item in value]
    return int(value) if isinstance(value, float) and value.is_integer() else value


class _Dumper(yaml.SafeDumper):
    def increase_indent(self, flow: bool = False, indentless: bool = False) -> None:
        super().increase_indent(flow, indentless=False)


def represent_text(dumper: yaml.SafeDumper, text: str) -> yaml.Node:
    """PyYAML leaves `1e5` and `09` bare, which YAML 1.2 reads as numbers."""
    style = None if _NEEDS_NO_QUOTES.fullmatch(text) else '"'
    return dumper.represent_scalar("tag:yaml.org,2002:str", text, style)


_Dumper.add_representer(str, represent_text)
