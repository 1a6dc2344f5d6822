"""All of a Zarr store but its shards: metadata, coordinates and attributes."""

import warnings
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
import zarr
from zarr.codecs import ZstdCodec

from parasweep.cubes import schema
from parasweep.cubes.layout import Layout
from parasweep.cubes.shards import COMPRESSION
from parasweep.cubes.spec import Spec
from parasweep.models.base import Array

_ENCODING: dict[str, Any] = {
    "compressors": ZstdCodec.from_dict({"name": "zstd", "configuration": dict(COMPRESSION)}),
    "chunk_key_encoding": {"name": "default", "separator": "."},  # No folder for each index.
    "config": {"write_empty_chunks": True},
}


def write_skeleton(path: Path, spec: Spec, layout: Layout, complete: bool) -> None:
    """A store in which every cell reads as missing."""
    group = zarr.create_group(path, attributes=schema.cube_attrs(spec, complete))
    coordinates = schema.coordinates(spec)
    for name, (dims, values, attrs) in coordinates.items():
        write_array(group, name, dims, values, attrs)
    scalars = [name for name, (dims, _, _) in coordinates.items() if not dims]
    for variable in spec.variables:
        within = variable.cell_shape
        group.create_array(
            variable.name,
            shape=(*spec.shape, *within),
            dtype=variable.dtype,
            chunks=(*layout.block, *within),
            shards=(*layout.shard, *within) if spec.dims else None,
            fill_value=schema.missing_value(variable),
            dimension_names=schema.variable_dims(spec, variable),
            attributes=schema.variable_attrs(variable) | naming_coordinates(scalars),
            **_ENCODING,
        )
    consolidate(path)


def naming_coordinates(names: list[str]) -> dict[str, str]:
    """The attribute by which xarray knows coordinates that are no dimensions."""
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
        **_ENCODING,
    )
    array[...] = values.astype(np.dtypes.StringDType()) if is_text else values


def consolidate(path: Path) -> None:
    with warnings.catch_warnings():
        # Zarr warns whoever writes this metadata, and xarray whoever reads a store without it.
        warnings.filterwarnings("ignore", "Consolidated metadata is currently not part")
        zarr.consolidate_metadata(path)
