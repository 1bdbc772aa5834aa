"""A run's folder: claiming it, and writing whole files into it."""

import json
import os
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any, TextIO

import yaml

from controller.historian.schema import DATABASE, REPORT, SCENARIO
from meritmesh.errors import InputError
from meritmesh.files.case_writer import represent_text


@contextmanager
def refusing(problem: str, remedy: str = "Name another folder.") -> Iterator[None]:
    """Tell an error of the system as `InputError`, with its cause between the problem and the remedy."""
    try:
        yield
    except OSError as error:
        raise InputError(f"{problem}: {error.strerror}. {remedy}") from error


def claim(folder: Path, resume: bool) -> bool:
    """Make the folder and its empty database, never over another run. False if a site's is already there."""
    path = folder / DATABASE
    with refusing(f"cannot record in {folder}"):
        folder.mkdir(parents=True, exist_ok=True)
        if path.exists():
            if resume:
                return False
            raise InputError(f"{folder} already holds a run, which is never overwritten. Name a new folder.")
        for name in () if resume else (SCENARIO, REPORT):
            if os.path.lexists(folder / name):
                raise InputError(f"the run would overwrite {folder / name}. Name a new folder.")
        path.touch(exist_ok=False)
    return True


@contextmanager
def replacing(path: Path, encoding: str = "utf-8") -> Iterator[TextIO]:
    """A file that takes the place of `path` once it is whole, so that a failure leaves the old one."""
    partial = path.with_name(f".{path.name}.{os.getpid()}")
    try:
        with partial.open("w", encoding=encoding, newline="") as file:
            yield file
        partial.replace(path)
    finally:
        partial.unlink(missing_ok=True)


def write_scenario(folder: Path, document: dict[str, Any]) -> None:
    # libyaml, where PyYAML has it, is several times faster on a long load profile.
    dumper: Any = type("Dumper", (getattr(yaml, "CSafeDumper", yaml.SafeDumper),), {})
    dumper.add_representer(str, represent_text)
    plain = json.loads(json.dumps(document))  # No tuples, and no shared parts to become anchors.
    with replacing(folder / SCENARIO) as file:
        yaml.dump(
            plain, file, dumper, sort_keys=False, allow_unicode=True, default_flow_style=None, width=110
        )
