"""Print the lowest version that pyproject.toml allows of each dependency, as pins for pip."""

import re
import sys
import tomllib
from pathlib import Path

LOWER_BOUND = re.compile(r"([\w.-]+)>=([\w.]+)(?:,<[\w.]+)?")

project = tomllib.loads((Path(__file__).parents[1] / "pyproject.toml").read_text(encoding="utf-8"))
for requirement in project["project"]["dependencies"]:
    bound = LOWER_BOUND.fullmatch(requirement)
    if bound is None:
        sys.exit(
            f"pyproject.toml: write {requirement} as NAME>=VERSION, so that its lowest version is tried."
        )
    print(f"{bound[1]}=={bound[2]}")
