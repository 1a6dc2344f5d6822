"""`parasweep.sweep`: a sweep from start to end in one process, in memory or to disk."""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from functools import partial
from os import PathLike
from typing import Any

import numpy as np
import psutil
import xarray as xr

from parasweep._io.files import explaining_disk_errors
from parasweep.core.model import Columns, Model, at_work, taking_parameters_of
from parasweep.core.parameters import Array, Axis, check_counts, given_only
from parasweep.core.prc_input import Prc
from parasweep.cubes import schema
from parasweep.cubes.build import Build
from parasweep.cubes.cells import invalid_note
from parasweep.cubes.layout import plan_layout
from parasweep.cubes.reader import open_cube
from parasweep.cubes.reuse import samples_at
from parasweep.cubes.spec import Box, Spec, box_shape, resolve_sweep
from parasweep.cubes.status import check_disk
from parasweep.cubes.store import Location
from parasweep.cubes.tasks import Progress, active_client, byte_size, run_tasks
from parasweep.errors import InputError, located, tell
from parasweep.models.registry import BUILT_IN, built_in


@taking_parameters_of([built_in(name) for name in BUILT_IN], sweeps=True)
def sweep(
    model: str | Model[Any] = "map",
    *,
    prc: Prc | Sequence[Prc] | None = None,
    te_ts: Axis | None = None,
    theta_ts: Axis | None = None,
    samples: int | Mapping[str, Any] | None = None,
    nib_max: int | None = None,
    threads: int | None = None,
    store: str | PathLike[str] | None = None,
    refresh: bool = False,
    block_cells: int | None = None,
    **keys: Any,
) -> xr.Dataset:
    """Evaluate a model on a grid or on samples, and return the cube.

    Each of the model's parameters is one value, a list or an array, or a range such as
    ``{"start": 1, "stop": 4, "num": 301}``. All but single values become dimensions. A parameter
    that is given as ``{"low": 1, "high": 4}``, also with ``"log": True``, is sampled: all such
    share the one dimension `sample`.

    Parameters
    ----------
    model : str or Model
        "map", "forced", the name of a beat-by-beat model, or a model of your own.
    prc : str or dict
        The phase response curve: "pure", "A" to "E", "weak", "strong" or "record4", or a
        definition such as ``{"family": "B", "S": 0.6}`` or ``{"measured": "points.csv"}``,
        or a function g(phase). A list of them is an axis.
    samples : int or dict, optional
        The number of Sobol points. Or ``{"num": 1024, "method": "saltelli", "seed": 0}``, whose
        method may also be "sobol" or "latin_hypercube". Or ``{"table": table}``, for a sample in
        each row of a file or DataFrame.
    nib_max : int
        The largest NIB with a probability of its own, 63 by default.
    threads : int, optional
        By default the work runs on the active Dask `Client` if there is one, and otherwise on
        one thread for each core.
    store : str or path, optional
        Write the cube to this path, and open it lazily. Only cells that are in no cube or
        unfinished work of the same folder are computed. A cube that is already at the path is
        kept as superseded, unless the new one holds all of it.
    refresh : bool
        If the cube at `store` is this sweep at an older revision of the model, compute it again.
        By default it is returned as it is.
    block_cells : int, optional
        The most cells in a block. Like `threads`, it changes no bit of the result.
    {parameters}
    **keys
        The model's other settings, and the parameters of a model of your own.

    Returns
    -------
    xarray.Dataset
        The cube. Its accessor `parasweep` queries and plots it.

    Examples
    --------
    >>> cube = parasweep.sweep(prc="B", te_ts=[1.65, 2.25], theta_ts=0.4)
    >>> cube.parasweep.labels().values.tolist()
    ['other', 'concealed_bigeminy']
    >>> curves = {"family": "B", "S": {"low": 0.2, "high": 0.8}}
    >>> parasweep.sweep(prc=curves, te_ts=[2, 2.25], theta_ts=0.4, samples=8).rhythm.dims
    ('sample', 'te_ts')
    """
    check_counts(1, **given_only(threads=threads, block_cells=block_cells))
    keys = given_only(prc=prc, te_ts=te_ts, theta_ts=theta_ts, nib_max=nib_max, **keys)
    with located("store"):
        location = None if store is None else Location.at(store)
    earlier = samples_at(location) if location else ()
    spec = resolve_sweep({"model": model, **keys, **given_only(samples=samples)}, earlier=earlier)
    if isinstance(model, str) and not spec.model.is_built_in:
        spec.model.take_fingerprint()  # Its values may have changed since it was registered.
    with at_work(spec.model):
        if location:
            folder = location.cube.parent
            with explaining_disk_errors(folder), location.claimed():
                build = Build(
                    location, spec, nearby=[folder], block_cells=block_cells, refresh=refresh
                )
                _sweep_to_disk(build, threads)
                cube = open_cube(location.cube)
        else:
            cube = sweep_in_memory(spec, threads, block_cells)
        if spec.samples and (note := invalid_note(cube)):
            tell(f"sweep: {note}")
        return cube


def _sweep_to_disk(build: Build, threads: int | None) -> None:
    def say(line: str | None) -> None:
        if line:
            tell(f"{build.location.cube.name}: {line}")

    build.repair()
    say(build.revision_note("pass refresh=True"))
    if build.is_finished():
        return
    check_disk(build, {})
    say(build.prepare())
    if build.result:
        return
    if reused := build.spec.cells - sum(build.missing.values()):
        say(f"{reused:,} of {build.spec.cells:,} cells are reused.")
    progress = Progress("sweep", build.layout.shard_count, done=len(build.done))
    build.compute(
        list(build.missing), threads, active_client(threads), lambda cells: progress.advance()
    )
    say(build.publish(threads))


def sweep_in_memory(
    spec: Spec,
    threads: int | None,
    block_cells: int | None = None,
    on_block: Callable[[int], None] | None = None,
) -> xr.Dataset:
    """Compute a whole cube in memory.

    `on_block` takes each block's number of cells, in place of the lines of progress. If it raises,
    no further block is begun.
    """
    size, available = spec.cells * spec.bytes_per_cell, psutil.virtual_memory().available
    if size > available:
        raise InputError(
            f"the cube is too large for memory: {spec.cells:,} cells take {byte_size(size)}, and "
            f"{byte_size(available)} is free. Pass store='cube.zarr' to write it to disk"
        )
    arrays = {v.name: np.empty((*spec.shape, *v.cell_shape), v.dtype) for v in spec.variables}
    advance = on_block or Progress("sweep", spec.cells).advance

    def keep(result: tuple[Box, dict[str, Array]]) -> None:
        box, block = result
        for name, values in block.items():
            arrays[name][box] = values
        advance(math.prod(box_shape(box)))

    # Each block brings its own points, so that no task on a cluster is sent them all.
    blocks = [(box, spec.points_in(box)) for box in plan_layout(spec, block_cells).blocks()]
    bare = replace(spec, samples=spec.samples.without_points()) if spec.samples else spec
    run_tasks(partial(_evaluate, bare), blocks, keep, threads, active_client(threads), spec.model)
    variables = {
        v.name: (schema.variable_dims(spec, v), arrays[v.name], schema.variable_attrs(v))
        for v in spec.variables
    }
    return xr.Dataset(variables, schema.coordinates(spec), schema.cube_attrs(spec))


def _evaluate(spec: Spec, block: tuple[Box, Columns]) -> tuple[Box, dict[str, Array]]:
    box, points = block
    return box, spec.shaped(spec.evaluate(box, None, points), box)
