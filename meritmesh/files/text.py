"""The one place that opens users' files and turns their bytes into text."""

import codecs
import re
from pathlib import Path

from meritmesh.errors import InputError

# UTF-32's little-endian mark begins with UTF-16's, so it comes first.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8"),
)
_CODE_PAGES = ["cp1252", "cp1250", "cp1251", "cp1253", "cp1254", "cp1257", "cp850", "mac_roman"]
_CODE_PAGES += ["cp932", "cp949", "gb18030", "big5"]
_STRAY_BYTE = re.compile("[\udc80-\udcff]")
_SAMPLE_BYTES = 4096


def read_bytes(path: Path, limit_bytes: int) -> bytes:
    """The file's content, unless it is larger than the limit."""
    try:
        if path.is_dir():
            raise InputError(f"{path}: this is a folder. Name a file in it.")
        with path.open("rb") as file:
            data = file.read(limit_bytes + 1)
    except FileNotFoundError:
        raise InputError(f"{path}: there is no such file. Check the name and the folder.") from None
    except OSError as error:
        raise InputError(f"{path}: the file cannot be read: {error.strerror}.") from None
    except InputError:
        raise
    except ValueError:
        raise InputError(f"{str(path)!r} cannot be the name of a file.") from None
    if len(data) > limit_bytes:
        raise InputError(f"{path}: the file is larger than the limit of {limit_bytes / 1e6:g} MB.")
    return data


def read_text(path: Path, limit_bytes: int) -> str:
    """The file's text, whatever its encoding, with every line ending in a line feed."""
    return decode(read_bytes(path, limit_bytes), str(path))


def decode(data: bytes, name: str) -> str:
    """Text with no byte-order mark and with line feeds alone. `name` is the file's, for errors."""
    encoding = _marked_encoding(data) or _wide_encoding(data)
    if encoding is None and b"\0" in data:
        raise _not_text(name)
    try:
        text = data.decode(encoding or "utf-8")
    except UnicodeDecodeError as error:
        if encoding:
            raise InputError(
                f"{name}: the file starts as {encoding.upper()}, but is damaged at byte {error.start:,}. "
                "Save it again as UTF-8."
            ) from None
        text = _legacy_text(data)
    if "\0" in text:
        raise _not_text(name)
    # DOS programs end a file with Ctrl-Z.
    return text.lstrip("\ufeff").removesuffix("\x1a").replace("\r\n", "\n").replace("\r", "\n")


def _not_text(name: str) -> InputError:
    return InputError(f"{name}: this is not a text file. Save it as plain text, in UTF-8.")


def _marked_encoding(data: bytes) -> str | None:
    return next((encoding for mark, encoding in _MARKS if data.startswith(mark)), None)


def _wide_encoding(data: bytes) -> str | None:
    """UTF-16 or UTF-32 without a mark, from where the zero bytes of digits and Latin letters fall."""
    sample = data[:_SAMPLE_BYTES]
    zeros = tuple(2 * sample[start::4].count(0) > len(sample[start::4]) for start in range(4))
    encodings: dict[tuple[bool, ...], str] = {
        (False, True, True, True): "utf-32-le",
        (True, True, True, False): "utf-32-be",
        (False, True, False, True): "utf-16-le",
        (True, False, True, False): "utf-16-be",
    }
    return encodings.get(zeros)


def _legacy_text(data: bytes) -> str:
    """Text in a code page, or UTF-8 into which a few such characters were pasted."""
    text = data.decode("utf-8", errors="surrogateescape")
    sample = re.sub(r"[\x00-\x7f]+", "", text)[:_SAMPLE_BYTES]
    if 2 * len(_STRAY_BYTE.findall(sample)) >= len(sample):
        return data.decode(_code_page(data), errors="replace")
    return _STRAY_BYTE.sub(lambda stray: bytes([ord(stray[0]) & 0xFF]).decode("cp1252", "replace"), text)


def _code_page(data: bytes) -> str:
    """The likeliest legacy code page. They all agree on digits, so a wrong guess can garble only names."""
    sample = b"\n".join([line for line in data.splitlines() if not line.isascii()][:200])[:_SAMPLE_BYTES]
    # A few accents are too little for statistics, and Western Windows is by far their commonest source.
    if not re.search(rb"[\x80-\xff]{4}|[\x81\x83\x87\x88\x8b\x8d\x8f\x90\x9b\x9d\x9f]", sample):
        return "cp1252"
    from charset_normalizer import from_bytes

    best = from_bytes(sample, cp_isolation=_CODE_PAGES).best()
    return best.encoding if best else "cp1252"
