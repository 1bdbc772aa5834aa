"""A YAML or JSON file, validated against a model, with errors that name the line."""

from collections.abc import Mapping
from copy import copy
from functools import cached_property
from pathlib import Path
from typing import Any, get_args

import yaml
from pydantic import BaseModel, ValidationError

from meritmesh.errors import InputError
from meritmesh.files.code_pages import CodePage
from meritmesh.files.problems import KeyPath, M, explain, path_in, value_at
from meritmesh.files.syntax import Loader, json_as_yaml, parse_json, parse_yaml
from meritmesh.files.text import decode, read_bytes
from meritmesh.limits import MAX_DOCUMENT_BYTES

_TOO_MANY_TO_SORT = 100_000


def read_document(path: Path, encoding: str | None = None) -> "Document":
    """Read a file of keys and values: JSON if its name ends in .json, else YAML."""
    return Document(path, *decode(read_bytes(path, MAX_DOCUMENT_BYTES), str(path), encoding))


class Document:
    """The keys and values of one file, and the lines that they stand on."""

    def __init__(self, path: Path, text: str, code_page: CodePage | None = None) -> None:
        self.path = path
        guessed = code_page and code_page.note("save the file as UTF-8")
        self.notes = [f"{path}: the encoding is {guessed}"] if guessed else []
        self._text = text
        self._is_json = path.suffix.lower() == ".json"
        data = (parse_json if self._is_json else parse_yaml)(text, str(path))
        if data is None:
            raise InputError(f"{path}: the file is empty.")
        if not isinstance(data, dict):
            found = "a list" if isinstance(data, list) else "plain text"
            raise self.error(f"expected keys and values, such as `format: 1`, but found {found}.")
        data.pop("$schema", None)  # Editors read it.
        self.data: dict[str, Any] = data
        self._given: frozenset[str] = frozenset()

    def with_keys(self, keys: Mapping[str, Any]) -> "Document":
        """The same file, with these keys in place of its own. An error in one of them names no line."""
        changed = copy(self)
        changed.data, changed._given = {**self.data, **keys}, self._given.union(keys)
        return changed

    def validate(self, model: type[M]) -> M:
        """The data as an instance of the model, or an InputError for its first problem."""
        self._check_format(model)
        data: object = self.data
        while True:
            try:
                return model.model_validate(data)
            except ValidationError as error:
                if error.error_count() > _TOO_MANY_TO_SORT:
                    problem = f"{error.error_count():,} values are wrong."
                    raise InputError(f"{self.path}: {problem} Is this the right kind of file?") from None
                spellings = self._wanted_as_text(error, data)
                if not spellings:
                    message, path = explain(error, model, data)
                    raise self.error(message, *path) from None
            data = _replaced(data, spellings)

    def error(self, message: str, *path: str | int) -> InputError:
        """An error at the line to which these keys and indices lead, or as near to it as they do."""
        if path and path[0] in self._given:
            return InputError(f"{self.path}, with {path[0]} as it was given: {message}")
        line, _ = self._find(path)
        return InputError(f"{self.path}:{line}: {message}")

    def _check_format(self, model: type[BaseModel]) -> None:
        field, version = model.model_fields.get("format"), self.data.get("format")
        known = [v for v in get_args(field.annotation) if isinstance(v, int)] if field else []
        if known and isinstance(version, int) and version > max(known):
            problem = f"the file has format {version}, and this meritmesh reads format {max(known)}."
            raise self.error(f"{problem} Upgrade meritmesh.", "format")

    def _wanted_as_text(self, error: ValidationError, data: object) -> dict[KeyPath, str]:
        """What was typed wherever the model wants text but got a number, `true` or `null`."""
        spellings = {}
        for detail in error.errors(include_url=False):
            if detail["type"] not in ("string_type", "path_type"):
                continue
            path = path_in(data, detail["loc"])
            value = value_at(data, path)
            if value is None or isinstance(value, bool):
                node = None if self._is_json else self._find(path)[1]
                if isinstance(node, yaml.ScalarNode) and node.value:
                    spellings[path] = node.value
            elif isinstance(value, int | float):
                spellings[path] = str(value)
        return spellings

    @cached_property
    def _tree(self) -> yaml.Node | None:
        """The text parsed again with its positions, which only an error needs."""
        try:
            trees = yaml.compose_all(json_as_yaml(self._text) if self._is_json else self._text, Loader)
            return next((tree for tree in trees if tree.value != ""), None)
        except yaml.YAMLError:
            return None

    def _find(self, path: KeyPath) -> tuple[int, yaml.Node | None]:
        node = self._tree
        line = node.start_mark.line if node else 0
        for part in path:
            start, node = _child(node, part)
            if start is None:
                break
            line = start.start_mark.line
        return line + 1, node


def _child(node: yaml.Node | None, part: str | int) -> tuple[yaml.Node | None, yaml.Node | None]:
    """The node that starts an entry (its key, if it has one), and the entry's value."""
    if isinstance(node, yaml.SequenceNode) and isinstance(part, int) and part < len(node.value):
        return node.value[part], node.value[part]
    if isinstance(node, yaml.MappingNode):
        for key, value in node.value:
            if key.value == str(part):
                return key, value
        for key, value in node.value:
            if key.value == "<<":
                for base in value.value if isinstance(value, yaml.SequenceNode) else [value]:
                    if (found := _child(base, part))[0]:
                        return found
    return None, None


def _replaced(data: Any, values: dict[KeyPath, str]) -> Any:
    """A copy with new values at these paths. The original stays whole, as aliases share its parts."""
    if () in values:
        return values[()]
    below: dict[str | int, dict[KeyPath, str]] = {}
    for path, value in values.items():
        below.setdefault(path[0], {})[path[1:]] = value
    fresh = data.copy()
    for part, inner in below.items():
        fresh[part] = _replaced(data[part], inner)
    return fresh
