"""`parasweep.sweep`: the workflow's sweep, called from Python."""

from numbers import Integral
from os import PathLike
from typing import Any

import xarray as xr

from parasweep.cubes.in_memory import sweep_in_memory
from parasweep.cubes.layout import plan_layout
from parasweep.cubes.spec import resolve_sweep
from parasweep.cubes.tasks import active_client
from parasweep.errors import InputError


def sweep(
    model: str = "map",
    *,
    threads: int | None = None,
    store: str | PathLike[str] | None = None,
    block_cells: int | None = None,
    **keys: Any,
) -> xr.Dataset:
    """Evaluate a model on a grid, and return the cube.

    `keys` are those of a sweep in the config. Each parameter is a scalar, a list or array, or a
    range such as `{"start": 1, "stop": 4, "num": 301}`; all but scalars become dimensions.

    The work runs on the active Dask `Client` if there is one and `threads` is not given, and
    otherwise on `threads` threads (by default, one for each core). With `store`, the cube is
    written to that path and opened lazily; workers then write their own shards, and a second
    call computes only what is missing. `block_cells` sets the size of a block. None of these
    changes a bit of the result.
    """
    for name, count in (("threads", threads), ("block_cells", block_cells)):
        if count is not None and (not isinstance(count, Integral) or count < 1):
            raise InputError(f"{name}: expected a whole number of at least 1, not {count!r}")
    spec = resolve_sweep({"model": model, **keys})
    layout = plan_layout(spec, block_cells)
    client = active_client() if threads is None else None
    if store is None:
        return sweep_in_memory(spec, layout, threads, client)

    from parasweep.cubes.building import build_cube
    from parasweep.cubes.places import Place
    from parasweep.cubes.reader import open_cube
    from parasweep.cubes.work import Work

    build_cube(Work(Place.at(store), spec, layout), threads, client)
    return open_cube(store)
