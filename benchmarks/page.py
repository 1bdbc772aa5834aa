"""The generated blocks of docs/benchmarks.md. Each ends with a checksum, so that an edit by hand shows."""

import re
import zlib
from pathlib import Path

PAGE = Path(__file__).parents[1] / "docs" / "benchmarks.md"
BLOCK = re.compile(r"<!-- (?P<name>\w+) -->\n(?P<tables>.*?)<!-- /(?P=name) ?\w* -->", re.DOTALL)


def block(name: str, tables: str) -> str:
    text = tables.strip()
    return f"<!-- {name} -->\n{text}\n\n<!-- /{name} {zlib.crc32(text.encode()):08x} -->"


def write_block(name: str, tables: str) -> None:
    """A benchmark with no block on the page is only quoted there, and changes nothing."""
    page = PAGE.read_text(encoding="utf-8")
    page = BLOCK.sub(lambda found: block(name, tables) if found["name"] == name else found[0], page)
    PAGE.write_text(page, encoding="utf-8")
