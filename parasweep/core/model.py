"""What a model declares so that it can be swept: its parameters, its variables and a kernel."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Mapping
from dataclasses import dataclass
from types import MappingProxyType
from typing import TYPE_CHECKING, Generic, TypeVar

import numpy as np
from pydantic import BaseModel, ConfigDict, Field

from parasweep.core.parameters import Array, Parameter

if TYPE_CHECKING:
    from parasweep.core.prc import Curve

Columns = Mapping[str, Array]


@dataclass(frozen=True)
class Dimension:
    """A dimension of a variable within one cell, labelled `first`, `first` + 1, and so on."""

    name: str
    long_name: str
    size: int
    first: int = 0


@dataclass(frozen=True)
class Variable:
    """An output of every cell. With `labels`, its values are indices into them."""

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
    """Inputs that hold for a whole sweep and cannot be axes. They must survive JSON."""

    model_config = ConfigDict(extra="forbid", frozen=True)

    nib_max: int = Field(63, ge=0, le=4095, description="largest NIB with a probability of its own")


S = TypeVar("S", bound=Settings)


class Model(ABC, Generic[S]):
    """A model that can be swept. Register an instance in `parasweep.models.registry`."""

    name: str
    parameters: tuple[Parameter, ...]
    """In the order of the cube's dimensions, so the usual plane comes last."""
    settings: type[S]
    revision: int = 1
    """Raise it whenever a cell's values change, if only in their last bits. A cube holds cells of
    one revision, and is not computed again unless its user asks."""
    changes: Mapping[int, str] = MappingProxyType({})
    """What each revision after the first changed, in a few words for the user of an older cube."""
    takes_prc: bool = False
    """If so, the sweep has a `prc` key, and `parameters` includes `prc.COUPLING`."""
    stored_bytes_per_cell: int = 150
    """Roughly, once compressed."""

    @abstractmethod
    def variables(self, settings: S) -> tuple[Variable, ...]:
        """What `evaluate` returns."""

    @abstractmethod
    def evaluate(self, cells: Columns, curve: Curve | None, settings: S) -> dict[str, Array]:
        """Compute cells that share a curve, without the GIL.

        `cells` holds one contiguous 1-D array per parameter (float64, int64 or text), and the
        result one array per variable, with the cells along its first axis. A cell's bits must
        depend on its own parameters alone.
        """

    @abstractmethod
    def seconds_per_cell(self, axes: Columns, settings: S) -> float:
        """A rough cost on one core, from each parameter's values, for sizing blocks and jobs."""

    def check(self, axes: Columns, settings: S) -> None:
        """Raise InputError for a combination of values that no single range rules out."""

    def check_prc(self, curve: Curve, axes: Columns) -> None:
        """Raise InputError for a curve that passed `prc.check_curve` but not this model."""

    def scratch_bytes(self, axes: Columns, settings: S) -> int:
        """Working memory of one `evaluate` call, apart from its result."""
        return 0

    def allocate(self, count: int, settings: S) -> dict[str, Array]:
        """Zeroed results for `count` cells."""
        return {
            variable.name: np.zeros((count, *variable.cell_shape), variable.dtype)
            for variable in self.variables(settings)
        }
