"""Packs a cube into one zip file, which is checked before it takes its name."""

import shutil
import zipfile
from dataclasses import replace
from pathlib import Path

from parasweep._io.files import user_file
from parasweep._io.netcdf import NetcdfFile
from parasweep._io.sources import AnyPath, SourcePath, in_zip, ways_out
from parasweep._io.zarr_metadata import ROOT
from parasweep.cubes.finding import Found
from parasweep.cubes.manifest import LABELS, MANIFEST, SPARE_ATTRS
from parasweep.cubes.reader import open_without_dask, published_at
from parasweep.cubes.schema import text_labels
from parasweep.cubes.stored import StoredCube, read_cube
from parasweep.cubes.verify import Verification, verify_cube
from parasweep.errors import InputError

_EARLIEST_DATE = (1980, 1, 1, 0, 0, 0)
_UNIX, _ORDINARY_FILE = 3, 0o100644


def pack_cube(where: Found, output: Path, sample: int) -> Verification:
    """Write the cube's files at the top of a zip file, whose bytes depend on theirs alone."""
    if isinstance(where, NetcdfFile):
        raise InputError(f"{where} is a NetCDF export, which is one file already")
    cube = open_without_dask(where)
    folder = published_at(where)
    if not (stored := read_cube(folder, scan=False)):
        raise InputError(
            f"{where} has no manifest, so nothing vouches for its files. Run its sweep again, or "
            "if it is a selection, export it with `cube.parasweep.to_netcdf`"
        )
    if isinstance(folder, Path) and output.resolve().is_relative_to(folder):
        raise InputError(f"{output} lies within the cube. Choose a path outside it")
    names = _names_to_pack(stored, set(map(str, cube.variables)))
    own_coords = {
        n: each for n, each in cube.coords.items() if f"{n}/{ROOT}" in stored.manifest.metadata
    }
    with user_file(output) as draft:
        with zipfile.ZipFile(draft, "w") as archive:  # Its blocks are compressed already.
            for name in names:
                _add(archive, name, folder / name)
            archive.writestr(_member(LABELS), text_labels(own_coords))  # An older cube has none.
        found = verify_cube(in_zip(draft, str(where)), sample, seed=0)
        if found.faults:
            raise InputError(f"{where} is damaged, so it was not packed: {found.faults[0]}")
    return replace(found, cube=str(output))


def _names_to_pack(stored: StoredCube, arrays: set[str]) -> list[str]:
    """List our own files and those that a user has added, but not those that a system hides."""
    folder, own = stored.folder, stored.manifest.files
    added = [name for name in stored.added_files() if "/." not in name]
    if unlisted := arrays - {name.split("/")[0] for name in (*own, *added)}:
        raise InputError(
            f"{folder} has the added variable {min(unlisted)}, whose files its server does not list"
        )
    if isinstance(folder, Path) and (link := next(ways_out(folder), None)):
        raise InputError(f"{folder / link} leads outside the cube, so it cannot be published")
    optional = [SPARE_ATTRS, *stored.edited]
    absent = {name for name in optional if not (folder / name).exists()}
    return sorted({*own, *added, MANIFEST, SPARE_ATTRS} - absent)


def _add(archive: zipfile.ZipFile, name: str, file: AnyPath) -> None:
    try:
        if isinstance(file, SourcePath):
            archive.writestr(_member(name), file.read_bytes())
            return
        member = _member(name)
        member.file_size = file.stat().st_size  # It tells whether the size needs 64 bits.
        with file.open("rb") as source, archive.open(member, "w") as target:
            shutil.copyfileobj(source, target)
    except FileNotFoundError:
        raise InputError(f"{file} is missing, so the cube was not packed") from None


def _member(name: str) -> zipfile.ZipInfo:
    member = zipfile.ZipInfo(name, _EARLIEST_DATE)
    member.create_system, member.external_attr = _UNIX, _ORDINARY_FILE << 16
    return member
