"""A cube's manifest: the size and checksum of each of its files, and what computed each shard."""

import hashlib
import json
from collections.abc import Iterator, Mapping
from dataclasses import asdict, dataclass
from functools import cache
from importlib.metadata import version
from io import BufferedReader
from pathlib import Path
from typing import Any, NamedTuple, Self

from parasweep.cubes.spec import Index

PROVENANCE = "provenance"
"""The group that holds the manifest, since Zarr warns of a stray file among arrays."""
MANIFEST = f"{PROVENANCE}/manifest.json"
FORMAT_VERSION = 1
_MALFORMED = (ValueError, KeyError, TypeError, AttributeError)


class Checksum(NamedTuple):
    """What a file must look like to be the one that was written."""

    size: int
    sha256: str

    @classmethod
    def of(cls, path: Path) -> Self:
        with path.open("rb") as file:
            return cls.read_from(file)

    @classmethod
    def of_bytes(cls, data: bytes) -> Self:
        return cls(len(data), hashlib.sha256(data).hexdigest())

    @classmethod
    def read_from(cls, file: BufferedReader) -> Self:
        digest = hashlib.file_digest(file, "sha256")
        return cls(file.tell(), digest.hexdigest())

    def fault(self, path: Path, checksum: bool) -> str | None:
        """What is wrong with the file, if anything. Without `checksum`, only its size counts."""
        try:
            if (size := path.stat().st_size) != self.size:
                if self == UNREADABLE:
                    return "cannot be read"
                return f"has {size:,} bytes in place of {self.size:,}"
            if checksum and Checksum.of(path) != self:
                return "fails its checksum"
        except (FileNotFoundError, NotADirectoryError):
            return "is missing"
        return None


UNREADABLE = Checksum(-1, "")
"""Stands for a file that was already damaged when a lost manifest was written again."""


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
    """By path within the cube."""
    origins: tuple[Origin, ...]
    """Of all its cells, those that were reused included."""
    seconds: float = 0
    """Spent on the cells that were computed for this shard."""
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
        """The first release requires `cpu`."""
        return asdict(self) | {"cpu": " and ".join(sorted({each.cpu for each in self.origins}))}

    def faults(self, store: Path, checksum: bool) -> Iterator[str]:
        for name, expected in self.files.items():
            if fault := expected.fault(store / name, checksum):
                yield f"{name} {fault}"

    def is_sound(self, store: Path, checksum: bool = False) -> bool:
        return not any(self.faults(store, checksum))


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
    """Of the recipe. It vouches for the config in the cube's attributes."""
    kernel: str
    block: Index
    blocks_in_shard: Index
    metadata: dict[str, Checksum]
    """Every file that belongs to no shard."""
    shards: list[ShardEntry]
    """Empty in a cube that was saved from memory, and not swept to disk."""

    @classmethod
    def read(cls, cube: Path) -> Self | None:
        """None if it is missing or cannot be parsed."""
        try:
            data = json.loads((cube / MANIFEST).read_bytes())
            return cls(
                data["key"],
                data["kernel"],
                tuple(data["block"]),
                tuple(data["blocks_in_shard"]),
                _checksums(data["metadata"]),
                [ShardEntry.from_json(entry, data["kernel"]) for entry in data["shards"]],
            )
        except (FileNotFoundError, NotADirectoryError, *_MALFORMED):
            return None

    def to_text(self) -> str:
        return json.dumps(vars(self) | {"shards": [entry.to_json() for entry in self.shards]})

    def vouches_for(self, config: dict[str, Any]) -> bool:
        return Recipe(config, self.block, self.blocks_in_shard, self.kernel).key == self.key


def _checksums(data: Mapping[str, Any]) -> dict[str, Checksum]:
    return {name: Checksum(*checksum) for name, checksum in data.items()}
