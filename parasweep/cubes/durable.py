"""Files and folders that appear whole or not at all, even if the machine goes down."""

import errno
import hashlib
import os
import secrets
import shutil
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import BinaryIO, NamedTuple

from parasweep.errors import InputError


class Stamp(NamedTuple):
    """What a file must look like to be the one that was written."""

    size: int
    sha256: str

    @classmethod
    def of(cls, path: Path) -> "Stamp":
        with path.open("rb") as file:
            digest = hashlib.file_digest(file, "sha256")
            return cls(file.tell(), digest.hexdigest())

    def fault(self, path: Path, checksum: bool) -> str | None:
        """What is wrong with the file, if anything."""
        try:
            if (size := path.stat().st_size) != self.size:
                return f"has {size:,} bytes in place of {self.size:,}"
            if checksum and Stamp.of(path) != self:
                return "fails its checksum"
        except FileNotFoundError:
            return "is missing"
        return None


@contextmanager
def new_file(path: Path, drafts: Path) -> Iterator[BinaryIO]:
    """Write in the folder `drafts`, and move the file to `path` once it is safe on disk."""
    draft = drafts / secrets.token_hex(8)
    try:
        with draft.open("xb") as file:
            yield file
            file.flush()
            os.fsync(file.fileno())
        draft.replace(path)
    finally:
        draft.unlink(missing_ok=True)


def write_text(path: Path, text: str, drafts: Path) -> None:
    with new_file(path, drafts) as file:
        file.write(text.encode())


def flush(path: Path) -> None:
    """Make a file's bytes, or a folder's names, safe on disk."""
    descriptor = os.open(path, os.O_RDONLY)
    try:
        os.fsync(descriptor)
    except OSError as error:
        if error.errno != errno.EINVAL:  # Some file systems cannot do this for a folder.
            raise
    finally:
        os.close(descriptor)


def remove_tree(path: Path) -> None:
    """Renamed first, so that a half-removed folder never passes for a whole one."""
    if path.exists():
        shutil.rmtree(path.rename(path.with_name(f"{secrets.token_hex(8)}.removed")))


@contextmanager
def explaining_a_full_disk(folder: Path) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        if error.errno not in (errno.ENOSPC, errno.EDQUOT, errno.EFBIG):
            raise
        raise InputError(
            f"the disk is full at {folder} ({error.strerror}). Free some space and run again: "
            "all finished work is kept"
        ) from None
