"""Files to read that lie in a zip file, on a web server or in S3, reached through fsspec.

A `SourcePath` answers to the few methods of `Path` that a reader needs. So the same code reads a
folder, wherever that lies.
"""

from __future__ import annotations

import atexit
import base64
import errno
import os
import posixpath
import re
import secrets
import stat
import zipfile
import zlib
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field, replace
from functools import cache
from importlib.util import find_spec
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any, NamedTuple, Self, TypeVar
from urllib.parse import SplitResult, parse_qsl, quote, unquote, urlsplit

from parasweep._io.files import files_in
from parasweep.errors import InputError

T = TypeVar("T")
R = TypeVar("R")

SECONDS_OF_SILENCE = 30.0
"""A server that sends nothing for this long has timed out."""
LARGEST_DESCRIPTION = 2**29
"""The most bytes that a JSON file of a zip file may unpack to."""
_REQUESTS_AT_ONCE = 16
_VERSION_HEADERS = ("ETag", "Last-Modified")


class DamagedFile(InputError):
    """A file is there, but its bytes are not the ones that were written."""


class RefusedFile(InputError):
    """A server will not give a file. One that lists no folders may say this of a file it lacks."""


class Stat(NamedTuple):
    """The size of a file, and whatever its server changes when the file is replaced."""

    st_size: int
    version: str


@dataclass(frozen=True, eq=False)
class SourcePath:
    """A file or folder in a zip file or on a server. As text, it holds no secret."""

    fs: Any = field(repr=False)
    path: str = field(repr=False)
    shown: str
    _descriptions: dict[str, bytes] = field(default_factory=dict, repr=False)
    """The JSON files that have been read, since each costs a request."""

    def __str__(self) -> str:
        return self.shown

    def __truediv__(self, name: str) -> Self:
        path = posixpath.join(self.path, self.key_of(name))
        return replace(self, path=path, shown=f"{self.shown}/{name}")

    @property
    def is_zipped(self) -> bool:
        return "zip" in self.fs.protocol

    @property
    def can_list(self) -> bool:
        """Tell whether folders can be listed, which most web servers do not allow."""
        return "http" not in self.fs.protocol

    def key_of(self, name: str) -> str:
        return name if self.can_list else quote(name)

    def read_bytes(self) -> bytes:
        if self.path in self._descriptions:
            return self._descriptions[self.path]
        is_description = self.path.endswith(".json")
        if is_description and self.is_zipped and self.stat().st_size > LARGEST_DESCRIPTION:
            raise InputError(f"{self} is too large: the limit is {LARGEST_DESCRIPTION:,} bytes")
        data = self.read_range(None, None)
        if is_description:
            self._descriptions[self.path] = data
        return data

    def read_range(self, start: int | None, end: int | None) -> bytes:
        """Read from `start` up to `end`. A web server may send the whole file all the same."""
        with self.explaining():
            return bytes(self.fs.cat_file(self.path, start=start, end=end))

    def download(self) -> Path:
        """Copy the file to a temporary one, which is removed when Python ends."""
        file = Path(_downloads().name, secrets.token_hex(8))
        with self.explaining():
            self.fs.get_file(self.path, str(file))
        return file

    def stat(self) -> Stat:
        with self.explaining():
            # fsspec keeps what S3 has listed, which would hide a change.
            self.fs.invalidate_cache(self.path)
            info = self.fs.info(self.path)
        size = len(self.read_bytes()) if info["size"] is None else info["size"]
        return Stat(size, "".join(info.get(header, "") for header in _VERSION_HEADERS))

    def exists(self) -> bool:
        try:
            self.read_bytes() if self.path.endswith(".json") else self.stat()
        except FileNotFoundError:
            return False
        return True

    def names(self) -> list[str]:
        """List the files under this folder, or none where the server does not tell."""
        if not self.can_list:
            return []
        with self.explaining():
            try:
                found = self.fs.find(self.path)
            except PermissionError:  # A public bucket need not let anyone list it.
                return []
        return [name.removeprefix(self.path).lstrip("/") for name in found]

    @contextmanager
    def explaining(self) -> Iterator[None]:
        """Name the cause of a failed read, and drop the library's error, which quotes the URL."""
        try:
            yield
        except InputError:
            raise
        except Exception as error:
            raise _explained(error, self) from None


AnyPath = Path | SourcePath


@cache
def _downloads() -> TemporaryDirectory[str]:
    folder = TemporaryDirectory(prefix="parasweep-", ignore_cleanup_errors=True)
    atexit.register(folder.cleanup)
    return folder


def _explained(error: BaseException, path: SourcePath) -> Exception:
    if isinstance(error, FileNotFoundError) and not path.can_list:
        error = error.__cause__ or error  # fsspec calls a file missing if it gets no size for it.
    status = getattr(error, "status", None)
    # By name, since each of aiohttp, botocore and Python has its own errors for the same thing.
    kinds = " ".join(each.__name__ for each in type(error).__mro__)
    if isinstance(error, FileNotFoundError | KeyError) or status in (404, 410):
        return FileNotFoundError(errno.ENOENT, os.strerror(errno.ENOENT), str(path))
    if isinstance(error, OSError) and error.errno in (errno.ENOSPC, errno.EDQUOT):
        return InputError(f"there is no room for {path}. Point TMPDIR to a larger disk")
    if path.is_zipped:
        if isinstance(error, zipfile.BadZipFile | zlib.error | EOFError | OSError | ValueError):
            return DamagedFile(f"{path} is damaged ({error}). Get the zip file again")
        return InputError(f"{path} cannot be unpacked ({error}). Unzip it, and open the folder")
    if status == 416 or "not satisfiable" in str(error):
        return DamagedFile(f"{path} has been cut short")
    if isinstance(error, PermissionError) or status in (401, 403) or "Credentials" in kinds:
        return RefusedFile(
            f"cannot read {path}: the server refuses access. Check the credentials. Some servers "
            "say this of a file that they lack"
        )
    if "Timeout" in kinds:
        cause = f"it timed out, as the server sent nothing for {SECONDS_OF_SILENCE:g} s. Try again"
    elif status:
        cause = f"the server answers with the error {status}"
    elif re.search("SSL|Certificate", kinds):
        cause = "the server's certificate cannot be trusted"
    elif re.search("ClientConnectorError|EndpointConnectionError", kinds):
        cause = "no server can be reached at this address"
    elif re.search("Payload|Disconnected|Incomplete|Streaming|Connection|ClientOSError", kinds):
        cause = "the connection was cut before the file had arrived. Try again"
    else:
        cause = f"the request failed with {type(error).__name__}"
    return InputError(f"cannot read {path}: {cause}")


def for_each(folder: AnyPath, task: Callable[[T], R], items: Iterable[T]) -> Iterator[R]:
    """Map a task over the files of a folder, several at once if each has to wait for a server."""
    if isinstance(folder, Path) or folder.is_zipped:
        yield from map(task, items)
        return
    pool = ThreadPoolExecutor(_REQUESTS_AT_ONCE)
    try:
        yield from pool.map(task, items)
    finally:
        pool.shutdown(cancel_futures=True)


def names_in(folder: AnyPath) -> list[str]:
    """List the files under a folder, by their paths within it."""
    if isinstance(folder, Path):
        return sorted(file.relative_to(folder).as_posix() for file in files_in(folder))
    return sorted(folder.names())


def identity_of(file: AnyPath) -> tuple[Any, ...] | None:
    """Return the size of a file and what else changes when it is written, or None if it is gone."""
    try:
        found = file.stat()
    except (FileNotFoundError, NotADirectoryError):
        return None
    return found if isinstance(found, Stat) else (found.st_size, found.st_mtime_ns, found.st_ino)


def ways_out(folder: Path) -> Iterator[str]:
    """Yield the links that lead out of a folder, and the devices and pipes within it."""
    for parent, folders, files in os.walk(folder := folder.resolve()):
        for name in (*folders, *files):
            with suppress(FileNotFoundError):
                mode = os.lstat(path := f"{parent}/{name}").st_mode
                if stat.S_ISREG(mode) or stat.S_ISDIR(mode):
                    continue
                if not (stat.S_ISLNK(mode) and Path(os.path.realpath(path)).is_relative_to(folder)):
                    yield Path(path).relative_to(folder).as_posix()


def is_within(name: str) -> bool:
    """Tell whether a relative name stays within its folder on every system."""
    is_odd = re.search(r"[\\\0]|^[A-Za-z]:", name)
    return not is_odd and not {"", ".", ".."} & set(name.split("/"))


def in_zip(file: Path, shown: str) -> SourcePath:
    """Return the top folder of a zip file. Nothing is ever unpacked to the disk."""
    from fsspec.core import OpenFile
    from fsspec.implementations.local import LocalFileSystem
    from fsspec.implementations.zip import ZipFileSystem

    try:  # Given as text, the name would be read as a pattern.
        fs = ZipFileSystem(OpenFile(LocalFileSystem(), str(file)))
    except (zipfile.BadZipFile, OSError, ValueError, NotImplementedError) as error:
        raise InputError(f"{shown} is damaged or cut short ({error}). Get it again") from None
    for name in fs.zip.namelist():
        if not is_within(name.removesuffix("/")):
            raise InputError(f"{shown} is refused, since the name {name!r} may lead outside it")
    return SourcePath(fs, "", shown)


def at_url(url: str) -> SourcePath:
    """Return the file or folder at an http, https or s3 URL."""
    try:
        parts = urlsplit(url.strip())
        if not parts.hostname or parts.port == 0:
            raise ValueError
    except ValueError:  # It is not quoted, since nothing tells which part of it is secret.
        raise InputError(
            "this URL has no valid host. Give it as text and not as a Path, and in a password, "
            "write / ? # and @ as %2F %3F %23 and %40"
        ) from None
    host, path = parts.netloc.rpartition("@")[2], parts.path.rstrip("/")
    plain = f"{parts.scheme}://{host}{path}"
    if parts.scheme == "s3":
        return _in_s3(parts, host + path, plain)
    return SourcePath(_web_server(parts), plain, plain)


def _web_server(url: SplitResult) -> Any:
    from aiohttp import ClientTimeout
    from fsspec.implementations.http import HTTPFileSystem

    headers = {"Accept-Encoding": "identity"}  # A range must count the file's own bytes.
    if url.username:
        login = unquote(f"{url.username}:{url.password or ''}").encode()
        headers["Authorization"] = f"Basic {base64.b64encode(login).decode()}"
    timeout = ClientTimeout(sock_connect=SECONDS_OF_SILENCE, sock_read=SECONDS_OF_SILENCE)
    return HTTPFileSystem(
        client_kwargs={"timeout": timeout, "trust_env": True},
        headers=headers,
        params=parse_qsl(url.query, keep_blank_values=True),
    )


def _in_s3(url: SplitResult, path: str, shown: str) -> SourcePath:
    """Sign requests if the URL, the environment or AWS's files name credentials."""
    if not find_spec("s3fs"):
        raise InputError(
            "an s3:// URL needs s3fs, which is the extra parasweep[s3]. In parasweep's checkout, "
            "run `pip install '.[s3]'`"
        )
    from s3fs import S3FileSystem

    login = {"key": unquote(url.username or ""), "secret": unquote(url.password or "")}
    waits = dict.fromkeys(("connect_timeout", "read_timeout"), SECONDS_OF_SILENCE)
    fs = S3FileSystem(
        anon=not (url.username or _has_aws_credentials()),
        config_kwargs=waits | {"retries": {"max_attempts": 0}},
        skip_instance_cache=True,  # The environment may have changed.
        **(login if url.username else {}),
    )
    fs.retries = 2
    return SourcePath(fs, path, shown)


def _has_aws_credentials() -> bool:
    """Tell whether the environment or AWS's files may hold credentials.

    If they hold none, AWS's library would ask a cloud machine's own service, wait, and then fail.
    """
    names = r"AWS_(ACCESS_KEY_ID|(DEFAULT_)?PROFILE|WEB_IDENTITY_TOKEN_FILE|CONTAINER_CRED.*)"
    files = (
        os.environ.get("AWS_SHARED_CREDENTIALS_FILE", "~/.aws/credentials"),
        os.environ.get("AWS_CONFIG_FILE", "~/.aws/config"),
    )
    is_named = any(re.fullmatch(names, name) for name in os.environ)
    return is_named or any(Path(file).expanduser().exists() for file in files)
