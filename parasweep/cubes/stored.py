"""A finished cube as it is found: what it was swept with, and what has befallen it since.

Files get lost, and xarray's `to_zarr(mode="a")` replaces a cube's attributes and writes its
coordinates again. So each fact is taken from whichever part of the cube still has it.
"""

import itertools
import json
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property, partial
from pathlib import Path
from posixpath import dirname
from typing import Any

import numpy as np
import yaml

from parasweep._io.checksums import UNREADABLE, Checksum
from parasweep._io.files import files_in, read_json, write_text
from parasweep._io.sources import AnyPath, DamagedFile, for_each, names_in
from parasweep._io.zarr_metadata import ROOT, arrays_in, attrs_in
from parasweep.core.model import Columns, has_narrow_fingerprint
from parasweep.cubes import schema
from parasweep.cubes.layout import Layout
from parasweep.cubes.manifest import (
    FORMAT_VERSION,
    MALFORMED,
    MANIFEST,
    PROVENANCE,
    SPARE_ATTRS,
    Manifest,
    Origin,
    Recipe,
    ShardEntry,
)
from parasweep.cubes.shards import compress, shard_file
from parasweep.cubes.spec import Box, Spec, Version, box_shape, stored_sweep
from parasweep.cubes.variables import LABEL, SAMPLED, SAMPLING, WITHIN_CELL
from parasweep.errors import InputError
from parasweep.models.registry import BUILT_IN

SWEEP_FILE = "sweep.yaml"
"""The workflow writes a cube's config to this file beside it."""
_ATTRS_OF_MEANING = (
    "flag_values",
    "flag_meanings",
    "coordinates",
    WITHIN_CELL,
    SAMPLING,
    SAMPLED,
    LABEL,
)
_ATTRS_OF_ARRAYS = {"long_name", "units", *_ATTRS_OF_MEANING}
_FIRST_SETTINGS = ("model", "nib_max", "interpolated", "sinus_intervals")
"""These keys of a sweep were no coordinates in the first release."""


@dataclass(frozen=True, eq=False)
class StoredCube:
    folder: AnyPath
    manifest: Manifest
    attrs: dict[str, Any]
    """The cube was stored with these attributes."""
    lost_manifest: bool = False

    @property
    def store(self) -> Path:
        """Give the folder of a cube on this machine's disks, where any lies that a run uses."""
        assert isinstance(self.folder, Path)
        return self.folder

    @cached_property
    def spec(self) -> Spec | None:
        """Parse the cube's sweep, unless it was not swept to disk or its model is unknown here."""
        is_swept = self.manifest.shards and "config" in self.attrs
        read = partial(read_coordinates, self.folder)
        return stored_sweep(json.loads(self.attrs["config"]), read) if is_swept else None

    @property
    def layout(self) -> Layout:
        assert self.spec is not None
        return Layout(self.spec.shape, self.manifest.block, self.manifest.blocks_in_shard)

    @cached_property
    def version(self) -> Version:
        return version_of(self.manifest.kernel, self.spec, self.folder)

    @property
    def revision(self) -> int:
        return self.version.revision

    @property
    def variables(self) -> list[str]:
        """Name the variables that the sweep wrote."""
        return [name.split("/")[0] for entry in self.manifest.shards[:1] for name in entry.files]

    @property
    def checksums(self) -> dict[str, Checksum]:
        return {name: c for name, c in self.manifest.files.items() if name not in self.edited}

    def entries(self) -> dict[int, ShardEntry]:
        return dict(enumerate(self.manifest.shards))

    def faults(self, checksum: bool = False) -> Iterator[str]:
        """Say what is wrong with each file. Without `checksum`, only the size of a shard counts."""
        yield from self.metadata_faults()
        for name, fault in self._faults([each.files for each in self.manifest.shards], checksum):
            yield f"{name} {fault}"

    def _faults(
        self, groups: list[dict[str, Checksum]], checksum: bool
    ) -> Iterator[tuple[str, str]]:
        files = [file for group in groups for file in group.items()]
        faults = for_each(self.folder, lambda f: f[1].fault(self.folder / f[0], checksum), files)
        return ((name, fault) for (name, _), fault in zip(files, faults, strict=True) if fault)

    @cached_property
    def edited(self) -> dict[str, str]:
        """Find the metadata files that differ from their checksums, which need not be damage."""
        return dict(self._faults([self.manifest.metadata], checksum=True))

    def metadata_faults(self) -> Iterator[str]:
        for name, fault in self.edited.items():
            if not self._means_the_same(name):
                yield f"{name} {fault}"
        # No checksum vouches for edited metadata, but its two copies must still agree.
        arrays = arrays_in(self.folder, self.manifest.metadata) if self.edited else {}
        for name in self.manifest.metadata if arrays else ():
            array, _, file = name.partition("/")
            own = read_json(self.folder / name) if file == ROOT else {}
            if own and _meaning(own) != _meaning(arrays.get(array, {})):
                yield f"{name} differs from its copy in {ROOT}"

    def _means_the_same(self, name: str) -> bool:
        """Tell whether a changed file is only as xarray or an edited attribute leaves it."""
        is_metadata = name.endswith(ROOT)
        with suppress(*MALFORMED):
            metadata = read_json(self.folder / (name if is_metadata else f"{dirname(name)}/{ROOT}"))
            if not is_metadata:  # Zarr deletes a chunk of only fill values, as a coordinate of 0.
                zeros = np.full(metadata["shape"], metadata["fill_value"], metadata["data_type"])
                was_zeros = Checksum.of_bytes(compress(zeros)) == self.manifest.metadata[name]
                return was_zeros and not (self.folder / name).exists()
            if name == ROOT or not self.spec:
                return bool(metadata["node_type"])
            sizes = zip(metadata.get("dimension_names") or (), metadata["shape"], strict=True)
            grid = dict(zip(self.spec.dims, self.spec.shape, strict=True))
            return all(size == grid.get(dim, size) for dim, size in sizes)
        return False

    def added_files(self) -> list[str]:
        """List the variables and other files that a user has put into the cube."""
        own = {name.split("/")[0] for name in [*self.manifest.metadata, PROVENANCE]}
        return [n for n in names_in(self.folder) if n.split("/")[0] not in own and n[0] != "."]

    def added_attrs(self) -> dict[str, dict[str, Any]]:
        """Return the attributes that a user has added, by the metadata file that holds them."""
        added = {}
        for name in self.manifest.metadata:
            if name.endswith(ROOT):
                own = self.attrs if name == ROOT else _ATTRS_OF_ARRAYS
                attrs = attrs_in(self.folder / name)
                added[name] = {key: value for key, value in attrs.items() if key not in own}
        return {name: attrs for name, attrs in added.items() if attrs}

    def needs_repair(self) -> bool:
        root = self.store / ROOT
        lost_attrs = read_json(root) and not self.attrs.keys() <= attrs_in(root).keys()
        return self.lost_manifest or bool(lost_attrs)

    def repair(self) -> None:
        """Write the manifest and the attributes again, where they are lost. No shard changes."""
        if read_json(self.store / ROOT):
            add_attrs(self.store / ROOT, self.attrs)
        if self.lost_manifest:
            write_provenance(self.store, self.manifest, self.attrs)


def version_of(kernel: str, spec: Spec | None, store: AnyPath) -> Version:
    """Read the version of some stored cells, in the form in which their model has its own."""

    def first_written() -> float:
        with suppress(OSError, ValueError):
            if isinstance(store, Path):
                return min(file.stat().st_mtime for file in files_in(store))
        return -float("inf")

    stored = Version.parse(kernel)
    if spec and has_narrow_fingerprint(spec.model, stored.fingerprint, first_written):
        return Version(stored.revision, spec.model.fingerprint)
    return stored


def read_cube(store: AnyPath, expected: Spec | None = None, scan: bool = True) -> StoredCube | None:
    """Read the cube at `store`, or return None if it is not ours or nothing tells what it is.

    `expected` is the sweep that the caller looks for, which may stand in for lost attributes.
    With `scan`, a lost manifest is made up for by reading every block.
    """
    root, spare = attrs_in(store / ROOT), attrs_in(store / SPARE_ATTRS)
    check_format(store, root or spare)
    if manifest := Manifest.read(store):
        return StoredCube(store, manifest, _stored_attrs(store, manifest, [spare, root], expected))
    attrs = _own(spare if "config" in spare else root)
    if scan and isinstance(store, Path) and attrs.get("complete") and is_ours(store):
        with suppress(InputError, KeyError, ValueError):
            return StoredCube(store, _scan(store, attrs), attrs, lost_manifest=True)
    return None


def is_ours(store: AnyPath) -> bool:
    """Tell whether parasweep wrote a store. Attributes cannot, since xarray copies them."""
    if (store / MANIFEST).exists() or (store / SPARE_ATTRS).exists():
        return True
    return "format_version" in attrs_in(store / ROOT) and bool(_own_arrays(store))


def check_format(store: object, attrs: dict[str, Any]) -> None:
    if isinstance(stored := attrs.get("format_version"), int) and stored > FORMAT_VERSION:
        raise InputError(
            f"{store} has format version {stored}, and this parasweep reads up to "
            f"{FORMAT_VERSION}. Upgrade parasweep"
        )


def add_attrs(metadata_file: Path, attrs: dict[str, Any]) -> None:
    metadata = read_json(metadata_file)
    metadata["attributes"] = metadata.get("attributes", {}) | attrs
    write_text(metadata_file, json.dumps(metadata, indent=2))


def write_provenance(store: Path, manifest: Manifest, attrs: dict[str, Any]) -> None:
    """Write the manifest, and a copy of the attributes where xarray does not replace them."""
    (store / PROVENANCE).mkdir(exist_ok=True)
    group = {"attributes": attrs, "zarr_format": 3, "node_type": "group"}
    write_text(store / SPARE_ATTRS, json.dumps(group))
    write_text(store / MANIFEST, manifest.to_text())


def _own(attrs: dict[str, Any]) -> dict[str, Any]:
    return {key: value for key, value in attrs.items() if key in schema.CUBE_ATTRS}


def _own_arrays(store: AnyPath) -> dict[str, dict[str, Any]]:
    arrays = arrays_in(store).items()
    return {n: each for n, each in arrays if each.get("chunk_key_encoding") == schema.CHUNK_KEYS}


def _meaning(metadata: dict[str, Any]) -> dict[str, Any]:
    """Keep all of an array's metadata that decides its values or their labels."""
    attrs = metadata.get("attributes")
    kept = [attrs.get(key) for key in _ATTRS_OF_MEANING] if isinstance(attrs, dict) else None
    return metadata | {"attributes": kept}


def _stored_attrs(
    store: AnyPath, manifest: Manifest, copies: list[dict[str, Any]], expected: Spec | None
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


def _guesses(store: AnyPath, expected: Spec | None) -> Iterator[Spec]:
    if expected:
        yield expected
    configs = itertools.chain(_config_beside(store), _configs_from_coordinates(store))
    yield from filter(None, map(stored_sweep, configs))


def _config_beside(store: AnyPath) -> Iterator[dict[str, Any]]:
    with suppress(OSError, yaml.YAMLError, *MALFORMED):
        if isinstance(store, Path):
            yield from yaml.safe_load(store.with_name(SWEEP_FILE).read_bytes())["sweeps"].values()


def _configs_from_coordinates(store: AnyPath) -> Iterator[dict[str, Any]]:
    """Yield each config that gives these coordinates. They cannot tell a user's own curve."""
    ways: dict[str, list[Any]] = {}
    read = _reader_of(store, {})
    for name, metadata in _own_arrays(store).items():
        dims = metadata.get("dimension_names") or []
        is_coordinate = dims == [name] or not (dims or "coordinates" in metadata["attributes"])
        if name == "rank" or not is_coordinate or (values := read(name, ())) is None:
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


def _reader_of(store: AnyPath, checksums: dict[str, Checksum]) -> Callable[[str, Box], Any]:
    """Return a function that reads a box of an array, or gives None if it cannot."""
    from parasweep._io.zarr_store import CheckedStore  # A job that only computes needs no Zarr.

    checked = CheckedStore(store, checksums, MANIFEST)
    group = checked.group()

    def read(name: str, box: Box) -> Any:
        with suppress(KeyError, DamagedFile):
            return checked.read(name, group[name], box)
        return None

    return read


def read_coordinates(store: AnyPath, names: Sequence[str]) -> Columns:
    """Read whole arrays with no check, and leave out those that cannot be read."""
    with suppress(OSError, *MALFORMED):
        read = _reader_of(store, {})
        return {name: values for name in names if (values := read(name, ())) is not None}
    return {}


def _scan(store: Path, attrs: dict[str, Any]) -> Manifest:
    """Make a manifest from the files themselves, whose indices and blocks carry checksums."""
    config, arrays = json.loads(attrs["config"]), _own_arrays(store)
    if not (spec := stored_sweep(config, partial(read_coordinates, store))):
        raise ValueError("its sweep is unknown")
    version, coordinates = Version.of_attrs(attrs), schema.coordinates(spec)
    variables = {name: each for name, each in arrays.items() if name not in coordinates}
    layout = _layout_of(spec, list(variables.values()))
    ranks = {name: len(each["shape"]) for name, each in variables.items()}
    if version == spec.version:
        ranks = {each.name: len(spec.dims) + len(each.cell_shape) for each in spec.variables}
    files = [
        {name: shard_file(name, layout.shard_index(shard), rank) for name, rank in ranks.items()}
        for shard in range(layout.shard_count)
    ]
    found = {file: _checksum_of(store / file) for each in files for file in each.values()}
    read = _reader_of(store, found)

    def checksum_if_readable(shard: int, name: str) -> Checksum:
        boxes = (box for box in layout.blocks_of(shard) if all(box_shape(box)))
        is_readable = all(read(name, box) is not None for box in boxes)
        return found[files[shard][name]] if is_readable else UNREADABLE

    shards = [
        {file: checksum_if_readable(shard, name) for name, file in each.items()}
        for shard, each in enumerate(files)
    ]
    metadata = {ROOT: _checksum_of(store / ROOT)}
    for name, (dims, values, _) in coordinates.items():
        if name in config or name in arrays or version == spec.version:
            metadata[f"{name}/{ROOT}"] = _checksum_of(store / name / ROOT)
            chunk, stored = f"{name}/c{'.0' * len(dims)}", read(name, ())
            if stored is None or stored.tolist() != values.tolist():
                metadata[chunk] = UNREADABLE
            elif (store / chunk).exists():
                metadata[chunk] = Checksum.of(store / chunk)
    metadata |= {f"{name}/{ROOT}": _checksum_of(store / name / ROOT) for name in ranks}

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
