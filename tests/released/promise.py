"""What release 1 gave, and whether today's release still gives all of it. Additions break no promise."""

import json
import math

from tests.released.observe import RELEASE_1


def released(name):
    return json.loads((RELEASE_1 / "expected" / f"{name}.json").read_text("utf-8"))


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
