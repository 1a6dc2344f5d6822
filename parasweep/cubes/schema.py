"""The coordinates and attributes of a cube, and the Zarr metadata that holds them on disk."""

from __future__ import annotations

import json
import warnings
from collections.abc import Iterable, Mapping
from functools import cache
from importlib.metadata import version
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from parasweep.core.model import Variable, missing_value
from parasweep.core.parameters import Array
from parasweep.cubes.layout import Layout
from parasweep.cubes.manifest import FORMAT_VERSION, Origin
from parasweep.cubes.spec import Spec
from parasweep.cubes.variables import LABEL, NIB_DIMS, SAMPLE, SAMPLED, SAMPLING, WITHIN_CELL

if TYPE_CHECKING:
    import zarr  # Imported where it is used, since a job that only computes has no need of it.

COMPRESSION: dict[str, Any] = {"level": 1, "checksum": True}
CHUNK_KEYS = {"name": "default", "configuration": {"separator": "."}}
"""This spares a folder for each index. xarray writes "/", so it also marks our own arrays."""
CUBE_ATTRS = (
    *("format_version", "complete", "model", "revision", "config", "prc_definitions"),
    *("versions", "earlier_versions", "fingerprint"),
)

Labelled = tuple[tuple[str, ...], Array, dict[str, Any]]
"""A coordinate is given to xarray as its dimensions, its values and its attributes."""


def coordinates(spec: Spec) -> dict[str, Labelled]:
    coords: dict[str, Labelled] = {}
    for name, parameter in spec.parameters.items():
        attrs: dict[str, Any] = {"long_name": parameter.long_name, "units": parameter.units}
        if spec.samples and name in spec.sampled:
            coords[name] = ((SAMPLE,), spec.samples.points[name], attrs)
        else:
            coords[name] = ((name,) * spec.values[name].ndim, spec.values[name], attrs)
    if samples := spec.samples:
        names = " ".join(each.name for each in samples.parameters)
        coords[SAMPLE][2].update({SAMPLING: samples.method, SAMPLED: names})
        for name, values in samples.labels.items():
            coords[name] = ((SAMPLE,), values, {"long_name": name, LABEL: 1})
    for variable in spec.variables:
        if along := variable.along:
            values = np.arange(along.first, along.first + along.size)
            attrs = {"long_name": along.long_name, "units": "1"}
            attrs |= {} if along.name in NIB_DIMS else {WITHIN_CELL: 1}
            coords[along.name] = ((along.name,), values, attrs)
    return coords


def text_labels(coordinates: Mapping[Any, Any]) -> str:
    """List the values of each text coordinate as JSON, for libraries that read only numbers."""
    arrays = {name: np.asarray(values) for name, values in sorted(coordinates.items())}
    return json.dumps({n: each.tolist() for n, each in arrays.items() if each.dtype.kind in "OUT"})


def variable_dims(spec: Spec, variable: Variable) -> tuple[str, ...]:
    return (*spec.dims, variable.along.name) if variable.along else spec.dims


def variable_attrs(variable: Variable) -> dict[str, Any]:
    attrs: dict[str, Any] = {"long_name": variable.long_name, "units": variable.units}
    if variable.labels:
        attrs["flag_values"] = list(range(len(variable.labels)))
        attrs["flag_meanings"] = " ".join(variable.labels)
    return attrs


def cube_attrs(spec: Spec, complete: bool = True, origins: Iterable[Origin] = ()) -> dict[str, Any]:
    """Make a cube's attributes, with JSON text for nested values, so that NetCDF can hold them."""
    attrs = {
        "format_version": FORMAT_VERSION,
        "complete": int(complete),
        "model": spec.model.name,
        "revision": spec.model.revision,
        "config": json.dumps(spec.config),
        "prc_definitions": json.dumps(spec.curves),
        "versions": json.dumps(_versions()),
    }
    if spec.version.fingerprint:
        attrs["fingerprint"] = spec.version.fingerprint
    pairs = sorted({(origin.parasweep, origin.numba) for origin in origins})
    used = [{"parasweep": parasweep, "numba": numba} for parasweep, numba in pairs]
    if earlier := [each for each in used if not each.items() <= _versions().items()]:
        attrs["earlier_versions"] = json.dumps(earlier)
    return attrs


@cache
def _versions() -> dict[str, str]:
    packages = ("parasweep", "numba", "llvmlite", "numpy", "xarray", "zarr")
    return {name: version(name) for name in packages}


def write_metadata(path: Path, spec: Spec, layout: Layout, attrs: Mapping[str, Any]) -> None:
    """Write all of a store but its shards, so that every cell reads as missing."""
    import zarr

    group = zarr.create_group(path, attributes=dict(attrs))
    coords = coordinates(spec)
    for name, (dims, values, own_attrs) in coords.items():
        write_array(group, name, dims, values, own_attrs)
    others = [name for name, (dims, _, _) in coords.items() if dims != (name,)]
    for variable in spec.variables:
        within = variable.cell_shape
        group.create_array(
            variable.name,
            shape=(*spec.shape, *within),
            dtype=variable.dtype,
            chunks=(*layout.block, *within),
            shards=(*layout.shard, *within) if spec.dims else None,
            fill_value=missing_value(variable),
            dimension_names=variable_dims(spec, variable),
            attributes=variable_attrs(variable) | naming_coordinates(others),
            **_encoding(),
        )


def naming_coordinates(names: list[str]) -> dict[str, str]:
    """Make the attribute by which xarray knows coordinates that are no dimensions."""
    return {"coordinates": " ".join(names)} if names else {}


def write_array(
    group: zarr.Group, name: str, dims: tuple[str, ...], values: Array, attrs: Mapping[str, Any]
) -> None:
    """Write a small array as one chunk."""
    is_text = values.dtype.kind in "OUT"
    array = group.create_array(
        name,
        shape=values.shape,
        dtype=str if is_text else values.dtype,
        chunks=tuple(max(size, 1) for size in values.shape),
        dimension_names=dims,
        attributes=dict(attrs),
        **_encoding(),
    )
    array[...] = values.astype(np.dtypes.StringDType()) if is_text else values


def _encoding() -> dict[str, Any]:
    from zarr.codecs import ZstdCodec

    return {
        "compressors": ZstdCodec(**COMPRESSION),
        "chunk_key_encoding": CHUNK_KEYS,
        "config": {"write_empty_chunks": True},
    }


def consolidate(path: Path) -> None:
    import zarr

    with warnings.catch_warnings():
        # Zarr warns whoever writes this metadata, and xarray whoever reads a store without it.
        warnings.filterwarnings("ignore", "Consolidated metadata is currently not part")
        warnings.filterwarnings("ignore", "Object at .* is not recognized")  # A user's own file.
        zarr.consolidate_metadata(path)
