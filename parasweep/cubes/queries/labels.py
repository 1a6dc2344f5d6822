"""Labels by name, and how much of a cube each covers."""

from collections.abc import Sequence

import numpy as np
import xarray as xr

from parasweep.cubes.queries.variables import axes_of, axis, label_codes
from parasweep.models.base import Array

MISSING = "missing"


def label_names(cube: xr.Dataset, name: str) -> xr.DataArray:
    codes = label_codes(cube, name)
    table = np.full(max(codes.values()) + 2, MISSING, object)
    table[list(codes.values())] = list(codes)

    def look_up(values: Array) -> Array:
        return np.asarray(table[np.where(values >= 0, values, -1).astype(int)], object)

    names: xr.DataArray = xr.apply_ufunc(
        look_up, cube[name], dask="parallelized", output_dtypes=[object]
    )
    return names.drop_attrs(deep=False).assign_attrs(
        long_name=cube[name].attrs.get("long_name", name)
    )


def label_shares(cube: xr.Dataset, name: str, over: str | Sequence[str] | None) -> xr.DataArray:
    """Of the cells that have a value, the share with each label. NaN where none has."""
    codes = label_codes(cube, name)
    if over is None:
        over = [each for each in axes_of(cube) if each != "prc"]
    dims = [axis(cube, each).name for each in ([over] if isinstance(over, str) else over)]
    wanted = xr.DataArray(list(codes.values()), coords={name: list(codes)}, dims=name)
    counts = (cube[name].rename(None) == wanted).sum(dims)
    known = counts.sum(name)
    shares = (counts / known.where(known > 0)).rename("share").drop_attrs(deep=False)
    return shares.assign_attrs(long_name=f"share of the cells with each {name}", units="1")
