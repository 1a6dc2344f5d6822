"""What all readers share: their options, the labelled times that they return, and the labels.

The options have the same words in Python, on the command line and in a config.
"""

import math
import re
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Literal, get_args

import numpy as np
from numpy.typing import NDArray

from parasweep.core.beats import Kind
from parasweep.errors import InputError, unknown

PHYSIONET = "physionet:"

Units = Literal["s", "ms", "samples"]
ColumnRole = Literal["time", "sample", "rr", "label"]
Meaning = Literal["sinus", "ventricular", "other", "ignore"]
Interpolated = Literal["count", "skip"]

_HOURS_MINUTES_SECONDS = re.compile(r"(\d+):([0-5]\d):([0-5]\d(?:\.\d+)?)")


def window_seconds(start: float | str | None, stop: float | str | None) -> tuple[float, float]:
    """The ends of a time window in seconds into the record, infinite where they are open."""
    first = -math.inf if start is None else _seconds("start", start)
    last = math.inf if stop is None else _seconds("stop", stop)
    if first >= last:
        raise InputError(f"start ({start}) must come before stop ({stop})")
    return first, last


def _seconds(name: str, value: float | str) -> float:
    if clock := _HOURS_MINUTES_SECONDS.fullmatch(str(value).strip()):
        return 3600 * float(clock[1]) + 60 * float(clock[2]) + float(clock[3])
    try:
        if 0 <= float(value) < math.inf:
            return float(value)
    except ValueError:
        pass
    raise InputError(f"{name} must be seconds or H:MM:SS into the record, not {value!r}")


MAX_BYTES = 200_000_000
MAX_MARKS = 5_000_000


@dataclass(frozen=True)
class Marks:
    format: str
    """One of wfdb, rdann, ann2rr and table."""
    time: NDArray[np.float64]
    labels: Sequence[str]
    lines: Sequence[int] | None = None
    """The line on which each mark stands, if the file is text."""
    fs: float | None = None
    skipped_lines: int = 0
    unplaced_beats: int = 0
    """Beats at the edge of an interval list that have a label or a time, but not both."""

    def place(self, index: int) -> str:
        return f"annotation {index + 1}" if self.lines is None else f"line {self.lines[index]}"


NOT_A_BEAT = -1

# Case matters: n is a supraventricular escape beat, and f a fusion with a paced beat.
_WFDB_CODES: dict[str, int] = {
    **dict.fromkeys("NLRB", Kind.SINUS),
    **dict.fromkeys("VrF", Kind.VENTRICULAR),
    **dict.fromkeys("AaJSejnE/fQ?!", Kind.OTHER),
    **dict.fromkeys('~|sT*D"=p^t+u[]@x()', NOT_A_BEAT),
}
_WORDS: dict[str, int] = {
    **{kind.name.lower(): kind for kind in Kind},
    "normal": Kind.SINUS,
    **dict.fromkeys(("pvc", "vpc", "vpb"), Kind.VENTRICULAR),
    **dict.fromkeys(("pac", "apc", "apb", "paced"), Kind.OTHER),
    "ignore": NOT_A_BEAT,
}


@dataclass(frozen=True)
class Classified:
    kind: NDArray[np.int8]
    """A `Kind` for each mark, or `NOT_A_BEAT`."""
    is_unknown: NDArray[np.bool_]


def check_mapping(mapping: Mapping[object, str]) -> dict[str, int]:
    """The user's codes and the kind that each stands for."""
    for meaning in mapping.values():
        if meaning not in get_args(Meaning):
            raise unknown("meaning of a label", meaning, get_args(Meaning))
    return {_code(str(code).strip()): _WORDS[meaning] for code, meaning in mapping.items()}


def classify(labels: Sequence[str], mapping: Mapping[str, int], unknown_as: int) -> Classified:
    """Sort labels into kinds: by the user's mapping first, then as WFDB codes, then as words."""
    counts = Counter(labels)
    meanings = {
        label: mapping.get(_code(label), _WFDB_CODES.get(label, _WORDS.get(label.casefold())))
        for label in counts
    }
    unlisted = Counter({label: n for label, n in counts.items() if meanings[label] is None})
    has_sinus = Kind.SINUS in meanings.values()
    if unlisted and (2 * unlisted.total() > len(labels) or not has_sinus):
        raise InputError(
            f"unknown beat labels: {describe_counts(unlisted)}. WFDB labels are case-sensitive "
            "(N sinus, V ventricular). Say what others mean with the labels option, such as "
            "--labels 1=sinus,2=ventricular,3=other,4=ignore"
        )
    order = {label: index for index, label in enumerate(counts)}
    codes = np.fromiter(map(order.__getitem__, labels), np.intp, len(labels))
    kinds = [unknown_as if meaning is None else meaning for meaning in meanings.values()]
    is_unknown = [label in unlisted for label in counts]
    return Classified(np.array(kinds, np.int8)[codes], np.array(is_unknown, bool)[codes])


def describe_counts(counts: Mapping[str, int], most: int = 8) -> str:
    common = Counter(counts).most_common(most)
    more = f" and {len(counts) - most} more" if len(counts) > most else ""
    return ", ".join(f"{label[:20]!r} × {count:,}" for label, count in common) + more


def _code(label: str) -> str:
    """Spreadsheets turn the code 01 into 1, and pandas turns 1 into 1.0."""
    whole = re.fullmatch(r"0*([0-9]+)(?:[.,]0*)?", label)
    return whole[1] if whole else label
