"""The keys of `{measured: ...}`, checked and carried out."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from parasweep.core.measured.fit import Options, fit_points
from parasweep.core.measured.points import read_points
from parasweep.core.parameters import Parameter, check_keys, one_value, parse_axis
from parasweep.core.prc import FAMILIES, family_named
from parasweep.errors import InputError, located, unknown

MAX_RESAMPLES = 500
KEYS = {
    "columns": "The name, or the number from 1, of the column for each role, as in `{phase: 1}`.",
    "jump": "The phase of a jump, a list of them, or `none`. By default, `auto`, they are found.",
    "outliers": "What to do with them. Keep them in a short table, where one point may be a peak.",
}
NUMBERS = (
    Parameter("control", "unperturbed period, if the table holds times", above=0),
    Parameter(
        "resamples",
        f"number of curves on the axis `resample`, up to {MAX_RESAMPLES}",
        at_least=0,
        at_most=MAX_RESAMPLES,
        integer=True,
    ),
    Parameter("seed", "seed of the resamples", at_least=0, below=2**32, integer=True),
)
_JUMP = Parameter("jump", "phase of a jump", above=0, below=1)
OUTLIERS = ("drop", "keep")


def resolve_measured(given: Mapping[str, Any]) -> tuple[dict[str, Any], list[str]]:
    """The definition that a cube stores, and what the user should be warned of."""
    family = {"family": family_named(given["family"])["family"]} if "family" in given else {}
    parameters = FAMILIES[family["family"]] if family else ()
    names = (each.name for each in (*NUMBERS, *parameters))
    check_keys(given, ["measured", "family", *KEYS, *names])
    values = {
        each.name: one_value(each, given[each.name])
        for each in (*NUMBERS, *parameters)
        if given.get(each.name) is not None
    }
    family |= {each.name: values[each.name] for each in parameters if each.name in values}

    with located("jump"):
        jumps = _jumps(given.get("jump", "auto"))
        if jumps and family:
            if family["family"] != "two_hill" or len(jumps) > 1:
                raise InputError("of the families only two_hill jumps, and only once")
            family["phi_jump"] = jumps[0]
    if (outliers := given.get("outliers", "drop")) not in OUTLIERS:
        raise unknown("rule for outliers", outliers, OUTLIERS)
    if not isinstance(columns := given.get("columns", {}), Mapping):
        raise InputError("columns: expected a column for each role, such as {phase: 1, shift: 2}")

    with located("measured"):
        points = read_points(given["measured"], values.get("control"), columns)
    resamples, seed = values.get("resamples", 1), values.get("seed", 0)
    options = Options(tuple(family.items()), jumps, outliers == "keep", resamples, seed)
    return fit_points(points, options)


def _jumps(given: Any) -> tuple[float, ...] | None:
    """YAML reads `yes` and `no` as booleans."""
    given = np.asarray(given, object).tolist()
    if given is True or given == "auto":
        return None
    if given is False or given in (None, "none", []):
        return ()
    return tuple(np.sort(parse_axis(_JUMP, given)[0], axis=None).tolist())
