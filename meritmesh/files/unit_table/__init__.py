"""Unit tables as people type them from papers: a row for each unit or fuel, in CSV, TSV or xlsx."""

from typing import Literal

AIs = Literal["quadratic", "constant"]
"""Which coefficient the column `a` holds."""
