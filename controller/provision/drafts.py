"""Files that provisioning writes and people then edit. Writing one again changes only what has to change."""

import json
import re
from collections.abc import Iterator, Mapping
from contextlib import suppress
from dataclasses import dataclass, field
from difflib import SequenceMatcher
from functools import cache
from pathlib import Path
from textwrap import indent
from typing import Any

import yaml
from pydantic import BaseModel, TypeAdapter, ValidationError

from meritmesh.errors import InputError
from meritmesh.files.case_writer import as_yaml
from meritmesh.files.document import Document
from meritmesh.files.syntax import Loader

Keys = tuple[str, ...]
"""The keys that lead from the top of a file to one value."""


@dataclass(frozen=True, slots=True)
class Draft:
    """A new file is `head`, the `parts` and `tail`. After that, head and tail are the user's."""

    parts: Mapping[str, str]
    """Runs of whole lines, by name."""
    head: str = ""
    tail: str = ""

    def text(self) -> str:
        return "".join([self.head, *self.parts.values(), self.tail])

    def record(self) -> dict[str, str]:
        """What the ledger keeps, and gives back to `merged` as `written`."""
        return dict(self.parts)

    def merged(self, present: str, written: Mapping[str, str], path: Path) -> str:
        """The `present` text, with each part that differs from how it was `written` brought up to date."""
        text = f"\n{present}" if present.endswith("\n") else f"\n{present}\n"
        changed = False
        for name in {**written, **self.parts}:
            old, new = written.get(name, ""), self.parts.get(name, "")
            if old == new:
                continue
            has_old, has_new = (bool(part) and f"\n{part}" in text for part in (old, new))
            if has_new and (not has_old or old in new):
                continue  # The user, or a run that was cut short, has made this change.
            if has_old:
                text = text.replace(f"\n{old}", f"\n{new}", 1)
            elif not old:
                text += new
            elif new or f"\n{old.partition(chr(10))[0]}\n" in text:
                raise _edited(path, name)
            changed = True
        return text[1:] if changed else present


def _edited(path: Path, name: str) -> InputError:
    return InputError(
        f"{path}: `{name}` has to change, and has been edited. Nothing was written. "
        "Move the file away, provision again, and repeat your edits in the new one."
    )


def entry(key: str, value: object) -> str:
    """One key in block style. Alone, a key with a plain value would be written in braces."""
    return as_yaml({key: value, "end": []}).removesuffix("end: []\n")


@dataclass(frozen=True, slots=True, kw_only=True)
class YamlDraft(Draft):
    """It is compared by its values, whatever its layout. Each part is the entry of one key at the top."""

    model: type[BaseModel]
    """It says which values are the same: 500ms and 0.5s, or a default and a key that is left out."""
    inner: Mapping[str, str] = field(default_factory=dict)
    """For a part that is shared with the user, the one key inside it that is provisioning's."""
    hints: Mapping[str, str] = field(default_factory=dict)
    """Comments that suggest a key, by that key. Each is added once, at the end."""

    def text(self) -> str:
        return "".join([self.head, *self.parts.values(), self.tail, *self.hints.values()])

    def record(self) -> dict[str, str]:
        return {**self.parts, **self.hints}

    def merged(self, present: str, written: Mapping[str, str], path: Path) -> str:
        text = present
        for name, part in self.parts.items():
            if part != written.get(name):
                text = self._updated(text, name, written.get(name, ""), path)
        for key, hint in self.hints.items():
            if key not in written and f"{key}:" not in text:
                text += hint if text.endswith("\n") else f"\n{hint}"
        return text

    def _updated(self, text: str, name: str, before: str, path: Path) -> str:
        keys = (name, self.inner[name]) if name in self.inner else (name,)
        data, wanted = Document(path, text).data, Document(path, self.parts[name]).data
        old = Document(path, before).data if before else {}
        meant, was_written, is_wanted = (self._meaning(each, keys) for each in (data, old, wanted))
        if is_wanted in (meant, was_written):
            return text
        if meant != was_written:
            raise _edited(path, name)
        updated = _Layout(text).with_value(keys, _plain(_value(old, keys)), _plain(_value(wanted, keys)))
        # An anchor or a merge key can tie other values to the text that was replaced.
        with suppress(ValueError):
            after = Document(path, updated).data
            if self._meaning(after, keys) == is_wanted and _without(after, keys) == _without(data, keys):
                return updated
        raise _edited(path, name)

    def _meaning(self, data: dict[str, Any], keys: Keys) -> object:
        value = _value(data, keys)
        if len(keys) > 1:
            return str(value)
        if keys[0] not in data:
            return self.model.model_fields[keys[0]].default
        try:
            return _reader(self.model, keys[0]).validate_python(value)
        except ValidationError:
            return value


@cache
def _reader(model: type[BaseModel], key: str) -> TypeAdapter[Any]:
    return TypeAdapter(model.model_fields[key].rebuild_annotation())


def _value(data: Any, keys: Keys) -> Any:
    for key in keys:
        data = data.get(key) if isinstance(data, dict) else None
    return data


def _plain(value: object) -> Any:
    """A copy whose numbers have forgotten their spelling, so that they can be written."""
    return json.loads(json.dumps(value))


def _without(data: Any, keys: Keys) -> Any:
    if not isinstance(data, dict):
        return data
    others = {key: value for key, value in data.items() if key != keys[0]}
    return (others, _without(data.get(keys[0]), keys[1:])) if keys[1:] else others


class _Layout:
    """A file's text, in which one value can be replaced while all else stays, comments included."""

    def __init__(self, text: str) -> None:
        self._text = text if text.endswith("\n") else f"{text}\n"
        self._line_starts = [0, *(found.end() for found in re.finditer("\n", self._text))]

    def with_value(self, keys: Keys, old: object, new: object) -> str:
        """The text with `new` at these keys, where a value that means the same as `old` stands now."""
        node: Any = next(tree for tree in yaml.compose_all(self._text, Loader) if tree.value != "")
        for name in keys:
            parent = node
            found = [pair for pair in parent.value if pair[0].value == name]
            if not found:
                return self._with_entry_added(parent, name, new)
            key, node = found[0]
        is_block_list = isinstance(node, yaml.SequenceNode) and not node.flow_style
        if is_block_list and isinstance(old, list) and isinstance(new, list) and new:
            return self._with_items(node.value, old, new)
        start, end = self._offset(key.start_mark), self._end(node)
        if parent.flow_style:
            return self._text[:start] + _in_flow(keys[-1], new) + self._text[end:]
        line_start = self._line_starts[key.start_mark.line]
        lines = "".join(self._comments(start, end)) + entry(keys[-1], new)
        lines = indent(lines, self._text[line_start:start]).removesuffix("\n")
        return self._text[:line_start] + lines + self._text[end:]

    def _with_entry_added(self, mapping: yaml.MappingNode, name: str, value: object) -> str:
        first = mapping.value[0][0].start_mark
        start = self._offset(first)
        margin = " " * first.column
        added = f"{_in_flow(name, value)}, " if mapping.flow_style else entry(name, value)
        return self._text[:start] + added.replace("\n", f"\n{margin}") + self._text[start:]

    def _with_items(self, items: list[yaml.Node], old: list[Any], new: list[Any]) -> str:
        """Only the items that differ are written, so the others keep their layout and their comments."""
        text = self._text
        first_dash = text.rindex("-", 0, self._offset(items[0].start_mark))
        edges = [text.rfind("\n", 0, first_dash) + 1]
        edges += [text.index("\n", self._end(item)) + 1 for item in items]
        margin = text[edges[0] : first_dash]
        steps = SequenceMatcher(None, list(map(repr, old)), list(map(repr, new)), autojunk=False)
        for step, first, last, new_first, new_last in reversed(steps.get_opcodes()):
            if step != "equal":
                start, end = edges[first], edges[last]
                lines = [*self._comments(start, end), *map(_item, new[new_first:new_last])]
                text = text[:start] + indent("".join(lines), margin) + text[end:]
        return text

    def _comments(self, start: int, end: int) -> Iterator[str]:
        """Those in a stretch of the text, each as a line of its own."""
        stretch = self._text[start:end]
        if "#" not in stretch:
            return
        scalars = (token for token in yaml.scan(self._text, Loader) if isinstance(token, yaml.ScalarToken))
        spans = [range(self._offset(token.start_mark), self._offset(token.end_mark)) for token in scalars]
        told_to = start
        for mark in (start + found.start() for found in re.finditer("#", stretch)):
            if mark >= told_to and not any(mark in span for span in spans):
                told_to = self._text.index("\n", mark) + 1
                yield self._text[mark:told_to]

    def _end(self, node: yaml.Node) -> int:
        """The parser's own mark for the end of a block lies beyond the comments that follow it."""
        while isinstance(node, yaml.CollectionNode) and not node.flow_style:
            node = node.value[-1][1] if isinstance(node, yaml.MappingNode) else node.value[-1]
        return self._offset(node.end_mark)

    def _offset(self, mark: Any) -> int:
        return int(self._line_starts[mark.line] + mark.column)


def _item(value: object) -> str:
    """One item of a block list. The empty list beside it keeps a plain value out of brackets."""
    lines = entry("items", [value, []]).splitlines(keepends=True)[1:-1]
    return "".join(line.removeprefix("  ") for line in lines)


def _in_flow(key: str, value: object) -> str:
    return json.dumps({key: value}, ensure_ascii=False)[1:-1]
