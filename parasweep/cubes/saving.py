"""Stores a small cube that is in memory, such as the scores of a fit."""

from os import PathLike

import xarray as xr
import zarr

from parasweep.cubes.building import move_metadata, write_manifest
from parasweep.cubes.durable import explaining_a_full_disk
from parasweep.cubes.manifest import Manifest
from parasweep.cubes.places import Place
from parasweep.cubes.skeleton import consolidate, naming_coordinates, write_array


def save_cube(cube: xr.Dataset, path: str | PathLike[str]) -> None:
    """Publish it whole or not at all, with each variable as one chunk."""
    place = Place.at(path)
    place.check_replaceable()
    draft, store = place.work_root / "draft.new", place.work_root / "store.new"
    with explaining_a_full_disk(place.cube.parent), place.claimed(), place.rearranging():
        place.clear_work(keep=place.work_folders())
        group = zarr.create_group(draft, attributes=dict(cube.attrs))
        for name, variable in cube.variables.items():
            attrs = dict(variable.attrs)
            if name in cube.data_vars:
                others = [str(each) for each in cube[name].coords if each not in cube.dims]
                attrs |= naming_coordinates(others)
            write_array(group, str(name), tuple(map(str, variable.dims)), variable.values, attrs)
        consolidate(draft)
        write_manifest(store, Manifest("", "", [], [], move_metadata(draft, store), []))
        place.move_in(store)
