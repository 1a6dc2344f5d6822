"""Measurements of a PRC, from a file, a DataFrame or arrays, as phases and shifts g − 1."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from os import PathLike
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from parasweep._io.tables import Table, fold, parse_table, plain_numerals
from parasweep._io.text import read_text
from parasweep.core.parameters import Array, check_keys, is_list
from parasweep.core.prc import MAX_POINTS
from parasweep.errors import InputError, located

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
_UNIT = re.compile(
    r"(?:[\s_(\[,/]+(?:in )?|(?=[%°]))(%|°|per ?cent|pct|deg|degrees|rad|radians|m?s|m?sec)[)\]]?$"
)
_SHARES = {"%": 100, "p": 100, "°": 360, "d": 360, "r": 2 * np.pi}  # By a unit's first letter.
_MISSING = re.compile(r"|nan|#?n/?a|null|none|[-–—]", re.IGNORECASE)
_JITTER = 0.25  # A stimulus may miss the cycle by this much, as the cycle's own length varies.


class Column(NamedTuple):
    values: Array
    unit: str


@dataclass(frozen=True)
class Points:
    """In order of phase."""

    phase: Array
    shift: Array
    notes: list[str]
    """What was assumed or left out."""


def read_points(given: Any, control: float | None, columns: Mapping[str, Any]) -> Points:
    """`columns` gives the name, or the number from 1, of the column that has each role."""
    with located("columns"):
        check_keys(columns, ROLES, "role")
    if not isinstance(given, str | PathLike):
        return _as_points(_of_arrays(given, columns, control is not None), control)
    path = Path(given).expanduser()
    text = read_text(path, MAX_BYTES)
    with located(path):
        named = {fold(str(name)) for name in columns.values()}
        table = parse_table(text, lambda name: _role(name) is not None or fold(name) in named)
        _check_count(len(table.lines))
        places = _places(table.header, table.filled_columns(), columns, control is not None)
        found = {
            role: Column(_numbers(table, place, role), _unit(table.header, place))
            for role, place in places.items()
        }
        return _as_points(found, control)


def _check_count(count: int) -> None:
    if not FEWEST_POINTS <= count <= MAX_POINTS:
        raise InputError(
            f"a measured curve takes {FEWEST_POINTS} to {MAX_POINTS:,} points, not {count:,}"
        )


def _numbers(table: Table, place: int, role: str) -> Array:
    """NaN where a trial gave nothing."""
    rows = [i for i, cell in enumerate(table.columns[place]) if not _MISSING.fullmatch(cell)]
    cells, lines = [table.columns[place][i] for i in rows], [table.lines[i] for i in rows]
    values, scale = np.full(len(table.lines), np.nan), 1
    if all(cell.endswith("%") for cell in cells):  # As a spreadsheet shows a share.
        cells = [cell[:-1].strip() for cell in cells]
        scale = 1 if _unit(table.header, place) else 100
    whole = None if role in ("stimulus", "cycle", "control") else False
    values[rows] = list(map(float, plain_numerals(cells, lines, table.delimiter, whole)))
    return values / scale


def _of_arrays(given: Any, columns: Mapping[str, Any], has_control: bool) -> dict[str, Column]:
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

    found = {}
    for role, place in _places(header, range(len(arrays)), columns, has_control).items():
        try:
            values = np.asarray(arrays[place])
            if values.dtype.kind == "m":
                values = values / np.timedelta64(1, "s")
            found[role] = Column(values.astype(float), _unit(header, place))
        except (TypeError, ValueError) as error:
            raise InputError(f"column {place + 1} must hold numbers: {error}") from None
    shapes = [column.values.shape for column in found.values()]
    if len(set(shapes)) > 1 or len(shapes[0]) != 1:
        raise InputError(f"the arrays must be 1-D and equally long, but have the shapes {shapes}")
    _check_count(shapes[0][0])
    return found


def _role(name: str) -> str | None:
    bare = re.sub(r"[\s_]", "", _UNIT.sub("", fold(name).replace("t_s", "ts")))
    bare = re.sub(r"(?<=[a-z])[.-](?=[a-z])", "", bare)
    return next((role for role, names in ROLES.items() if re.fullmatch(names, bare)), None)


def _unit(header: Sequence[str] | None, place: int) -> str:
    found = _UNIT.search(fold(header[place]).replace("t_s", "ts")) if header else None
    return found[1] if found else ""


def _places(
    header: Sequence[str] | None, filled: Sequence[int], columns: Mapping[str, Any], timed: bool
) -> dict[str, int]:
    """The columns to read: when the stimulus came, the response, and perhaps the control."""
    if header is None and not columns:
        if len(filled) != 2:
            raise InputError(
                f"with no header there must be two columns, not {len(filled)}. Add a header, and "
                "separate with semicolons if the numbers have decimal commas"
            )
        roles = ("stimulus", "cycle") if timed else ("phase", "response")
        return dict(zip(roles, filled, strict=True))

    names = [fold(name) for name in header or ()]
    given = {}
    for role, wanted in columns.items():
        given[role] = names.index(fold(wanted)) if fold(str(wanted)) in names else -1
        if type(wanted) is int:
            given[role] = wanted - 1
        if given[role] not in filled:
            raise InputError(f"columns: there is no column {wanted!r}{_listing(header)}")
    known = [(_role(header[i]), i) for i in filled if i not in given.values()] if header else []

    def choose(*roles: str) -> dict[str, int]:
        """What the user named comes first, and then the roles in their order."""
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


def _as_points(columns: dict[str, Column], control: float | None) -> Points:
    is_whole = np.all([np.isfinite(column.values) for column in columns.values()], axis=0)
    notes = _left_out(~is_whole, "with a missing value")
    _check_count(int(is_whole.sum()))
    columns = {role: Column(values[is_whole], unit) for role, (values, unit) in columns.items()}
    period = columns.pop("control").values if "control" in columns else control
    if period is not None and np.min(period) <= 0:
        raise InputError(f"control: a period must be above 0, not {np.min(period):g}")
    (when, first), (response, second) = columns.items()
    in_time = [when == "stimulus", response == "cycle", first.unit, second.unit]
    if control is not None and not any(
        each in (True, "s", "ms", "sec", "msec") for each in in_time
    ):
        raise InputError("control: no column holds times. Name them stimulus and cycle")

    is_alike = when == "stimulus" and response == "cycle" and first.unit == second.unit
    if is_alike and not 0.1 < np.quantile(first.values, 0.9) / np.median(second.values) < 3:
        raise InputError(
            f"stimulus times up to {first.values.max():g} do not fit cycles of about "
            f"{np.median(second.values):.4g}. Time each stimulus from the discharge before it, and "
            "if the units differ, put them in the header"
        )

    phase = _phases(when, first, period, notes)
    in_per_cent = bool(np.median(first.values) > 50 * np.median(phase) and period is None)
    shift = _shifts(response, second, period, in_per_cent, notes)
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


def _phases(role: str, column: Column, period: Any, notes: list[str]) -> Array:
    values, unit = column
    if unit[:1] in _SHARES:
        return np.asarray(values / _SHARES[unit[0]])
    if role == "stimulus" or unit:
        return _over_control(values, period, "stimulus times", 0.9)
    if 25 < (late := np.quantile(values, 0.9)) <= 100 * (1 + _JITTER):
        notes.append("phase read as per cent")
        return values / 100
    if late > 1 + _JITTER:
        raise InputError(
            f"the phases reach {values.max():g}. Give them from 0 to 1 or in per cent, put their "
            "unit in the header, as in `phase (deg)`, or for stimulus times give `control`"
        )
    return values


def _over_control(times: Array, period: Any, what: str, quantile: float) -> Array:
    """Seconds and milliseconds differ too much to be mistaken, so either may stand for both."""
    if period is None:
        raise InputError(f"{what} need the unperturbed period: give `control`, or such a column")
    ratio = np.quantile(times / period, quantile)
    for scale in (1, 1000, 0.001):
        if 0.3 < ratio / scale < 2:
            return np.asarray(times / period / scale)
    raise InputError(
        f"{what} of about {np.quantile(times, quantile):.4g} do not fit a control period of "
        f"{np.median(period):.4g}. Give both in seconds or milliseconds"
    )


def _shifts(role: str, column: Column, period: Any, in_per_cent: bool, notes: list[str]) -> Array:
    values, unit = column
    middle = np.median(values)
    if role == "response":
        role = "g" if 0.6 < middle < 1.5 or (in_per_cent and 60 < middle < 150) else "shift"
        notes.append(f"second column read as {'g' if role == 'g' else 'g − 1'}")
    if role == "cycle" and unit[:1] not in _SHARES:
        return _over_control(values, period, "cycle lengths", 0.5) - 1

    if unit[:1] in _SHARES:
        values = values / _SHARES[unit[0]]
    elif unit:
        if period is None:
            raise InputError(f"a {role} in {unit} needs the unperturbed period: give `control`")
        seconds = period / 1000 if np.median(period) > 30 else period
        values = values / (1000 if unit[0] == "m" else 1) / seconds
    elif np.quantile(np.abs(values), 0.8) > 2:
        if not (in_per_cent or (role == "g" and 60 < middle < 150)):
            raise InputError(
                f"responses such as {values[np.argmax(np.abs(values))]:g} are no shares of the "
                "cycle. Put their unit in the header, as in `shift (%)`, or for cycle lengths "
                "give `control`"
            )
        values = values / 100
        notes.append("response read as per cent")

    shift = {"shift": values, "advance": -values}.get(role, values - 1)
    if abs(np.median(shift)) > 0.6:
        raise InputError(
            f"the column {role} is about {middle:.3g}. A stimulus with no effect has g = 1, and a "
            "shift of 0: rename the column"
        )
    return np.asarray(shift)
