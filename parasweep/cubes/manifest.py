"""The record of what was written: a receipt for each shard, and a manifest for a whole cube."""

import json
from collections.abc import Iterator, Mapping
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Any

from parasweep.cubes.durable import Stamp
from parasweep.errors import InputError

PROVENANCE = "provenance"
"""The group of a cube that holds its manifest."""
MANIFEST = f"{PROVENANCE}/manifest.json"


@dataclass(frozen=True)
class Receipt:
    files: dict[str, Stamp]
    """By path within the cube."""
    seconds: float
    cpu: str

    @classmethod
    def from_json(cls, data: Mapping[str, Any]) -> "Receipt":
        return cls(_stamps(data["files"]), data["seconds"], data["cpu"])

    def to_text(self) -> str:
        return json.dumps(asdict(self))

    def holds(self, store: Path, checksum: bool) -> bool:
        return not any(faults(self.files, store, checksum))


@dataclass(frozen=True)
class Manifest:
    key: str
    kernel: str
    block: list[int]
    blocks_in_shard: list[int]
    metadata: dict[str, Stamp]
    """Every file that belongs to no shard."""
    shards: list[Receipt]

    @classmethod
    def read(cls, cube: Path) -> "Manifest | None":
        """None if there is none, as in a selection that xarray saved."""
        try:
            data = json.loads((cube / MANIFEST).read_bytes())
            shards = [Receipt.from_json(receipt) for receipt in data["shards"]]
            return cls(**data | {"metadata": _stamps(data["metadata"]), "shards": shards})
        except (FileNotFoundError, NotADirectoryError):
            return None
        except (ValueError, KeyError, TypeError):
            raise InputError(f"{cube} is damaged: {MANIFEST} cannot be read") from None

    def to_text(self) -> str:
        return json.dumps(asdict(self))

    def faults(self, cube: Path, checksum: bool) -> Iterator[str]:
        """Without `checksum`, only sizes are compared, and users may have edited attributes."""
        for name, stamp in self.metadata.items():
            if checksum or not name.endswith("zarr.json") or not (cube / name).exists():
                yield from faults({name: stamp}, cube, checksum)
        for receipt in self.shards:
            yield from faults(receipt.files, cube, checksum)


def faults(files: Mapping[str, Stamp], store: Path, checksum: bool) -> Iterator[str]:
    for name, stamp in files.items():
        if fault := stamp.fault(store / name, checksum):
            yield f"{name} {fault}"


def _stamps(data: Mapping[str, Any]) -> dict[str, Stamp]:
    return {name: Stamp(*stamp) for name, stamp in data.items()}
