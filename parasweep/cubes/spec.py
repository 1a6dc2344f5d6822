"""A sweep, checked and resolved: a model, its settings and the cells of its parameters."""

import itertools
import json
import math
import re
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property, partial
from typing import Any, NamedTuple, Self

import numpy as np

from parasweep._io.settings import validate
from parasweep.core.model import (
    BuiltInModel,
    Columns,
    Model,
    Settings,
    Variable,
    check_declarations,
)
from parasweep.core.parameters import (
    Array,
    Parameter,
    check_keys,
    is_span,
    parse_axis,
    parse_span,
    required,
)
from parasweep.core.prc import COUPLING, Curve, build_curve, check_curve
from parasweep.core.prc_input import (
    PRC,
    RESAMPLE,
    Curves,
    check_self_contained,
    resolve_curves,
    warn_if_noisy,
)
from parasweep.cubes.cell_curves import curves_of, definition_of, describe_curves
from parasweep.cubes.evaluation import (
    VALIDITY,
    call_model,
    evaluate_samples,
    evaluate_together,
    refusal,
    weakest_curve,
)
from parasweep.cubes.sample_keys import KEY, SampleKey, names_a_file
from parasweep.cubes.samples import CHECKSUM, Reader, Samples
from parasweep.cubes.variables import SAMPLE
from parasweep.errors import InputError, located, warn
from parasweep.models.registry import model_named, register

MAX_CELLS = 10**10
MAX_CURVES = 100_000
_SAMPLE = Parameter(SAMPLE, "number of the sample", integer=True)
_SECONDS_PER_CURVE = 1e-4  # To check it and to tabulate it.
_SECONDS_PER_CALL = 1e-3  # To check a curve in Python, and to call a user's model with it.
_CHECKED_AT_ONCE = 100_000
_CELLS_TRIED = 32

Index = tuple[int, ...]
Box = tuple[slice, ...]
"""A box is a part of the grid, with a range along each dimension."""


def box_shape(box: Box) -> Index:
    return tuple(edge.stop - edge.start for edge in box)


class Version(NamedTuple):
    """A version is a model's state when it computed cells. Those of two are never mixed."""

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
    """The parameters are in the order of the cube's dimensions: `prc` and the PRC's axes first,
    and then `sample`."""
    values: dict[str, Array]
    """A parameter that is not sampled has an array here: 0-d for a scalar, 1-d for a dimension."""
    curves: dict[str, dict[str, Any]]
    config: dict[str, Any]
    """This is plain JSON that needs no other file, and resolves to this spec again."""
    samples: Samples | None = None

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
        return (*self.model.variables(self.settings), *[VALIDITY] * bool(self.samples))

    @cached_property
    def sampled(self) -> set[str]:
        """Name the parameters that change along `sample`."""
        return {each.name for each in self.samples.parameters} if self.samples else set()

    @cached_property
    def sampled_curve(self) -> list[str]:
        """Name those sampled parameters that belong to the curve."""
        return sorted(self.sampled - {each.name for each in self.model.parameters})

    @cached_property
    def axes(self) -> dict[str, Array]:
        """Give a 1-d array for each of the model's own parameters that is not sampled."""
        names = (each.name for each in self.model.parameters if each.name not in self.sampled)
        return {name: self.values[name].reshape(-1) for name in names}

    @cached_property
    def typical(self) -> dict[str, Array]:
        """Give values that span each of the model's parameters, from which costs are estimated."""
        values = self.axes | dict(self.samples.typical() if self.samples else {})
        return {each.name: values[each.name] for each in self.model.parameters}

    @cached_property
    def leading_dims(self) -> tuple[str, ...]:
        """Name the dimensions that are no axes of the model: `curve_dims`, and any samples."""
        return tuple(name for name in self.dims if name not in self.axes)

    @cached_property
    def curve_dims(self) -> tuple[str, ...]:
        """Name the first dimensions, which are the axes along which the curve changes."""
        return self.leading_dims[:-1] if self.samples else self.leading_dims

    @cached_property
    def seconds_per_cell(self) -> float:
        seconds = self.model.seconds_per_cell(self.typical, self.settings)
        per_curve = _SECONDS_PER_CURVE if self._takes_many_curves else _SECONDS_PER_CALL
        if set(self.sampled_curve) - {PRC.name}:
            seconds += per_curve / math.prod(self.shape[len(self.leading_dims) :])
        elif self._takes_many_curves:
            seconds += per_curve / math.prod(self.shape[len(self.curve_dims) :])
        return seconds

    @cached_property
    def bytes_per_cell(self) -> int:
        """Count the bytes that the variables of one cell take in memory."""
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
    def curve_identities(self) -> list[tuple[float, ...]]:
        """Describe each curve of a grid by numbers, so that equal curves of any name match."""
        return list(zip(*(each.ravel().tolist() for each in self.described_curves()), strict=True))

    def described_curves(self) -> list[Array]:
        """Describe the curves by numbers, each with a row for every curve of the grid.

        A row has an entry for each sample, or a single one if the samples share their curve.
        """
        dims = self.leading_dims if self.sampled_curve else self.curve_dims
        box = tuple(slice(0, size) for size in self.shape[: len(dims)])
        points = self.samples.points if self.samples and self.sampled_curve else {}
        columns = self._mesh(self._of_curve, dims, box, points)
        numbers = describe_curves(self.curves, columns, math.prod(box_shape(box)))
        return [each.reshape(math.prod(self.curve_shape), -1) for each in numbers]

    @property
    def _of_curve(self) -> list[str]:
        return [*self.curve_dims, *self.sampled_curve]

    @property
    def _of_model(self) -> list[str]:
        return [each.name for each in self.model.parameters]

    def definition_at(self, index: Index, sample: Mapping[str, Any] = {}) -> dict[str, Any]:
        """Define the curve at an index along `curve_dims`, and at the values of one sample."""
        return definition_of(self.curves, self._curve_point(index) | dict(sample))

    def _curve_point(self, index: Index) -> dict[str, Any]:
        return {n: self.values[n].item(i) for n, i in zip(self.curve_dims, index, strict=True)}

    def points_in(self, box: Box) -> dict[str, Array]:
        """Give the sampled parameters' values in the samples of a box."""
        points = self.samples.points if self.samples else {}
        return {name: values[box[len(self.curve_dims)]] for name, values in points.items()}

    def evaluate(
        self, box: Box, chosen: Array | None = None, points: Columns | None = None
    ) -> dict[str, Array]:
        """Compute each variable, with a row for each cell of a box that is true in any `chosen`.

        `points` may stand in for `points_in(box)`.
        """
        points = points or self.points_in(box)
        if self._takes_many_curves:
            cells = self._mesh([*self._of_model, *self._of_curve], self.dims, box, points)
            rows = slice(None) if chosen is None else chosen.reshape(-1)
            return self._evaluate_together({name: cells[name][rows] for name in cells})

        leading = len(self.curve_dims)
        names = [*self._of_model, *self.sampled_curve]
        cells = self._mesh(names, self.dims[leading:], box[leading:], points)
        size, parts = math.prod(box_shape(box[leading:])), []
        curves = itertools.product(*(range(edge.start, edge.stop) for edge in box[:leading]))
        for number, index in enumerate(curves):
            # Copies either way, since the model may write to them.
            if chosen is None:
                own = {name: column.copy() for name, column in cells.items()}
            elif (rows := chosen.reshape(-1, size)[number]).any():
                own = {name: column[rows] for name, column in cells.items()}
            else:
                continue
            parts.append(self.evaluate_cells(index, own))
        if len(parts) == 1:
            return parts[0]
        return {v.name: np.concatenate([part[v.name] for part in parts]) for v in self.variables}

    @property
    def _takes_many_curves(self) -> bool:
        """A built-in model is called once for all curves, and any other once for each of them."""
        return bool(self.curves) and isinstance(self.model, BuiltInModel) and self.model.is_built_in

    def _mesh(
        self, names: Iterable[str], dims: Sequence[str], box: Box, points: Columns
    ) -> dict[str, Array]:
        """List the value of some parameters in each cell of a box along `dims`."""
        shape, cells = box_shape(box), {}
        places = {name: i for i, name in enumerate(dims)}
        for name in names:
            place = places.get(SAMPLE if name in points else name)
            values = points[name] if name in points else self.values[name]
            if place is None:
                cells[name] = as_column(values).repeat(math.prod(shape))
            else:
                column = as_column(values if name in points else values[box[place]])
                run = column.repeat(math.prod(shape[place + 1 :]))
                cells[name] = np.tile(run, math.prod(shape[:place]))
        return cells

    def evaluate_cells(self, index: Index, cells: Columns) -> dict[str, Array]:
        """Compute cells that lie at one index along `curve_dims`, from a column for each parameter.

        In a sampled sweep, those that the model refuses have no values, and are not `valid`.
        """
        if self._takes_many_curves:
            count, point = len(next(iter(cells.values()))), self._curve_point(index)
            return self._evaluate_together({n: np.full(count, point[n]) for n in point} | {**cells})
        if not self.samples:
            curve = self.curve_at(index)
            return call_model(self.model, self.settings, self.variables, cells, curve)
        define = partial(self._definition, index)
        return evaluate_samples(self.model, self.settings, cells, self.sampled_curve, define)

    def _evaluate_together(self, cells: Columns) -> dict[str, Array]:
        assert isinstance(self.model, BuiltInModel)
        own, count = {name: cells[name] for name in self._of_model}, len(cells[self._of_model[0]])
        curves, is_sound = curves_of(self.curves, {n: cells[n] for n in self._of_curve}, count)
        return evaluate_together(
            self.model, self.settings, own, curves, is_sound if self.samples else None
        )

    def _definition(self, index: Index, sample: Mapping[str, Any]) -> dict[str, Any] | None:
        return self.definition_at(index, sample) if self.curves else None

    def refusal(self, cell: Index, sample: Mapping[str, Any]) -> str | None:
        """Say why the model refuses the cell at an index, whose sampled values are `sample`."""
        leading, points = len(self.curve_dims), {n: np.array([v]) for n, v in sample.items()}
        own = self._mesh(self._of_model, self.dims, tuple(slice(i, i + 1) for i in cell), points)
        of_curve = {name: sample[name] for name in self.sampled_curve}
        return refusal(self.model, self.settings, self._definition(cell[:leading], of_curve), own)

    def shaped(self, rows: Mapping[str, Array], box: Box) -> dict[str, Array]:
        """Reshape each variable, from a row for each cell to the shape of the box."""
        shape = box_shape(box)
        return {v.name: rows[v.name].reshape((*shape, *v.cell_shape)) for v in self.variables}

    def has_grid_of(self, other: "Spec") -> bool:
        """Tell whether both have the same cells in the same places, however they were written."""
        return (
            (self.model.name, self.settings) == (other.model.name, other.settings)
            and (self.dims, self.sampled) == (other.dims, other.sampled)
            and all(np.array_equal(self.values[name], other.values[name]) for name in self.values)
            and self._cells_key() == other._cells_key()
        )

    def _cells_key(self) -> object:
        return (self.samples.checksum, self.curves) if self.samples else self.curve_identities

    def single_cell(self) -> tuple[Columns, Curve | None]:
        """Return the arguments of `Model.evaluate` for a spec with no axis."""
        if self.dims:
            raise InputError(
                f"{self.dims[0]}: give one value here; lists and ranges are for sweeps"
            )
        return {name: as_column(values) for name, values in self.axes.items()}, self.curve_at(())

    def check_curves(self) -> None:
        """Refuse the sweep if the model cannot follow one of its curves.

        A sampled sweep is refused only for a curve that is impossible whatever the heart.
        """
        for index in map(self.index_of_curve, self._doubtful_curves()):
            point = {"prc": self.values["prc"], **self._curve_point(index)}
            name = point.pop("prc")
            where = "".join(f", {key} {value:g}" for key, value in point.items())
            with located(f"prc: curve {name}{where}"):
                if self.samples:
                    weakest_curve(self.definition_at(index), self.typical)
                    continue
                curve = build_curve(self.definition_at(index))
                check_curve(curve, float(np.max(self.axes.get(COUPLING.name, 1))))
                self.model.check_prc(curve, self.axes)

    def _doubtful_curves(self) -> Iterator[int]:
        """Number the curves of the grid, but for those that a quick check of many has passed."""
        count = math.prod(self.curve_shape)
        if self.samples or not self._takes_many_curves:
            yield from range(count)
            return
        assert isinstance(self.model, BuiltInModel)
        whole = tuple(slice(0, size) for size in self.curve_shape)
        columns = self._mesh(self.curve_dims, self.curve_dims, whole, {})
        curves, is_sound = curves_of(self.curves, columns, count)
        hardest = self.model.hardest_cells(self.axes)
        size = len(hardest[COUPLING.name])
        for part in np.array_split(
            np.arange(count), min(1 + count * size // _CHECKED_AT_ONCE, count)
        ):
            cells = {name: np.tile(values, len(part)) for name, values in hardest.items()}
            passes = self.model.can_follow(curves.of_cells(part.repeat(size)), cells)
            yield from part[~(is_sound[part] & passes.reshape(-1, size).all(axis=1))].tolist()

    def warn_if_all_refused(self) -> None:
        """Try a few cells, so that a slip in the ranges is told before any work is spent."""
        assert self.samples
        reason, random = None, np.random.default_rng(0)
        for cell in map(tuple, random.integers(self.shape, size=(_CELLS_TRIED, len(self.shape)))):
            place = cell[len(self.curve_dims)]
            sample = {name: values.item(place) for name, values in self.samples.points.items()}
            if not (reason := self.refusal(cell, sample)):
                return
        warn(f"samples: the model refuses each cell that was tried, as for this reason: {reason}")


def as_column(values: Array) -> Array:
    """Make a contiguous, writable copy, in which text is NumPy's own."""
    return values.astype(str if values.dtype == object else values.dtype).reshape(-1)


def resolve_sweep(
    keys: Mapping[str, Any],
    curves: Mapping[str, Any] | None = None,
    earlier: Iterable[Samples] = (),
) -> Spec:
    """Check a sweep's keys.

    `curves` holds the user's named PRC definitions, and `earlier` the samples that are stored
    where the cube will lie.
    """
    checksum = None
    if isinstance(given := keys.get(KEY), Mapping) and CHECKSUM in given:
        checksum = given[CHECKSUM]
        keys = {**keys, KEY: {key: value for key, value in given.items() if key != CHECKSUM}}
    spec = parse_sweep(keys, curves or {}, earlier=earlier)
    if not spec.samples:
        spec.model.check(spec.axes, spec.settings)
    for name, definition in spec.curves.items():
        warn_if_noisy(name, definition)
    # Where only some curves of an axis are impossible, a sampled sweep marks their cells.
    varies = spec.samples and (spec.sampled_curve or {*spec.curve_dims} - {PRC.name})
    if spec.curves and not varies:
        spec.check_curves()
    if spec.samples:
        spec.warn_if_all_refused()
        if checksum not in (None, spec.samples.checksum):
            warn(
                "samples: these are not the points that `checksum` stands for. Either the sweep "
                "was edited, or this SciPy draws others than those of the first cube"
            )
    return spec


def resolve_cell(keys: Mapping[str, Any]) -> Spec:
    """Resolve the keys of one cell. A measured curve gives its fit, and not its resamples."""
    return without_resamples(resolve_sweep(keys))


def without_resamples(spec: Spec) -> Spec:
    if RESAMPLE.name not in spec.curve_dims or "prc" in spec.dims:
        return spec
    curve = spec.config["prc"]
    return parse_sweep(spec.config | {"prc": curve | {"fitted": curve["fitted"][:1]}}, {})


def parse_sweep(
    keys: Mapping[str, Any],
    own_curves: Mapping[str, Any],
    read: Reader | None = None,
    earlier: Iterable[Samples] = (),
) -> Spec:
    """Resolve keys as `resolve_sweep` does, but skip the slow checks that they have passed.

    `read` gives the stored points of the samples that a resolved config stands for.
    """
    with located("model"):
        given = keys.get("model", "map")
        model = model_named(given) if isinstance(given, str) else register(given)
    setting_names = list(model.settings.model_fields)
    settings = validate(model.settings, {key: keys[key] for key in setting_names if key in keys})
    with located(f"model {model.name}"):
        check_declarations(model, settings)
    parameter_names = ["prc"] * model.takes_prc + [each.name for each in model.parameters]
    check_keys(keys, dict.fromkeys(["model", *parameter_names, *setting_names, KEY]))
    sampling = SampleKey(keys, model, settings)

    config: dict[str, Any] = {"model": model.name}
    of_curves: dict[Parameter, Array] = {}
    curves = Curves()
    if model.takes_prc:
        curves, of_curves, config["prc"] = _parse_curves(keys.get("prc"), own_curves, sampling)
    axes, spans = dict[Parameter, Array](), dict(curves.spans)
    for parameter in model.parameters:
        sampling.check_no_near_miss(parameter, keys.get(parameter.name, parameter.default))
        with located(name := parameter.name):
            if name in [each.name for each in (*curves.axes, *curves.spans)]:
                raise InputError("the model and the curve cannot both have an axis of this name")
            if name in sampling.columns:
                if name in keys:
                    raise InputError("the table of samples has it too. Give it in one place")
            elif is_span(keys.get(name)):
                spans[parameter] = parse_span(parameter, keys[name])
                config[name] = spans[parameter].as_json()
            else:
                value = required(parameter, keys.get(name, parameter.default))
                axes[parameter], config[name] = parse_axis(parameter, value)

    count = math.prod(values.size for values in of_curves.values())
    samples = sampling.resolve(curves, spans, count, read, earlier)
    along = {_SAMPLE: np.arange(samples.count)} if samples else {}
    axes = of_curves | along | axes
    spec = Spec(
        model,
        settings,
        parameters={each.name: each for each in (*axes, *(samples.parameters if samples else ()))},
        values={parameter.name: values for parameter, values in axes.items()},
        curves=curves.definitions,
        config=config
        | settings.model_dump(mode="json")
        | ({KEY: samples.config} if samples else {}),
        samples=samples,
    )
    _check_size(spec)
    return spec


def _parse_curves(
    given: Any, own: Mapping[str, Any], sampling: SampleKey
) -> tuple[Curves, dict[Parameter, Array], Any]:
    """Return a sweep's curves, the values of `prc` and of their axes, and the key as plain JSON."""
    by_row = PRC.name in sampling.columns
    given = sampling.curves_named(own) if by_row and given is None else given
    sampling.check_no_near_miss(PRC, given)
    with located("prc"):
        curves, is_list = resolve_curves(given, own, sampling.curve_columns)
    entries = [{"name": name, **curve} for name, curve in curves.definitions.items()]
    names = np.array(list(curves.definitions), object)
    axes = {} if by_row else {PRC: names if is_list else names.reshape(())}
    return curves, axes | curves.axes, entries if is_list else entries[0]


def stored_sweep(config: Any, read: Reader | None = None) -> Spec | None:
    """Parse the config that a cube holds, or return None if it cannot be used here."""
    with suppress(ValueError, LookupError, TypeError, AttributeError):
        check_self_contained(config.get("prc"))
        return None if names_a_file(config) else parse_sweep(config, {}, read)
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
