"""The cases and scenarios that ship with meritmesh, and how a name or a path leads to a file."""

import os
import re
from contextlib import suppress
from pathlib import Path

from meritmesh.errors import InputError
from meritmesh.files.problems import nearest

# The folder stands beside the package, in a checkout and in the wheel alike.
SCENARIOS = Path(__file__).resolve().parents[2] / "scenarios"
CASES = SCENARIOS / "cases"
PROFILES = SCENARIOS / "profiles"


def case_names() -> list[str]:
    return list(_by_name(CASES, ".json"))


def scenario_names() -> list[str]:
    return list(_by_name(SCENARIOS, ".yaml"))


def find_case(name_or_path: str | os.PathLike[str], beside: Path | None = None) -> Path:
    """The file with this path, or else the bundled case with this name.

    A relative path starts at `beside`: a folder, or the file that names the case.
    """
    folder = Path() if beside is None else beside if beside.is_dir() else beside.parent
    return _find("case", os.fspath(name_or_path), folder, _by_name(CASES, ".json"))


def find_copies(name_or_path: str | os.PathLike[str], beside: Path | None = None) -> tuple[Path, int]:
    """Like find_case, and how many copies the name asks for, as `chiang10x32` and `plant.yaml:x3` do."""
    try:
        return find_case(name_or_path, beside), 1
    except InputError:
        if found := re.fullmatch(r"(.+?):?x([0-9]{1,9})", os.fspath(name_or_path)):
            with suppress(InputError):
                return find_case(found[1], beside), int(found[2])
        raise


def find_scenario(name_or_path: str | os.PathLike[str]) -> Path:
    """The file with this path, or else the bundled scenario with this name."""
    return _find("scenario", os.fspath(name_or_path), Path(), _by_name(SCENARIOS, ".yaml"))


def _by_name(folder: Path, suffix: str) -> dict[str, Path]:
    return dict(sorted((path.stem, path) for path in folder.glob(f"*{suffix}")))


def _find(kind: str, name: str, folder: Path, bundled: dict[str, Path]) -> Path:
    if not name or "\0" in name:
        raise InputError(
            f"{name[:300]!r} cannot name a {kind}. Give a path, or one of: {', '.join(bundled)}."
        )
    # Unlike pathlib's, these functions take any text, be it too long or an unknown user's home.
    path = folder / os.path.expanduser(name)  # noqa: PTH111
    exists, is_folder = os.path.exists(path), os.path.isdir(path)  # noqa: PTH110, PTH112
    if exists and not is_folder:
        return path
    if name.casefold() in bundled:
        return bundled[name.casefold()]
    problem = "this is a folder" if is_folder else f"there is no such file or bundled {kind}"
    if meant := nearest(Path(name).stem, bundled):
        advice = f"Did you mean {meant}?"
    else:
        advice = f"Give the path of a {kind} file, or one of: {', '.join(bundled)}."
    shown = str(path) if name.isprintable() else repr(name)
    raise InputError(f"{shown[:300]}: {problem}. {advice}")
