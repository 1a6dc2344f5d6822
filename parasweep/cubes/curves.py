"""From the `prc` key of a sweep to full definitions of its curves."""

import re
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np

from parasweep.cubes.axes import check_keys, is_list, number, parse_axis
from parasweep.errors import InputError, located, unknown
from parasweep.models.base import Array, Parameter
from parasweep.models.prc import FAMILIES, NAMED_CURVES, build_curve

_SAFE_NAME = re.compile(r"[A-Za-z0-9][A-Za-z0-9_.-]{0,63}(?<!\.)")
_SOURCES = ("family", "points", "file")
_DEFAULT_NAME = "custom"


def check_names(names: Iterable[Any], kind: str) -> None:
    """Require names that are safe as file names, also where case is ignored."""
    seen: dict[str, str] = {}
    for name in names:
        if not isinstance(name, str) or not _SAFE_NAME.fullmatch(name):
            raise InputError(
                f"the {kind} name {name!r} is not safe as a file name: use up to 64 letters, "
                "digits, _, - and ., starting with a letter or digit"
            )
        if name.casefold() in seen:
            raise InputError(
                f"the {kind} names {seen[name.casefold()]!r} and {name!r} are the same, or differ "
                f"only in case. Give each {kind} its own name"
            )
        seen[name.casefold()] = name


@dataclass
class Curves:
    """The curves of one sweep."""

    definitions: dict[str, dict[str, Any]] = field(default_factory=dict)
    """By name. A parameter that is an axis stands as its list or range."""
    axes: dict[Parameter, Array] = field(default_factory=dict)

    def add(self, name: str, given: Any) -> None:
        if not isinstance(given, Mapping) or sum(key in given for key in _SOURCES) != 1:
            raise InputError("a curve needs exactly one of family, points and file")
        self.definitions[name] = self._family(given) if "family" in given else _table(given)

    def _family(self, given: Mapping[str, Any]) -> dict[str, Any]:
        members = {name: curve for name, curve in NAMED_CURVES.items() if "family" in curve}
        family = str(given["family"])
        if family not in FAMILIES and family not in members:
            raise unknown("family", family, [*FAMILIES, *members])
        defaults = members.get(family, {"family": family})
        parameters = FAMILIES[defaults["family"]]
        check_keys(given, ["family", *(parameter.name for parameter in parameters)])

        definition = {"family": defaults["family"]}
        for parameter in parameters:
            name = parameter.name
            with located(name):
                value = given.get(name, defaults.get(name, parameter.default))
                values, definition[name] = parse_axis(parameter, required(parameter, value))
                if values.ndim and not np.array_equal(
                    self.axes.setdefault(parameter, values), values
                ):
                    raise InputError(
                        "the curves of a sweep share this axis, so give it one set of values"
                    )
        return definition


def required(parameter: Parameter, value: Any) -> Any:
    if value is None:
        raise InputError(f"this needs a value ({parameter.long_name})")
    return value


def _table(given: Mapping[str, Any]) -> dict[str, Any]:
    check_keys(given, _SOURCES)
    if "file" in given:
        from parasweep.textfiles.prc_table import read_prc_points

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
        build_curve(definition)
    return definition


def _plain(given: Any) -> Any:
    return given.tolist() if hasattr(given, "tolist") else given


def resolve_curves(given: Any, own: Mapping[str, Any]) -> tuple[Curves, bool]:
    """The curves that `given` names or defines, and whether they form an axis.

    `own` holds the user's named definitions.
    """
    given = np.asarray(given).tolist() if hasattr(given, "dims") else _plain(given)
    entries = list(given) if is_list(given) else [given]
    if given is None or not entries:
        raise InputError(f"name at least one curve, such as {', '.join(NAMED_CURVES)}")
    named = [_name_and_definition(entry, own) for entry in entries]
    check_names((name for name, _ in named), "curve")
    curves = Curves()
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
    known = {**NAMED_CURVES, **own}
    if str(entry) in known:
        return str(entry), known[str(entry)]
    if str(entry).lower().endswith((".csv", ".tsv", ".txt")):
        raise InputError(f"to read a table, write {{file: {entry}}}")
    raise unknown("curve", entry, known)
