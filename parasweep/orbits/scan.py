"""A line of cells with their last phases, which a bifurcation diagram and a staircase show."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from numbers import Integral
from typing import TYPE_CHECKING, Any, overload

import numpy as np
import xarray as xr

from parasweep.core.model import Variable
from parasweep.core.parameters import Parameter, check_keys
from parasweep.core.prc import FAMILIES
from parasweep.cubes.schema import coordinates, cube_attrs, variable_attrs, variable_dims
from parasweep.cubes.spec import Spec, resolve_sweep
from parasweep.errors import InputError
from parasweep.models.circle.model import CIRCLE_MODELS, CircleModel
from parasweep.orbits.trajectory import check_steps, constants, evaluate_one, follow

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

MOST_CELLS = 20_000
MOST_PHASES = 10**7
_START = "initial_phase"
_PHASE = Variable("phase", "phase of a sinus beat in the ectopic cycle")
_BLOCKED = Variable("blocked", "the sinus beat follows an ectopic beat", "bool")


@dataclass(frozen=True, eq=False)
class Scan:
    """A line of cells of the circle map, as `Orbit.along` returns it."""

    cube: xr.Dataset
    """The sweep along the axis, with `phase` and `blocked` for the last beats of each cell."""
    _axis: Parameter
    back: xr.Dataset | None = None
    """After a ramp, this is the same for the way back, which starts where `cube` has ended."""

    def __repr__(self) -> str:
        name, values = self._axis.name, self.cube[self._axis.name].values
        return (
            f"<Scan: {len(values):,} values of {name}, from {values.min():g} to {values.max():g}>"
        )

    @overload
    def plot(self, ax: None = None) -> Figure: ...
    @overload
    def plot(self, ax: Axes) -> Axes: ...
    def plot(self, ax: Axes | None = None) -> Figure | Axes:
        """Draw the bifurcation diagram and the staircase, or on `ax` the first alone."""
        from parasweep.orbits.figures import scan_panels
        from parasweep.plotting.style import open_figure

        if ax:
            return self.plot_bifurcation(ax)
        return scan_panels(self.cube, self.back, self._axis, open_figure(0.7))

    def plot_bifurcation(self, ax: Axes | None = None) -> Axes:
        """Draw the phases that each cell visits.

        Those of blocked beats have another colour, or after a ramp, those of the way back.
        """
        from parasweep.orbits.figures import draw_bifurcation

        return draw_bifurcation(ax, self.cube, self.back, self._axis)

    def plot_staircase(self, ax: Axes | None = None) -> Axes:
        """Draw the rotation number, with the widest steps labelled N:M in lowest terms."""
        from parasweep.orbits.figures import draw_scan_staircase

        return draw_scan_staircase(ax, self.cube, self.back, self._axis)


def scan_through(config: Mapping[str, Any], name: str, values: Any, keep: int, ramp: bool) -> Scan:
    model = CIRCLE_MODELS[config["model"]]
    spec = resolve_sweep(_with_axis(model, config, name, values) | {"model": model})
    _check(spec, name, keep, ramp)
    keep = min(keep, int(spec.axes["iterations"].min()))
    cube, last = _scan(spec, range(spec.cells), keep, config[_START] if ramp else None)
    back = _scan(spec, reversed(range(spec.cells)), keep, last)[0] if ramp else None
    return Scan(cube, spec.parameters[name], back)


def _scan(
    spec: Spec, order: Iterable[int], keep: int, start: float | None
) -> tuple[xr.Dataset, float | None]:
    """Compute the cells in turn. With a `start`, each hands its last phase on to the next."""
    model, (name,) = spec.model, spec.dims
    assert isinstance(model, CircleModel)
    results, starts = model.allocate(spec.cells, spec.settings), np.empty(spec.cells)
    phases, blocked = np.empty((spec.cells, keep)), np.empty((spec.cells, keep), bool)
    # Cell by cell, so that a curve which changes along the axis is tabulated only once.
    for i in order:
        cells = {key: axis[[i if key == name else 0]] for key, axis in spec.axes.items()}
        if start is not None:
            cells[_START][0] = starts[i] = start
        curve = spec.curve_at((i,) * len(spec.curve_dims))
        assert curve is not None
        found = evaluate_one(model, cells, curve, spec.settings)
        followed = {**found, "steps": max(found["steps"], keep)}  # Past a stop at its tolerance.
        trajectory, _ = follow(followed, curve, cell := constants(model, found, curve))
        phases[i], blocked[i] = trajectory.phases[-keep:], trajectory.blocked[-keep:]
        for key, column in results.items():
            column[i] = found[key]
        if start is not None:  # With a delay, only some phases tell whether their beat is blocked.
            telling = trajectory.phases[(trajectory.phases < cell.b) == trajectory.pvcs]
            start = float(np.r_[trajectory.phases[-1], telling][-1])

    variables = {
        each.name: (variable_dims(spec, each), results[each.name], variable_attrs(each))
        for each in spec.variables
    }
    for each, data in ((_PHASE, phases), (_BLOCKED, blocked)):
        variables[each.name] = ((name, "beat"), data, variable_attrs(each))
    coords, attrs = coordinates(spec), cube_attrs(spec)
    if start is not None:
        coords[_START] = ((name,), starts, coords[_START][2])
        del attrs["config"]  # No sweep gives these cells.
    return xr.Dataset(variables, coords, attrs), start


def _with_axis(
    model: CircleModel, config: Mapping[str, Any], name: str, values: Any
) -> dict[str, Any]:
    curve = config["prc"]
    of_curve = [each.name for each in FAMILIES.get(curve.get("family"), ())]
    check_keys([name], [*(each.name for each in model.parameters), *of_curve], "axis")
    if name not in of_curve:
        return {**config, name: values}
    # A published curve with a parameter changed may not keep its name.
    return {**config, "prc": {**curve, "name": "varied", name: values}}


def _check(spec: Spec, name: str, keep: int, ramp: bool) -> None:
    if ramp and name == _START:
        raise InputError(f"follow: a ramp sets {_START} itself, so it cannot run along it")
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
