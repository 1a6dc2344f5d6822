"""Reads the metadata of a Zarr store as plain JSON, and vets it before Zarr acts on it."""

import math
from collections.abc import Iterable
from typing import Any

from parasweep._io.files import read_json
from parasweep._io.sources import AnyPath, is_within, names_in
from parasweep.errors import InputError

ROOT = "zarr.json"
_LONGEST_AXIS, _MOST_VALUES = 10**7, 10**14
_CODECS = {
    *("bytes", "transpose", "sharding_indexed", "vlen-utf8", "vlen-bytes", "crc32c", "zstd"),
    *("gzip", "blosc", "zlib", "lz4", "lzma", "bz2", "shuffle", "delta", "bitround", "quantize"),
    "fixedscaleoffset",
}
"""These only unpack values. Another, such as pickle, might run a stranger's code."""


def attrs_in(metadata_file: AnyPath) -> dict[str, Any]:
    attrs = read_json(metadata_file).get("attributes")
    return attrs if isinstance(attrs, dict) else {}


def arrays_in(store: AnyPath, known_files: Iterable[str] = ()) -> dict[str, dict[str, Any]]:
    """Read the metadata of each array, from the root's copy if it has one, as xarray does."""
    try:
        nodes = dict(read_json(store / ROOT)["consolidated_metadata"]["metadata"])
    except (KeyError, TypeError):
        folders = {name.split("/")[0] for name in (*names_in(store), *known_files) if "/" in name}
        nodes = {name: read_json(store / name / ROOT) for name in sorted(folders)}
    arrays = {name: each for name, each in nodes.items() if "/" not in name and each}
    return {name: each for name, each in arrays.items() if each.get("node_type") != "group"}


def check_harmless(folder: AnyPath, name: str, metadata: dict[str, Any]) -> None:
    """Refuse an array that could run code, lead out of its store, or fill the memory on opening."""
    codecs = list(metadata.get("codecs", ()))
    for codec in codecs:
        inner = codec.get("configuration", {})
        codecs += [*inner.get("codecs", ()), *inner.get("index_codecs", ())]
    unknown = {codec["name"].removeprefix("numcodecs.") for codec in codecs} - _CODECS
    is_axis = metadata.get("dimension_names") == [name]
    if metadata.get("zarr_format") != 3 or unknown:
        cause = f"needs the codec {min(unknown)!r}" if unknown else "is not of Zarr's version 3"
    elif not is_within(name):
        cause = "has a name that leads outside it"
    elif math.prod(metadata["shape"]) > (_LONGEST_AXIS if is_axis else _MOST_VALUES):
        cause = "is larger than any that a sweep makes"
    else:
        return
    raise InputError(f"{folder} is refused, since its array {name!r} {cause}")
