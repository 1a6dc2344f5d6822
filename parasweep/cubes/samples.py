"""The samples of a sweep: the points along its dimension `sample`, and how they stay the same.

A table's rows stand in the sweep's config. Drawn points would be too many for that, so the config
has their checksum, and they are read from the cube's coordinates. They are drawn only where no
cube has them, since another SciPy or another CPU may draw others.
"""

import hashlib
import json
import threading
from collections.abc import Callable, Iterable, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from functools import cached_property, partial
from typing import Any

import numpy as np

from parasweep.core.model import Columns
from parasweep.core.parameters import Array, Parameter
from parasweep.cubes.sampling import Design
from parasweep.errors import InputError

TABLE, LABELS, CHECKSUM = "table", "labels", "checksum"
_LOADING = threading.Lock()  # Threads that start together would each hold a copy of the points.

Reader = Callable[[Sequence[str]], Columns]
"""This function gives the stored values of some coordinates, without any that it cannot read."""


@dataclass(frozen=True, eq=False)
class Samples:
    parameters: tuple[Parameter, ...]
    count: int
    checksum: str
    config: dict[str, Any]
    """This is the sweep's key `samples`, as plain JSON that needs no other file."""
    load: Callable[[], Columns]
    design: Design | None = None
    """The design tells how the points were drawn. The rows of a table have none."""
    labels: Columns = field(default_factory=dict)
    """A table's columns that are no parameters label its rows."""

    @property
    def method(self) -> str:
        return self.design.method if self.design else TABLE

    @property
    def points(self) -> Columns:
        """Give the value of each sampled parameter in each sample."""
        with _LOADING:
            return self._points

    @cached_property
    def _points(self) -> Columns:
        return self.load()

    def without_points(self) -> "Samples":
        return replace(self, config={}, load=dict, labels={})

    def typical(self) -> Columns:
        """Give values that span each parameter's range, with no need to read or draw the points."""
        if not self.design:
            return self.points
        return {p.name: span.at(np.linspace(0, 1, 33)) for p, span in self.design.spans.items()}


def of_table(points: Mapping[Parameter, Array], labels: Mapping[str, list[Any]]) -> Samples:
    columns = {parameter.name: values for parameter, values in points.items()}
    config = {TABLE: {name: values.tolist() for name, values in columns.items()}}
    config |= {LABELS: dict(labels)} if labels else {}
    checksum = hashlib.sha256(json.dumps(config, sort_keys=True).encode()).hexdigest()[:16]
    count = len(next(iter(columns.values())))
    arrays = {name: _label_array(values) for name, values in labels.items()}
    return Samples(tuple(points), count, checksum, config, partial(dict, columns), None, arrays)


def _label_array(values: list[Any]) -> Array:
    if isinstance(values[0], str):
        return np.array(values, object)
    return np.array(values, float if None in values else None)


def new_samples(design: Design, earlier: Iterable[Samples]) -> Samples:
    """Take the points that `earlier` work on a cube has stored, and draw any that it lacks."""
    related = [each for each in earlier if each.design and each.design.starts_as(design)]
    kept: Columns = {}
    for each in sorted(related, key=lambda each: -min(each.count, design.count)):
        with suppress(InputError):
            kept = {name: values[: design.count] for name, values in each.points.items()}
            break
    points = kept
    if len(next(iter(kept.values()), ())) < design.count:
        points = design.draw()
        for name, values in kept.items():
            points[name][: len(values)] = values
    return _of_design(design, _checksum(points), partial(dict, points))


def stored_samples(design: Design, checksum: str, read: Reader | None) -> Samples:
    """Describe points that have been drawn before, and read them only on first need."""
    return _of_design(design, checksum, partial(_recover, design, checksum, read))


def _of_design(design: Design, checksum: str, load: Callable[[], Columns]) -> Samples:
    config = {"num": design.num, "method": design.method, "seed": design.seed, CHECKSUM: checksum}
    return Samples(tuple(design.spans), design.count, checksum, config, load, design)


def _recover(design: Design, checksum: str, read: Reader | None) -> Columns:
    points = read([each.name for each in design.spans]) if read else {}
    if _checksum(points) != checksum and _checksum(points := design.draw()) != checksum:
        raise InputError(
            "the points of the samples are lost or damaged, and this SciPy draws others from "
            "their seed. Run the sweep again"
        )
    return points


def _checksum(points: Columns) -> str:
    digest = hashlib.sha256()
    for name, values in sorted(points.items()):
        digest.update(name.encode())
        digest.update(np.ascontiguousarray(values, values.dtype.newbyteorder("<")).data)
    return digest.hexdigest()[:16]
