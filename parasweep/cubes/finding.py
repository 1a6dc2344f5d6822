"""Finds the folder or the NetCDF file that holds a cube, from a user's path or URL."""

import posixpath
import re
from contextlib import suppress
from dataclasses import replace
from os import PathLike
from pathlib import Path
from urllib.parse import urlsplit
from urllib.request import url2pathname

from parasweep._io.netcdf import NetcdfFile
from parasweep._io.sources import SourcePath, at_url, in_zip
from parasweep._io.urls import scheme_of
from parasweep._io.zarr_metadata import ROOT
from parasweep.cubes.manifest import MANIFEST
from parasweep.cubes.store import Location
from parasweep.errors import InputError

Found = Location | SourcePath | NetcdfFile
_ZIP, _HDF5 = b"PK", b"\x89HDF"
_KINDS = "a cube is a folder, a zip file of one, or the NetCDF-4 file of `to_netcdf`"


def find_cube(given: str | PathLike[str]) -> Found:
    scheme = scheme_of(given)
    if scheme in ("http", "https", "s3"):
        return _on_server(at_url(str(given)))
    if scheme == "file":
        given = url2pathname(urlsplit(str(given)).path)
    elif scheme:
        raise InputError(
            f"a cube cannot be read from {scheme}://, but only from http, https and s3"
        )
    path = Path(given).expanduser().resolve()
    return _in_file(path, str(path)) if path.is_file() else Location(path)


def _on_server(path: SourcePath) -> Found:
    """Find a folder, or download a single file, which some repositories give no name."""
    if not re.search(r"\.(zip|nc4?|h5)$", str(path), re.IGNORECASE):
        if (path / ROOT).exists() or (path / MANIFEST).exists():
            return path
        start = b""
        with suppress(FileNotFoundError, InputError):
            start = path.read_range(0, len(_HDF5))
        if not start.startswith((_ZIP, _HDF5)):
            raise InputError(f"there is no cube at {path}: its {ROOT} is missing")
    try:
        return _in_file(path.download(), str(path))
    except FileNotFoundError:
        raise InputError(f"there is no cube at {path}: the file is missing") from None


def is_zip_or_netcdf(file: Path) -> bool:
    return file.is_file() and _start_of(file).startswith((_ZIP, _HDF5))


def _start_of(file: Path) -> bytes:
    with file.open("rb") as stream:
        return stream.read(len(_HDF5))


def _in_file(file: Path, shown: str) -> Found:
    if not is_zip_or_netcdf(file):
        raise InputError(f"{shown} is no cube, or is damaged: {_KINDS}")
    if _start_of(file) == _HDF5:
        return NetcdfFile(file, shown)
    # A zip file that was made by hand has the cube in a folder.
    top = in_zip(file, shown)
    ends = (f"/{MANIFEST}", f"/{ROOT}")
    roots = {
        f"/{n}".removesuffix(end) for n in top.names() for end in ends if f"/{n}".endswith(end)
    }
    roots = {root for root in roots if not root or posixpath.dirname(root).rstrip("/") not in roots}
    if len(roots) != 1:
        has = f"{len(roots)} cubes. Unzip it, and open one" if roots else "no cube"
        raise InputError(f"{shown} holds {has}")
    return replace(top / root[1:], shown=shown) if (root := roots.pop()) else top
