"""The labelled times that every reader returns, and what their labels mean."""

import re
from collections import Counter
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, get_args

import numpy as np
from numpy.typing import NDArray

from parasweep._io.numerals import is_missing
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
    """One of wfdb, rdann, ann2rr, ishne, mib, mars, edf and table."""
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
    definitions: Mapping[str, str] = field(default_factory=dict)
    """The words in which a WFDB file describes each label that it has defined for itself."""
    notes: Mapping[int, str] = field(default_factory=dict)
    """WFDB's auxiliary text by mark, in which "(AFIB" begins a rhythm."""
    quality: Mapping[int, int] = field(default_factory=dict)
    """WFDB's subtype by noise mark, which tells whether the signals can be read from there on."""
    flagged: NDArray[np.bool_] | None = None
    """Whether a table flags each row for its bad signal."""
    leads: Sequence[Any] | None = None
    shapes: Sequence[str] | None = None
    columns: Mapping[str, str] = field(default_factory=dict)
    """What each column of a table was used for, by its name."""
    from_intervals: bool = False
    """Whether the times are sums of RR intervals."""
    mistimed: Collection[int] = ()
    """Marks whose distance from the one before is known only roughly."""
    resolution: float = 0.0
    """The seconds to which a table's times are rounded."""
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
_LISTS_OF_BEATS = ("table", "ishne", "mib", "mars")
_NUMBERED_PVC = re.compile(r"(V|(?i:pvc|vpc|vpb))[ _#-]?[0-9]{1,3}|v[0-9]{1,3}")
# The first that matches a file's own description of a label decides.
_DESCRIPTIONS = {
    r"supra|atrial|junction|nodal|pace[dm]|escape|aberr|\b(pac|apc|apb|sve)": Kind.OTHER,
    r"\b(pvc|vpc|vpb|r.on.t)|(premature|ectopic) ventric|ventric\w+ (prem|ect)": Kind.VENTRICULAR,
    r"^[lr]?bbb\b|bundle.branch|^(normal|sinus)( beat)?$": Kind.SINUS,
}


@dataclass(frozen=True)
class Classified:
    kind: NDArray[np.int8]
    """A `Kind` for each mark, or `NOT_A_BEAT` or `NOISE`."""
    is_unknown: NDArray[np.bool_]


def check_mapping(mapping: object) -> dict[str, int]:
    """Check the user's codes, and return the kind that each stands for."""
    if not isinstance(mapping, Mapping):
        raise InputError(
            "labels says what the codes mean, as in {1: 'sinus'}. Give arrays of beats as one "
            "pair: read_beats((times, codes))"
        )
    for meaning in mapping.values():
        if meaning not in get_args(Meaning):
            raise unknown("meaning of a label", meaning, get_args(Meaning))
    return {plain_code(str(code).strip()): _WORDS[meaning] for code, meaning in mapping.items()}


def classify(marks: Marks, mapping: Mapping[str, int]) -> Classified:
    """Sort labels into kinds: by the user's mapping first, then as codes, then as words."""
    counts = Counter(marks.labels)
    codes = marks.codes or _WFDB_CODES
    if not marks.codes and _were_lower_cased(counts.keys() - mapping.keys(), marks.format):
        codes = _lower_case_codes(counts)
        marks.remarks.assumed.append("no label has a capital, so n is read as N, v as V and so on")
    codes = {**codes, **_own_codes(marks, counts, mapping)}
    meanings = {
        label: mapping.get(plain_code(label), codes.get(label, _word(label))) for label in counts
    }
    has_sinus = Kind.SINUS in meanings.values()
    blanks = [label for label in counts if meanings[label] is None and is_missing(label)]
    meanings |= dict.fromkeys(blanks, NOT_A_BEAT)
    labelled = counts.total() - sum(counts[label] for label in blanks)
    if blanks and not has_sinus and 2 * labelled < counts.total() and marks.flagged is None:
        raise InputError(
            "most rows have no label, and no beat is sinus. Label the sinus beats N, or if they "
            f"are the rows with no label, say so with --labels {blanks[0]}=sinus"
        )
    unlisted = Counter({label: n for label, n in counts.items() if meanings[label] is None})
    if unlisted and (2 * unlisted.total() > labelled or not has_sinus):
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


def _word(label: str) -> int | None:
    return Kind.VENTRICULAR if names_a_shape(label) else _WORDS.get(label.casefold())


def names_a_shape(label: str) -> bool:
    """Tell whether a label, such as V1 or PVC2, is that of a PVC of one shape."""
    return _NUMBERED_PVC.fullmatch(label) is not None


def is_paced(label: str, file_format: str) -> bool:
    """Tell whether a label is that of a paced beat, or of a fusion with one."""
    codes = ("P",) if file_format in ("ishne", "mars") else ("/", "f")
    return label in codes or label.casefold() == "paced"


def is_label(cell: str) -> bool:
    """Tell whether a cell is a label that needs no `labels` option."""
    return cell in _WFDB_CODES or cell == "U" or _word(cell) is not None


def _own_codes(
    marks: Marks, counts: Mapping[str, int], mapping: Mapping[str, int]
) -> dict[str, int]:
    """Read the labels that a file defines for itself by its own words, and never as WFDB's."""
    codes: dict[str, int] = {"U": Kind.OTHER} if marks.format == "table" else {}  # Unknown kind.
    for label, words in marks.definitions.items():
        if label not in counts or plain_code(label) in mapping:
            continue
        said = f"the file defines the label {label[:20]!r} as {words[:60]!r}"
        kinds = (k for pattern, k in _DESCRIPTIONS.items() if re.search(pattern, words.casefold()))
        if (kind := next(kinds, None)) is not None:
            codes[label] = kind
            marks.remarks.assumed.append(f"{said}, so those beats are {kind.name.lower()}")
        elif _WFDB_CODES.get(label, NOT_A_BEAT) >= 0:
            codes[label] = Kind.OTHER
            marks.remarks.warnings.append(
                f"{said}, which is not WFDB's meaning, so its {counts[label]:,} marks count as "
                "other beats. Say what they are with the labels option"
            )
    return codes


def _were_lower_cased(labels: Collection[str], file_format: str) -> bool:
    letters = [label for label in labels if len(label) == 1]
    has_capitals = any(letter.isupper() for letter in letters)
    return file_format == "table" and not has_capitals and bool({"n", "l", "b"} & set(letters))


def _lower_case_codes(labels: Collection[str]) -> dict[str, int]:
    """Give the codes without their case. Then r has two meanings, and so has f beside pacing."""
    capitals = {code.lower(): kind for code, kind in _WFDB_CODES.items() if code.isupper()}
    unclear = "rf" if "/" in labels else "r"
    return {code: kind for code, kind in (_WFDB_CODES | capitals).items() if code not in unclear}


def describe_counts(counts: Mapping[str, int], most: int = 8) -> str:
    common = Counter(counts).most_common(most)
    more = f" and {len(counts) - most} more" if len(counts) > most else ""
    return ", ".join(f"{label[:20]!r} × {count:,}" for label, count in common) + more


def plain_code(label: str) -> str:
    """Write a code in one way, since spreadsheets turn 01 into 1, and pandas 1 into 1.0."""
    whole = re.fullmatch(r"(?:0*([1-9][0-9]*)|0+)(?:[.,]0*)?", label)
    return whole[1] or "0" if whole else label
