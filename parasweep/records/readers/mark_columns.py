"""Reads what else a table says of its beats: rhythm, signal quality, lead and shape.

A column is used only where its name and its content leave no doubt. Any other that could change
the result gets a warning.
"""

import re
from collections import Counter, defaultdict
from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from parasweep._io.numerals import is_missing, missing_rows
from parasweep._io.tables import Table, words_of
from parasweep.core.beats import UNREADABLE
from parasweep.errors import InputError
from parasweep.records.readers.columns import holds_labels, is_text, role_of
from parasweep.records.readers.marks import Marks, describe_counts, plain_code
from parasweep.records.readers.rhythms import reason_for

Flags = NDArray[np.bool_]


def _words(text: str) -> frozenset[str]:
    return frozenset(text.split())


_BAD = _words(
    "bad poor noise noisy artefact artefacts artifact artifacts unreadable unusable invalid "
    "unacceptable exclude excluded reject rejected deleted discard discarded"
)
_GOOD = _words("good ok okay fair excellent clean readable usable valid acceptable keep accepted")
_QUALITY = _words("quality sqi qc")
_SHAPE = _words("shape morphology morph template cluster family focus")
_LEAD = _words("lead chan channel")
# These may stand in a name beside the words above, and change nothing.
_NEUTRAL = _words(
    "is has signal ecg qrs beat rr pvc vpc v ventricular segment flag flagged label mark marker "
    "status id number name class type group"
)
_YES, _NO = _words("true t 1 yes y x"), _words("false f 0 no n")
_START, _END = re.compile(r"(start|begin)\W*_?\d*"), re.compile(r"(end|stop)\W*_?\d*")


def read_mark_columns(
    table: Table, marks: Marks, chosen: Mapping[str, int], taken: Collection[int]
) -> tuple[Marks, dict[int, str]]:
    """Add what these columns say to `marks`, and tell what each was used for."""
    columns = defaultdict[str, list[int]](list)
    for role in ("rhythm", "quality", "noise", "lead", "shape"):
        columns[role] += [chosen[role]] if role in chosen else []
    for index in table.filled_columns() if table.header else ():
        found = None if index in taken else _role(table, index)
        is_free = index not in chosen.values() or found in ("note", "subtype")
        if found and is_free and found not in chosen:
            columns[found].append(index)

    flags = _flags_by_column(table, columns, chosen)
    notes, flagged = dict[int, str](), [*flags.values()]
    for index in columns["note"]:
        notes |= {row: cell for row, cell in enumerate(table.columns[index]) if cell}
    for index in columns["rhythm"]:
        changes, is_noise = _rhythms(table.columns[index])
        notes, flagged = notes | changes, [*flagged, is_noise]
    subtypes = {i: _subtypes(table.columns[i], marks.labels) for i in columns["subtype"]}
    # Of several columns of leads or of shapes, none is evidently the right one.
    single = {role: columns[role][0] for role in ("lead", "shape") if len(columns[role]) == 1}
    marks = replace(
        marks,
        notes=notes,
        quality={row: subtype for each in subtypes.values() for row, subtype in each.items()},
        flagged=np.any(flagged, axis=0) if flagged else None,
        leads=table.columns[single["lead"]] if "lead" in single else None,
        shapes=table.columns[single["shape"]] if "shape" in single else None,
    )
    uses = dict.fromkeys([*columns["note"], *columns["rhythm"]], "rhythm")
    uses |= dict.fromkeys([*flags, *filter(subtypes.get, subtypes)], "signal quality")
    return marks, uses | {index: role for role, index in single.items()}


def _role(table: Table, index: int) -> str | None:
    assert table.header
    if (role := role_of(table.header[index])) in ("note", "rhythm", "subtype"):
        return role
    words = set(words_of(table.header[index])) - _NEUTRAL
    if words & _BAD and words <= _BAD | _QUALITY:
        return "noise"
    if words and words <= _GOOD | _QUALITY:
        return "quality"
    if words and words <= _LEAD:
        return "lead"
    if words and words <= _SHAPE:  # A score of likeness is no shape.
        is_score = any(re.fullmatch(r"-?\d*[.,]\d*[1-9]\d*", c) for c in set(table.columns[index]))
        return None if is_score else "shape"
    return "rhythm" if "rhythm" in words and is_text(table, index) else None


def _rhythms(cells: Sequence[str]) -> tuple[dict[int, str], Flags]:
    """Turn a column of rhythms into WFDB's notes of each change, and flag its rows of noise.

    An empty cell continues the rhythm above it. It continues noise only in a column that names
    each rhythm once.
    """
    is_sparse = 2 * len(missing_rows(cells)) > len(cells)
    noise = {cell: reason_for(cell) == UNREADABLE for cell in set(cells) if not is_missing(cell)}
    notes, is_noise, last, in_noise = {}, np.zeros(len(cells), bool), None, False
    for row, cell in enumerate(cells):
        is_noise[row] = in_noise = noise.get(cell, in_noise and is_sparse)
        if cell != last and noise.get(cell) is False:
            notes[row], last = f"({cell.removeprefix('(')}", cell
    return notes, is_noise


def _subtypes(cells: Sequence[str], labels: Sequence[str]) -> dict[int, int]:
    """Read WFDB's subtype of each noise mark."""
    return {
        row: int(number[0])
        for row, (label, cell) in enumerate(zip(labels, cells, strict=True))
        if label == "~" and (number := re.match(r"-?[0-9]{1,3}", cell))
    }


# Signal quality.


def _flags_by_column(
    table: Table, columns: Mapping[str, list[int]], chosen: Mapping[str, int]
) -> dict[int, Flags]:
    """Flag the rows of bad signal, by each column whose values are understood."""
    roles = {index: role for role in ("noise", "quality") for index in columns[role]}
    flags, brackets = {}, []
    for index, role in roles.items():
        cells = table.columns[index]
        words = set(words_of(table.header[index])) if table.header else set()
        # A quality of 0 may be the worst grade, or the code for no fault.
        is_plain = bool(words & (_BAD | _GOOD)) or index in chosen.values()
        meanings = _meanings(set(cells), role == "noise" or bool(words & _BAD), is_plain)
        if meanings is not None:
            flags[index] = np.fromiter(map(meanings.__getitem__, cells), bool, len(cells))
        elif all(is_missing(cell) or _bracket(cell) for cell in set(cells)):
            brackets.append(index)
        elif index in chosen.values():
            raise InputError(
                f"{table.name_of(index)} must hold true and false, 1 and 0, or good and bad, but "
                f"has {describe_counts(Counter(cells), 4)}"
            )
    return flags | {index: _between(table.columns[index], not flags) for index in brackets}


def _meanings(values: set[str], yes_is_bad: bool, is_plain: bool) -> dict[str, bool] | None:
    """Tell for each value whether it means a bad signal, or return None if any is in doubt."""
    words = {value: plain_code(value).casefold() for value in values if not is_missing(value)}
    known = dict.fromkeys(_BAD, True) | dict.fromkeys(_GOOD, False)
    known |= dict.fromkeys(_YES, yes_is_bad) | dict.fromkeys(_NO, not yes_is_bad)
    said = set(words.values())
    # Beside ticks for the good rows, an empty cell may be a bad row or one that was not judged.
    has_only_ticks = not yes_is_bad and said <= _YES and len(words) < len(values)
    if not said <= known.keys() or (said & {"0", "1"} and not is_plain) or has_only_ticks:
        return None
    return {value: value in words and known[words[value]] for value in values}


def _bracket(cell: str) -> str | None:
    word = cell.casefold()
    return "start" if _START.fullmatch(word) else "end" if _END.fullmatch(word) else None


def _between(cells: Sequence[str], is_alone: bool) -> Flags:
    """Flag the rows from each start to its end.

    If no other column tells where a lone start or end leads, it leads to the record's edge.
    """
    flags, start = np.zeros(len(cells), bool), None
    brackets = [(row, _bracket(cell)) for row, cell in enumerate(cells) if not is_missing(cell)]
    if is_alone and brackets and brackets[0][1] == "end":
        start = 0
    for row, bracket in brackets:
        if bracket == "start":
            flags[row], start = True, start if is_alone and start is not None else row
        else:
            flags[row if start is None else start : row + 1], start = True, None
    if is_alone and start is not None:
        flags[start:] = True
    return flags


# Columns that are not used.


_HINTS = {
    "mark a bad signal": (_BAD | _GOOD | _QUALITY | _words("confidence flag status"), "noise"),
    "tell the rhythm": (_words("rhythm arrhythmia af afib paced pacing episode"), "rhythm"),
    "tell the shapes of PVCs": (_SHAPE, "shape"),
    "tell the leads apart": (_LEAD, "lead"),
}
_OF_A_RECORD = _words("patient subject record recording case participant session file")


def doubts_about(table: Table, unused: Sequence[int], labels: Sequence[str]) -> Iterator[str]:
    """Warn of each unused column that could change the result."""
    for index in unused:
        cells = table.columns[index]
        values = set(cells)
        # A constant, or the label in other words, tells no beat from another.
        is_idle = len(values) < 50 and len(set(zip(labels, cells, strict=True))) == len(set(labels))
        if doubt := _doubt(table, index, values, labels, is_idle):
            yield f"{table.name_of(index)} is not used, but may {doubt}"


def _doubt(
    table: Table, index: int, values: set[str], labels: Sequence[str], is_idle: bool
) -> str | None:
    assert table.header
    words, cells = set(words_of(table.header[index])), table.columns[index]
    few = {value for value in values if not is_missing(value)} if len(values) < 200 else set()
    reasons = {reason_for(value) for value in few if len(value) > 2 or value == "AF"} - {None}
    if reasons - {UNREADABLE} and not (is_idle and len(values) > 1):
        return "tell the rhythm. If so, name it with --columns rhythm=NAME"
    if is_idle:
        return None
    if holds_labels(cells[:1000]) and list(cells) != list(labels):
        return "hold other labels. To use those, name it with --columns label=NAME"
    if words & _OF_A_RECORD and words <= _OF_A_RECORD | _NEUTRAL and 2 * len(values) < len(cells):
        return "tell several records apart. If so, give each a file of its own"
    said = {plain_code(value).casefold() for value in few}
    is_flag = bool(said) and (said <= _YES | _NO or bool(said & _BAD))
    for what, (hints, role) in _HINTS.items():
        if words & hints or (role == "noise" and is_flag):
            how = " (true, 1 or a word such as bad)" * (role == "noise")
            return f"{what}. If so, name it with --columns {role}=NAME{how}"
    return None
