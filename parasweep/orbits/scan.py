"""A line of cells with their last phases: what a bifurcation diagram and a staircase show."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from numbers import Integral
from typing import TYPE_CHECKING, Any

import numpy as np
import xarray as xr

from parasweep.cubes.axes import check_keys
from parasweep.cubes.schema import coordinates, cube_attrs, variable_attrs, variable_dims
from parasweep.cubes.spec import Spec, resolve_sweep
from parasweep.errors import InputError
from parasweep.models.base import Parameter, Variable
from parasweep.models.circle.model import MAP
from parasweep.models.prc import FAMILIES
from parasweep.orbits.track import check_steps, evaluate_one, follow

if TYPE_CHECKING:
    from matplotlib.axes import Axes

MOST_CELLS = 20_000
MOST_PHASES = 10**7
_PHASE = Variable("phase", "phase of a sinus beat in the ectopic cycle")
_BLOCKED = Variable("blocked", "the sinus beat follows an ectopic beat", "bool")


@dataclass(frozen=True, eq=False)
class Scan:
    """What `Orbit.along` returns."""

    cube: xr.Dataset
    """The sweep along the axis, with `phase` and `blocked` for the last beats of each cell."""
    _axis: Parameter

    def plot_bifurcation(self, ax: Axes | None = None) -> Axes:
        """The phases that each cell visits, with those of blocked beats in another colour."""
        from parasweep.figures.orbits.lines import draw_bifurcation

        return draw_bifurcation(ax, self.cube, self._axis)

    def plot_staircase(self, ax: Axes | None = None) -> Axes:
        """The rotation number, with the widest steps labelled N:M."""
        from parasweep.figures.orbits.lines import draw_staircase

        return draw_staircase(ax, self.cube, self._axis)


def scan_through(config: Mapping[str, Any], name: str, values: Any, keep: int) -> Scan:
    spec = resolve_sweep(_with_axis(config, name, values))
    _check(spec, name, keep)
    keep = min(keep, int(spec.axes["iterations"].min()))

    results = MAP.allocate(spec.cells, spec.settings)
    phases, blocked = np.empty((spec.cells, keep)), np.empty((spec.cells, keep), bool)
    # Cell by cell, so that a curve which changes along the axis is tabulated only once.
    for i in range(spec.cells):
        cells = {key: axis[[i if key == name else 0]] for key, axis in spec.axes.items()}
        curve = spec.curve_at((i,) * len(spec.curve_dims))
        assert curve is not None
        found = evaluate_one(cells, curve, spec.settings)
        track, _ = follow(found, curve)
        phases[i], blocked[i] = track.phases[-keep:], track.blocked[-keep:]
        for key, column in results.items():
            column[i] = found[key]

    variables = {
        each.name: (variable_dims(spec, each), results[each.name], variable_attrs(each))
        for each in spec.variables
    }
    for each, data in ((_PHASE, phases), (_BLOCKED, blocked)):
        variables[each.name] = ((name, "beat"), data, variable_attrs(each))
    return Scan(xr.Dataset(variables, coordinates(spec), cube_attrs(spec)), spec.parameters[name])


def _with_axis(config: Mapping[str, Any], name: str, values: Any) -> dict[str, Any]:
    curve = config["prc"]
    of_curve = [each.name for each in FAMILIES.get(curve.get("family"), ())]
    check_keys([name], [*(each.name for each in MAP.parameters), *of_curve], "axis")
    if name not in of_curve:
        return {**config, name: values}
    # A published curve with a parameter changed may not keep its name.
    return {**config, "prc": {**curve, "name": "varied", name: values}}


def _check(spec: Spec, name: str, keep: int) -> None:
    if not spec.dims:
        raise InputError(f"{name}: an axis needs a list or a range, not one value")
    if spec.cells > MOST_CELLS:
        raise InputError(
            f"{name}: a scan takes up to {MOST_CELLS:,} values, not {spec.cells:,}. "
            "For a finer staircase, use sweep and its variable rotation"
        )
    if not isinstance(keep, Integral) or not 1 <= keep <= MOST_PHASES // spec.cells:
        raise InputError(
            f"keep: expected a whole number from 1 to {MOST_PHASES // spec.cells:,} for "
            f"{spec.cells:,} cells, not {keep!r}"
        )
    check_steps(spec.axes["transient"], spec.axes["iterations"])
