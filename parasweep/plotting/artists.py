"""Two artists that look like Matplotlib's own, and take a small share of their time."""

from typing import Any

import numpy as np
from matplotlib.axis import Axis
from matplotlib.backend_bases import RendererBase
from matplotlib.image import AxesImage
from matplotlib.lines import Line2D
from matplotlib.markers import TICKDOWN, TICKLEFT
from matplotlib.ticker import AutoMinorLocator
from matplotlib.transforms import Bbox, IdentityTransform


class Cells(AxesImage):
    """An image of RGBA bytes, bottom row first. Each pixel of the output takes the nearest."""

    def make_image(
        self, renderer: RendererBase, magnification: float = 1.0, unsampled: bool = False
    ) -> Any:
        left, right, bottom, top = self.get_extent()
        whole = Bbox(self.get_transform().transform([(left, bottom), (right, top)]))
        shown = Bbox.intersection(whole, self.axes.bbox)
        if unsampled or magnification != 1 or shown is None:
            return super().make_image(renderer, magnification, unsampled)
        rgba, corners = np.asarray(self.get_array()), np.round(shown.get_points())
        for axis, k in ((1, 0), (0, 1)):
            (start, end), count = whole.get_points()[:, k], rgba.shape[axis]
            shares = (np.arange(*corners[:, k]) + 0.5 - start) / (end - start)
            rgba = rgba.take((shares * count).astype(int), axis, mode="clip")
        return rgba if rgba.size else None, *corners[0], IdentityTransform()


class MinorTicks(Line2D):
    """As markers on one line. A Tick has five artists, which each layout measures."""

    def __init__(self, axis: Axis) -> None:
        self._is_x, self._locator = axis is axis.axes.xaxis, AutoMinorLocator()
        self._locator.set_axis(axis)
        on_axis = axis.axes.get_xaxis_transform if self._is_x else axis.axes.get_yaxis_transform
        marker: Any = TICKDOWN if self._is_x else TICKLEFT
        super().__init__([], [], marker=marker, transform=on_axis())
        self.set(
            color="k",
            linestyle="",
            markersize=2,
            markeredgewidth=0.6,
            clip_on=False,
            in_layout=False,
        )

    def draw(self, renderer: RendererBase) -> None:
        assert self._locator.axis
        low, high = sorted(self._locator.axis.get_view_interval())
        places = [place for place in self._locator() if low <= place <= high]
        zeros = np.zeros(len(places))
        self.set_data(*((places, zeros) if self._is_x else (zeros, places)))
        super().draw(renderer)
