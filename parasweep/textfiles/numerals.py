"""Numbers as people and spreadsheets spell them: decimal commas, digit groups, minus signs."""

import re
from collections.abc import Sequence

from parasweep.errors import InputError

_PLAIN = re.compile(r"[+-]?(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][+-]?[0-9]{1,3})?")
_NUMBER_OR_TIME = re.compile(
    r"\[?[+\-−–]?[.,]?\d[\d.,:/'’\sT+-]*(?:e[+-]?\d+|[AP]M|Z)?\]?", re.IGNORECASE
)
_SPACED_GROUP = re.compile(r"(?<=\d)[ \u00a0\u202f\u2009'’](?=\d{3}(?!\d))")
_GROUPED = {
    mark: re.compile(rf"[+-]?(?:[0-9]{{1,3}}|[1-9][0-9]{{0,2}}(?:[{mark}][0-9]{{3}})+)")
    for mark in ",."
}


def looks_numeric(cell: str) -> bool:
    """Whether a cell is a number or a time in any spelling, and so no name or label."""
    return _NUMBER_OR_TIME.fullmatch(cell) is not None


def plain_numerals(
    cells: Sequence[str], lines: Sequence[int], delimiter: str, whole: bool | None = None
) -> list[str]:
    """Respell one column as Python reads numbers.

    The column as a whole tells a decimal mark from a thousands mark. Where it cannot, as with
    1,234 alone, `whole` says whether the numbers are whole, and if that is unknown the
    delimiter decides. What is still in doubt is refused.
    """
    text = "\n".join(cells).replace("−", "-").replace("–", "-")
    if any(space in text for space in " \u00a0\u202f\u2009'’"):
        text = _SPACED_GROUP.sub("", text)
    numerals = text.split("\n") if cells else []
    if len(numerals) != len(cells):
        numerals = list(cells)  # A cell holds a line break, and is refused below.
    elif mark := _thousands_mark(numerals, lines, delimiter, whole):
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
