"""A cube's manifest: the size and checksum of each of its files, and what computed each shard."""

import hashlib
import json
from collections.abc import Mapping
from dataclasses import asdict, dataclass
from functools import cache
from importlib.metadata import version
from typing import Any, Self

from parasweep._io.checksums import Checksum
from parasweep._io.files import read_json
from parasweep._io.sources import AnyPath, is_within
from parasweep._io.zarr_metadata import ROOT
from parasweep.cubes.spec import Index
from parasweep.errors import InputError

PROVENANCE = "provenance"
"""The group that holds the manifest, since Zarr warns of a stray file among arrays."""
MANIFEST = f"{PROVENANCE}/manifest.json"
SPARE_ATTRS = f"{PROVENANCE}/{ROOT}"
LABELS = f"{PROVENANCE}/labels.json"
FORMAT_VERSION = 1
MALFORMED = (ValueError, KeyError, TypeError, AttributeError)
"""What is raised on the way through JSON that is not as it should be."""


@dataclass(frozen=True, order=True)
class Origin:
    """What computed some cells. Their last bits depend on the CPU and on Numba."""

    cpu: str
    numba: str
    parasweep: str


@cache
def this_origin() -> Origin:
    from parasweep._compile.jit import cpu_name  # Opening a cube need not import Numba.

    return Origin(cpu_name(), version("numba"), version("parasweep"))


@dataclass(frozen=True)
class ShardEntry:
    """The record of one finished shard."""

    files: dict[str, Checksum]
    """The checksums are listed by path within the cube."""
    origins: tuple[Origin, ...]
    """What computed its cells, those that were reused included."""
    seconds: float = 0
    """The time spent on the cells that were computed for this shard."""
    reused: int = 0
    """The number of its cells that were copied from other work."""

    @classmethod
    def from_json(cls, data: Mapping[str, Any], kernel: str) -> Self:
        if "origins" in data:
            origins = tuple(Origin(**origin) for origin in data["origins"])
        else:  # The first release named Numba once for the whole cube.
            origins = (Origin(data["cpu"], kernel.rpartition("numba ")[2], "0.1.0"),)
        return cls(_checksums(data["files"]), origins, data["seconds"], data.get("reused", 0))

    def to_json(self) -> dict[str, Any]:
        """Add the field `cpu`, which the first release requires."""
        return asdict(self) | {"cpu": " and ".join(sorted({each.cpu for each in self.origins}))}

    def is_sound(self, store: AnyPath, checksum: bool = False) -> bool:
        return not any(each.fault(store / name, checksum) for name, each in self.files.items())


@dataclass(frozen=True)
class Recipe:
    """All that the files of a cube depend on."""

    config: dict[str, Any]
    block: Index
    blocks_in_shard: Index
    kernel: str
    """The model's `Version`, as text."""
    format_version: int = FORMAT_VERSION

    @classmethod
    def from_text(cls, text: str) -> Self:
        data = json.loads(text)
        return cls(**data | {name: tuple(data[name]) for name in ("block", "blocks_in_shard")})

    def to_text(self) -> str:
        return json.dumps(vars(self), sort_keys=True)

    @property
    def key(self) -> str:
        return hashlib.sha256(self.to_text().encode()).hexdigest()[:16]


@dataclass(frozen=True)
class Manifest:
    """The first release reads no manifest with other fields than these."""

    key: str
    """The key of the recipe, which vouches for the config in the cube's attributes."""
    kernel: str
    block: Index
    blocks_in_shard: Index
    metadata: dict[str, Checksum]
    """Every file that belongs to no shard."""
    shards: list[ShardEntry]
    """There are none in a cube that was saved from memory, and not swept to disk."""

    @classmethod
    def read(cls, cube: AnyPath) -> Self | None:
        """Read a cube's manifest, or return None if it is missing or cannot be parsed."""
        data = read_json(cube / MANIFEST)
        try:
            manifest = cls(
                data["key"],
                data["kernel"],
                tuple(data["block"]),
                tuple(data["blocks_in_shard"]),
                _checksums(data["metadata"]),
                [ShardEntry.from_json(entry, data["kernel"]) for entry in data["shards"]],
            )
        except MALFORMED:
            return None
        for name in manifest.files:
            if name != ROOT and not ("/" in name and is_within(name)):
                raise InputError(
                    f"{cube} is refused, since its manifest names {name!r}, which lies outside its "
                    "arrays"
                )
        return manifest

    @property
    def files(self) -> dict[str, Checksum]:
        return self.metadata | {name: c for each in self.shards for name, c in each.files.items()}

    def to_text(self) -> str:
        return json.dumps(vars(self) | {"shards": [entry.to_json() for entry in self.shards]})

    def vouches_for(self, config: dict[str, Any]) -> bool:
        return Recipe(config, self.block, self.blocks_in_shard, self.kernel).key == self.key


def _checksums(data: Mapping[str, Any]) -> dict[str, Checksum]:
    return {name: Checksum(int(size), str(sha256)) for name, (size, sha256) in data.items()}
