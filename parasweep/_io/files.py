"""Files and folders that appear whole or not at all, even if the machine goes down."""

import errno
import json
import os
import secrets
import shutil
import sys
import time
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any, Protocol

from parasweep._io.urls import local_path
from parasweep.errors import InputError

_SECONDS_WHILE_BUSY = (0.1, 0.3, 1)


class Readable(Protocol):
    def read_bytes(self) -> bytes: ...


@contextmanager
def replacing(path: Path, drafts: Path | None = None) -> Iterator[Path]:
    """Give a draft to write, and move it to `path` once it is safe on disk.

    The draft lies beside `path`, or in the folder `drafts`.
    """
    draft = (drafts or path.parent) / f".{path.name[:100]}.{secrets.token_hex(4)}.part"
    try:
        yield draft
        flush(draft)
        move(draft, path)
    finally:
        draft.unlink(missing_ok=True)


def write_text(path: Path, text: str, drafts: Path | None = None) -> None:
    with replacing(path, drafts) as draft:
        draft.write_text(text, "utf-8", errors="replace")


@contextmanager
def user_file(path: str | os.PathLike[str]) -> Iterator[Path]:
    """Replace a file that a user has named, and explain what can be wrong with its path."""
    target = local_path(path)
    if target.is_dir():
        raise InputError(f"{target} is a folder. Name a file in it")
    if target.exists() and not target.is_file():  # The move would replace a device or a pipe.
        raise InputError(f"{target} is not an ordinary file. Name one, or use standard output")
    try:
        target.parent.mkdir(parents=True, exist_ok=True)
        with replacing(target.resolve()) as draft:  # A link stays a link.
            yield draft
    except OSError as error:
        raise InputError(f"cannot write {target}: {error.strerror or error}") from None


def write_json(path: Path, data: object) -> None:
    write_text(path, as_json(data) + "\n")


def as_json(data: object) -> str:
    return json.dumps(data, indent=2, allow_nan=False)


def read_json(path: Readable) -> dict[str, Any]:
    """Read a JSON object, or return an empty one if the file is missing or damaged."""
    try:
        data = json.loads(path.read_bytes())
    except InputError:  # A server's failure says nothing of the file.
        raise
    except (FileNotFoundError, NotADirectoryError, ValueError):
        return {}
    return data if isinstance(data, dict) else {}


def flush(path: Path) -> None:
    """Make a file's bytes, or a folder's names, safe on disk."""
    on_windows = sys.platform == "win32"  # It syncs no folder, and only a file open for writing.
    if on_windows and path.is_dir():
        return
    descriptor = os.open(path, os.O_RDWR if on_windows else os.O_RDONLY)
    try:
        os.fsync(descriptor)
    except OSError as error:
        if error.errno != errno.EINVAL:  # Some file systems cannot do this for a folder.
            raise
    finally:
        os.close(descriptor)


def move(source: Path, target: Path) -> None:
    """Rename, with patience for a backup or a virus scanner that holds the file for a moment."""
    for seconds in _SECONDS_WHILE_BUSY:
        try:
            source.replace(target)
            return
        except OSError as error:
            if error.errno != errno.EBUSY:
                raise
        time.sleep(seconds)
    source.replace(target)


def link_or_copy(source: Path, target: Path) -> None:
    target.parent.mkdir(parents=True, exist_ok=True)
    target.unlink(missing_ok=True)
    try:
        os.link(source, target, follow_symlinks=False)
    except (OSError, NotImplementedError):
        shutil.copyfile(source, target, follow_symlinks=False)
        flush(target)


def remove_tree(path: Path) -> None:
    """Rename a folder and then remove it, so that a half-removed one never passes for a whole one.

    NFS cannot remove a file that is open. What is left then ends in ".removed".
    """
    if path.exists():
        leftover = path.with_name(f"{secrets.token_hex(8)}.removed")
        move(path, leftover)
        shutil.rmtree(leftover, ignore_errors=True)


def files_in(folder: Path) -> Iterator[Path]:
    return (Path(parent, name) for parent, _, names in os.walk(folder) for name in names)


def size_of(folder: Path) -> int:
    return sum(file.lstat().st_size for file in files_in(folder))


@contextmanager
def explaining_disk_errors(folder: Path) -> Iterator[None]:
    """Turn the faults of a disk that a user can mend into messages."""
    try:
        yield
    except OSError as error:
        if error.errno in (errno.ENOSPC, errno.EDQUOT, errno.EFBIG):
            cause = f"the disk is full at {folder} ({error.strerror}). Free some space"
        elif error.errno == errno.EBUSY:
            cause = (
                f"{error.filename or folder} is busy: another program holds it, or it is a mount "
                "point. Close that program"
            )
        else:
            raise
        raise InputError(f"{cause} and run again: all finished work is kept") from None
