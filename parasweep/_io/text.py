"""A user's text: read in whichever encoding it was saved, and kept as text when written."""

import codecs
import re
from pathlib import Path

from parasweep.errors import InputError, located

# UTF-32 comes first, since its little-endian mark begins with that of UTF-16.
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32-le",
    codecs.BOM_UTF32_BE: "utf-32-be",
    codecs.BOM_UTF16_LE: "utf-16-le",
    codecs.BOM_UTF16_BE: "utf-16-be",
    codecs.BOM_UTF8: "utf-8",
}
# Without a mark, mostly-Latin text shows its encoding by which bytes in every four are zero.
_ZERO_PATTERNS = {
    (False, True, True, True): "utf-32-le",
    (True, True, True, False): "utf-32-be",
    (False, True, False, True): "utf-16-le",
    (True, False, True, False): "utf-16-be",
}
_CONTAINERS = {
    b"PK\x03\x04": "a spreadsheet or a ZIP archive",
    b"\xd0\xcf\x11\xe0": "an Excel or Word document",
    b"\x1f\x8b\x08": "a gzip archive",
    b"BZh91AY&SY": "a bzip2 archive",
    b"\xfd7zXZ\0": "an xz archive",
    b"\x28\xb5\x2f\xfd": "a Zstandard archive",
    b"ARROW1\0\0": "a Feather file",
    b"%PDF-": "a PDF document",
    b"{\\rtf": "a rich-text document",
}
_STAND_INS = {
    re.compile(rb"version https://(git-lfs|hawser)\.github\.com/spec/"): (
        "a Git LFS pointer, not the file itself. Fetch that with `git lfs pull`"
    ),
    re.compile(rb"[./]*(git/)?annex/objects/"): (
        "a git-annex pointer, not the file itself. Fetch that with `git annex get`"
    ),
    re.compile(rb"(\xef\xbb\xbf)?\s*<!doctype html", re.IGNORECASE): (
        "a web page, not the file itself. Download the raw file, or save the table as CSV"
    ),
}
_CONTROL_CHARACTERS = [chr(code) for code in range(32) if chr(code) not in "\t\n\v\f\r"]


def read_text(path: Path, max_bytes: int) -> str:
    """Read a file's text, with "\\n" for line ends. Errors name the file."""
    with located(path):
        return decode(read_bytes(path, max_bytes))


def read_bytes(path: Path, max_bytes: int) -> bytes:
    """Read a file's bytes. The caller names the file in errors."""
    if path.is_dir():
        raise InputError("this is a folder, not a file")
    try:
        with path.open("rb") as file:
            # A pipe has no size to ask for, so the read is limited as well.
            if path.stat().st_size <= max_bytes:
                data = file.read(max_bytes + 1)
                if len(data) <= max_bytes:
                    return data
    except FileNotFoundError:
        where = "" if path.is_absolute() else f" (relative paths start at {Path.cwd()})"
        raise InputError(f"no such file{where}") from None
    except OSError as error:
        raise InputError(f"cannot be read: {error.strerror}") from None
    raise InputError(f"the file is larger than the limit of {max_bytes:,} bytes")


def decode(data: bytes) -> str:
    """Decode UTF-8, UTF-16 or UTF-32, with or without a mark, and else Windows-1252."""
    refuse_containers(data)
    encoding = _unicode_encoding(data)
    try:
        text = data.decode(encoding or "utf-8")
    except UnicodeDecodeError as error:
        if encoding:
            raise InputError(
                f"the file starts as {encoding.upper()} but breaks off at byte {error.start}: "
                "it is truncated or damaged. Save it again as UTF-8"
            ) from None
        # Legacy code pages agree on ASCII, which holds all numbers, keys and separators.
        text = data.decode("cp1252", errors="replace")
    text = text.replace("\ufeff", "")
    if "\r" in text:
        text = text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")
    if "\x1a" in text:
        text = text.rstrip().rstrip("\x1a")
    if controls := [text.index(control) for control in _CONTROL_CHARACTERS if control in text]:
        line = text.count("\n", 0, min(controls)) + 1
        raise InputError(
            f"this is a binary or damaged file, not text: line {line} holds the control "
            f"character {text[min(controls)]!r}"
        )
    return text


def refuse_containers(data: bytes) -> None:
    """Name the formats that people mistake for plain text, and what a failed download leaves."""
    for start, what in _STAND_INS.items():
        if start.match(data, 0, 200):
            raise InputError(f"this is {what}")
    for signature, kind in _CONTAINERS.items():
        if data.startswith(signature):
            raise InputError(f"this is {kind}, not plain text. Unpack it, or save it as text (CSV)")


def _unicode_encoding(data: bytes) -> str | None:
    for mark, encoding in _MARKS.items():
        if data.startswith(mark):
            return encoding
    lanes = [data[offset:4096:4] for offset in range(4)]
    first, second, third, fourth = (2 * lane.count(0) > len(lane) for lane in lanes)
    return _ZERO_PATTERNS.get((first, second, third, fourth))


def not_a_formula(cell: object) -> object:
    """Guard a cell of a CSV file, so that no spreadsheet runs a user's text as a formula."""
    is_risky = isinstance(cell, str) and re.match(r"[\t\r]|\s*[-=+@]", cell)
    return f"'{cell}" if is_risky else cell
