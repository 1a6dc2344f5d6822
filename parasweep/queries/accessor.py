"""`ds.parasweep`: questions to a cube, or to any selection of one."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import xarray as xr

from parasweep.queries.export import FilePath, Variables, to_csv, to_netcdf
from parasweep.queries.selection import Cycle, Names, Nibs, matching, select
from parasweep.queries.summaries import coexisting, describe_cell, label_names, label_shares, tongue

if TYPE_CHECKING:
    from matplotlib.axes import Axes


class ParasweepAccessor:
    """Questions to a cube, or to any selection of one.

    Arrays that come back are lazy if the cube is, and read only the variables that they need.

    Examples
    --------
    >>> cube = parasweep.sweep(prc="B", te_ts={"start": 1, "stop": 4, "num": 121}, theta_ts=0.4)
    >>> cube.te_ts[cube.parasweep.mask(cycle="8:4")].values.tolist()
    [2.25]
    >>> round(float(cube.parasweep.tongue("2:1").lower), 1)
    2.0
    """

    def __init__(self, cube: xr.Dataset) -> None:
        self._cube = cube

    def sel(self, **point: Any) -> xr.Dataset:
        """As `Dataset.sel`, but an error says which values the cube does have."""
        return select(self._cube, point)

    def mask(
        self,
        *,
        rhythm: Names | None = None,
        regime: Names | None = None,
        cycle: Cycle | None = None,
        nib: Nibs | None = None,
        exact: bool = False,
    ) -> xr.DataArray:
        """True in the cells that meet all the conditions given.

        Parameters
        ----------
        rhythm, regime : str or list of str
            A label, or alternatives.
        cycle : str or tuple
            N:M, unreduced, as "2:1" or (2, 1).
        nib : int or list of int
            Values that must all occur.
        exact : bool
            Whether no other NIB value may occur.
        """
        return matching(self._cube, rhythm, regime, cycle, nib, exact)

    def where(
        self,
        *,
        rhythm: Names | None = None,
        regime: Names | None = None,
        cycle: Cycle | None = None,
        nib: Nibs | None = None,
        exact: bool = False,
    ) -> xr.Dataset:
        """The cube with NaN in every cell that fails the conditions, which are those of `mask`."""
        return self._cube.where(matching(self._cube, rhythm, regime, cycle, nib, exact))

    def labels(self, variable: str = "rhythm") -> xr.DataArray:
        """Names in place of the codes of `rhythm` or `regime`, with "missing" for no code."""
        return label_names(self._cube, variable)

    def shares(
        self, variable: str = "rhythm", over: str | Sequence[str] | None = None
    ) -> xr.DataArray:
        """The share of the computed cells that has each label, by default over all axes but prc."""
        return label_shares(self._cube, variable, over)

    def tongue(self, cycle: Cycle, along: str = "te_ts") -> xr.Dataset:
        """The `lower` and `upper` edge and the `width` of N:M entrainment along an axis.

        The edges are the outermost cells in the tongue, and NaN where there is none. The width
        leaves out any gaps between them.
        """
        return tongue(self._cube, cycle, along)

    def coexistence(self) -> xr.DataArray:
        """True where the cube's initial phases end on different attractors."""
        return coexisting(self._cube)

    def describe(self, **point: Any) -> str:
        """The one cell that `point` selects, in words."""
        return describe_cell(self._cube, point)

    def to_netcdf(self, path: FilePath, variables: Variables = None) -> None:
        """Write compressed NetCDF-4, block by block."""
        to_netcdf(self._cube, path, variables)

    def to_csv(
        self,
        path: FilePath,
        variables: Variables = None,
        mask: xr.DataArray | None = None,
    ) -> None:
        """Write a row for each cell, or for each in which `mask` is true, with labels by name."""
        to_csv(self._cube, path, variables, mask)

    def plot(
        self,
        ax: Axes | None = None,
        *,
        variable: str | None = None,
        x: str | None = None,
        legend: bool = True,
        **point: Any,
    ) -> Axes:
        """Draw a variable over the one or two axes that are left.

        Parameters
        ----------
        ax : Axes, optional
            By default, those of a new figure.
        variable : str, optional
            By default the zones are drawn, or in a cube with no NIB, its first variable.
        x : str, optional
            The horizontal axis.
        legend : bool
            Whether to add a legend or a colour bar.
        **point
            Values of the other axes, as for `sel`.
        """
        from parasweep.plotting.view import OF_VARIABLE  # On use, as it imports Numba.

        if variable is None and "nib_top" in self._cube:
            return self._plot("zones", ax, x, legend, point)
        name = variable or next(map(str, self._cube.data_vars), "")
        return self._plot(OF_VARIABLE + name, ax, x, legend, point)

    def plot_zones(
        self, ax: Axes | None = None, *, x: str | None = None, legend: bool = True, **point: Any
    ) -> Axes:
        """The zone map. The arguments are those of `plot`."""
        return self._plot("zones", ax, x, legend, point)

    def plot_nib(self, ax: Axes | None = None, *, legend: bool = True, **point: Any) -> Axes:
        """The probability of each NIB along the one axis that `point` leaves."""
        return self._plot("nib", ax, None, legend, point)

    def plot_lyapunov(
        self, ax: Axes | None = None, *, x: str | None = None, legend: bool = True, **point: Any
    ) -> Axes:
        """The Liapunov map. The arguments are those of `plot`."""
        return self._plot("lyapunov", ax, x, legend, point)

    def plot_entrainment(
        self, ax: Axes | None = None, *, x: str | None = None, legend: bool = True, **point: Any
    ) -> Axes:
        """The map of N:M tongues. The arguments are those of `plot`."""
        return self._plot("entrainment", ax, x, legend, point)

    def _plot(
        self, kind: str, ax: Axes | None, x: str | None, legend: bool, point: dict[str, Any]
    ) -> Axes:
        # Imported on use, since a worker loads this module and must not load matplotlib.
        from parasweep.plotting.maps import plot

        return plot(kind, self.sel(**point), ax, x, legend)
