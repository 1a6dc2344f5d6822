"""The size and SHA-256 of a file, and what is wrong with a file that lacks them."""

import hashlib
from pathlib import Path
from typing import NamedTuple, Self

from parasweep._io.sources import AnyPath, DamagedFile


class Checksum(NamedTuple):
    """What a file must look like to be the one that was written."""

    size: int
    sha256: str

    @classmethod
    def of(cls, path: AnyPath) -> Self:
        if not isinstance(path, Path):
            return cls.of_bytes(path.read_bytes())
        with path.open("rb") as file:
            digest = hashlib.file_digest(file, "sha256")
            return cls(file.tell(), digest.hexdigest())

    @classmethod
    def of_bytes(cls, data: bytes) -> Self:
        return cls(len(data), hashlib.sha256(data).hexdigest())

    def fault(self, path: AnyPath, checksum: bool) -> str | None:
        """Say what is wrong with a file, if anything. Without `checksum`, only its size counts."""
        try:
            fault = self.fault_of(Checksum(path.stat().st_size, self.sha256))
            return fault or (self.fault_of(Checksum.of(path)) if checksum else None)
        except (FileNotFoundError, NotADirectoryError):
            return "is missing"
        except DamagedFile:
            return "fails its checksum"

    def fault_of(self, found: "Checksum") -> str | None:
        if self == UNREADABLE:
            return "cannot be read"
        if found.size != self.size:
            return f"has {found.size:,} bytes in place of {self.size:,}"
        return None if found == self else "fails its checksum"


UNREADABLE = Checksum(-1, "")
"""Stands for a file that was already damaged when a lost manifest was written again."""
