"""Numbers as people type them: with decimal commas, digit groups, units and odd minus signs."""

import re
from collections.abc import Sequence

from parasweep.errors import InputError

NOT_TEXT = ""
"""Stands for the delimiter where the numbers were stored as numbers, as in a workbook."""

_PLAIN = re.compile(r"[+-]?(?:[0-9]+(?:\.[0-9]*)?|\.[0-9]+)(?:[eE][+-]?[0-9]{1,3})?")
_NUMBER_OR_TIME = re.compile(
    r"(?:\d+ days?,? |\d{1,4}[-/. ][a-z]{3}[-/. ])?"
    r"\[?[+\-−–]?[.,]?\d[\d.,:/'’\sT+-]*(?:e[+-]?\d+|[AP]M|Z|UTC|GMT|m?s|m?sec)?\]?",
    re.IGNORECASE,
)
_SPACED_GROUP = re.compile(r"(?<=\d)[ \u00a0\u202f\u2009'’](?=\d{3}(?!\d))")
_GROUPED = {
    mark: re.compile(rf"[+-]?(?:[0-9]{{1,3}}|[1-9][0-9]{{0,2}}(?:[{mark}][0-9]{{3}})+)")
    for mark in ",."
}
_TYPOGRAPHY = str.maketrans("−–－０１２３４５６７８９．，", "---0123456789.,")
_ACCOUNTING = re.compile(r"^\(([\d.,' ]+)\)$|^([\d.,' ]+)-$", re.MULTILINE)
_WITH_UNIT = re.compile(r"([-+−–(]?[.,]?\d[\d.,'’\s]*?\)?)\s?([%°]|[^\W\d_]+(?:/[^\W_]+)?)\.?")
_MISSING = {
    *("", "-", "–", "—", "na", "n/a", "n.a.", "nan", "nat", "<na>", "null", "none"),
    *("#n/a", "#div/0!", "#value!", "#num!", "#ref!", "#null!", "#name?"),
}


def looks_numeric(cell: str) -> bool:
    """Tell whether a cell is a number or a time in any spelling, and so no name or label."""
    return _NUMBER_OR_TIME.fullmatch(cell) is not None


def is_missing(cell: str) -> bool:
    """Tell whether a cell is empty, or says in some program's way that it has no value."""
    return cell.casefold() in _MISSING


def missing_rows(cells: Sequence[str]) -> list[int]:
    spellings = set(filter(is_missing, set(cells)))
    return [row for row, cell in enumerate(cells) if cell in spellings] if spellings else []


def without_unit(cells: Sequence[str]) -> tuple[Sequence[str], str]:
    """Take off a unit that is typed beside every number, as in "812 ms", and return it too."""
    first = next((cell for cell in cells if not is_missing(cell)), "")
    if not (typed := _WITH_UNIT.fullmatch(first[:100])):
        return cells, ""
    found = {cell: _WITH_UNIT.fullmatch(cell[:100]) for cell in set(cells) if not is_missing(cell)}
    numbers = {cell: parts[1] for cell, parts in found.items() if parts and parts[2] == typed[2]}
    if len(numbers) < len(found):
        return cells, ""
    return [numbers.get(cell, cell) for cell in cells], typed[2]


def plain_numerals(
    cells: Sequence[str], lines: Sequence[int], delimiter: str, whole: bool | None = None
) -> list[str]:
    """Respell one column as Python reads numbers.

    The column as a whole tells a decimal mark from a thousands mark. Where it cannot, as with
    1,234 alone, `whole` says whether the numbers are whole, and if that is unknown the
    delimiter decides. What is still in doubt is refused.
    """
    text = "\n".join(cells)
    text = text if text.isascii() else text.translate(_TYPOGRAPHY)
    # Spreadsheets show a negative number as (0.1) or 0.1-, and then never as -0.1.
    if ("(" in text or "-" in text) and "\n-" not in f"\n{text}":
        text = _ACCOUNTING.sub(r"-\1\2", text)
    has_no_groups = delimiter == NOT_TEXT and "," not in text
    if any(space in text for space in " \u00a0\u202f\u2009'’"):
        text = _SPACED_GROUP.sub("", text)
    numerals = text.split("\n") if cells else []
    if len(numerals) != len(cells):
        numerals = list(cells)  # A cell holds a line break, and is refused below.
    elif not has_no_groups and (mark := _thousands_mark(numerals, lines, delimiter, whole)):
        numerals = [_without_groups(numeral, mark) for numeral in numerals]
    elif "," in text:
        numerals = text.replace(",", ".").split("\n")
    if not all(map(_PLAIN.fullmatch, numerals)):
        row = next(i for i, numeral in enumerate(numerals) if not _PLAIN.fullmatch(numeral))
        found = f"{cells[row][:40]!r} is not a number" if cells[row] else "a number is missing"
        raise InputError(f"line {lines[row]}: {found}. Correct or delete the line")
    return numerals


def _thousands_mark(
    numerals: list[str], lines: Sequence[int], delimiter: str, whole: bool | None
) -> str | None:
    marked = {mark: [numeral for numeral in numerals if mark in numeral] for mark in ",."}
    if marked[","] and marked["."]:
        for numeral in marked[","]:
            if "." in numeral:
                return min(",.", key=numeral.index)
        comma, point = marked[","][0], marked["."][0]
        raise InputError(
            f"line {lines[numerals.index(comma)]} has {comma!r} but line "
            f"{lines[numerals.index(point)]} has {point!r}. Use one decimal mark, and no "
            "thousands separator"
        )
    for mark, examples in marked.items():
        if not examples or not all(map(_GROUPED[mark].fullmatch, numerals)):
            continue
        if whole or any(numeral.count(mark) > 1 for numeral in examples):
            return mark
        may_be_decimal = whole is False or (mark == ",") == (delimiter == ";")
        beside_hundreds = any(len(numeral) == 3 for numeral in numerals)
        if beside_hundreds or not may_be_decimal:
            raise InputError(
                f"line {lines[numerals.index(examples[0])]}: {examples[0]!r} may hold a decimal "
                "mark or a thousands separator. Save the numbers without thousands separators, "
                "or with another number of decimals"
            )
    return None


def _without_groups(numeral: str, mark: str) -> str:
    integer, point, fraction = numeral.partition("." if mark == "," else ",")
    if mark in integer and not _GROUPED[mark].fullmatch(integer):
        return ""
    return integer.replace(mark, "") + ("." if point else "") + fraction
