"""Turns the `prc` key as a user gives it, such as a name or a file, into full definitions."""

import re
from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass, field
from decimal import Decimal
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np

from parasweep._io.tables import Table, fold
from parasweep._io.workbooks import read_table_file
from parasweep.core.measured.points import FEWEST_POINTS, MAX_BYTES
from parasweep.core.parameters import (
    Array,
    Parameter,
    Span,
    check_keys,
    check_names,
    is_list,
    is_span,
    number,
    parse_axis,
    parse_span,
    required,
)
from parasweep.core.prc import FAMILIES, NAMED_CURVES, build_curve, family_named
from parasweep.core.prc_function import cubics_of
from parasweep.errors import InputError, located, unknown, warn

SOURCE_KEYS = {
    "measured": "A table of 8 to 10,000 noisy points, at 6 or more phases that span half a cycle.",
    "family": "A formula. With `measured`, it is fitted, and parameters that you give are held.",
    "points": "Up to 10,000 pairs of phase and g − 1, from phase 0 to 1, joined by straight lines.",
    "file": "A table of such points.",
}
_SOURCES = (*SOURCE_KEYS, "function", "cubics", "fitted")
"""A function is stored as `cubics`, and measurements as `fitted`, so that no job repeats a fit."""
PRC = Parameter("prc", "phase response curve", symbol="PRC")
RESAMPLE = Parameter("resample", "bootstrap curve, 0 being the fit itself", 0, integer=True)
_DEFAULT_NAME = "custom"

Prc = str | Mapping[str, Any] | Callable[[Any], Any]
"""A curve is given by its name, its definition, or a function g(phase)."""


@dataclass
class Curves:
    """This gathers the curves of one sweep, and the ways in which their parameters vary."""

    definitions: dict[str, dict[str, Any]] = field(default_factory=dict)
    """Each curve is defined under its name, with a list, range or span for a parameter that varies.
    A parameter that comes from a table of samples is left out."""
    axes: dict[Parameter, Array] = field(default_factory=dict)
    spans: dict[Parameter, Span] = field(default_factory=dict)
    columns: Collection[str] = ()
    """A table of samples offers these parameters to any curve that has no value of its own."""

    def add(self, name: str, given: Any) -> None:
        sources = [key for key in _SOURCES if key in given] if isinstance(given, Mapping) else []
        if sources in (["measured"], ["measured", "family"]):
            from parasweep.core.measured.keys import resolve_measured  # SciPy is slow to import.

            definition, doubts = resolve_measured(given)
            for doubt in doubts:
                warn(f"curve {name}: {doubt}")
        elif len(sources) != 1:
            raise InputError("a curve needs exactly one of family, points, file and measured")
        elif sources == ["family"]:
            definition = self._family(given)
        else:
            definition = _table(given) if sources[0] in ("points", "file") else _pieces(given)
        self.definitions[name] = definition

        counts = {len(each["fitted"]) for each in self.definitions.values() if "fitted" in each}
        if len(counts) > 1:
            raise InputError("resamples: give each measured curve of a sweep the same number")
        if max(counts, default=1) > 1:
            self.axes[RESAMPLE] = np.arange(max(counts))

    def _family(self, given: Mapping[str, Any]) -> dict[str, Any]:
        defaults = family_named(given["family"])
        parameters = FAMILIES[defaults["family"]]
        check_keys(given, ["family", *(parameter.name for parameter in parameters)])

        definition = {"family": defaults["family"]}
        for parameter in parameters:
            name = parameter.name
            if name in given or name not in self.columns:
                with located(name):
                    value = given.get(name, defaults.get(name, parameter.default))
                    definition[name] = self._add_values(parameter, required(parameter, value))
        return definition

    def _add_values(self, parameter: Parameter, given: Any) -> Any:
        """Note a parameter's axis or span, and return its values as plain JSON."""
        if is_span(given):
            span = parse_span(parameter, given)
            is_alike, plain = self.spans.setdefault(parameter, span) == span, span.as_json()
        else:
            values, plain = parse_axis(parameter, given)
            if not values.ndim:
                return plain
            is_alike = np.array_equal(self.axes.setdefault(parameter, values), values)
        is_in_both = parameter in self.axes and parameter in self.spans
        if not is_alike or is_in_both or parameter.name in self.columns:
            raise InputError("the curves of a sweep share this axis, so give it one set of values")
        return plain


def _table(given: Mapping[str, Any]) -> dict[str, Any]:
    check_keys(given, ("points", "file"))
    if "file" in given:
        if not isinstance(given["file"], str | PathLike):
            raise InputError(f"file: expected a path, not {given['file']!r}")
        source, points = given["file"], read_prc_points(Path(given["file"]).expanduser())
    else:
        source, points = "points", _plain(given["points"])
    with located(source):
        if not is_list(points) or not all(
            is_list(row) and len(row) == 2 for row in map(_plain, points)
        ):
            raise InputError("expected a list of [phase, g − 1] pairs")
        definition = {"points": [[number(value) for value in point] for point in points]}
        try:
            build_curve(definition)
        except InputError as error:
            hint = f". {_USE_MEASURED}" * (len(points) >= FEWEST_POINTS)
            raise InputError(f"{error}{hint}") from None
    return definition


_USE_MEASURED = "If these are measurements, give them as `measured`, which smooths them"
_ZIGZAG = 0.05  # A change of slope that matters to λ.


def warn_if_noisy(name: str, definition: Mapping[str, Any]) -> None:
    """Warn of noisy points, which bend a curve back at most of them, as no drawn curve does."""
    if len(points := np.array(definition.get("points", ()))) < FEWEST_POINTS:
        return
    widths, rises = np.diff(points, axis=0).T
    bends = np.diff(rises[widths > 0] / widths[widths > 0])
    turns = np.count_nonzero(np.diff(np.sign(bends[np.abs(bends) > _ZIGZAG])))
    if turns >= max(5, len(points) / 5):
        warn(
            f"curve {name}: its points look noisy. They are joined by straight lines, whose "
            f"slopes decide λ and the regime. {_USE_MEASURED}"
        )


def _pieces(given: Mapping[str, Any]) -> dict[str, Any]:
    """Build a curve from a function, or from the pieces that a cube has stored."""
    if "function" in given:
        check_keys(given, ["function"])
        if not callable(given["function"]):
            raise InputError(
                "function: only Python can give one. In a config, give `points`, or the `prc` of "
                "a cube that was swept with the function"
            )
        return {"cubics": cubics_of(given["function"])}
    check_keys(given, ["cubics"] if "cubics" in given else ["fitted", "measurements"])
    try:
        build_curve(curve_of(given, 0))
    except (LookupError, TypeError, ValueError):
        raise InputError("this is not as a cube stores it. Give the curve's source again") from None
    return dict(given)


def check_self_contained(curves: Any) -> None:
    """Refuse a cube's curves if one names a file. A sweep stores the points, and never the name."""
    for each in curves if is_list(curves) else [curves]:
        if isinstance(each, Mapping) and ("file" in each or "measured" in each):
            raise InputError("one of its curves names a file outside it")


def curve_of(definition: Mapping[str, Any], resample: int) -> Mapping[str, Any]:
    """Make the curve of a definition. Only a measured curve changes along `resample`."""
    return definition["fitted"][resample] if "fitted" in definition else definition


def _plain(given: Any) -> Any:
    return given.tolist() if hasattr(given, "tolist") else given


def resolve_curves(
    given: Any, own: Mapping[str, Any], columns: Collection[str] = ()
) -> tuple[Curves, bool]:
    """Return the curves that `given` names or defines, and whether they form an axis.

    `own` holds the user's named definitions, and `columns` names what a table of samples gives.
    """
    if hasattr(given, "columns"):
        raise InputError("to smooth a table of measurements, write {'measured': table}")
    given = np.asarray(given).tolist() if hasattr(given, "dims") else _plain(given)
    entries = list(given) if is_list(given) else [given]
    if given is None or not entries:
        raise InputError(f"name at least one curve, such as {', '.join(NAMED_CURVES)}")
    named = [_name_and_definition(entry, own) for entry in entries]
    if sum(name == _DEFAULT_NAME for name, _ in named) > 1:  # Lambdas have no names.
        for place, entry in enumerate(entries):
            if callable(entry) and named[place][0] == _DEFAULT_NAME:
                named[place] = f"{_DEFAULT_NAME}_{place + 1}", named[place][1]
    check_names((name for name, _ in named), "curve")
    curves = Curves(columns=columns)
    for name, definition in named:
        with located(f"curve {name}"):
            curves.add(name, definition)
            if name in NAMED_CURVES and curves.definitions[name] != NAMED_CURVES[name]:
                raise InputError("a published curve has this name. Choose another")
    return curves, is_list(given)


def _name_and_definition(entry: Any, own: Mapping[str, Any]) -> tuple[str, Any]:
    if isinstance(entry, Mapping):
        definition = dict(entry)
        return str(definition.pop("name", _DEFAULT_NAME)), definition
    if callable(entry):
        name = getattr(entry, "__name__", "")
        is_free = re.fullmatch(r"[A-Za-z]\w{0,63}", name, re.ASCII) and name not in NAMED_CURVES
        return name if is_free else _DEFAULT_NAME, {"function": entry}
    known = {**NAMED_CURVES, **own}
    if str(entry) in known:
        return str(entry), known[str(entry)]
    if str(entry).lower().endswith((".csv", ".tsv", ".txt")):
        raise InputError(f"to read a table, write {{file: {entry}}} or {{measured: {entry}}}")
    raise unknown("curve", entry, known)


# A curve given as a file.


_ROLES = {
    **dict.fromkeys(("phase", "phi", "φ"), "phase"),
    **dict.fromkeys(("shift", "g-1", "g(phi)-1", "g(φ)-1", "t/te-1"), "shift"),
    **dict.fromkeys(("g", "g(phi)", "g(φ)", "t/te"), "g"),
}


def read_prc_points(path: Path) -> list[tuple[float, float]]:
    """Read a file's points as (phase, g − 1), in the file's order."""

    def read(table: Table) -> list[tuple[float, float]]:
        if not table.lines:
            raise InputError("the table has a header but no points")
        phase, response, offset = _find_columns(table)
        xs, ys = (table.numerals(column, whole=False) for column in (phase, response))
        # In decimal, so that g = 0.924 gives the very same curve as g − 1 = −0.076.
        return [(float(x), float(Decimal(y) - offset)) for x, y in zip(xs, ys, strict=True)]

    return read_table_file(path, MAX_BYTES, lambda name: _role(name) is not None, read, "a curve")


def _role(name: str) -> str | None:
    return _ROLES.get(fold(name).replace(" ", "").replace("_", ""))


def _find_columns(table: Table) -> tuple[int, int, int]:
    """Find the columns of phase and response, and what to subtract from the response."""
    if table.header is None:
        filled = table.filled_columns()
        if len(filled) != 2:
            raise InputError(
                f"with no header there must be two columns, phase and g − 1, not {len(filled)}. "
                "Add a header, and separate with semicolons if the numbers have decimal commas"
            )
        return filled[0], filled[1], 0
    roles = [_role(name) for name in table.header]
    phases = [index for index, role in enumerate(roles) if role == "phase"]
    responses = [index for index, role in enumerate(roles) if role in ("shift", "g")]
    if len(phases) != 1 or len(responses) != 1:
        raise InputError(
            "the header must name one column phase (or phi), and one column shift (or g-1) or "
            f"g (or T/tE), but it has: {', '.join(map(repr, table.header))}"
        )
    return phases[0], responses[0], int(roles[responses[0]] == "g")
