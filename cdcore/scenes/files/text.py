"""Text files as people save them."""

import codecs
import re
from pathlib import Path

from cdcore.scenes import limits

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_DECLARED = re.compile(rb"""\s*<\?xml[^>]*encoding\s*=\s*["']([\w.-]+)""")


def read_text(path: Path, most_bytes: int = limits.MOST_METADATA_BYTES) -> str:
    limits.check_bytes(path.name, path.stat().st_size, most_bytes, "Check that it is the right file.")
    return decode(path.read_bytes())


def decode(data: bytes) -> str:
    """By its byte-order mark; else as UTF-8, as the encoding that XML declares, or as Windows-1252."""
    return re.sub("\r\n?", "\n", _decode(data)).strip("\ufeff\0\x1a \t\n")


def _decode(data: bytes) -> str:
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return data.decode(encoding, "replace")
    if len(data) > 3 and data[:4].count(0) == 2:
        return data.decode("utf-16-le" if data[0] else "utf-16-be", "replace")
    declared = _DECLARED.match(data[:200])
    for encoding in ("utf-8", *([declared[1].decode()] if declared and b"16" not in declared[1] else [])):
        try:
            return data.decode(encoding)
        except (UnicodeError, LookupError):
            continue
    return data.decode("cp1252", "replace")
