"""Whether today's release still gives all that an earlier one gave. Additions break no promise."""

import math

import pytest

from tests.released.releases import RELEASES

each_release = pytest.mark.parametrize("release", RELEASES, ids=str)


def each_answer(name):
    """Runs a test on each `question` of this kind that a release was asked, with its `old` answer."""
    answers = [
        pytest.param(release, question, old, id=f"{release}-{question}")
        for release in RELEASES
        if (release.files / "expected" / f"{name}.json").exists()
        for question, old in release.expected(name).items()
    ]
    assert answers, f"no release has {name}.json"
    return pytest.mark.parametrize(("release", "question", "old"), answers)


def losses(old, new, place=""):
    """Where `new` lacks or changes something of `old`. It may have more keys, and keys may be attributes."""
    if isinstance(old, dict):
        found = []
        for key, value in old.items():
            if key in new if isinstance(new, dict) else hasattr(new, key):
                found += losses(
                    value, new[key] if isinstance(new, dict) else getattr(new, key), f"{place}.{key}"
                )
            else:
                found.append(f"{place}.{key} is gone")
        return found
    if isinstance(old, list) and isinstance(new, list | tuple) and len(old) == len(new):
        return [
            loss
            for i, pair in enumerate(zip(old, new, strict=True))
            for loss in losses(*pair, f"{place}[{i}]")
        ]
    if isinstance(old, float) and isinstance(new, int | float) and math.isclose(old, new, rel_tol=1e-12):
        return []
    return [] if old == new else [f"{place} was {old!r}, and is {new!r}"]


def missing(old, new):
    return sorted(set(old) - set(new))
