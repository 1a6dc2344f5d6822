"""Writes the names of regions on a map: inside them, or beside the main ones that are too thin.

Lengths are in points.
"""

from collections.abc import Callable, Container, Iterable, Iterator, Sequence
from dataclasses import dataclass

import numpy as np
from matplotlib.axes import Axes
from matplotlib.patheffects import withStroke
from scipy import ndimage

from parasweep.core.parameters import Array
from parasweep.plotting import frame
from parasweep.plotting.frame import text_width
from parasweep.plotting.plane import Plane

_PITCH = 0.6  # Of the square grid on which room is sought.
_MOST_GRID = 1000
# Sizes of text, each with the clearance that it needs on either side of its middle line. Large
# text is for regions with room to spare, and journals set 5 points as the least.
_CLEARANCES = {9.0: 14.0, 7.5: 5.5, 6.5: 3.9, 5.5: 2.9, 5.0: 2.4}
_SIZES = tuple(_CLEARANCES)
_CALLOUT_SIZE = 6.0
_CANDIDATES = 200
_LEADER_LENGTHS = (5.0, 36.0)  # The shortest and the longest.
_ABOUT_A_MARK = np.array([[-3.0, -20.0], [17.0, 20.0]])  # Corners (y, x): a dot, and a word above.


@dataclass(frozen=True)
class Label:
    region: int
    text: str
    at: tuple[float, float]
    """The label's centre lies at these shares of the image's width and height."""
    size: float
    angle: float = 0.0
    points_to: tuple[float, float] | None = None
    """A label that stands outside its region has a line to this point."""


class LabelPlacer:
    """An image of regions as it will be printed, and the room that is left on it."""

    def __init__(self, regions: Array, size: Sequence[float]) -> None:
        self.pitch = max(_PITCH, max(size) / _MOST_GRID)
        rows, columns = (
            ((np.arange(count) + 0.5) * pixels / count).astype(int)
            for pixels, length in zip(regions.shape, reversed(size), strict=True)
            for count in [max(round(length / self.pitch), 3)]
        )
        self.regions = regions[np.ix_(rows, columns)]
        inner = _unbroken(regions[rows], columns) & _unbroken(regions.T[columns], rows).T
        self.depth = (ndimage.distance_transform_edt(inner) + 0.5) * self.pitch
        self.taken = np.zeros(self.regions.shape, bool)
        self._patch_numbers, _ = ndimage.label(self.depth > self.pitch)

    def keep_clear(self, marks: Array) -> None:
        """Leave room for marks that are drawn later, at these shares of the width and height."""
        for mark in marks:
            self._take(mark[::-1] * self.regions.shape + _ABOUT_A_MARK / self.pitch, 0.0)
        if self.taken.any():
            free = ndimage.distance_transform_edt(~self.taken) * self.pitch
            self.depth = np.minimum(self.depth, free)

    def labels_inside(self, name_of: Callable[[int], str]) -> list[Label]:
        """Place a label in each connected patch that has room for one."""
        labels = []
        for points in self._patches():
            region = int(self.regions[tuple(points[0])])
            if (text := name_of(region)) and (label := self._fit(region, text, points)):
                labels.append(label)
        return labels

    def _patches(self) -> Iterator[Array]:
        """Yield the grid points of each patch that lie deep enough for the smallest text."""
        patches = np.where(self.depth < _CLEARANCES[_SIZES[-1]], 0, self._patch_numbers)
        for rows, columns in ndimage.value_indices(patches, ignore_value=0).values():
            yield np.column_stack([rows, columns])

    def _fit(self, region: int, text: str, points: Array) -> Label | None:
        centres = self._most_central(points)
        deepest = self.depth[tuple(centres.T)].max()
        slant = _long_axis(points)
        # Level text is worth one step down in size.
        trials = [(size, 0.0) for size in _SIZES[:3]] + [(size, slant) for size in _SIZES[1:3]]
        trials += [(size, angle) for size in _SIZES[3:] for angle in (0.0, slant, 90.0)]
        for size, angle in (trial for trial in trials if _CLEARANCES[trial[0]] <= deepest):
            reach = max(text_width(text, size) / 2 - 0.2 * size, 0) / self.pitch
            direction = np.sin(np.radians(angle)), np.cos(np.radians(angle))
            offsets = np.outer(np.linspace(-reach, reach, 2 + int(reach / 3)), direction)
            spines = np.round(centres[:, np.newaxis] + offsets).astype(int)
            spines = spines.clip(0, np.subtract(self.depth.shape, 1))
            clearance = self.depth[spines[..., 0], spines[..., 1]].min(-1)
            if clearance.max() >= _CLEARANCES[size]:
                best = int(np.argmax(clearance >= max(0.9 * clearance.max(), _CLEARANCES[size])))
                self._take(spines[best], size)
                return Label(region, text, self._shares(centres[best]), size, angle)
        return None

    def _most_central(self, points: Array) -> Array:
        """Pick an even sample of a patch and its deepest point, nearest its middle first."""
        deepest = points[self.depth[tuple(points.T)].argmax()]
        picks = np.linspace(0, len(points) - 1, min(len(points), _CANDIDATES)).astype(int)
        sample = np.vstack([points[picks], deepest])
        return sample[np.argsort(np.hypot(*(sample - points.mean(0)).T))]

    def label_beside(self, region: int, text: str, blank: Array) -> Label | None:
        """Place a label with a leader, over the nearest regions that `blank` allows."""
        points = np.argwhere(self.regions == region)
        if not len(points):
            return None
        depths = self.depth[tuple(points.T)]
        anchor = self._most_central(points[depths >= 0.8 * depths.max()])[0]
        half = (
            np.array([_CALLOUT_SIZE * 0.7, text_width(text, _CALLOUT_SIZE) / 2 + 1.5]) / self.pitch
        )
        reach = (half + _LEADER_LENGTHS[1] / self.pitch).astype(int)
        corner = np.maximum(anchor - reach, 0)
        window = tuple(map(slice, corner, anchor + reach))
        free = blank[self.regions[window]] & ~self.taken[window]
        fits = ndimage.minimum_filter(free, 2 * half.astype(int) + 1, mode="constant")
        spots = np.argwhere(fits) + corner
        leaders = np.hypot(*np.maximum(np.abs(spots - anchor) - half, 0).T) * self.pitch
        spots = spots[(leaders >= _LEADER_LENGTHS[0]) & (leaders <= _LEADER_LENGTHS[1])]
        if not len(spots):
            return None
        spot = spots[np.hypot(*(spots - anchor).T).argmin()]
        leader = np.linspace(spot, anchor, 20).astype(int)
        if self.taken[tuple(leader.T)].any():
            return None
        self._take(spot + np.outer([-1, 1], [0, half[1]]), _CALLOUT_SIZE)
        for point in leader:
            self._take(point[np.newaxis], 2.0)
        return Label(region, text, self._shares(spot), _CALLOUT_SIZE, 0.0, self._shares(anchor))

    def _take(self, spine: Array, size: float) -> None:
        margin = 0.6 * size / self.pitch
        low, high = np.maximum([spine.min(0) - margin, spine.max(0) + margin + 1], 0)
        self.taken[tuple(map(slice, low.astype(int), high.astype(int)))] = True

    def _shares(self, point: Array) -> tuple[float, float]:
        y, x = (point + 0.5) / self.regions.shape
        return float(x), float(y)


def _unbroken(lines: Array, places: Array) -> Array:
    """Tell whether one region runs from the place before to the next, with not a hair between."""
    breaks = np.cumsum(np.diff(lines, prepend=-1) != 0, axis=1, dtype=np.int16)[:, places]
    return np.pad(breaks[:, 2:] == breaks[:, :-2], ((0, 0), (1, 1)))


def _long_axis(points: Array) -> float:
    """Find the direction of a patch in degrees, turned so that upright text reads upwards."""
    y, x = (points - points.mean(0)).T
    angle = float(np.degrees(np.arctan2(2 * (x * y).sum(), (x * x - y * y).sum()) / 2))
    return 90.0 if abs(angle) > 85 or len(points) < 4 else angle


_LEADER_STYLE = {
    "arrowstyle": "-",
    "color": frame.INK,
    "linewidth": 0.4,
    "shrinkA": 0,
    "shrinkB": 0,
    "path_effects": [withStroke(linewidth=0.8, foreground="white")],  # For dark regions.
}


def label_regions(
    ax: Axes,
    plane: Plane,
    regions: Array,
    name_of: Callable[[int], str],
    fills: Array,
    *,
    main: Iterable[int],
    blank: Array,
    patterned: Container[int] = (),
    marks: Sequence[tuple[float, float]] = (),
) -> None:
    """Label the regions, once the layout has settled.

    `fills` and `blank` give each region's colour, and whether others' labels may stand on it.
    No label stands at the `marks`, which are in the units of the axes.
    """
    placer = LabelPlacer(regions, frame.size_in_points(ax).tolist())
    placer.keep_clear((ax.transScale + ax.transLimits).transform(np.reshape(marks, (-1, 2))))
    labels = placer.labels_inside(name_of)
    named = {label.region for label in labels}
    beside = (placer.label_beside(each, name_of(each), blank) for each in main if each not in named)
    for label in [*labels, *filter(None, beside)]:
        is_on_lines = label.region in patterned or plane.outlines is not None
        _write(ax, plane, label, fills[label.region], is_on_lines)


def _write(ax: Axes, plane: Plane, label: Label, fill: Array, on_pattern: bool) -> None:
    outside = label.points_to is not None
    backing = {"facecolor": "white" if outside else fill / 255, "linewidth": 0, "pad": 0.6}
    target, centre = frame.from_shares(plane.extent, [label.points_to or label.at, label.at])
    ax.annotate(
        label.text,
        tuple(target),
        tuple(centre),
        xycoords=frame.in_positions(ax),
        arrowprops=_LEADER_STYLE if outside else None,
        bbox=backing if outside or on_pattern else None,
        color=frame.INK if outside else frame.ink_on(fill),
        fontsize=label.size,
        rotation=label.angle,
        rotation_mode="anchor",
        ha="center",
        va="center_baseline",
        clip_on=True,
        in_layout=False,
    )
