"""Whether a cycle lies on a path of cycles, such as an outline, or within what the path spans.

The parameters alone cannot tell that, since two cycles may coexist at one place in the plane.
"""

import numpy as np

from parasweep.core.parameters import Array
from parasweep.orbits.space import Space

SAME_PLACE = 5e-4
"""A cycle is on a path only if its parameters are this near, as a share of `Space.scale`."""
_SAME_PHASE = 2e-3


def nearest_on_chords(path: Array) -> Array:
    """Find the point of each chord of a path that is nearest to the origin."""
    starts, chords = path[..., :-1, :], np.diff(path, axis=-2)
    shares = -(starts * chords).sum(-1) / np.maximum((chords**2).sum(-1), 1e-300)
    return np.asarray(starts + shares.clip(0, 1)[..., None] * chords)


def _distances(path: Array) -> Array:
    return np.asarray(np.linalg.norm(nearest_on_chords(path), axis=-1))


def _seen_from(space: Space, point: Array, path: Array) -> Array:
    """Subtract a point from those of a path, once for each step that its cycle can begin with."""
    period = len(point) - len(space.names)
    turns = point[np.add.outer(np.arange(period), np.arange(period)) % period]
    phases = path[None, :, :period] - turns[:, None]
    if space.passes_zero:
        phases -= phases.mean(axis=1, keepdims=True).round()
    values = (path[:, period:] - point[period:]) / space.scale(point[period:])
    return np.concatenate([phases, np.broadcast_to(values, (period, *values.shape))], axis=-1)


def lies_on(space: Space, point: Array, path: Array) -> bool:
    values = point[-len(space.names) :]
    in_plane = _distances((path[:, -len(values) :] - values) / space.scale(values))
    for chord in np.flatnonzero(in_plane < SAME_PLACE):
        apart = _seen_from(space, point, path[chord : chord + 2])
        lengths = np.linalg.norm(np.diff(apart, axis=1), axis=-1)
        if (_distances(apart) < _SAME_PHASE + lengths / 10).any():
            return True
    return False


def is_spanned(space: Space, point: Array, path: Array) -> bool:
    """Tell whether each phase of a cycle, and its first parameter, lie within those of a path."""
    apart = _seen_from(space, point, path)[..., :-1]
    is_within = (apart.min(axis=1) < _SAME_PHASE) & (apart.max(axis=1) > -_SAME_PHASE)
    return bool(is_within.all(axis=-1).any())
