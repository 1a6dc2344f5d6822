"""Where an N:M tongue begins and ends along an axis."""

import numpy as np
import xarray as xr

from parasweep.cubes.queries.masks import Cycle, has_cycle, has_label
from parasweep.cubes.queries.variables import axis, is_known
from parasweep.errors import InputError


def tongue(cube: xr.Dataset, cycle: Cycle, along: str) -> xr.Dataset:
    inside = has_cycle(cube, cycle) & has_label(cube, "regime", "entrained")
    coordinate = axis(cube, along)
    if coordinate.dtype.kind not in "fiu" or coordinate.size < 2:
        raise InputError(
            f"along: a tongue needs an axis of two or more numbers, and {along} is not"
        )
    # A missing cell could be in the tongue, so nothing is known of a line that has one.
    whole = is_known(cube["regime"]).all(along)
    places = coordinate.where(inside)
    lower, upper = places.fillna(np.inf).min(along), places.fillna(-np.inf).max(along)
    found = whole & np.isfinite(lower)
    results = {
        "lower": (lower.where(found), f"lowest {along} in the tongue"),
        "upper": (upper.where(found), f"highest {along} in the tongue"),
        "width": (
            (_cell_widths(coordinate) * inside).sum(along).where(whole),
            f"length of {along} that the tongue's cells cover",
        ),
    }
    units = coordinate.attrs.get("units", "1")
    return xr.Dataset(
        {
            name: values.drop_attrs(deep=False).assign_attrs(long_name=long_name, units=units)
            for name, (values, long_name) in results.items()
        }
    )


def _cell_widths(coordinate: xr.DataArray) -> xr.DataArray:
    """Each cell reaches halfway to its neighbours, and no further than the ends of the axis."""
    order = np.argsort(coordinate.to_numpy())
    rising = np.pad(coordinate.to_numpy()[order], 1, mode="edge")
    widths = np.empty(len(order))
    widths[order] = (rising[2:] - rising[:-2]) / 2
    return coordinate.copy(data=widths)
