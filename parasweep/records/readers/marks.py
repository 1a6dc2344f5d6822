"""The labelled times that every reader returns, and what their labels mean."""

import re
from collections import Counter
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field
from typing import get_args

import numpy as np
from numpy.typing import NDArray

from parasweep.core.beats import Kind
from parasweep.errors import InputError, unknown
from parasweep.records.readers.options import Meaning


@dataclass
class Remarks:
    """What a user should know of how a file was read."""

    assumed: list[str] = field(default_factory=list)
    """What the file does not state, and leaves in no doubt."""
    warnings: list[str] = field(default_factory=list)


@dataclass(frozen=True)
class Marks:
    """Beats and all other annotations, in the file's order."""

    format: str
    """One of wfdb, rdann, ann2rr, ishne, mib and table."""
    time: NDArray[np.float64]
    labels: Sequence[str]
    lines: Sequence[int] | None = None
    """The line on which each mark stands, if the file is text."""
    fs: float | None = None
    skipped_lines: int = 0
    unplaced_beats: int = 0
    """Beats at the edge of an interval list that have a label or a time, but not both."""
    codes: Mapping[str, int] | None = None
    """The meanings of the labels, in a format that has its own."""
    notes: Mapping[int, str] = field(default_factory=dict)
    """By mark: WFDB's auxiliary text, in which "(AFIB" begins a rhythm."""
    quality: Mapping[int, int] = field(default_factory=dict)
    """By noise mark: WFDB's subtype, which tells whether the signals can be read from there on."""
    from_intervals: bool = False
    """Whether the times are sums of RR intervals."""
    mistimed: Collection[int] = ()
    """Marks whose distance from the one before is known only roughly."""
    time_of_day: float | None = None
    """Seconds after midnight at time 0, if the file tells."""
    epoch: float = 0.0
    """The Unix time at time 0, if the file counts in it."""
    remarks: Remarks = field(default_factory=Remarks)

    def place(self, index: int) -> str:
        return f"annotation {index + 1}" if self.lines is None else f"line {self.lines[index]}"


# Beside the values of `Kind`.
NOT_A_BEAT = -1
NOISE = -2
"""No beat either, but one may be hidden there."""

# Case matters: n is a supraventricular escape beat, and f a fusion with a paced beat.
_WFDB_CODES: dict[str, int] = {
    **dict.fromkeys("NLRB", Kind.SINUS),
    **dict.fromkeys("VrF", Kind.VENTRICULAR),
    **dict.fromkeys("AaJSejnE/fQ?!", Kind.OTHER),
    **dict.fromkeys('|sT*D"=p^t+u[]@x()', NOT_A_BEAT),
    "~": NOISE,
}
_WORDS: dict[str, int] = {
    **{kind.name.lower(): kind for kind in Kind},
    "normal": Kind.SINUS,
    **dict.fromkeys(("v", "pvc", "vpc", "vpb"), Kind.VENTRICULAR),
    **dict.fromkeys(("pac", "apc", "apb", "paced"), Kind.OTHER),
    **dict.fromkeys(("noise", "artefact", "artifact"), NOISE),
    "ignore": NOT_A_BEAT,
}
_LISTS_OF_BEATS = ("table", "ishne", "mib")


@dataclass(frozen=True)
class Classified:
    kind: NDArray[np.int8]
    """A `Kind` for each mark, or `NOT_A_BEAT` or `NOISE`."""
    is_unknown: NDArray[np.bool_]


def check_mapping(mapping: object) -> dict[str, int]:
    """The user's codes and the kind that each stands for."""
    if not isinstance(mapping, Mapping):
        raise InputError(
            "labels says what the codes mean, as in {1: 'sinus'}. Give arrays of beats as one "
            "pair: read_beats((times, codes))"
        )
    for meaning in mapping.values():
        if meaning not in get_args(Meaning):
            raise unknown("meaning of a label", meaning, get_args(Meaning))
    return {_code(str(code).strip()): _WORDS[meaning] for code, meaning in mapping.items()}


def classify(marks: Marks, mapping: Mapping[str, int]) -> Classified:
    """Sort labels into kinds: by the user's mapping first, then as codes, then as words."""
    counts = Counter(marks.labels)
    codes = marks.codes or _WFDB_CODES
    if not marks.codes and _were_lower_cased(counts.keys() - mapping.keys(), marks.format):
        codes = _lower_case_codes(counts)
        marks.remarks.assumed.append("no label has a capital, so n is read as N, v as V and so on")
    meanings = {
        label: mapping.get(_code(label), codes.get(label, _WORDS.get(label.casefold())))
        for label in counts
    }
    unlisted = Counter({label: n for label, n in counts.items() if meanings[label] is None})
    has_sinus = Kind.SINUS in meanings.values()
    if unlisted and (2 * unlisted.total() > len(marks.labels) or not has_sinus):
        raise InputError(
            f"unknown beat labels: {describe_counts(unlisted)}. WFDB labels are case-sensitive "
            "(N sinus, V ventricular). Say what others mean with the labels option, such as "
            "--labels 1=sinus,2=ventricular,3=other,4=noise"
        )
    # In a list of beats, an unknown label interrupts the rhythm. WFDB has many other marks.
    lists_beats = marks.format in _LISTS_OF_BEATS
    unknown_as = Kind.OTHER if lists_beats else NOT_A_BEAT
    if unlisted:
        marks.remarks.warnings.append(
            f"unknown labels were {'counted as other beats' if lists_beats else 'left out'}: "
            f"{describe_counts(unlisted)}. Say what they mean with the labels option"
        )
    order = {label: index for index, label in enumerate(counts)}
    each = np.fromiter(map(order.__getitem__, marks.labels), np.intp, len(marks.labels))
    kinds = [unknown_as if meaning is None else meaning for meaning in meanings.values()]
    is_unknown = [label in unlisted for label in counts]
    return Classified(np.array(kinds, np.int8)[each], np.array(is_unknown, bool)[each])


def is_label(cell: str) -> bool:
    """Whether it is one that needs no `labels` option."""
    return cell in _WFDB_CODES or cell.casefold() in _WORDS


def _were_lower_cased(labels: Collection[str], file_format: str) -> bool:
    letters = [label for label in labels if len(label) == 1]
    has_capitals = any(letter.isupper() for letter in letters)
    return file_format == "table" and not has_capitals and bool({"n", "l", "b"} & set(letters))


def _lower_case_codes(labels: Collection[str]) -> dict[str, int]:
    """Without its case, r is a sinus beat or a PVC. Beside paced beats, f too has two meanings."""
    capitals = {code.lower(): kind for code, kind in _WFDB_CODES.items() if code.isupper()}
    unclear = "rf" if "/" in labels else "r"
    return {code: kind for code, kind in (_WFDB_CODES | capitals).items() if code not in unclear}


def describe_counts(counts: Mapping[str, int], most: int = 8) -> str:
    common = Counter(counts).most_common(most)
    more = f" and {len(counts) - most} more" if len(counts) > most else ""
    return ", ".join(f"{label[:20]!r} × {count:,}" for label, count in common) + more


def _code(label: str) -> str:
    """Spreadsheets turn the code 01 into 1, and pandas turns 1 into 1.0."""
    whole = re.fullmatch(r"(?:0*([1-9][0-9]*)|0+)(?:[.,]0*)?", label)
    return whole[1] or "0" if whole else label
