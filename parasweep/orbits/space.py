"""The line or plane of parameters through one cell, in which a cycle is followed."""

import itertools
from collections.abc import Mapping, Sequence
from functools import cached_property, lru_cache
from typing import Any, NamedTuple

import numpy as np
from numpy.polynomial import polynomial

from parasweep.core.parameters import Array, Parameter, check_keys
from parasweep.core.prc import FAMILIES, Curve, build_curve
from parasweep.core.prc_formulas import CUBICS
from parasweep.core.prc_input import RESAMPLE, curve_of
from parasweep.cubes.spec import Spec
from parasweep.errors import InputError
from parasweep.models.circle.equation import Cell
from parasweep.models.circle.model import CIRCLE_MODELS, CircleModel, is_rigid

FAR = 1e6
"""A parameter with no upper bound is followed up to here."""
_NUDGE = 1e-9  # A curve cannot be built on an open bound, but just inside it.
_IN_ORDER = ("phi_delay", "phi_advance")
_LEAST_JUMP, _LEAST_CORNER = 1e-10, 1e-3
_CROWDED = 2.0**-13
_LONGEST_STEP, _SHORTEST_PIECE = 0.05, 1 / 64
_HILLS = (("h", "N"), ("h_delay", "N_delay"))

Window = Mapping[str, tuple[float, float]]
"""These are the least and the greatest value of some parameters."""


class Map(NamedTuple):
    """This is Eq. 1 at one point of a space."""

    constants: Array
    """These are the fields of a `Cell`."""
    curve: Curve
    formula: Array
    edges: Array
    """One smooth piece of the curve meets the next at these phases, from 0 up to 1."""

    @property
    def cell(self) -> Cell:
        return Cell(*self.constants.tolist())

    @property
    def is_rigid(self) -> bool:
        return bool(is_rigid(self.curve, np.array(self.cell.coupling)))


def apart(first: Array, second: Array | float) -> Array:
    """Measure distances on the circle."""
    return np.asarray(np.abs((first - second + 0.5) % 1 - 0.5))


def shaping_parameters(config: Mapping[str, Any]) -> dict[str, Parameter]:
    """List the parameters that change the map itself, and not only how long it is iterated."""
    model = CIRCLE_MODELS[config["model"]]
    own = [each for each in model.parameters if each.name in model.shaping]
    of_curve = FAMILIES.get(curve_of(config["prc"], 0).get("family", ""), ())
    return {each.name: each for each in (*own, *of_curve)}


class Space:
    """A space holds the cells that differ from one cell in no, one or two parameters.

    The space reaches as far as the model takes its cells. With a `window` it ends there, and the
    model is trusted to take all of it. `resample` picks one of a measured curve's resamples.
    """

    def __init__(
        self,
        config: Mapping[str, Any],
        names: Sequence[str] = (),
        window: Window | None = None,
        resample: int = 0,
    ) -> None:
        self.config, self.names, self.window = config, tuple(names), window
        self.model: CircleModel = CIRCLE_MODELS[config["model"]]
        parameters = shaping_parameters(config)
        _check_names(self.names, parameters, self.model)
        self.parameters = [parameters[name] for name in names]
        self._definition = dict(curve_of(config["prc"], resample))
        self._own = {name: config[name] for name in self.model.shaping}
        self._of_curve = [i for i, name in enumerate(names) if name not in self._own]
        self._curve_with = lru_cache(maxsize=8)(self._build)

        self.start = np.array([(self._definition | self._own)[name] for name in names], float)
        ranges = [window[each.name] if window else _range(each) for each in self.parameters]
        self.low, self.high = np.array(ranges, float).reshape(-1, 2).T
        self._keeps_order = bool(set(_IN_ORDER) & set(names))
        self.resamples = max(len(config["prc"].get("fitted", ())) - 1, 0)
        self.refusals = len(self.leeway(self.start))
        self.blocks = bool(self.constants(self.start).b > 0)
        """This is true if a sinus beat can be blocked, as no stimulus of the forced model is."""

    def resampled(self) -> list["Space"]:
        """Make the same space for each resample of a measured curve, apart from the fit itself."""
        return [Space(self.config, self.names, self.window, i + 1) for i in range(self.resamples)]

    def at(self, values: Array) -> Map:
        curve, formula, edges = self._curve_at(values)
        return Map(np.array([*self.constants(values)], float), curve, formula, edges[self._first :])

    def constants(self, values: Array) -> Cell:
        given = self._own | dict(zip(self.names, values.tolist(), strict=True))
        given[self.model.ratio] = given[self.model.ratio] or _NUDGE
        return self.model.constants(given)

    def _curve_at(self, values: Array) -> tuple[Curve, Array, Array]:
        return self._curve_with(*[values.item(i) for i in self._of_curve])

    def _build(self, *values: float) -> tuple[Curve, Array, Array]:
        definition = self._definition.copy()
        for i, value in zip(self._of_curve, values, strict=True):
            low, high = _range(each := self.parameters[i])
            low, high = low + _NUDGE * (each.above == low), high - _NUDGE * (each.below == high)
            definition[each.name] = min(max(value, low), high)
        if self._keeps_order:
            early, late = _IN_ORDER
            definition[early] = min(definition[early], 1 - 2 * _NUDGE)
            definition[late] = max(definition[late], definition[early] + _NUDGE / 2)
        curve = build_curve(definition)
        return curve, np.array(curve.formula), np.array([0.0, *_corners(curve)])

    @cached_property
    def _seam(self) -> Array:
        """Measure the largest break in g, and in g′, where the curve's end meets its start."""
        tried = [
            [self.start[i], *np.linspace(*_range(self.parameters[i]), 3)] for i in self._of_curve
        ]
        curves = [self._curve_with(*values)[0] for values in itertools.product(*tried)]
        breaks = [[np.ptp(each.shift([0, 1])), np.ptp(each.slope([0, 1]))] for each in curves]
        return np.asarray(np.max(breaks, axis=0))

    @cached_property
    def _first(self) -> int:
        """Leave phase 0 out of the edges if nothing at all happens there, as in the sine map."""
        return int(self.passes_zero and self._seam[1] < 1e-6)

    @cached_property
    def is_jump(self) -> Array:
        """Tell for each edge whether g itself breaks there, and not only its slope."""
        curve, _, edges = self._curve_at(self.start)
        return np.r_[self._seam[0] >= _LEAST_JUMP, np.isin(edges[1:], curve.jumps)][self._first :]

    @cached_property
    def passes_zero(self) -> bool:
        """Tell whether a phase can pass through 0 without ending its cycle."""
        return not self.blocks and self._seam[0] < _LEAST_JUMP

    @cached_property
    def inset(self) -> float:
        """Say how far from an edge a piece's own slope is sure to be read."""
        curve = self._curve_at(self.start)[0]
        return 1e-8 if curve.formula[0] == CUBICS and curve.corners else 1e-13

    @cached_property
    def slope_error(self) -> float:
        """Say by how much the slope may break where two cubic pieces meet at no corner."""
        return 1e-6 if "cubics" in self._definition else 0.0

    def least_attraction(self, period: int) -> float:
        """Say how far below 1 the multiplier is where a fold is met.

        The parameters err by about the square of this. A multiplier of exactly 1 is no guide near
        a tongue's tip, where it holds at every phase.
        """
        return max(1e-7, 1e-9 * period**2, 10 * self.slope_error)

    def reach(self, phases: Array, values: Array) -> Array:
        """Say how far each unknown may move at once, without stepping over a feature of the map."""
        given = self._definition | dict(zip(self.names, values.tolist(), strict=True))
        longest = _LONGEST_STEP if "family" in given or "points" in given else _SHORTEST_PIECE
        features = [(given["phi_max"], given["sigma"])] if "sigma" in given else []
        features += [(given[h], 4 * given[h] / given[n]) for h, n in _HILLS if h in given]
        for place, width in features:
            if width < longest:
                arrivals = phases + self.constants(values).lag
                distance = apart(arrivals, place).min()
                longest = min(longest, max(width, distance / 2, 1e-5))
        sizes = np.abs(values)
        reach = np.where(sizes > 1, np.where(sizes > 10, sizes / 2, sizes / 5), longest)
        # Where the resetting vanishes, one tongue's tip may touch another's.
        reach[self.vanishing] = np.minimum(reach, 0.9 * sizes)[self.vanishing]
        return np.concatenate([np.full(len(phases), longest), reach])

    @cached_property
    def vanishing(self) -> list[int]:
        """List the parameters that can reach 0, at which nothing resets the focus."""
        # Another parameter may happen to start at a value that leaves nothing but this one.
        tried = (
            self.start,
            np.minimum(self.start + 0.1, self.high),
            np.maximum(self.start - 0.1, self.low),
        )
        return [
            axis
            for axis in np.flatnonzero((self.low <= 0) & (self.high >= 0)).tolist()
            if all(self.at(each * (np.arange(len(each)) != axis)).is_rigid for each in tried)
        ]

    def scale(self, values: Array) -> Array:
        """Give the change of each parameter that counts as large."""
        return self.high - self.low if self.window else np.maximum(np.abs(values), 1)

    def leeway(self, values: Array) -> list[float]:
        """Measure how far a cell is from each reason for which the model would refuse it."""
        if self.window or not self.names:
            return []
        given = dict(zip(self.names, np.clip(values, self.low + 1e-300, self.high), strict=True))
        cell = {name: np.array([given.get(name, value)]) for name, value in self._own.items()}
        early, late = ((self._definition | given).get(name, 0) for name in _IN_ORDER)
        order = [late - early] * self._keeps_order
        return [*self.model.leeway(self._curve_at(values)[0], cell), *order]


def check_outlines(spec: Spec, axes: Sequence[str]) -> None:
    """Refuse to outline zones where a model has no cycles to solve for, or an axis moves none."""
    if not isinstance(spec.model, CircleModel):
        raise InputError(f"the model {spec.model.name} has no exact cycles, so it has no outlines")
    if not axes:
        raise InputError("a single cell has no map, so it has no outlines")
    valid = [*spec.model.shaping, *(set(spec.curve_dims) - {"prc", RESAMPLE.name})]
    if others := [name for name in axes if name not in valid]:
        raise InputError(f"no zone ends along {others[0]}, so a map along it has no outlines")


def _check_names(names: Sequence[str], valid: Mapping[str, Parameter], model: CircleModel) -> None:
    for name in names:
        if name not in valid and name in [each.name for each in model.parameters]:
            raise InputError(
                f"{name} does not change the map, so no zone ends along it. Take one of "
                f"{', '.join(valid)}"
            )
    check_keys(names, valid, "parameter")
    if len(set(names)) < len(names):
        raise InputError(f"a plane needs two different parameters, not {names[0]} twice")


def _range(parameter: Parameter) -> tuple[float, float]:
    lows, highs = (parameter.at_least, parameter.above), (parameter.at_most, parameter.below)
    low = next((bound for bound in lows if bound is not None), -FAR)
    return low, next((bound for bound in highs if bound is not None), FAR)


def _corners(curve: Curve) -> Sequence[float]:
    """List a curve's corners and jumps. Cubic pieces crowd about one, and it is listed once."""
    if curve.formula[0] != CUBICS:
        return curve.corners
    pieces = np.reshape(curve.formula[1:], (-1, 5))
    starts, widths = pieces[1:, 0], np.diff(pieces[:, 0])
    slopes = polynomial.polyval(widths, polynomial.polyder(pieces[:-1, 1:].T), tensor=False)
    bends = np.where(np.isin(starts, curve.jumps), np.inf, np.abs(slopes - pieces[1:, 2]))
    bends[np.isfinite(bends) & (np.minimum(starts, 1 - starts) < _CROWDED)] = 0
    found = np.flatnonzero(bends > _LEAST_CORNER)
    crowds = np.split(found, 1 + np.flatnonzero(np.diff(starts[found]) > _CROWDED))
    return [starts[crowd[np.argmax(bends[crowd])]] for crowd in crowds if len(crowd)]
