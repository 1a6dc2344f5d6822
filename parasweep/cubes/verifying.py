"""Checks a published cube through xarray, as a reader meets it, apart from the writer."""

from dataclasses import dataclass, field

import numpy as np
import xarray as xr

from parasweep.cubes.blocks import evaluate_box
from parasweep.cubes.manifest import Manifest
from parasweep.cubes.places import Place
from parasweep.cubes.reader import why_no_cube
from parasweep.cubes.schema import read_attrs
from parasweep.cubes.shards import shard_file
from parasweep.cubes.work import Work, kernel_of, published_work
from parasweep.errors import InputError
from parasweep.models.base import Array
from parasweep.models.jit import cpu_name

# With another CPU or kernel, a cell with no cycle is another sample of the same statistics.
_TOLERANCE = 0.05
_SHARE_ALLOWED_OUTSIDE = 0.05


@dataclass
class Verdict:
    cube: str
    files: int = 0
    recomputed: int = 0
    identical: int = 0
    """Of the recomputed cells. Only those from another CPU or kernel may differ."""
    faults: list[str] = field(default_factory=list)


def verify_cube(place: Place, sample: int, seed: int) -> Verdict:
    verdict = Verdict(str(place.cube))
    if not place.holds_cube():
        if not place.work_folders():
            raise InputError(why_no_cube(place))
        verdict.faults.append("it is unfinished")
        return verdict
    manifest = Manifest.read(place.cube)
    if manifest is None:
        verdict.faults.append("it has no manifest, so nothing vouches for its files")
        return verdict
    verdict.files = len(manifest.metadata) + sum(len(each.files) for each in manifest.shards)
    verdict.faults += manifest.faults(place.cube, checksum=True)
    if not verdict.faults and not read_attrs(place.cube).get("complete"):
        verdict.faults.append("it is marked as unfinished")
    if not verdict.faults and manifest.shards:
        work, _ = published_work(place)
        cube = xr.open_zarr(place.cube, chunks=None)
        verdict.faults += _gaps(work, manifest, cube)
        if not verdict.faults:
            _recompute(work, manifest, cube, np.random.default_rng(seed), sample, verdict)
    return verdict


def _gaps(work: Work, manifest: Manifest, cube: xr.Dataset) -> list[str]:
    listed = {name for receipt in manifest.shards for name in receipt.files}
    # A later release may add variables, which an older cube is not at fault for lacking.
    variables = [variable for variable in work.spec.variables if variable.name in cube]
    expected = (
        shard_file(variable, work.layout.shard_index(shard))
        for shard in range(work.layout.shard_count)
        for variable in variables
    )
    return [f"{name} is not in the manifest" for name in expected if name not in listed]


def _recompute(
    work: Work,
    manifest: Manifest,
    cube: xr.Dataset,
    random: np.random.Generator,
    sample: int,
    verdict: Verdict,
) -> None:
    spec, layout = work.spec, work.layout
    same_kernel, outside = manifest.kernel == kernel_of(spec.model), 0
    for flat in random.choice(spec.cells, min(sample, spec.cells), replace=False):
        index = tuple(map(int, np.unravel_index(flat, spec.shape)))
        box = tuple(slice(i, i + 1) for i in index)
        pairs = {
            name: (cube.variables[name][box].values, values)
            for name, values in evaluate_box(spec, box).items()
            if name in cube
        }
        differing = [name for name, pair in pairs.items() if not np.array_equal(*pair, True)]
        verdict.recomputed += 1
        verdict.identical += not differing
        shard = np.ravel_multi_index(
            tuple(i // size for i, size in zip(index, layout.shard, strict=True)), layout.shard_grid
        )
        if differing and same_kernel and manifest.shards[shard].cpu == cpu_name():
            cell = dict(zip(spec.dims, index, strict=True))
            verdict.faults.append(f"{differing[0]} at index {cell} is not what the model gives")
        outside += not all(_close(*pairs[name]) for name in differing)
    if outside > _SHARE_ALLOWED_OUTSIDE * verdict.recomputed and not verdict.faults:
        verdict.faults.append(
            f"{outside} of {verdict.recomputed} recomputed cells differ by more than sampling error"
        )


def _close(stored: Array, computed: Array) -> bool:
    """Labels and counts follow from the numbers, and may tip either way."""
    if computed.dtype.kind != "f":
        return True
    return bool(np.allclose(stored, computed, _TOLERANCE, _TOLERANCE, equal_nan=True))
