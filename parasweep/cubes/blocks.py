"""The model, evaluated on one box of the grid."""

import itertools

import numpy as np

from parasweep.cubes.layout import Box, box_shape
from parasweep.cubes.spec import Spec, as_column
from parasweep.models.base import Array


def evaluate_box(spec: Spec, box: Box) -> dict[str, Array]:
    """Each variable, in the shape of the box. The model is called once for each curve."""
    leading = len(spec.curve_dims)
    edges = dict(zip(spec.dims[leading:], box[leading:], strict=True))
    axes = [as_column(values[edges.get(name, slice(None))]) for name, values in spec.axes.items()]
    cells = dict(
        zip(spec.axes, (grid.ravel() for grid in np.meshgrid(*axes, indexing="ij")), strict=True)
    )

    parts = [
        spec.model.evaluate(cells, spec.curve_at(index), spec.settings)
        for index in itertools.product(*(range(edge.start, edge.stop) for edge in box[:leading]))
    ]
    return {
        variable.name: _join([part[variable.name] for part in parts]).reshape(
            (*box_shape(box), *variable.cell_shape)
        )
        for variable in spec.variables
    }


def _join(arrays: list[Array]) -> Array:
    return arrays[0] if len(arrays) == 1 else np.concatenate(arrays)
