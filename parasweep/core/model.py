"""What a model declares so that it can be swept: its parameters, its variables and a kernel."""

from __future__ import annotations

import hashlib
import inspect
import json
import re
import textwrap
from abc import ABC, abstractmethod
from collections.abc import Callable, Collection, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from types import MappingProxyType
from typing import TYPE_CHECKING, Any, Generic, TypeVar

import numpy as np
from pydantic import BaseModel, ConfigDict, Field

from parasweep._compile.source import definition_of
from parasweep.core.fingerprint import Fingerprint
from parasweep.core.parameters import Array, Parameter
from parasweep.errors import InputError

if TYPE_CHECKING:
    from parasweep.core.prc import Curve
    from parasweep.core.prc_sets import CurveSet


Columns = Mapping[str, Array]

RESERVED = (
    *("model", "prc", "figures", "store", "threads", "refresh", "block_cells"),  # Keys of a sweep.
    *("computed", "provenance"),  # Parts of a cube.
)


@dataclass(frozen=True)
class Dimension:
    """A variable may have a dimension within each cell, such as NIB.

    Parameters
    ----------
    name, long_name : str
        In the cube, and in words.
    size, first : int
        Its positions are labelled `first`, `first` + 1, and so on.
    """

    name: str
    long_name: str
    size: int
    first: int = 0


@dataclass(frozen=True)
class Variable:
    """A variable is an output of every cell of a model.

    Parameters
    ----------
    name, long_name, units : str
        In the cube, in words, and its units, with "1" for none.
    dtype : str
        A NumPy type of float or integer, or "bool".
    along : Dimension, optional
        If a cell has several values of it.
    labels : tuple of str
        Words that its values, from 0, stand for.
    """

    name: str
    long_name: str
    dtype: str = "float64"
    units: str = "1"
    along: Dimension | None = None
    labels: tuple[str, ...] = ()

    @property
    def cell_shape(self) -> tuple[int, ...]:
        return (self.along.size,) if self.along else ()


class Settings(BaseModel):
    """Settings hold for a whole sweep and cannot be axes. Subclass this to add pydantic fields."""

    model_config = ConfigDict(extra="forbid", frozen=True)

    nib_max: int = Field(63, ge=0, le=4095, description="largest NIB with a probability of its own")


S = TypeVar("S", bound=Settings)


class Model(ABC, Generic[S]):
    """This is the base class of all that can be swept.

    A subclass sets `name` and `parameters`, and defines `variables` and `evaluate`. Pass an
    instance to `sweep`, name its file under `models` in a config, or give it an entry point in the
    group ``parasweep.models``.

    Examples
    --------
    >>> class Burden(parasweep.Model):
    ...     name = "burden"
    ...     parameters = (parasweep.Parameter("te_ts", "ectopic over sinus period", at_least=1),)
    ...
    ...     def variables(self, settings):
    ...         return (parasweep.Variable("discharges", "discharges per sinus beat"),)
    ...
    ...     def evaluate(self, cells, curve, settings):
    ...         return {"discharges": 1 / cells["te_ts"]}
    >>> parasweep.sweep(Burden(), te_ts=[2, 4]).discharges.values.tolist()
    [0.5, 0.25]
    """

    name: str
    parameters: tuple[Parameter, ...]
    """List them in the order of the cube's dimensions, so that the usual plane comes last."""
    settings: type[Settings] = Settings
    revision: int = 1
    """Raise it whenever a cell's values change, if only in their last bits. A cube holds cells of
    one revision, and is not computed again unless its user asks."""
    changes: Mapping[int, str] = MappingProxyType({})
    """Say in a few words, for the user of an older cube, what each later revision changed."""
    takes_prc: bool = False
    """If so, the sweep has a `prc` key, and `evaluate` is given each curve."""
    stored_bytes_per_cell: int = 150
    """A cell takes roughly this many bytes on disk, once it is compressed."""
    fingerprint: str = ""
    """This hashes the code and values of a user's model, in case `revision` is not raised.
    It is taken when the model is registered. Ours have none: a test guards their revisions."""
    _definition = ""
    _narrow = ("", float("inf"))
    """This holds a hash of the class and its attributes alone, which some stored cubes have for a
    fingerprint, and the time of the last edit of the model's files."""

    def __init_subclass__(cls, **options: Any) -> None:
        super().__init_subclass__(**options)
        if not cls.__module__.startswith("parasweep."):  # Now, before its file can be edited.
            cls._definition += definition_of(cls)

    def __repr__(self) -> str:
        return f"<Model {self.name}: {', '.join(each.name for each in self.parameters)}>"

    @property
    def is_built_in(self) -> bool:
        return type(self).__module__.startswith("parasweep.")

    def take_fingerprint(self) -> None:
        """Set `fingerprint` from the model's code and values as they are now."""
        attributes = self._attributes()
        found = Fingerprint(type(self), attributes)
        narrow = json.dumps([self._definition, attributes], skipkeys=True, default=_plain)
        vars(self).update(  # A frozen dataclass would refuse an assignment.
            fingerprint=_AFTER_OWN_WORK.get(found.hash, found.hash),
            _narrow=(hashlib.sha256(narrow.encode()).hexdigest()[:16], found.last_edit()),
        )

    def _attributes(self) -> dict[str, Any]:
        return {k: value for k, value in vars(self).items() if k not in ("fingerprint", "_narrow")}

    @abstractmethod
    def variables(self, settings: S) -> tuple[Variable, ...]:
        """Declare the variables that `evaluate` returns."""

    @abstractmethod
    def evaluate(self, cells: Columns, curve: Curve | None, settings: S) -> dict[str, Array]:
        """Compute cells that share a curve. Several threads call it at once.

        `cells` holds one contiguous 1-D array per parameter (float64, int64 or text), and the
        result one array per variable, with the cells along its first axis. A cell's bits must
        depend on its own parameters alone.
        """

    def seconds_per_cell(self, axes: Columns, settings: S) -> float:
        """Estimate the time of a cell on one core, from which blocks and jobs are sized."""
        return 1e-4

    def check(self, axes: Columns, settings: S) -> None:
        """Raise InputError if any combination of these values is one that the model cannot take.

        A grid is then refused. In a sampled sweep, the cells at fault are marked as not `valid`.
        """

    def check_prc(self, curve: Curve, axes: Columns) -> None:
        """Raise InputError for a curve that this model cannot follow, though g(φ) ≥ φ."""

    def scratch_bytes(self, axes: Columns, settings: S) -> int:
        """Estimate the working memory of one `evaluate` call, apart from its result."""
        return 0

    def allocate(self, count: int, settings: S) -> dict[str, Array]:
        """Return an array of zeros for each variable, with a row for each of `count` cells."""
        return {
            variable.name: np.zeros((count, *variable.cell_shape), variable.dtype)
            for variable in self.variables(settings)
        }


class BuiltInModel(Model[S]):
    """parasweep's own models take many curves at once, and can describe themselves for a paper."""

    @abstractmethod
    def evaluate(
        self, cells: Columns, curve: Curve | CurveSet | None, settings: S
    ) -> dict[str, Array]:
        """Compute cells that share a curve, or that each have their own in a set."""

    @abstractmethod
    def can_follow(self, curves: CurveSet, cells: Columns) -> Array:
        """Tell which cells have a curve that `check_curve` and `check_prc` pass for that cell."""

    @abstractmethod
    def hardest_cells(self, axes: Columns) -> Columns:
        """Choose cells of a grid that can follow a curve only if all of its cells can."""

    @abstractmethod
    def methods(self, values: Columns, config: Mapping[str, Any]) -> list[str]:
        """Write a sentence that names the model, and then some on how a cell was computed.

        In the latter, "{name}" stands for a parameter's `values`. These are those of a stored cube,
        which lacks any parameter that is newer than it.
        """

    def unused(self, config: Mapping[str, Any]) -> tuple[str, ...]:
        """Name the parameters that a setting takes the place of."""
        return ()


_AFTER_OWN_WORK: dict[str, str] = {}
"""This maps each state in which a sweep has left a user's model to its fingerprint before."""


@contextmanager
def at_work(model: Model[Any]) -> Iterator[None]:
    """Let a model change its own values, as by filling a cache, and stay the same model."""
    before = model.fingerprint
    try:
        yield
    finally:
        if not model.is_built_in:
            _AFTER_OWN_WORK[Fingerprint(type(model), model._attributes()).hash] = before


def has_narrow_fingerprint(model: Model[Any], stored: str, written: Callable[[], float]) -> bool:
    """Tell whether cells that are stored under a hash of the class alone are of this model.

    That hash misses some edits, so no file of the model may have changed since they were `written`.
    """
    narrow, last_edit = model._narrow
    return bool(stored) and stored == narrow and last_edit <= written()


def _plain(value: Any) -> Any:
    """Turn an attribute into JSON for the narrow fingerprint, where objects count by their type."""
    return value.tolist() if isinstance(value, np.ndarray | np.generic) else type(value).__name__


def check_declarations(model: Model[Any], settings: Settings) -> None:
    """Refuse names and types that a cube or a config could not hold."""
    variables = model.variables(settings)
    for given, kind in ((model.parameters, Parameter), (variables, Variable)):
        if (
            not isinstance(given, tuple | list)
            or not given
            or not all(isinstance(x, kind) for x in given)
        ):
            raise InputError(f"expected a tuple of one or more {kind.__name__}, not {given!r:.80}")
    declared: list[Any] = [*model.parameters, *variables, *{v.along for v in variables if v.along}]
    names = [each.name for each in declared] + list(type(settings).model_fields)
    for name in names:
        if not (isinstance(name, str) and name.isidentifier() and name.isascii()):
            raise InputError(f"{name!r} is no name: use letters, digits and _")
        if name in RESERVED or names.count(name) > 1:
            raise InputError(f"the name {name!r} is taken. Choose another")
    for variable in variables:
        if np.dtype(variable.dtype).kind not in "fiub":
            raise InputError(f"{variable.name}: dtype must be a float, an integer or bool")
        if any(len(label.split()) != 1 for label in variable.labels):
            raise InputError(f"{variable.name}: a label is one word. Join words with _")


def missing_value(variable: Variable) -> float | int | bool:
    """Return what a variable holds in a cell with no result. Plain Zarr reads a lost file so."""
    kind = np.dtype(variable.dtype).kind
    return np.iinfo(variable.dtype).max if kind == "u" else {"f": np.nan, "i": -2}.get(kind, False)


def checked_results(results: Any, variables: Sequence[Variable], count: int) -> dict[str, Array]:
    """Check what `Model.evaluate` returned for `count` cells, and give it the declared types."""
    checked = {}
    for variable in variables:
        if not isinstance(results, Mapping) or variable.name not in results:
            raise InputError(f"evaluate must return a dict that has {variable.name!r}")
        values, shape = np.asarray(results[variable.name]), (count, *variable.cell_shape)
        if values.shape != shape:
            raise InputError(f"evaluate gave {variable.name} the shape {values.shape}, not {shape}")
        with np.errstate(invalid="ignore"):
            checked[variable.name] = stored = values.astype(variable.dtype, copy=False)
        is_lost = stored is not values and stored.dtype.kind != "f" and (stored != values).any()
        if is_lost or values.dtype.kind not in "fiub":
            raise InputError(f"evaluate gave {variable.name} values that are no {variable.dtype}")
        if variable.labels and not 0 <= stored.min() <= stored.max() < len(variable.labels):
            raise InputError(f"evaluate gave {variable.name} a code that has no label")
    return checked


# The declared parameters, for `help()`, completion and `--help`.


F = TypeVar("F", bound=Callable[..., Any])

_PLACE = re.compile(r"( *)\{parameters\}\n")


def describe_parameters(models: Collection[Model[Any]]) -> dict[str, str]:
    """Tell what each parameter means, its default and its models, with the usual ones first."""
    users: dict[str, dict[Parameter, list[str]]] = {}
    for model in models:
        for parameter in reversed(model.parameters):
            users.setdefault(parameter.name, {}).setdefault(parameter, []).append(model.name)
    return {
        name: "; ".join(
            ("" if len(names) == len(models) else f"{', '.join(names)}: ") + _meaning(parameter)
            for parameter, names in kinds.items()
        )
        for name, kinds in users.items()
    }


def _meaning(parameter: Parameter) -> str:
    units = "" if parameter.units == "1" else f", in {parameter.units}"
    choices = f", {' or '.join(parameter.choices)}" if parameter.choices else ""
    default = "required" if parameter.default is None else f"default {parameter.default}"
    return f"{parameter.long_name}{units}{choices} ({default})"


def _type_of(parameter: Parameter) -> str:
    return "str" if parameter.choices else "int" if parameter.integer else "float"


def taking_parameters_of(models: Collection[Model[Any]], sweeps: bool = False) -> Callable[[F], F]:
    """Add the parameters that a function takes as `**keys` to its signature.

    All of the models' parameters are described where its docstring says {parameters}. For a
    function that `sweeps`, each may be an axis, and `**keys` stays for the models of users.
    """
    meanings = describe_parameters(models)
    declared = {each.name: each for model in models for each in model.parameters}
    kinds = {name: "Axis" if sweeps else _type_of(declared[name]) for name in meanings}

    def entries(place: re.Match[str]) -> str:
        wrapper = textwrap.TextWrapper(92, "    ", "    ")
        text = "".join(f"{n} : {kinds[n]}\n{wrapper.fill(meanings[n])}\n" for n in meanings)
        return textwrap.indent(text, place[1])

    def decorate(function: Any) -> Any:
        signature = inspect.signature(function)
        *named, keys = signature.parameters.values()
        named += [
            inspect.Parameter(name, keys.KEYWORD_ONLY, default=None, annotation=f"{each} | None")
            for name, each in kinds.items()
            if name not in signature.parameters
        ]
        function.__signature__ = signature.replace(parameters=named + [keys] * sweeps)
        function.__doc__ = _PLACE.sub(entries, function.__doc__ or "")
        return function

    return decorate
