"""The releases that are held: where each one's files are kept, and its code from the git history."""

import io
import json
import subprocess
import sys
import tarfile
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

import yaml

ROOT = Path(__file__).parents[2]
PACKAGES = ("meritmesh", "broker", "unit_node", "controller", "scenarios")
ENTRY_POINTS = {"meritmesh": "controller.cli.main", "meritmesh-node": "unit_node.daemon"}


@dataclass(frozen=True)
class Release:
    name: str
    commit: str

    def __str__(self):
        return self.name

    @property
    def files(self):
        return Path(__file__).with_name(self.name)

    @cached_property
    def questions(self):
        return yaml.safe_load((self.files / "questions.yaml").read_text("utf-8"))

    def expected(self, name):
        """What the release itself gave, when `capture` asked it."""
        return json.loads((self.files / "expected" / f"{name}.json").read_text("utf-8"))


RELEASES = (FIRST, SECOND) = (Release("release1", "2ce23c7"), Release("release2", "b7204d9"))


def extract(commit, folder):
    """Write a commit's packages into the folder. Raises `LookupError` if git does not have it."""
    archive = subprocess.run(["git", "archive", commit, *PACKAGES], cwd=ROOT, capture_output=True)
    if archive.returncode:
        raise LookupError(f"the git history lacks {commit}. `git fetch --unshallow` brings a release")
    with tarfile.open(fileobj=io.BytesIO(archive.stdout)) as files:
        files.extractall(folder, filter="data")
    return folder


def python_in(tree, script):
    """The words that run a script on the packages in this folder, whichever are installed."""
    choose = f"import sys; sys.path.insert(0, {str(tree)!r}); import meritmesh"
    check = f"assert meritmesh.__file__.startswith({str(tree)!r})"
    # A replay's nodes are processes of their own.
    inherit = f"import os; os.environ['PYTHONPATH'] = {str(tree)!r}"
    return [sys.executable, "-P", "-c", "\n".join([choose, check, inherit, script])]


def program_in(tree, name):
    return python_in(tree, f"from {ENTRY_POINTS[name]} import main; sys.exit(main())")
