"""A sweep whose cube is held in memory."""

from __future__ import annotations

import math
from functools import partial
from typing import TYPE_CHECKING

import numpy as np
import psutil
import xarray as xr

from parasweep.cubes import schema
from parasweep.cubes.blocks import evaluate_box
from parasweep.cubes.layout import Box, Layout, box_shape
from parasweep.cubes.progress import Progress, byte_size
from parasweep.cubes.spec import Spec
from parasweep.cubes.tasks import run_tasks
from parasweep.errors import InputError
from parasweep.models.base import Array

if TYPE_CHECKING:
    from distributed import Client


def sweep_in_memory(
    spec: Spec, layout: Layout, threads: int | None, client: Client | None
) -> xr.Dataset:
    size, available = spec.cells * spec.bytes_per_cell, psutil.virtual_memory().available
    if size > available:
        raise InputError(
            f"the cube is too large for memory: {spec.cells:,} cells take {byte_size(size)}, and "
            f"{byte_size(available)} is free. Pass store='cube.zarr' to write it to disk"
        )
    arrays = {v.name: np.empty((*spec.shape, *v.cell_shape), v.dtype) for v in spec.variables}
    progress = Progress("sweep", spec.cells)

    def keep(result: tuple[Box, dict[str, Array]]) -> None:
        box, block = result
        for name, values in block.items():
            arrays[name][box] = values
        progress.advance(math.prod(box_shape(box)))

    run_tasks(partial(_evaluate, spec), list(layout.blocks()), keep, threads, client)
    variables = {
        v.name: (schema.variable_dims(spec, v), arrays[v.name], schema.variable_attrs(v))
        for v in spec.variables
    }
    return xr.Dataset(variables, schema.coordinates(spec), schema.cube_attrs(spec))


def _evaluate(spec: Spec, box: Box) -> tuple[Box, dict[str, Array]]:
    return box, evaluate_box(spec, box)
