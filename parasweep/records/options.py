"""The vocabulary of the reading options, shared by Python, the command line and the config."""

import math
import re
from typing import Literal

from parasweep.errors import InputError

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
