"""A curve given as a Python function, turned into cubic pieces that any job can read as JSON."""

from collections.abc import Callable
from contextlib import suppress
from typing import Any

import numpy as np

from parasweep.core.parameters import Array
from parasweep.core.prc import MAX_POINTS
from parasweep.errors import InputError

TOLERANCES = (1e-10, 1e-6)
"""The second is for a function that computes in single precision, or solves an equation."""
_FIRST_PIECES = 256
_NARROWEST = 2.0**-64  # A jump is closed in on until a piece holds one float, or is this narrow.
_TOO_NARROW_FOR_A_SLOPE = 1e-12
# Each piece passes through four of these, so that neighbours meet, and is checked at the rest.
_SAMPLES = np.array([0, 0.25, 0.75, 1, 0.09, 0.37, 0.5, 0.63, 0.91])


def cubics_of(g: Callable[[Any], Any]) -> list[list[float]]:
    """Pieces are halved until each is within the tolerance, and so close in on any jump."""
    for tolerance in TOLERANCES:
        starts, width = np.arange(_FIRST_PIECES) / _FIRST_PIECES, 1 / _FIRST_PIECES
        done: list[Array] = []
        while 0 < len(starts) <= MAX_POINTS - sum(map(len, done)):
            pieces, error = _fit(g, starts, width)
            is_close = (error <= tolerance) | (width <= _NARROWEST)
            done.append(pieces[is_close])
            width /= 2
            starts = np.r_[starts[~is_close], starts[~is_close] + width]
        if not len(starts):
            pieces = np.vstack(done)
            return list(pieces[np.argsort(pieces[:, 0])].tolist())
    raise InputError(
        f"the function is too rough: {MAX_POINTS:,} cubic pieces do not follow it to within "
        f"{TOLERANCES[-1]:g}. If it holds noisy data, give the data as `measured`"
    )


def _fit(g: Callable[[Any], Any], starts: Array, width: float) -> tuple[Array, Array]:
    # A piece ends just short of the next. And a formula may well be 0/0 at phase 0 itself.
    last = np.nextafter(starts + width, 0)
    phases = np.clip(starts[:, None] + width * _SAMPLES, 1e-20, last[:, None])
    shift = _call(g, phases.ravel()).reshape(phases.shape) - 1

    a, b, c = (shift[:, 1:4] - shift[:, :1]).T * (width > _TOO_NARROW_FOR_A_SLOPE)
    c1, c2, c3 = 8 * a - 8 * b / 3 + c, (40 * b - 56 * a - 16 * c) / 3, 16 * (2 * (a - b) + c) / 3
    u = _SAMPLES[:, None]
    error = np.abs(shift[:, 0] + u * (c1 + u * (c2 + u * c3)) - shift.T).max(axis=0)
    return np.column_stack([starts, shift[:, 0], c1 / width, c2 / width**2, c3 / width**3]), error


def _call(g: Callable[[Any], Any], phases: Array) -> Array:
    values = None
    with np.errstate(all="ignore"):
        with suppress(Exception):  # As from `if` or `math`, which take one number at a time.
            values = np.asarray(g(phases.copy()))
        if values is None or values.shape != phases.shape:
            try:
                values = np.array([g(phase) for phase in phases])
            except Exception as error:
                raise InputError(
                    f"the function raised {type(error).__name__}: {error}. It must take phases "
                    "from 0 to 1, and return g for each"
                ) from error
    if values.shape != phases.shape or values.dtype.kind not in "fiu":
        raise InputError("the function must return one real number, g, for each phase")
    if not (finite := np.isfinite(values)).all():
        bad = np.argmin(finite)
        raise InputError(f"the function gives {values[bad]} at phase {phases[bad]:.6g}")
    return values.astype(float)
