"""`parasweep.open_cube`: a stored cube as a lazy Dataset that gives its own values or an error."""

import json
import math
import secrets
import warnings
from collections.abc import Callable, Collection, Mapping
from contextlib import suppress
from functools import partial
from itertools import islice
from os import PathLike
from pathlib import Path
from typing import Any, Self

import numpy as np
import xarray as xr

from parasweep._io.checksums import Checksum
from parasweep._io.lazy import by_boxes, lazy_variable
from parasweep._io.netcdf import NetcdfFile
from parasweep._io.sources import AnyPath, DamagedFile, SourcePath, identity_of, ways_out
from parasweep._io.zarr_metadata import ROOT, attrs_in
from parasweep._io.zarr_store import CheckedStore
from parasweep.core.parameters import Array
from parasweep.core.prc_input import check_self_contained
from parasweep.cubes.finding import Found, find_cube
from parasweep.cubes.layout import Layout
from parasweep.cubes.manifest import MALFORMED, MANIFEST, Manifest, Recipe
from parasweep.cubes.reuse import sound_entries
from parasweep.cubes.shards import shard_file
from parasweep.cubes.spec import Box, box_shape
from parasweep.cubes.store import Checkpoint, Location
from parasweep.cubes.stored import StoredCube, check_format, is_ours, read_cube
from parasweep.cubes.variables import axes_of
from parasweep.errors import InputError, located, warn

_FAULTS_SHOWN = 3


def open_cube(path: str | PathLike[str], *, partial: bool = False) -> xr.Dataset:
    """Open a cube lazily. A lost or damaged file is an error, and is never read as values.

    If the cube is replaced while it is open, reading gives the old values or an error, and never
    those of the new cube.

    Parameters
    ----------
    path : str or path
        The cube's folder, a zip file of it or a NetCDF export. Each may also be at an http, https
        or s3 URL. The last needs ``parasweep[s3]``.
    partial : bool
        Open the unfinished work on it, or what is left of a damaged one. Missing cells are then
        NaN in every variable, and false in the added variable `computed`.

    Returns
    -------
    xarray.Dataset
        The cube. Any selection of it can be saved with `to_zarr`.

    Examples
    --------
    >>> _ = parasweep.sweep(prc="pure", te_ts=[1.65, 3.3], theta_ts=0.4, store="cube.zarr")
    >>> sorted(parasweep.open_cube("cube.zarr").nib_top.sel(te_ts=1.65).values.tolist())
    [1, 2, 4]
    """
    cube = open_without_dask(find_cube(path), partial)
    variables, axes = {}, axes_of(cube)
    for name, array in cube.data_vars.items():
        variable = array.variable
        if axes and variable.ndim:
            chunks = variable.encoding["preferred_chunks"]
            variable = variable.chunk(chunks, name=f"{name}-{secrets.token_hex(16)}")
        else:
            variable = variable.load()
        variables[name] = _EvenlyChunked(variable.dims, variable.data, variable.attrs)
    return xr.Dataset(variables, cube.coords, cube.attrs)


def open_without_dask(found: Found, partial: bool = False) -> xr.Dataset:
    """Open a cube whose variables read just the cells that are asked for."""
    try:
        if isinstance(found, NetcdfFile):
            cube = found.open()
            _check_attrs(found, cube.attrs, partial, "a NetCDF file")
        elif partial and isinstance(found, Location) and (checkpoint := found.latest_checkpoint()):
            cube = _open_checkpoint(checkpoint)
        else:
            cube = _open_published(published_at(found), partial)
        with located(f"{found} is refused"), suppress(KeyError):
            check_self_contained(json.loads(cube.attrs["config"]).get("prc"))
            check_self_contained(list(json.loads(cube.attrs["prc_definitions"]).values()))
    except InputError:
        raise
    except MALFORMED as error:
        raise DamagedFile(f"{found} is damaged: its metadata cannot be read ({error!r})") from None
    return cube


def published_at(location: Location | SourcePath) -> AnyPath:
    """Return the folder of a finished cube, or say why there is none."""
    if isinstance(location, SourcePath):
        return location
    if store := location.published():
        # A link of the user's own beside the arrays is never read.
        for name in ways_out(store):
            if "/" in name or name == ROOT or (store / name).is_dir():
                raise InputError(
                    f"{store} is refused, since {name} leads outside it. If you trust its links, "
                    "copy it with `cp -rL`"
                )
        return store
    if location.checkpoints():
        raise InputError(
            f"{location.cube} is unfinished. Run the sweep again to finish it, or pass "
            "partial=True to see the cells that are done"
        )
    within = sorted(location.cube.glob("*.zarr")) + sorted(location.cube.glob("*/*.zarr"))
    hint = f". Did you mean {within[0]}?" if within else ""
    raise InputError(f"there is no cube at {location.cube}{hint}")


def _open_checkpoint(checkpoint: Checkpoint) -> xr.Dataset:
    entries = sound_entries(checkpoint)
    checksums = {name: each for entry in entries.values() for name, each in entry.files.items()}
    return _open(checkpoint.store, checksums, checkpoint.recipe, None, set(entries))


def _open_published(store: AnyPath, partial: bool) -> xr.Dataset:
    manifest = store / MANIFEST
    identity = identity_of(manifest)
    try:
        return _open_folder(store, partial)
    finally:  # Whatever was found, it may have been half of one cube and half of another.
        if identity_of(manifest) != identity:
            raise InputError(f"{store} has been replaced or removed. Open the cube again")


def _open_folder(store: AnyPath, partial: bool) -> xr.Dataset:
    if stored := read_cube(store):
        return open_stored(stored, partial)
    # It is a selection that xarray saved, unless it is one of ours that has lost too much.
    attrs = attrs_in(store / ROOT)
    if attrs.get("complete", "format_version" not in attrs) and is_ours(store):
        raise DamagedFile(
            f"{store} is damaged: its manifest is missing or unreadable, and it cannot be checked "
            f"without it. {_how_to_mend(store)}"
        )
    _check_attrs(store, attrs, partial, "a Zarr store")
    if not isinstance(store, Path):
        warn(f"{store} has no manifest, so a lost file would be read as missing values")
    return _open(store, {}, None, (), None)


def _how_to_mend(store: AnyPath) -> str:
    return "Run the sweep again to mend it" if isinstance(store, Path) else "Get a new copy of it"


def open_stored(stored: StoredCube, partial: bool = False) -> xr.Dataset:
    store, mend = stored.folder, _how_to_mend(stored.folder)
    # Asking a server for every shard would take long. A lost one is noticed when it is read.
    is_quick = partial or isinstance(store, Path) or store.is_zipped
    faults = list(islice(stored.faults() if is_quick else stored.metadata_faults(), _FAULTS_SHOWN))
    has_rest = bool(faults and stored.manifest.shards) and not any(stored.metadata_faults())
    if faults and not (partial and has_rest):
        raise DamagedFile(
            f"{store} is damaged: {'; '.join(faults)}. {mend}"
            + ", or pass partial=True to see the rest" * has_rest
        )
    if stored.lost_manifest:
        warnings.warn(
            f"{store} has lost its manifest, so all of it was read to check it. {mend}",
            stacklevel=6,
        )
    present = set(sound_entries(stored)) if faults else None
    cube = _open(store, stored.checksums, stored.manifest, stored.variables, present)
    return cube.assign_attrs(stored.attrs | ({"complete": 0} if faults else {}))


def _check_attrs(where: object, attrs: dict[str, Any], partial: bool, kind: str) -> None:
    check_format(where, attrs)
    if "format_version" not in attrs:
        raise InputError(f"{where} is {kind}, but no cube: it has no format_version")
    if not attrs.get("complete") and not partial:
        raise InputError(f"{where} is unfinished. Pass partial=True to see what it holds")


def _open(
    folder: AnyPath,
    checksums: Mapping[str, Checksum],
    plan: Manifest | Recipe | None,
    own: Collection[str] | None,
    present: set[int] | None,
) -> xr.Dataset:
    """Open a store, in which the variables `own`, or else all, are cut up as the `plan` says.

    `present` lists the shards that can be read, if some cannot.
    """
    store = CheckedStore(folder, checksums, MANIFEST)
    cube = xr.open_zarr(store, chunks=None, consolidated=True, zarr_format=3)
    group, variables, computed = store.group(), {}, {}
    for name, array in cube.data_vars.items():
        whole = array.variable
        read: Callable[[Box], Array] = partial(store.read, str(name), whole)
        edges = chunks = whole.encoding["chunks"]
        dtype = whole.dtype
        if plan and (own is None or name in own):
            # These need none of xarray's decoding, by which an added attribute could change them.
            stored: Any = group[str(name)]
            read, dtype = partial(store.read, str(name), stored), stored.dtype
            layout = Layout(whole.shape[: len(plan.block)], plan.block, plan.blocks_in_shard)
            cell = whole.shape[len(plan.block) :]
            edges = layout.read_at_once(dtype.itemsize * math.prod(cell))
            chunks = (*layout.tile, *cell)
            for shard in range(layout.shard_count) if present is None else present:
                file = shard_file(str(name), layout.shard_index(shard), whole.ndim)
                if file not in checksums:  # Zarr would take its loss for fill values.
                    raise DamagedFile(f"{folder} is damaged: {file} is not in the manifest")
            if present is not None:
                edges, chunks, dtype = layout.block, layout.block, np.dtype(float)
                read = partial(_read_if_present, layout, present, read)
                computed["computed"] = _computed(whole.dims[: len(edges)], layout, present)
        variables[str(name)] = lazy = lazy_variable(
            whole.dims, whole.shape, dtype, by_boxes(edges, read)
        )
        lazy.attrs = whole.attrs
        lazy.encoding["preferred_chunks"] = dict(zip(whole.dims, chunks, strict=False))
    # The coordinates are read at once, while they are certain to be this cube's.
    coords = {name: (each.dims, each.to_numpy(), each.attrs) for name, each in cube.coords.items()}
    return xr.Dataset(variables | computed, coords, cube.attrs)


def _read_if_present(
    layout: Layout, present: set[int], read: Callable[[Box], Array], box: Box
) -> Array:
    is_present = _is_present(layout, present, box).all()
    return read(box).astype(float) if is_present else np.full(box_shape(box), np.nan)


def _is_present(layout: Layout, present: set[int], box: Box) -> Array:
    box = box[: len(layout.shape)]
    return np.full(box_shape(box), layout.locate(tuple(edge.start for edge in box))[0] in present)


def _computed(dims: tuple[Any, ...], layout: Layout, present: set[int]) -> xr.Variable:
    read = by_boxes(layout.block, partial(_is_present, layout, present))
    computed = lazy_variable(dims, layout.shape, bool, read)
    computed.attrs = {"long_name": "the cell has been computed", "units": "1"}
    computed.encoding["preferred_chunks"] = dict(zip(dims, layout.block, strict=True))
    return computed


class _EvenlyChunked(xr.Variable):
    """A variable whose selections `to_zarr` can write.

    Zarr's chunks are all of one size, but a slice of a Dask array starts with a short one.
    """

    __slots__ = ()

    def __getitem__(self, key: Any) -> Self:
        part = super().__getitem__(key)
        uneven = {
            axis: max(sizes)
            for axis, sizes in enumerate(part.chunks or ())
            if sizes[0] < max(sizes) or len(set(sizes[:-1])) > 1
        }
        return part.copy(False, part.data.rechunk(uneven, method="tasks")) if uneven else part

    def __reduce__(self) -> tuple[Any, ...]:
        """A pickle of loaded values must open without parasweep."""
        return xr.Variable, (self.dims, self.data, self.attrs, self.encoding)
