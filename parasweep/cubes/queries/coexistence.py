"""Where different initial phases end on different attractors."""

import numpy as np
import xarray as xr

from parasweep.cubes.queries.masks import has_label
from parasweep.cubes.queries.variables import axes_of, is_known, variable
from parasweep.errors import InputError

PHASE = "initial_phase"
# Two orbits on one cycle agree in λ to 1e-6 or better.
_SAME_EXPONENT = 1e-4


def coexisting(cube: xr.Dataset) -> xr.DataArray:
    """True only on evidence: sampled statistics differ by chance, and missing cells say nothing."""
    if cube.sizes.get(PHASE, 0) < 2:
        raise InputError(
            f"this needs an {PHASE} axis of two or more values. The cube's axes: "
            f"{', '.join(axes_of(cube)) or 'none'}"
        )
    if "regime" in cube:
        differ = _cycles_differ(cube)
    else:
        differ = _varies(variable(cube, "rhythm"), is_known(cube["rhythm"]))
    return (
        differ.rename("coexistence")
        .drop_attrs(deep=False)
        .assign_attrs(long_name="attractors coexist")
    )


def _cycles_differ(cube: xr.Dataset) -> xr.DataArray:
    """Neutral cycles are no attractors, and an orbit short of chaos may yet reach the cycle."""
    locked = has_label(cube, "regime", "entrained")
    differ = locked.any(PHASE) & has_label(cube, "regime", "chaotic").any(PHASE)
    for name in ("cycle_sinus", "cycle_ectopic", "ectopic_fraction"):
        differ = differ | _varies(variable(cube, name), locked)
    return differ | _varies(variable(cube, "lyapunov"), locked, _SAME_EXPONENT)


def _varies(values: xr.DataArray, among: xr.DataArray, tolerance: float = 1e-12) -> xr.DataArray:
    values = values.astype(float)
    return (
        values.where(among, -np.inf).max(PHASE) > values.where(among, np.inf).min(PHASE) + tolerance
    )
