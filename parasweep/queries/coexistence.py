"""Where the initial phases of a cube end on different attractors.

An orbit can wander for millions of steps before it falls onto the cycle that its neighbours have
reached. No stored value tells that from a second attractor, so such cells are followed further.
"""

from collections.abc import Mapping
from functools import partial

import numpy as np
import xarray as xr

from parasweep.core.parameters import Array
from parasweep.cubes import variables
from parasweep.cubes.spec import Spec, as_column
from parasweep.cubes.variables import coordinate
from parasweep.errors import InputError, located, warn
from parasweep.queries.curves import curve_index, sweep_of

PHASE = "initial_phase"
MAP_STEPS, HEART_BEATS = 10**7, 10**5
"""These are the default transients. A beat-by-beat model costs more, and ends no run early."""
_SAME_EXPONENT = 1e-4  # Two orbits on one cycle agree in λ to 1e-6 or better.
_CURVE = "number of the curve"
_OF_CYCLE = ("cycle_sinus", "cycle_ectopic", "ectopic_fraction", "lyapunov")

Results = Mapping[str, Array]
"""Each variable has the initial phases along its last axis."""


def coexisting(cube: xr.Dataset, transient: int | None) -> xr.DataArray:
    """Mark cells only on evidence: statistics differ by chance, and missing cells say nothing."""
    if cube.sizes.get(PHASE, 0) < 2:
        raise InputError(
            f"this needs an {PHASE} axis of two or more values. The cube's axes: "
            f"{', '.join(variables.axes_of(cube)) or 'none'}"
        )
    label = "regime" if "regime" in cube else "rhythm"
    codes = variables.label_codes(cube, label)
    names = [label]
    if label == "regime":
        names += [name for name in _OF_CYCLE if name != "ectopic_fraction" or name in cube]
    inputs = {name: variables.variable(cube, name).variable for name in names}
    if transient is None:
        transient = MAP_STEPS if label == "regime" else HEART_BEATS

    spec = None
    try:
        if transient:
            spec = sweep_of(cube)
            inputs |= _parameters(cube, spec)
    except InputError as error:
        warn(f"a long transient may pass for an attractor here. To follow it, {error}")

    differ = xr.apply_ufunc(
        partial(_differ, list(inputs), codes, spec, transient),
        *(each.set_dims({PHASE: cube.sizes[PHASE], **each.sizes}) for each in inputs.values()),
        input_core_dims=[[PHASE]] * len(inputs),
        dask="parallelized",
        output_dtypes=[bool],
        dask_gufunc_kwargs={"allow_rechunk": True},
        keep_attrs=False,
    )
    coords = cube[label].isel({PHASE: 0}, drop=True).coords
    return xr.DataArray(
        differ, coords, name="coexistence", attrs={"long_name": "attractors coexist"}
    )


def _parameters(cube: xr.Dataset, spec: Spec) -> dict[str, xr.Variable]:
    """Gather what `_followed` needs to know of each cell."""
    found = {_CURVE: curve_index(spec, cube).variable}
    for name in spec.sampled:  # Dask takes no text of variable width.
        found[name] = (each := coordinate(cube, name)).copy(data=np.array(each.values.tolist()))
    for name, values in spec.axes.items():
        found[name] = coordinate(cube, name) if name in spec.dims else xr.Variable((), values[0])
    return found


def _differ(
    names: list[str], codes: dict[str, int], spec: Spec | None, transient: int, *arrays: Array
) -> Array:
    cells = dict(zip(names, np.broadcast_arrays(*arrays), strict=True))
    proven, suspected = _compare(cells, codes)
    if spec and "transient" in cells and (suspected & ~proven).any():
        chosen = suspected & ~proven
        later = _followed({name: each[chosen] for name, each in cells.items()}, spec, transient)
        suspected[chosen] = np.logical_or(*_compare(later, codes))
    return np.asarray(proven | suspected)


def _compare(results: Results, codes: dict[str, int]) -> tuple[Array, Array]:
    """Tell where two proven cycles differ, and where outcomes differ that may not be final.

    Neutral cycles are no attractors, and an orbit short of chaos may yet reach the cycle.
    """
    if "regime" not in results:
        suspected = _varies(results["rhythm"], results["rhythm"] >= 0)
        return np.zeros_like(suspected), suspected
    locked = results["regime"] == codes["entrained"]
    proven = [
        _varies(results[name], locked, _SAME_EXPONENT if name == "lyapunov" else 1e-12)
        for name in _OF_CYCLE
        if name in results
    ]
    chaotic = results["regime"] == codes["chaotic"]
    return np.any(proven, axis=0), np.array(locked.any(-1) & chaotic.any(-1))


def _varies(values: Array, among: Array, tolerance: float = 1e-12) -> Array:
    least = np.where(among, values, np.inf).min(-1)
    return np.array(np.where(among, values, -np.inf).max(-1) > least + tolerance)


def _followed(cells: dict[str, Array], spec: Spec, transient: int) -> Results:
    """Compute the same cells after a longer transient. Those that are missing stay so."""
    is_known = cells["regime" if "regime" in cells else "rhythm"] >= 0
    with located("transient"):
        spec.parameters["transient"].check(np.array([transient]))
    cells["transient"] = np.maximum(cells["transient"], transient)
    for number in np.unique(cells[_CURVE]):
        rows = is_known & (cells[_CURVE] == number)
        columns = {name: as_column(cells[name][rows]) for name in (*spec.axes, *spec.sampled)}
        for name, values in spec.evaluate_cells(spec.index_of_curve(number), columns).items():
            if name in cells:
                cells[name][rows] = values
    return cells
