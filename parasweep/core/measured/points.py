"""Measurements of a PRC, from a file, a DataFrame or arrays, as phases and shifts g − 1."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from os import PathLike
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from parasweep._io.numerals import is_missing, plain_numerals, without_unit
from parasweep._io.tables import Table, column_index, fold, words_of
from parasweep._io.workbooks import read_table_file
from parasweep.core.parameters import Array, check_keys, is_list
from parasweep.core.prc import MAX_POINTS
from parasweep.errors import InputError, located, rounded, warn

MAX_BYTES = 10_000_000
FEWEST_POINTS, FEWEST_PHASES = 8, 6

# Names without spaces, _ and units. "Phase shift" is not here: its sign differs between fields.
_CYCLE = "(cycle|cyclelength|cl|period)"
ROLES = {
    "phase": r"(old|stim|stimulus)?(phase|phi|φ|ϕ)|phaseofstimulus",
    "stimulus": r"t?stim(ulus)?(time|at|interval)?|timeofstimulus|couplinginterval|ts|time",
    "shift": r"shift|(phase)?delay|(g|g\((phi|φ)\)|t1?/t[e0])-1|(d|δ|delta)t/t[e0]",
    "advance": r"(phase)?advance",
    "g": r"g|g\((phi|φ)\)|t1?/t[e0]",
    "cycle": rf"(perturbed|test)?{_CYCLE}|perturbed|t1?",
    "control": rf"(control|intrinsic|basic|unperturbed){_CYCLE}?|t[e0]",
}
_CYCLES = {
    **dict.fromkeys(("cycles", "fraction", "share"), 1.0),
    **dict.fromkeys(("%", "percent", "per cent", "pct"), 100.0),
    **dict.fromkeys(("°", "deg", "degrees"), 360.0),
    **dict.fromkeys(("rad", "radians"), 2 * np.pi),
}
"""The length of a cycle in each unit of phase."""
_SECONDS = {
    **dict.fromkeys(("ms", "msec"), 0.001),
    **dict.fromkeys(("s", "sec", "seconds"), 1.0),
    **dict.fromkeys(("min", "minutes"), 60.0),
    **dict.fromkeys(("h", "hr", "hours"), 3600.0),
}
_UNIT = re.compile(rf"(?:[\s_(\[,/]+(?:in )?|(?=[%°]))({'|'.join([*_CYCLES, *_SECONDS])})[)\]]?$")
_RATIO = re.compile(r".*(-\s*1|/\s*t_?[e0])")
"""Names such as g-1 and dT/T0, which say that their column holds shares of the cycle."""
_OF_ROWS = {
    *("exclude", "excluded", "include", "valid", "bad", "outlier", "quality", "weight"),
    *("cell", "preparation", "group", "condition", "drug", "strength", "amplitude", "intensity"),
}
"""Words in the name of a column that may tell which rows belong together, or count at all."""
_SMALLEST, _LARGEST = 0.01, 1.5
"""The range in which a curve's largest response lies, as a share of the cycle."""
_JITTER = 0.25  # A stimulus may miss the cycle by this much, as the cycle's own length varies.


class Column(NamedTuple):
    values: Array
    unit: str


@dataclass(frozen=True)
class Points:
    """The measurements, in order of phase."""

    phase: Array
    shift: Array
    notes: list[str]
    """What was assumed or left out."""


def read_points(given: Any, control: float | None, columns: Mapping[str, Any]) -> Points:
    """Read measurements. `columns` gives the name or the number of the column for each role."""
    with located("columns"):
        check_keys(columns, ROLES, "role")
    if not isinstance(given, str | PathLike):
        found, notes = _of_arrays(given, columns, control is not None)
        return _as_points(found, control, notes)
    named = {fold(str(name)) for name in columns.values()}

    def is_name(name: str) -> bool:
        return _role(name) is not None or fold(name) in named

    def read(table: Table) -> Points:
        _check_count(len(table.lines))
        places = _places(table.header, table.filled_columns(), columns, control is not None)
        notes = _passed_over(table.header, table.columns, places)
        found = {role: _column(table, place, role, notes) for role, place in places.items()}
        return _as_points(found, control, notes)

    return read_table_file(Path(given).expanduser(), MAX_BYTES, is_name, read, "measurements")


def _check_count(count: int) -> None:
    if not FEWEST_POINTS <= count <= MAX_POINTS:
        raise InputError(
            f"a measured curve takes {FEWEST_POINTS} to {MAX_POINTS:,} points, not {count:,}"
        )


def _column(table: Table, place: int, role: str, notes: list[str]) -> Column:
    """Read a column of a file, with NaN where a trial gave nothing."""
    all_cells, typed = without_unit(table.columns[place])
    stated, typed = _unit(table.header, place), fold(typed)
    sizes = _CYCLES | _SECONDS
    if typed and (typed not in sizes or sizes[typed] != sizes[stated or typed]):
        expected = f"its name says {stated}" if stated else "that is no unit of time or of phase"
        raise InputError(f"{table.name_of(place)} is typed in {typed!r}, but {expected}")
    rows = [i for i, cell in enumerate(all_cells) if not is_missing(cell)]
    cells, lines = [all_cells[i] for i in rows], [table.lines[i] for i in rows]
    is_time = role in ("stimulus", "cycle", "control")
    whole = (_holds_thousands(table, cells, stated or typed) or None) if is_time else False
    values = np.full(len(table.lines), np.nan)
    values[rows] = list(map(float, plain_numerals(cells, lines, table.delimiter, whole)))
    if any(cell.startswith("(") for cell in cells):
        notes.append("numbers in brackets read as negative")
    return Column(values, stated or typed)


def _holds_thousands(table: Table, cells: Sequence[str], unit: str) -> bool:
    """Tell whether 1,415 ms is over a second, as it is beside whole hundreds of milliseconds."""
    if unit not in ("ms", "msec"):
        return False
    in_ms = (c for i, c in enumerate(table.columns) if _unit(table.header, i) == unit)
    has_hundreds = any(re.fullmatch(r"[1-9]\d\d", cell) for column in in_ms for cell in column)
    is_whole = all(re.fullmatch(r"\d{1,3}|[1-9][.,]\d{3}", cell) for cell in cells)
    return has_hundreds and is_whole


def _passed_over(
    header: Sequence[str] | None, arrays: Sequence[Any], places: Mapping[str, int]
) -> list[str]:
    """Warn of each unused column that could change the curve, and return a note for each."""
    names = [
        name
        for place, name in enumerate(header or ())
        if place not in places.values() and len(set(map(str, arrays[place]))) > 1
        if _role(name) == "control" or _OF_ROWS & set(words_of(name))
    ]
    for name in names:
        warn(
            f"the measurements' column {name[:40]!r} varies, but is not used: all rows make one "
            "curve. If they should not, give only those that do"
            if _role(name) != "control"
            else f"the measurements' column {name[:40]!r} is not used, since `control` is given"
        )
    return [f"column {name[:40]!r} not used" for name in names]


def _of_arrays(
    given: Any, columns: Mapping[str, Any], has_control: bool
) -> tuple[dict[str, Column], list[str]]:
    if hasattr(given, "reset_index") and hasattr(given, "iloc"):  # From pandas.
        given = given.reset_index(drop=given.ndim == 2 and given.index.name is None)
    header, arrays = None, given
    if hasattr(given, "keys"):
        names, arrays = zip(*given.items(), strict=True) if len(given.keys()) else ((), ())
        if any(isinstance(name, str) and name != "index" for name in names):
            header = tuple(map(str, names))
    elif not (is_list(given) or np.ndim(given)):
        raise InputError(f"expected a file, a DataFrame or two arrays, not {given!r:.60}")
    elif len(given) > 3 and len({np.size(row) for row in given}) == 1:
        arrays = list(np.array(given, object).reshape(len(given), -1).T)

    found, places = {}, _places(header, range(len(arrays)), columns, has_control)
    for role, place in places.items():
        try:
            values, unit = np.asarray(arrays[place]), _unit(header, place)
            if values.dtype.kind == "m":
                values, unit = values / np.timedelta64(1, "s"), "s"
            found[role] = Column(values.astype(float), unit)
        except (TypeError, ValueError) as error:
            raise InputError(f"column {place + 1} must hold numbers: {error}") from None
    shapes = [column.values.shape for column in found.values()]
    if len(set(shapes)) > 1 or len(shapes[0]) != 1:
        raise InputError(f"the arrays must be 1-D and equally long, but have the shapes {shapes}")
    _check_count(shapes[0][0])
    return found, _passed_over(header, [np.ravel(each) for each in arrays], places)


def _role(name: str) -> str | None:
    bare = re.sub(r"[\s_]", "", _UNIT.sub("", fold(name).replace("t_s", "ts")))
    bare = re.sub(r"(?<=[a-z])[.-](?=[a-z])", "", bare)
    return next((role for role, names in ROLES.items() if re.fullmatch(names, bare)), None)


def _unit(header: Sequence[str] | None, place: int) -> str:
    name = fold(header[place]).replace("t_s", "ts") if header else ""
    found = _UNIT.search(name)
    return found[1] if found else "cycles" if _RATIO.fullmatch(name) else ""


def _places(
    header: Sequence[str] | None, filled: Sequence[int], columns: Mapping[str, Any], timed: bool
) -> dict[str, int]:
    """Find the columns to read: when the stimulus came, the response, and perhaps the control."""
    if header is None and not columns:
        if len(filled) != 2:
            raise InputError(
                f"with no header there must be two columns, not {len(filled)}. Add a header, and "
                "separate with semicolons if the numbers have decimal commas"
            )
        roles = ("stimulus", "cycle") if timed else ("phase", "response")
        return dict(zip(roles, filled, strict=True))

    with located("columns"):
        width = max(filled, default=-1) + 1
        given = {role: column_index(header, width, wanted) for role, wanted in columns.items()}
        if empty := [columns[role] for role, place in given.items() if place not in filled]:
            raise InputError(f"the column {empty[0]!r} is empty")
        if len(set(given.values())) < len(given):
            raise InputError("one column is given for two roles")
    known = [(_role(header[i]), i) for i in filled if i not in given.values()] if header else []

    def choose(*roles: str) -> dict[str, int]:
        """Choose the column that the user named, or else by the order of the roles."""
        for role in sorted(roles, key=lambda role: role not in given):
            places = [given[role]] if role in given else [i for each, i in known if each == role]
            if len(places) > 1:
                raise InputError(f"two columns could be the {role}: name one under `columns`")
            if places:
                return {role: places[0]}
        return {}

    when, response = choose("phase", "stimulus"), choose("g", "shift", "advance", "cycle")
    if not when or not response:
        raise InputError(
            "one column must be named phase or stimulus, and one shift (g − 1, a delay being "
            f"positive), advance, g or cycle{_listing(header)}. Rename them, or give `columns`, "
            "such as {phase: 1, shift: 2}"
        )
    return when | response | ({} if timed else choose("control"))


def _listing(header: Sequence[str] | None) -> str:
    return f", but the header has: {', '.join(map(repr, header)):.300}" if header else ""


# From the columns, in their own units, to shares of the cycle.


def _as_points(columns: dict[str, Column], control: float | None, notes: list[str]) -> Points:
    is_whole = np.all([np.isfinite(column.values) for column in columns.values()], axis=0)
    notes += _left_out(~is_whole, "with a missing value")
    _check_count(int(is_whole.sum()))
    columns = {role: Column(values[is_whole], unit) for role, (values, unit) in columns.items()}
    period = columns.pop("control", None if control is None else Column(np.array(control), ""))
    if period and np.min(period.values) <= 0:
        raise InputError(f"control: a period must be above 0, not {np.min(period.values):g}")
    (when, first), (response, second) = columns.items()
    has_times = when == "stimulus" or response == "cycle" or _SECONDS.keys() & {first[1], second[1]}
    if control is not None and not has_times:
        raise InputError("control: no column holds times. Name them stimulus and cycle")

    is_alike = when == "stimulus" and response == "cycle" and first.unit == second.unit
    if is_alike and not 0.1 < np.quantile(first.values, 0.9) / np.median(second.values) < 3:
        raise InputError(
            f"stimulus times up to {first.values.max():g} do not fit cycles of about "
            f"{rounded(np.median(second.values), 4)}. Time each stimulus from the discharge before "
            "it, and if the units differ, put them in the header"
        )

    cycle = _cycle_of_phases(when, first, period, notes)
    phase = first.values / cycle.values
    shift = _shifts(response, second, period, cycle, notes)
    if (far := np.abs(phase - 0.5) > 0.5 + _JITTER).any():
        raise InputError(
            f"a stimulus at {first.values[far][0]:g} has the phase {phase[far][0]:.3g}, far "
            "outside the cycle. Correct or delete it"
        )
    inside = (phase >= 0) & (phase <= 1)
    notes += _left_out(~inside, "with a phase below 0 or above 1")
    # Rounded, so that the same data in other units are the very same curve.
    phase, shift = np.round(phase[inside], 9) + 0.0, np.round(shift[inside], 9) + 0.0
    _check_count(len(phase))
    if len(np.unique(phase)) < FEWEST_PHASES or np.ptp(phase) < 0.5:
        raise InputError(
            f"the points have {len(np.unique(phase))} phases, from {phase.min():.3g} to "
            f"{phase.max():.3g}. A curve needs {FEWEST_PHASES} or more, over half the cycle"
        )
    order = np.lexsort((shift, phase))
    return Points(phase[order], shift[order], notes)


def _left_out(rows: Array, why: str) -> list[str]:
    count = int(rows.sum())
    return [f"{count} row{'s' * (count > 1)} {why} left out"] if count else []


def _cycle_of_phases(role: str, column: Column, period: Column | None, notes: list[str]) -> Column:
    """Find the length of a cycle in the unit of the column that tells when each stimulus came."""
    values, unit = column
    if unit in _CYCLES:
        return Column(np.array(_CYCLES[unit]), unit)
    if role == "stimulus" or unit:
        return Column(_period_in_unit_of(column, period, "stimulus times", 0.9, notes), unit)
    if 25 < (late := np.quantile(values, 0.9)) <= 100 * (1 + _JITTER):
        notes.append("phase read as per cent")
        return Column(np.array(100.0), "%")
    if late > 1 + _JITTER:
        raise InputError(
            f"the phases reach {values.max():g}. Give them from 0 to 1 or in per cent, put their "
            "unit in the header, as in `phase (deg)`, or for stimulus times give `control`"
        )
    return Column(np.array(1.0), "cycles")


def _period_in_unit_of(
    times: Column, period: Column | None, what: str, quantile: float, notes: list[str]
) -> Array:
    """Convert the control period. Seconds and milliseconds differ too much to be mistaken."""
    if period is None:
        raise InputError(f"{what} need the unperturbed period: give `control`, or such a column")
    scales = [1, 1000, 0.001]
    if {times.unit, period.unit} <= _SECONDS.keys():
        scales = [_SECONDS[period.unit] / _SECONDS[times.unit]]
    ratio = np.quantile(times.values / period.values, quantile)
    for scale in scales:
        if 0.3 < ratio / scale < 2:
            if scale != scales[0] and not times.unit:
                notes.append(f"{what} read in {'ms' if scale > 1 else 's'}")
            return np.asarray(period.values * scale)
    raise InputError(
        f"{what} of about {rounded(np.quantile(times.values, quantile), 4)} do not fit a control "
        f"period of {rounded(np.median(period.values), 4)}. Give both in one unit"
    )


def _shifts(
    role: str, column: Column, period: Column | None, cycle: Column, notes: list[str]
) -> Array:
    """Turn the responses into g − 1. `cycle` is a cycle's length in the unit of the stimuli."""
    values, unit = column
    middle = np.median(values)
    if role == "response":
        is_g = 0.6 < middle < 1.5 or (cycle.unit == "%" and 60 < middle < 150)
        role = "g" if is_g else "shift"
        notes.append(f"second column read as {'g' if is_g else 'g − 1'}")
    if role == "cycle" and unit not in _CYCLES:
        return values / _period_in_unit_of(column, period, "cycle lengths", 0.5, notes) - 1

    if unit in _SECONDS:
        values = values * _SECONDS[unit] / _seconds(role, unit, period, cycle, notes)
    elif unit and (_CYCLES[unit] > 1 or np.quantile(np.abs(values), 0.8) <= 2):
        values = values / _CYCLES[unit]
    elif role == "g" and 60 < middle < 150:
        values = values / 100
        notes.append("response read as per cent")
    elif role != "g":
        values = values / _cycle_of_responses(role, values, cycle, notes)

    shift = {"shift": values, "advance": -values}.get(role, values - 1)
    if abs(np.median(shift)) > 0.6:
        raise InputError(
            f"the column {role} is about {rounded(middle)}. A stimulus with no effect has g = 1, "
            "and a shift of 0: rename the column"
        )
    return np.asarray(shift)


def _seconds(role: str, unit: str, period: Column | None, cycle: Column, notes: list[str]) -> Array:
    """Find the control period in seconds, for responses that are times."""
    if period is None:
        raise InputError(f"a {role} in {unit} needs the unperturbed period: give `control`")
    for known in (period, cycle):
        if known.unit in _SECONDS:
            return known.values * _SECONDS[known.unit]
    own = unit if _SECONDS[unit] > 1 else "ms" if np.median(period.values) > 30 else "s"
    notes.append(f"control read in {own}")
    return period.values * _SECONDS[own]


def _cycle_of_responses(role: str, values: Array, cycle: Column, notes: list[str]) -> Array:
    """Tell whether responses with no unit are shares of the cycle, or in the stimuli's unit.

    Their size may rule out one of the two. If it does not, the user must say.
    """
    size, length = np.quantile(np.abs(values), 0.9), float(np.median(cycle.values))
    is_share = size <= (0.9 if role == "advance" else _LARGEST)  # No advance reaches a cycle.
    is_alike = _SMALLEST <= size / length <= _LARGEST and not np.allclose(cycle.values, 1)
    unit = cycle.unit or "the unit of the stimulus times"
    if is_share and is_alike:
        raise InputError(
            f"the {role} may be a share of the cycle, or in {unit}. Put its unit in the header, as "
            f"in `{role} (cycles)` or `{role} ({cycle.unit or 's'})`"
        )
    if is_alike:
        notes.append(f"response read {'as per cent' if unit == '%' else f'in {unit}'}")
        return cycle.values
    if not is_share:
        raise InputError(
            f"responses such as {values[np.argmax(np.abs(values))]:g} are no shares of the cycle. "
            f"Put their unit in the header, as in `{role} (%)` or `{role} (ms)`, or if they are "
            "cycle lengths, name the column cycle"
        )
    if not np.allclose(cycle.values, 1):
        notes.append("response read as a share of the cycle")
    return np.array(1.0)
