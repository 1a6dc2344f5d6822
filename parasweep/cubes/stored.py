"""A finished cube as it is found on disk: what it was swept with, and what has befallen it since.

Files get lost, and xarray's `to_zarr(mode="a")` replaces a cube's attributes and writes its
coordinates again. So each fact is taken from whichever part of the cube still has it.
"""

import itertools
import json
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np
import yaml

from parasweep._io.files import files_in, read_json, write_text
from parasweep.core.model import has_narrow_fingerprint
from parasweep.cubes import schema
from parasweep.cubes.layout import Layout
from parasweep.cubes.manifest import (
    FORMAT_VERSION,
    MANIFEST,
    PROVENANCE,
    UNREADABLE,
    Checksum,
    Manifest,
    Origin,
    Recipe,
    ShardEntry,
)
from parasweep.cubes.shards import ShardError, ShardReader, compress, identity_of
from parasweep.cubes.spec import Spec, Version, box_shape, parse_sweep
from parasweep.cubes.variables import WITHIN_CELL
from parasweep.errors import InputError
from parasweep.models.registry import BUILT_IN

SWEEP_FILE = "sweep.yaml"
"""The config that the workflow writes beside a cube."""
_ROOT = "zarr.json"
_SPARE_ATTRS = f"{PROVENANCE}/zarr.json"
_ATTRS_OF_ARRAYS = {
    "long_name",
    "units",
    "flag_values",
    "flag_meanings",
    "coordinates",
    WITHIN_CELL,
}
_FIRST_SETTINGS = ("model", "nib_max", "interpolated", "sinus_intervals")
"""The keys of a sweep that were no coordinates in the first release."""


@dataclass(frozen=True, eq=False)
class StoredCube:
    store: Path
    manifest: Manifest
    attrs: dict[str, Any]
    """The attributes that it was stored with."""
    lost_manifest: bool = False

    @cached_property
    def spec(self) -> Spec | None:
        """Its sweep, or None if it was not swept to disk or its model is unknown here."""
        with suppress(KeyError, InputError):
            if self.manifest.shards:
                return parse_sweep(json.loads(self.attrs["config"]), {})
        return None

    @property
    def layout(self) -> Layout:
        assert self.spec is not None
        return Layout(self.spec.shape, self.manifest.block, self.manifest.blocks_in_shard)

    @cached_property
    def version(self) -> Version:
        return version_of(self.manifest.kernel, self.spec, self.store)

    @property
    def revision(self) -> int:
        return self.version.revision

    def entries(self) -> dict[int, ShardEntry]:
        return dict(enumerate(self.manifest.shards))

    def faults(self, checksum: bool = False) -> Iterator[str]:
        """Say what is wrong with each file. Without `checksum`, only the size of a shard counts."""
        yield from self.metadata_faults()
        for entry in self.manifest.shards:
            yield from entry.faults(self.store, checksum)

    def metadata_faults(self) -> Iterator[str]:
        for name, expected in self.manifest.metadata.items():
            fault = expected.fault(self.store / name, checksum=True)
            if fault and not self._means_the_same(name, expected):
                yield f"{name} {fault}"

    def _means_the_same(self, name: str, expected: Checksum) -> bool:
        """Tell whether a changed file is only as xarray or an edited attribute leaves it."""
        path = self.store / name
        metadata = read_json(path.with_name("zarr.json"))
        try:
            if path.name == "zarr.json":
                if name == _ROOT or not self.spec:
                    return bool(metadata["node_type"])
                sizes = dict(
                    zip(metadata.get("dimension_names") or (), metadata["shape"], strict=True)
                )
                grid = dict(zip(self.spec.dims, self.spec.shape, strict=True))
                return all(size == grid.get(dim, size) for dim, size in sizes.items())
            # Zarr deletes a chunk that holds only the fill value, as a coordinate of 0 does.
            zeros = np.full(metadata["shape"], metadata["fill_value"], metadata["data_type"])
            return not path.exists() and Checksum.of_bytes(compress(zeros)) == expected
        except (KeyError, TypeError, ValueError):
            return False

    def added_files(self) -> list[str]:
        """List the variables and other files that a user has put into the cube."""
        own = {name.split("/")[0] for name in [*self.manifest.metadata, PROVENANCE]}
        added: list[Path] = []
        for path in self.store.iterdir():
            if path.name not in own and not path.name.startswith("."):
                added += files_in(path) if path.is_dir() else [path]
        return sorted(path.relative_to(self.store).as_posix() for path in added)

    def added_attrs(self) -> dict[str, dict[str, Any]]:
        """Return the attributes that a user has added, by the metadata file that holds them."""
        added = {}
        for name in self.manifest.metadata:
            if name.endswith("zarr.json"):
                own = self.attrs if name == _ROOT else _ATTRS_OF_ARRAYS
                attrs = attrs_in(self.store / name)
                added[name] = {key: value for key, value in attrs.items() if key not in own}
        return {name: attrs for name, attrs in added.items() if attrs}

    def needs_repair(self) -> bool:
        root = self.store / _ROOT
        lost_attrs = read_json(root) and not self.attrs.keys() <= attrs_in(root).keys()
        return self.lost_manifest or bool(lost_attrs)

    def repair(self) -> None:
        """Write the manifest and the attributes again, where they are lost. No shard changes."""
        if read_json(self.store / _ROOT):
            add_attrs(self.store / _ROOT, self.attrs)
        if self.lost_manifest:
            write_provenance(self.store, self.manifest, self.attrs)


def version_of(kernel: str, spec: Spec | None, store: Path) -> Version:
    """Read the version of some stored cells, in the form in which their model has its own."""

    def first_written() -> float:
        with suppress(OSError, ValueError):
            return min(file.stat().st_mtime for file in files_in(store))
        return -float("inf")

    stored = Version.parse(kernel)
    if spec and has_narrow_fingerprint(spec.model, stored.fingerprint, first_written):
        return Version(stored.revision, spec.model.fingerprint)
    return stored


def read_cube(store: Path, expected: Spec | None = None, scan: bool = True) -> StoredCube | None:
    """Read the cube at `store`, or return None if it is not ours or nothing tells what it is.

    `expected` is the sweep that the caller looks for, which may stand in for lost attributes.
    With `scan`, a lost manifest is made up for by reading every block.
    """
    root, spare = attrs_in(store / _ROOT), attrs_in(store / _SPARE_ATTRS)
    check_format(store, root or spare)
    if manifest := Manifest.read(store):
        return StoredCube(store, manifest, _stored_attrs(store, manifest, [spare, root], expected))
    attrs = _own(spare if "config" in spare else root)
    if scan and attrs.get("complete") and is_ours(store):
        with suppress(InputError, KeyError, ValueError):
            return StoredCube(store, _scan(store, attrs), attrs, lost_manifest=True)
    return None


def is_ours(store: Path) -> bool:
    """Tell whether parasweep wrote a store. Attributes cannot, since xarray copies them."""
    if (store / MANIFEST).exists() or (store / _SPARE_ATTRS).exists():
        return True
    return "format_version" in attrs_in(store / _ROOT) and bool(_own_arrays(store))


def check_format(store: Path, attrs: dict[str, Any]) -> None:
    if isinstance(stored := attrs.get("format_version"), int) and stored > FORMAT_VERSION:
        raise InputError(
            f"{store} has format version {stored}, and this parasweep reads up to "
            f"{FORMAT_VERSION}. Upgrade parasweep"
        )


def attrs_in(metadata_file: Path) -> dict[str, Any]:
    attrs: dict[str, Any] = read_json(metadata_file).get("attributes", {})
    return attrs


def add_attrs(metadata_file: Path, attrs: dict[str, Any]) -> None:
    metadata = read_json(metadata_file)
    metadata["attributes"] = metadata.get("attributes", {}) | attrs
    write_text(metadata_file, json.dumps(metadata, indent=2))


def write_provenance(store: Path, manifest: Manifest, attrs: dict[str, Any]) -> None:
    """Write the manifest, and a copy of the attributes where xarray does not replace them."""
    (store / PROVENANCE).mkdir(exist_ok=True)
    group = {"attributes": attrs, "zarr_format": 3, "node_type": "group"}
    write_text(store / _SPARE_ATTRS, json.dumps(group))
    write_text(store / MANIFEST, manifest.to_text())


def _own(attrs: dict[str, Any]) -> dict[str, Any]:
    return {key: value for key, value in attrs.items() if key in schema.CUBE_ATTRS}


def _own_arrays(store: Path) -> dict[str, dict[str, Any]]:
    arrays = {path.parent.name: read_json(path) for path in sorted(store.glob("*/zarr.json"))}
    return {
        name: metadata
        for name, metadata in arrays.items()
        if metadata.get("chunk_key_encoding") == schema.CHUNK_KEYS
    }


def _stored_attrs(
    store: Path, manifest: Manifest, copies: list[dict[str, Any]], expected: Spec | None
) -> dict[str, Any]:
    least = {"format_version": FORMAT_VERSION, "complete": 1}
    if not manifest.shards:
        return next((attrs for attrs in copies if "format_version" in attrs), least)
    for attrs in copies:
        with suppress(KeyError, TypeError, ValueError):
            if manifest.vouches_for(json.loads(attrs["config"])):
                return _own(attrs)

    # The first release kept no copy, but the manifest's key tells a right guess from a wrong one.
    for spec in _guesses(store, expected):
        config = {
            key: value
            for key, value in spec.config.items()
            if key in _FIRST_SETTINGS or f"{key}/zarr.json" in manifest.metadata
        }
        if manifest.vouches_for(config):
            origin = manifest.shards[0].origins[0]
            return least | {
                "model": spec.model.name,
                "revision": Version.parse(manifest.kernel).revision,
                "config": json.dumps(config),
                "prc_definitions": json.dumps(spec.curves),
                "versions": json.dumps({"parasweep": origin.parasweep, "numba": origin.numba}),
            }
    return least


def _guesses(store: Path, expected: Spec | None) -> Iterator[Spec]:
    if expected:
        yield expected
    for keys in itertools.chain(_config_beside(store), _configs_from_coordinates(store)):
        with suppress(InputError):
            yield parse_sweep(keys, {})


def _config_beside(store: Path) -> Iterator[dict[str, Any]]:
    with suppress(OSError, yaml.YAMLError, KeyError, TypeError, AttributeError):
        yield from yaml.safe_load(store.with_name(SWEEP_FILE).read_bytes())["sweeps"].values()


def _configs_from_coordinates(store: Path) -> Iterator[dict[str, Any]]:
    """Yield each config that gives these coordinates. They cannot tell a user's own curve."""
    ways: dict[str, list[Any]] = {}
    for name in _own_arrays(store):
        if (values := _coordinate(store, name)) is None or name == "rank":
            continue
        if name == "nib":
            ways["nib_max"] = [values.size - 1]
            continue
        ways[name] = [plain := values.tolist()]
        if values.ndim and values.dtype.kind in "if":
            ways[name].append({"start": plain[0], "stop": plain[-1], "num": len(plain)})
    for model, settings in itertools.product(BUILT_IN, ({}, {"interpolated": "skip"})):
        for chosen in itertools.product(*ways.values()):
            yield {"model": model, **dict(zip(ways, chosen, strict=True)), **settings}


def _coordinate(store: Path, name: str) -> np.ndarray | None:
    """Read a coordinate, or return None if the array is a variable or cannot be read."""
    import zarr

    with suppress(OSError, ValueError, RuntimeError, KeyError):
        array = zarr.open_array(store / name, mode="r")
        dims = read_json(store / name / "zarr.json").get("dimension_names") or []
        if dims == [name] or not (dims or "coordinates" in array.attrs):
            return np.asarray(array[...])
    return None


def _scan(store: Path, attrs: dict[str, Any]) -> Manifest:
    """Make a manifest from the files themselves, whose indices and blocks carry checksums."""
    config, arrays = json.loads(attrs["config"]), _own_arrays(store)
    spec = parse_sweep(config, {})
    version = Version.of_attrs(attrs)
    metadata = {_ROOT: _checksum_of(store / _ROOT)}
    coordinates = schema.coordinates(spec)
    for name, (dims, values, _) in coordinates.items():
        if name in config or name in arrays or version == spec.version:
            metadata[f"{name}/zarr.json"] = _checksum_of(store / name / "zarr.json")
            chunk, found = f"{name}/c{'.0' * len(dims)}", _coordinate(store, name)
            if found is None or found.tolist() != values.tolist():
                metadata[chunk] = UNREADABLE
            elif (store / chunk).exists():
                metadata[chunk] = Checksum.of(store / chunk)

    rank = len(spec.dims)
    variables = {name: each for name, each in arrays.items() if name not in coordinates}
    layout = _layout_of(spec, list(variables.values()))
    types = {name: (each["data_type"], each["shape"][rank:]) for name, each in variables.items()}
    if version == spec.version:
        types = {
            variable.name: (variable.dtype, variable.cell_shape) for variable in spec.variables
        }
    shards: list[dict[str, Checksum]] = [{} for _ in range(layout.shard_count)]
    for name, (dtype, cell_shape) in types.items():
        metadata[f"{name}/zarr.json"] = _checksum_of(store / name / "zarr.json")
        reader = ShardReader(store, layout, name, np.dtype(dtype), tuple(cell_shape), {})
        for shard, files in enumerate(shards):
            files[reader.file(shard)] = _checksum_if_readable(reader, shard)

    recipe = Recipe(config, layout.block, layout.blocks_in_shard, str(version))
    versions = [json.loads(attrs["versions"]), *json.loads(attrs.get("earlier_versions", "[]"))]
    origins = tuple(Origin("unknown", each["numba"], each["parasweep"]) for each in versions)
    entries = [ShardEntry(files, origins) for files in shards]
    return Manifest(
        recipe.key, recipe.kernel, recipe.block, recipe.blocks_in_shard, metadata, entries
    )


def _layout_of(spec: Spec, variables: list[dict[str, Any]]) -> Layout:
    if not spec.dims:
        return Layout((), (), ())
    if not variables:
        raise ValueError("no variable tells the layout")
    shard = variables[0]["chunk_grid"]["configuration"]["chunk_shape"][: len(spec.dims)]
    block = variables[0]["codecs"][0]["configuration"]["chunk_shape"][: len(spec.dims)]
    return Layout(
        spec.shape, tuple(block), tuple(a // b for a, b in zip(shard, block, strict=True))
    )


def _checksum_of(path: Path) -> Checksum:
    return Checksum.of(path) if path.exists() else UNREADABLE


def _checksum_if_readable(reader: ShardReader, shard: int) -> Checksum:
    path = reader.store / reader.file(shard)
    try:
        reader.trusted[reader.file(shard)] = identity_of(path.stat())
        for block, box in enumerate(reader.layout.blocks_of(shard)):
            if all(box_shape(box)):
                reader.read(shard, block)
    except (FileNotFoundError, ShardError):
        return UNREADABLE
    return Checksum.of(path)
