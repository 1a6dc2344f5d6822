"""The curves of a cube, and how far its results hold over the resamples of a measured one."""

from typing import Any

import numpy as np
import xarray as xr

from parasweep.core.prc import build_curve
from parasweep.core.prc_input import RESAMPLE
from parasweep.cubes import variables
from parasweep.cubes.spec import Spec, spec_of
from parasweep.cubes.variables import coordinate
from parasweep.errors import InputError
from parasweep.queries.selection import has_label


def curve_index(spec: Spec, cells: xr.Dataset) -> xr.DataArray:
    """Find the number of each cell's curve, among those along the sweep's axes."""
    index = xr.DataArray(0)
    for name, size in zip(spec.curve_dims, spec.curve_shape, strict=True):
        place = {value: i for i, value in enumerate(spec.values[name].tolist())}
        given = coordinate(cells, name)
        if not place.keys() >= set(given.values.reshape(-1).tolist()):
            raise InputError(f"the values of {name} must be those that the cube was swept with")
        places = np.vectorize(place.__getitem__, otypes=[int])(given.values)
        index = index * size + xr.DataArray(places, dims=given.dims)
    return index


def sweep_of(cube: xr.Dataset) -> Spec:
    if not (spec := spec_of(cube)):
        raise InputError(
            "the cube must have its attribute `config`, as `open_cube` gives it, and its model "
            "must be known here"
        )
    return spec


def one_definition(cube: xr.Dataset) -> tuple[str, dict[str, Any]]:
    """Give the name and definition of the one curve that a selection has, resamples aside."""
    spec = sweep_of(cube)
    if not spec.curves:
        raise InputError(f"the model {spec.model.name} has no phase response curve")
    cube = cube.isel({RESAMPLE.name: 0}, missing_dims="ignore")
    index = curve_index(spec, cube)
    sample = {name: coordinate(cube, name) for name in spec.sampled_curve}
    sizes = {name: size for each in (index, *sample.values()) for name, size in each.sizes.items()}
    if several := [str(name) for name, size in sizes.items() if size != 1]:
        raise InputError(f"the cube has several curves: give a value of {', '.join(several)}")
    name = cube["prc"].item() if "prc" in (*spec.dims, *sample) else next(iter(spec.curves))
    if "fitted" in spec.curves[name]:
        return name, spec.curves[name]
    point = {key: values.values.item() for key, values in sample.items()}
    return name, spec.definition_at(spec.index_of_curve(index.item()), point)


def curve_dataset(cube: xr.Dataset) -> xr.Dataset:
    name, definition = one_definition(cube)
    measurements = definition.get("measurements")
    band = np.transpose(measurements["band"]) if measurements else [np.linspace(0, 1, 201)]
    curves = [
        1 + build_curve(each).shift(band[0]) for each in definition.get("fitted", [definition])
    ]
    found = xr.Dataset({"g": ("phase", curves[0])}, {"phase": band[0]}, {"name": name})
    if not measurements:
        return found
    phase, shift = np.transpose(measurements["points"])
    found = found.assign(
        lower=("phase", 1 + band[1]),
        upper=("phase", 1 + band[2]),
        point_phase=("point", phase),
        point_g=("point", 1 + shift),
        outlier=("point", np.isin(np.arange(len(phase)), measurements["outliers"])),
    )
    if len(curves) > 1:
        numbers = {RESAMPLE.name: range(len(curves))}
        found["resampled"] = xr.DataArray(curves, numbers, (RESAMPLE.name, "phase"))
    jumps = list(build_curve(definition["fitted"][0]).jumps)
    return found.assign_attrs(noise=measurements["noise"], jumps=jumps)


def certainty(cube: xr.Dataset, name: str | None) -> xr.DataArray:
    """Find the share of the other resamples that agree with the first, which is the fit itself."""
    if cube.sizes.get(RESAMPLE.name, 0) < 2:
        raise InputError(
            "this needs a resample axis. Sweep a measured curve with `resamples`, such as 100"
        )
    fit, others = (cube.isel({RESAMPLE.name: i}, drop=True) for i in (0, slice(1, None)))
    labels = name or ("rhythm" if "nib_top" in cube else "regime")
    variables.label_codes(cube, labels)
    if name:
        agree = others[name] == fit[name]
    else:
        agree = (_same_zone if "nib_top" in cube else _same_tongue)(fit, others)
    known = variables.is_known(others[labels]) & variables.is_known(fit[labels])
    count = known.sum(RESAMPLE.name)
    share = (agree & known).sum(RESAMPLE.name) / count.where(count > 0)
    attrs = {"long_name": f"share of the resamples with the fit's {name or 'zone'}", "units": "1"}
    return share.rename("certainty").drop_attrs(deep=False).assign_attrs(attrs)


def _same_zone(fit: xr.Dataset, others: xr.Dataset) -> xr.DataArray:
    """Compare zones. As on the map, a cell with only some values of a triplet lies in its zone."""

    def is_within(part: xr.DataArray, whole: xr.DataArray) -> xr.DataArray:
        found = part < 0
        for rank in range(whole.sizes["rank"]):
            found = found | (part == whole.isel(rank=rank, drop=True))
        return found.all("rank")

    ours, theirs = fit["nib_top"], others["nib_top"]
    nested = is_within(ours, theirs) | is_within(theirs, ours)
    is_named = ~has_label(fit, "rhythm", "other")
    return (others["rhythm"] == fit["rhythm"]) & (is_named | nested)


def _same_tongue(fit: xr.Dataset, others: xr.Dataset) -> xr.DataArray:
    locked, also_locked = (has_label(each, "regime", "entrained") for each in (fit, others))
    n, m = (
        others[name] == variables.variable(fit, name) for name in ("cycle_sinus", "cycle_ectopic")
    )
    return (locked == also_locked) & (~locked | (n & m))
