"""`parasweep.open_cube`."""

from itertools import islice
from os import PathLike

import xarray as xr

from parasweep.cubes.manifest import Manifest
from parasweep.cubes.places import Place
from parasweep.cubes.schema import read_attrs
from parasweep.cubes.shard_reader import read_directly
from parasweep.errors import InputError

_FAULTS_SHOWN = 3


def open_cube(path: str | PathLike[str], *, partial: bool = False) -> xr.Dataset:
    """Open a cube lazily, after checking that none of its files is missing or cut short.

    With `partial`, open the unfinished work on it, or what is left of a damaged one. Missing cells
    are then NaN in every variable, and false in the added variable `computed`.
    """
    place = Place.at(path)
    if partial and (folders := place.work_folders()):
        from parasweep.cubes.unfinished import open_work

        return open_work(folders[0])
    if not place.holds_cube():
        raise InputError(why_no_cube(place))

    attrs = read_attrs(place.cube)
    manifest = Manifest.read(place.cube)
    faults = list(islice(manifest.faults(place.cube, False), _FAULTS_SHOWN)) if manifest else []
    if faults and manifest and partial:
        from parasweep.cubes.unfinished import open_damaged

        return open_damaged(place.cube, manifest)
    if faults:
        raise InputError(
            f"{place.cube} is damaged: {'; '.join(faults)}. Run the sweep again to compute what "
            "is lost, or pass partial=True to see the rest"
        )
    if not attrs.get("complete") and not partial:
        raise InputError(f"{place.cube} is unfinished. Pass partial=True to see what it holds")
    cube: xr.Dataset = xr.open_zarr(place.cube)
    return read_directly(cube, place.cube) if manifest else cube


def why_no_cube(place: Place) -> str:
    if place.work_folders():
        return (
            f"{place.cube} is unfinished. Run the sweep again to finish it, or pass partial=True "
            "to see the cells that are done"
        )
    within = sorted(place.cube.glob("*.zarr")) + sorted(place.cube.glob("*/*.zarr"))
    hint = f". Did you mean {within[0]}?" if within else ""
    return f"there is no cube at {place.cube}{hint}"
