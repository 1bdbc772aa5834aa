"""The one place that opens users' files and turns their bytes into text."""

import codecs
import json
import re
from pathlib import Path

from meritmesh.errors import InputError
from meritmesh.files.code_pages import CodePage, guess_code_page

_MARKS = (codecs.BOM_UTF8, codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE, codecs.BOM_UTF32_BE)
_STRAY_BYTE = re.compile("[\udc80-\udcff]")
_SAMPLE_BYTES = 4096


def read_bytes(path: Path, limit_bytes: int) -> bytes:
    """The file's content, unless it is larger than the limit."""
    try:
        with path.open("rb") as file:
            data = file.read(limit_bytes + 1)
    except IsADirectoryError:
        raise InputError(f"{path}: this is a folder. Name a file in it.") from None
    except FileNotFoundError:
        raise InputError(f"{path}: there is no such file. Check the name and the folder.") from None
    except OSError as error:
        raise InputError(f"{path}: the file cannot be read: {error.strerror}.") from None
    except ValueError:
        raise InputError(f"{str(path)!r} cannot be the name of a file.") from None
    if len(data) > limit_bytes:
        raise InputError(f"{path}: the file is larger than the limit of {limit_bytes / 1e6:g} MB.")
    return data


def read_text(path: Path, limit_bytes: int, encoding: str | None = None) -> str:
    """The file's text, whatever its encoding, with every line ending in a line feed."""
    return decode(read_bytes(path, limit_bytes), str(path), encoding)[0]


def decode(data: bytes, name: str, chosen: str | None = None) -> tuple[str, CodePage | None]:
    """Text with no byte-order mark and with line feeds alone, and its code page if that was guessed.

    `name` is the file's, for errors. A byte-order mark counts for more than the `chosen` encoding.
    """
    # The json module tells the marks apart.
    marked = json.detect_encoding(data).removesuffix("-sig") if data.startswith(_MARKS) else None
    encoding, guess = marked or _wide_encoding(data) or chosen, None
    if encoding is None and b"\0" in data:
        raise _not_text(name)
    try:
        text = data.decode(encoding or "utf-8")
    except UnicodeError as error:
        at = f" at byte {error.start:,}" if isinstance(error, UnicodeDecodeError) else ""
        if encoding is None:
            text, guess = _legacy_text(data)
        elif encoding == chosen and not marked:
            raise InputError(f"{name}: the text is not {chosen}{at}. Name another encoding.") from None
        else:
            raise InputError(
                f"{name}: the file starts as {encoding.upper()}, but is damaged{at}. Save it again as UTF-8."
            ) from None
    if "\0" in text:
        raise _not_text(name)
    # DOS programs end a file with Ctrl-Z.
    return text.lstrip("\ufeff").removesuffix("\x1a").replace("\r\n", "\n").replace("\r", "\n"), guess


def _not_text(name: str) -> InputError:
    return InputError(f"{name}: this is not a text file. Save it as plain text, in UTF-8.")


def _wide_encoding(data: bytes) -> str | None:
    """UTF-16 or UTF-32 without a mark, from where the zero bytes of digits and Latin letters fall."""
    sample = data[:_SAMPLE_BYTES]
    shape = "".join("0" if 2 * sample[n::4].count(0) > len(sample[n::4]) else "x" for n in range(4))
    return {"x000": "utf-32-le", "000x": "utf-32-be", "x0x0": "utf-16-le", "0x0x": "utf-16-be"}.get(shape)


def _legacy_text(data: bytes) -> tuple[str, CodePage | None]:
    """Text in a code page, or UTF-8 into which a few such characters were pasted."""
    text, page = data.decode("utf-8", errors="surrogateescape"), guess_code_page(data)
    sample = re.sub(r"[\x00-\x7f]+", "", text)[:_SAMPLE_BYTES]
    # Chinese and Korean bytes are often valid UTF-8 by chance, so known words count for more.
    if page.has_known_words or 2 * len(_STRAY_BYTE.findall(sample)) >= len(sample):
        return data.decode(page.name, errors="replace"), page
    return _STRAY_BYTE.sub(lambda byte: bytes([ord(byte[0]) & 0xFF]).decode("cp1252", "replace"), text), None
