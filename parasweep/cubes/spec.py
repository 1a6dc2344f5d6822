"""A sweep, checked and resolved: a model, its settings and the grid of its parameters."""

import hashlib
import itertools
import json
import math
import re
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple, Self

import numpy as np

from parasweep._io.settings import validate
from parasweep.core.model import (
    Columns,
    Model,
    Settings,
    Variable,
    check_declarations,
    checked_results,
)
from parasweep.core.parameters import Array, Parameter, check_keys, parse_axis, required
from parasweep.core.prc import Curve, build_curve, check_curve
from parasweep.core.prc_input import (
    RESAMPLE,
    Curves,
    check_self_contained,
    curve_of,
    resolve_curves,
    warn_if_noisy,
)
from parasweep.errors import InputError, located
from parasweep.models.registry import model_named, register

MAX_CELLS = 10**10
MAX_CURVES = 100_000
PRC = Parameter("prc", "phase response curve", symbol="PRC")

Index = tuple[int, ...]
Box = tuple[slice, ...]
"""A part of the grid: a range along each dimension."""


def box_shape(box: Box) -> Index:
    return tuple(edge.stop - edge.start for edge in box)


class Version(NamedTuple):
    """The state of a model when it computed some cells. Two versions' cells are never mixed."""

    revision: int
    fingerprint: str = ""

    def __str__(self) -> str:
        return f"revision {self.revision}" + f", code {self.fingerprint}" * bool(self.fingerprint)

    @classmethod
    def of_model(cls, model: Model[Any]) -> Self:
        return cls(model.revision, model.fingerprint)

    @classmethod
    def of_attrs(cls, attrs: Mapping[str, Any]) -> Self:
        """Read the version from a cube's attributes. One that names no revision is of the first."""
        return cls(attrs.get("revision", 1), attrs.get("fingerprint", ""))

    @classmethod
    def parse(cls, text: str) -> Self:
        """Read a version as text. The first release wrote a hash here, which means revision 1."""
        found = re.match(r"revision (\d+)(?:, code (\w+))?", text)
        return cls(int(found[1]), found[2] or "") if found else cls(1)


@dataclass(frozen=True, eq=False)
class Spec:
    model: Model[Any]
    settings: Settings
    parameters: dict[str, Parameter]
    """The parameters are in the order of the cube's dimensions: `prc` and the PRC's axes first."""
    values: dict[str, Array]
    """Each parameter has an array here, which is 0-d for a scalar and 1-d for a dimension."""
    curves: dict[str, dict[str, Any]]
    config: dict[str, Any]
    """Plain JSON that needs no other file, and resolves to this spec again."""

    @cached_property
    def dims(self) -> tuple[str, ...]:
        return tuple(name for name, values in self.values.items() if values.ndim)

    @cached_property
    def shape(self) -> tuple[int, ...]:
        return tuple(len(self.values[name]) for name in self.dims)

    @property
    def cells(self) -> int:
        return math.prod(self.shape)

    @cached_property
    def version(self) -> Version:
        return Version.of_model(self.model)

    @cached_property
    def variables(self) -> tuple[Variable, ...]:
        return self.model.variables(self.settings)

    @cached_property
    def axes(self) -> dict[str, Array]:
        """The values of the model's own parameters, each 1-d."""
        return {each.name: self.values[each.name].reshape(-1) for each in self.model.parameters}

    @cached_property
    def curve_dims(self) -> tuple[str, ...]:
        """The leading dimensions, along which the curve changes."""
        return tuple(name for name in self.dims if name not in self.axes)

    @cached_property
    def seconds_per_cell(self) -> float:
        return self.model.seconds_per_cell(self.axes, self.settings)

    @cached_property
    def bytes_per_cell(self) -> int:
        """The bytes that the variables of one cell take in memory."""
        return sum(np.dtype(v.dtype).itemsize * math.prod(v.cell_shape) for v in self.variables)

    @property
    def curve_shape(self) -> tuple[int, ...]:
        return self.shape[: len(self.curve_dims)]

    def index_of_curve(self, number: int) -> Index:
        """Turn a curve's number among all those of the grid into its index along `curve_dims`."""
        return tuple(map(int, np.unravel_index(number, self.curve_shape)))

    def curve_at(self, index: tuple[int, ...]) -> Curve | None:
        """Build the curve at an index along `curve_dims`."""
        return build_curve(self.definition_at(index)) if self.curves else None

    @cached_property
    def curve_identities(self) -> list[str]:
        """A hash for each curve of the grid, which is equal for equal curves of any name."""
        if not self.curves:
            return [""]
        indices = itertools.product(*map(range, self.curve_shape))
        texts = (json.dumps(self.definition_at(index), sort_keys=True) for index in indices)
        return [hashlib.sha256(text.encode()).hexdigest() for text in texts]

    def definition_at(self, index: tuple[int, ...]) -> dict[str, Any]:
        point = self._curve_point(index)
        definition = self.curves[point.get("prc") or self.values["prc"].item()]
        definition = dict(curve_of(definition, point.get(RESAMPLE.name, 0)))
        swept = {
            key: point[key].item()
            for key, value in definition.items()
            if key in point and isinstance(value, list | dict)
        }
        return definition | swept

    def _curve_point(self, index: tuple[int, ...]) -> dict[str, Any]:
        return {name: self.values[name][i] for name, i in zip(self.curve_dims, index, strict=True)}

    def evaluate(self, box: Box, chosen: Array | None = None) -> dict[str, Array]:
        """Compute each variable, with a row for each cell of a box that is true in any `chosen`.

        The model is called once for each curve.
        """
        leading = len(self.curve_dims)
        edges = dict(zip(self.dims[leading:], box[leading:], strict=True))
        axes = {
            name: as_column(each[edges.get(name, slice(None))]) for name, each in self.axes.items()
        }
        # Scalars stay out of the mesh, since NumPy allows it only 32 dimensions.
        grids = dict(
            zip(edges, np.meshgrid(*(axes[name] for name in edges), indexing="ij"), strict=True)
        )
        size = math.prod(len(axes[name]) for name in edges)
        cells = {n: grids[n].ravel() if n in grids else axes[n].repeat(size) for n in axes}

        parts = []
        curves = itertools.product(*(range(edge.start, edge.stop) for edge in box[:leading]))
        for number, index in enumerate(curves):
            # Copies either way, since the model may write to them.
            if chosen is None:
                own = {name: column.copy() for name, column in cells.items()}
            elif (rows := chosen.reshape(-1, size)[number]).any():
                own = {name: column[rows] for name, column in cells.items()}
            else:
                continue
            count = len(next(iter(own.values())))
            results = self.model.evaluate(own, self.curve_at(index), self.settings)
            with located(f"model {self.model.name}"):
                parts.append(checked_results(results, self.variables, count))
        if len(parts) == 1:
            return parts[0]
        return {v.name: np.concatenate([part[v.name] for part in parts]) for v in self.variables}

    def shaped(self, rows: Mapping[str, Array], box: Box) -> dict[str, Array]:
        """Reshape each variable, from a row for each cell to the shape of the box."""
        shape = box_shape(box)
        return {v.name: rows[v.name].reshape((*shape, *v.cell_shape)) for v in self.variables}

    def has_grid_of(self, other: "Spec") -> bool:
        """Tell whether both have the same cells in the same places, however they were written."""
        return (
            (self.model.name, self.settings) == (other.model.name, other.settings)
            and self.dims == other.dims
            and all(np.array_equal(self.values[name], other.values[name]) for name in self.values)
            and self.curve_identities == other.curve_identities
        )

    def has_cells_of(self, other: "Spec") -> bool:
        return (
            (self.model.name, self.settings) == (other.model.name, other.settings)
            and all(np.isin(other.axes[name], values).all() for name, values in self.axes.items())
            and set(other.curve_identities) <= set(self.curve_identities)
        )

    def single_cell(self) -> tuple[Columns, Curve | None]:
        """Return the arguments of `Model.evaluate` for a spec with no axis."""
        if self.dims:
            raise InputError(
                f"{self.dims[0]}: give one value here; lists and ranges are for sweeps"
            )
        return {name: as_column(values) for name, values in self.axes.items()}, self.curve_at(())

    def check_curves(self) -> None:
        """Refuse the sweep if the model cannot follow one of its curves."""
        coupling = float(np.max(self.axes.get("coupling", 1)))
        for index in itertools.product(*map(range, self.curve_shape)):
            point = {"prc": self.values["prc"], **self._curve_point(index)}
            name = point.pop("prc")
            where = "".join(f", {key} {value:g}" for key, value in point.items())
            with located(f"prc: curve {name}{where}"):
                curve = self.curve_at(index)
                assert curve is not None
                check_curve(curve, coupling)
                self.model.check_prc(curve, self.axes)


def as_column(values: Array) -> Array:
    """Make a contiguous, writable copy, in which text is NumPy's own."""
    return values.astype(str if values.dtype == object else values.dtype).reshape(-1)


def resolve_sweep(keys: Mapping[str, Any], curves: Mapping[str, Any] | None = None) -> Spec:
    """Check a sweep's keys. `curves` holds the user's named PRC definitions."""
    spec = parse_sweep(keys, curves or {})
    spec.model.check(spec.axes, spec.settings)
    for name, definition in spec.curves.items():
        warn_if_noisy(name, definition)
    if spec.curves:
        spec.check_curves()
    return spec


def resolve_cell(keys: Mapping[str, Any]) -> Spec:
    """Resolve the keys of one cell. A measured curve gives its fit, and not its resamples."""
    return without_resamples(resolve_sweep(keys))


def without_resamples(spec: Spec) -> Spec:
    if RESAMPLE.name not in spec.curve_dims or "prc" in spec.dims:
        return spec
    curve = spec.config["prc"]
    return parse_sweep(spec.config | {"prc": curve | {"fitted": curve["fitted"][:1]}}, {})


def parse_sweep(keys: Mapping[str, Any], own_curves: Mapping[str, Any]) -> Spec:
    """Resolve keys as `resolve_sweep` does, but skip the slow checks that they have passed."""
    with located("model"):
        given = keys.get("model", "map")
        model = model_named(given) if isinstance(given, str) else register(given)
    setting_names = list(model.settings.model_fields)
    settings = validate(model.settings, {key: keys[key] for key in setting_names if key in keys})
    with located(f"model {model.name}"):
        check_declarations(model, settings)
    parameter_names = ["prc"] * model.takes_prc + [each.name for each in model.parameters]
    check_keys(keys, ["model", *parameter_names, *setting_names])

    config: dict[str, Any] = {"model": model.name}
    axes: dict[Parameter, Array] = {}
    curves = Curves()
    if model.takes_prc:
        with located("prc"):
            curves, is_axis = resolve_curves(keys.get("prc"), own_curves)
        entries = [{"name": name, **curve} for name, curve in curves.definitions.items()]
        names = np.array(list(curves.definitions), object)
        config["prc"] = entries if is_axis else entries[0]
        axes = {PRC: names if is_axis else names.reshape(()), **curves.axes}
    for parameter in model.parameters:
        with located(parameter.name):
            if parameter.name in [each.name for each in curves.axes]:
                raise InputError("the model and the curve cannot both have an axis of this name")
            value = required(parameter, keys.get(parameter.name, parameter.default))
            axes[parameter], config[parameter.name] = parse_axis(parameter, value)

    spec = Spec(
        model,
        settings,
        parameters={parameter.name: parameter for parameter in axes},
        values={parameter.name: values for parameter, values in axes.items()},
        curves=curves.definitions,
        config=config | settings.model_dump(mode="json"),
    )
    _check_size(spec)
    return spec


def stored_sweep(config: Any) -> Spec | None:
    """Parse the config that a cube holds, or return None if it cannot be used here."""
    with suppress(ValueError, LookupError, TypeError, AttributeError):
        check_self_contained(config.get("prc"))
        return parse_sweep(config, {})
    return None


def spec_of(cube: Any) -> Spec | None:
    """Find the whole sweep of a cube, unless it has lost its attributes or its model is unknown."""
    with suppress(KeyError, ValueError, TypeError):
        return stored_sweep(json.loads(cube.attrs["config"]))
    return None


def _check_size(spec: Spec) -> None:
    if spec.cells > MAX_CELLS:
        grid = " × ".join(
            f"{size:,} {name}" for name, size in zip(spec.dims, spec.shape, strict=True)
        )
        raise InputError(
            f"the grid is too large: {grid} is {spec.cells:.3g} cells, and the limit is "
            f"{MAX_CELLS:.0e}. Make an axis coarser"
        )
    curves = math.prod(spec.curve_shape)
    if curves > MAX_CURVES:
        raise InputError(f"prc: the axes make {curves:,} curves, and the limit is {MAX_CURVES:,}")
