"""`ds.parasweep`: questions to a cube, or to any selection of one."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING, Any

import xarray as xr

from parasweep.core.parameters import check_counts, given_only
from parasweep.cubes.variables import config_of
from parasweep.errors import InputError, located
from parasweep.queries import patient
from parasweep.queries.export import FilePath, Variables, to_csv, to_netcdf
from parasweep.queries.selection import Cycle, Names, Nibs, matching, select
from parasweep.queries.sensitivity import colouring_of, result_of, sobol_indices
from parasweep.queries.summaries import describe_cell, label_names, label_shares, tongue

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

Rates = tuple[float, float]
NibCounter = Callable[[Any, str, Rates | None], dict[int, int]]
"""This function measures a record. It is handed in, since records lie in a layer above."""
Tracer = Callable[[xr.Dataset, int], "pd.DataFrame"]
"""This function traces a cube's outlines. It is handed in too, since orbits lie above as well."""


class ParasweepAccessor:
    """Questions to a cube, or to any selection of one.

    Arrays that come back are lazy if the cube is, and read only the variables that they need. In a
    cube opened with ``partial=True``, a missing cell matches no condition and is left out of
    shares, and a tongue is NaN on any line that has one. A plot fits its labels to the Axes as it
    is at the call, so set the figure's size first.

    Examples
    --------
    >>> cube = parasweep.sweep(prc="B", te_ts={"start": 1, "stop": 4, "num": 121}, theta_ts=0.4)
    >>> cube.te_ts[cube.parasweep.mask(cycle="8:4")].values.tolist()
    [2.25]
    >>> round(float(cube.parasweep.tongue("2:1").lower), 1)
    2.0
    """

    def __init__(self, cube: xr.Dataset, count_nibs: NibCounter, trace: Tracer) -> None:
        self._cube, self._count_nibs, self._trace = cube, count_nibs, trace

    def sel(self, **point: Any) -> xr.Dataset:
        """Select cells as `Dataset.sel` does, but let an error say which values the cube has.

        Samples may be chosen by any of their coordinates, such as a patient's name or a slice of
        a sampled parameter.
        """
        return select(self._cube, point)

    def mask(
        self,
        *,
        rhythm: Names | None = None,
        regime: Names | None = None,
        cycle: Cycle | None = None,
        nib: Nibs | None = None,
        exact: bool = False,
        within: float = 0.05,
    ) -> xr.DataArray:
        """Return a mask of the cells that meet all the conditions given.

        Parameters
        ----------
        rhythm, regime : str or list of str
            A label, or alternatives.
        cycle : str or tuple
            N:M, unreduced, as "2:1" or (2, 1). It includes commensurate cycles.
        nib : int, list of int, or dict
            Values that must all occur. A dict gives the probability, or the count, of each.
        exact : bool
            Whether no other NIB value may occur.
        within : float
            How far each probability may be from the one in a dict.
        """
        return matching(self._cube, rhythm, regime, cycle, nib, exact, within)

    def where(
        self,
        *,
        rhythm: Names | None = None,
        regime: Names | None = None,
        cycle: Cycle | None = None,
        nib: Nibs | None = None,
        exact: bool = False,
        within: float = 0.05,
    ) -> xr.Dataset:
        """Put NaN in every cell that fails the conditions, which are those of `mask`."""
        return self._cube.where(matching(self._cube, rhythm, regime, cycle, nib, exact, within))

    def labels(self, variable: str = "rhythm") -> xr.DataArray:
        """Put names in place of the codes of `rhythm` or `regime`, with "missing" for no code."""
        return label_names(self._cube, variable)

    def shares(
        self, variable: str = "rhythm", over: str | Sequence[str] | None = None
    ) -> xr.DataArray:
        """Find the share of the computed cells with each label, by default over all axes but prc.

        Each cell counts once, also on an uneven axis. A share over samples is of those that are
        valid, and has the coordinates `stderr`, `lower` and `upper`: its standard error and its
        95 % range.
        """
        return label_shares(self._cube, variable, over)

    def sensitivity(self, variable: str | xr.DataArray) -> xr.Dataset:
        """Estimate how much of a result's variance is due to each sampled parameter.

        The cube must be sampled by the method "saltelli". A warning tells if it has too few
        samples for this result. In a noisy model, each total index includes the noise.

        Parameters
        ----------
        variable : str or DataArray
            A numeric variable. Or a label such as "concealed_bigeminy" or a cycle such as "2:1",
            for whether a cell lies in that zone. Or any numbers or mask along `sample`.

        Returns
        -------
        xarray.Dataset
            The Sobol indices along `parameter` and any other axes. `first_order` is the share
            that a parameter explains alone, and `total_order` includes its interactions. Their
            95 % bootstrap ranges run from `first_order_lower` to `first_order_upper`, and
            likewise for the total. A result that never varies has NaN.

        Examples
        --------
        >>> spans = {"te_ts": {"low": 1, "high": 4}, "theta_ts": {"low": 0.3, "high": 0.4}}
        >>> cube = parasweep.sweep(prc="pure", **spans, samples={"num": 1024, "method": "saltelli"})
        >>> cube.parasweep.sensitivity("ectopic_fraction").total_order.values.round(2).tolist()
        [0.99, 0.01]
        """
        return sobol_indices(self._cube, variable)

    def tongue(self, cycle: Cycle, along: str = "te_ts") -> xr.Dataset:
        """Find the `lower` and `upper` edge and the `width` of N:M entrainment along an axis.

        The edges are the outermost cells in the tongue, and NaN where there is none. The width
        leaves out any gaps between them. A tongue is cut off at the ends of the axis. In a cube of
        the forced oscillator, the axis is `tau`.
        """
        return tongue(self._cube, cycle, along)

    def outlines(self, max_period: int, **point: Any) -> pd.DataFrame:
        """Solve for the exact borders of all zones of stable cycles, over the axes that are left.

        The cube gives only the model, the curve and the ends of its one or two axes. So a zone is
        found even if it is far thinner than a cell.

        Parameters
        ----------
        max_period : int
            The most sinus beats in a cycle, up to 16.
        **point
            Values of the other axes, as for `sel`.

        Returns
        -------
        pandas.DataFrame
            The rows of `Zone.borders` for one zone after another, or along one axis, both ends of
            each. They also have the number of the `zone`, its `sinus`, `ectopic`, `rhythm` and
            `nib`, and whether its outline is `complete`. ``attrs["note"]`` tells what the search
            may have missed.

        Examples
        --------
        >>> cube = parasweep.sweep(prc="B", te_ts=[2.25, 2.3], theta_ts=0.4)
        >>> cube.parasweep.outlines(2)["te_ts"].round(6).tolist()
        [2.281337, 2.283756]
        """
        return self._trace(self.sel(**point), max_period)

    def coexistence(self, transient: int | None = None) -> xr.DataArray:
        """Tell where the cube's initial phases end on different attractors.

        A cell counts when two starts are entrained on cycles that differ in N:M, ectopic fraction
        or λ, or when one is entrained and another chaotic. A beat-by-beat cube holds no cycles, so
        there a cell counts when its `rhythm` differs, which noise alone can cause.

        Parameters
        ----------
        transient : int, optional
            Cells whose difference may be a long transient are computed again after this many
            steps: by default 10⁷ for a map, and 10⁵ beat by beat. With 0, none is.
        """
        from parasweep.queries.coexistence import coexisting  # On use, as it imports Numba.

        check_counts(0, **given_only(transient=transient))
        return coexisting(self._cube, transient)

    def curve(self, **point: Any) -> xr.Dataset:
        """Return the curve `g` along `phase`. `point` selects one, if the cube has several.

        A measured curve also has its 95 % band (`lower`, `upper`), its points (`point_phase`,
        `point_g`, `outlier`) and any bootstrap curves (`resampled`).
        """
        from parasweep.queries.curves import curve_dataset

        return curve_dataset(self.sel(**point))

    def certainty(self, variable: str | None = None) -> xr.DataArray:
        """Find the share of a measured curve's resamples that give each cell the fit's result.

        Parameters
        ----------
        variable : str, optional
            `rhythm` or `regime`. By default the zone is compared, or with no NIB, the N:M tongue.
        """
        from parasweep.queries.curves import certainty

        return certainty(self._cube, variable)

    def match(self, nib: Any, *, heart_rate: Rates | None = None) -> xr.DataArray:
        """Compute each cell's distance from a NIB histogram or a record.

        Parameters
        ----------
        nib : dict, Series, array, Analysis, BeatSeries, str or path
            The count or share of each NIB, which in an array stands at its place from 0. Or a
            record, or a file that `read_beats` can read with no options.
        heart_rate : tuple of two floats, optional
            Of a record, count only the intervals at these sinus rates, in beats a minute. A cell
            has one rate, so a narrow band is the fairer comparison.

        Returns
        -------
        xarray.DataArray
            The total variation distance: the share of the intervals that would have to take
            another NIB. It is 0 for the same histogram, and 1 with no NIB in common. Values above
            `nib_max` are compared as one class.

        Examples
        --------
        >>> cube = parasweep.sweep(prc="pure", te_ts=[1.65, 3.3], theta_ts=0.4)
        >>> cube.parasweep.match({1: 5, 2: 6, 4: 1}).values.round(2).tolist()
        [0.0, 0.5]
        """
        if not patient.is_histogram(nib):
            rule = config_of(self._cube).get("interpolated", "count")
            nib = self._count_nibs(nib, rule, heart_rate)
        elif heart_rate is not None:
            raise InputError("heart_rate: a histogram has no rates. Give the record itself")
        with located("nib"):
            histogram = patient.as_histogram(nib)
        return patient.distance(self._cube, histogram)

    def best_matches(
        self, nib: Any, count: int = 10, *, heart_rate: Rates | None = None
    ) -> pd.DataFrame:
        """List the `count` nearest cells, resamples aside. Other arguments are as for `match`."""
        check_counts(1, count=count)
        cube = _of_the_fit(self._cube)
        return patient.best_cells(cube, cube.parasweep.match(nib, heart_rate=heart_rate), count)

    def by_heart_rate(self, te: float, theta: float, conduction: float | None = None) -> xr.Dataset:
        """Pick the cells that a patient passes through, along `heart_rate`, with their `burden`.

        The rate is that of the sinus node, blocked beats included. Each rate takes the cell of the
        nearest θ/t_S, and has no data if none is within 0.025. A beat-by-beat cube needs a `ts`
        axis.

        Parameters
        ----------
        te, theta : float
            The ectopic period and the refractory time, in seconds.
        conduction : float, optional
            The conduction delay in seconds, for a cube with an axis of it.

        Examples
        --------
        >>> cube = parasweep.sweep(prc="pure", te_ts=[1.5, 2, 2.5], theta_ts=[0.3, 0.4, 0.5])
        >>> cube.parasweep.by_heart_rate(te=2, theta=0.4).heart_rate.values.tolist()
        [45.0, 60.0, 75.0]
        """
        return patient.by_heart_rate(self._cube, te, theta, conduction)

    def describe(self, **point: Any) -> str:
        """Describe the one cell that `point` selects, in words."""
        return describe_cell(self._cube, point)

    def methods(self) -> str:
        """Write a paragraph for a paper's methods, followed by its references.

        It gives the model, curves, grid, steps, tolerances and versions of this cube or selection,
        as the cube itself records them.

        Examples
        --------
        >>> cube = parasweep.sweep(prc="B", te_ts=[1.65, 2.25], theta_ts=0.4)
        >>> cube.parasweep.methods()[:51]
        'We iterated the circle map of modulated parasystole'
        """
        from parasweep.queries.methods import methods  # On use, as it imports Numba.

        return methods(self._cube)

    def to_netcdf(self, path: FilePath, variables: Variables = None) -> None:
        """Write compressed NetCDF-4 with checksums, block by block. `open_cube` opens it."""
        to_netcdf(self._cube, path, variables)

    def to_csv(
        self,
        path: FilePath,
        variables: Variables = None,
        mask: xr.DataArray | None = None,
    ) -> None:
        """Write a row for each cell, or for each in which `mask` is true, with labels by name.

        The limit is 10 million rows. `nib_prob` becomes the columns `nib_prob_0`, `nib_prob_1` and
        so on, and `nib_top` likewise. An old file is replaced only once the new one is whole.
        """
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
            By default the zones are drawn, for the forced oscillator its tongues, and in any other
            cube with no NIB, its first variable.
        x : str, optional
            The horizontal axis.
        legend : bool
            Whether to add a legend or a colour bar.
        **point
            Values of the other axes, as for `sel`.
        """
        from parasweep.plotting.view import OF_VARIABLE  # On use, as it imports Numba.

        if variable is None and "nib_top" in self._cube:
            return _plot("zones", self.sel(**point), ax, x, legend)
        if variable is None and self._cube.attrs.get("model") == "forced":
            return _plot("entrainment", self.sel(**point), ax, x, legend)
        name = variable or next(map(str, self._cube.data_vars), "")
        return _plot(OF_VARIABLE + name, self.sel(**point), ax, x, legend)

    def plot_zones(
        self,
        ax: Axes | None = None,
        *,
        x: str | None = None,
        legend: bool = True,
        outlines: int | pd.DataFrame | None = None,
        **point: Any,
    ) -> Axes:
        """Draw the zone map.

        Parameters
        ----------
        ax, x, legend, **point
            As for `plot`.
        outlines : int or DataFrame, optional
            The period up to which exact outlines are drawn over the cells, or their table from
            `outlines`. The line style tells the kind of border.
        """
        return self._outlined("zones", point, ax, x, legend, outlines)

    def plot_nib(
        self,
        ax: Axes | None = None,
        *,
        legend: bool = True,
        outlines: int | pd.DataFrame | None = None,
        **point: Any,
    ) -> Axes:
        """Draw the probability of each NIB along one axis. Arguments are as for `plot_zones`."""
        return self._outlined("nib", point, ax, None, legend, outlines)

    def _outlined(
        self, kind: str, point: Any, ax: Axes | None, x: str | None, legend: bool, outlines: Any
    ) -> Axes:
        part = self.sel(**point)
        if not hasattr(outlines, "columns"):
            with located("outlines"):
                outlines = self._trace(part, outlines) if outlines else None
        return _plot(kind, part, ax, x, legend, outlines)

    def plot_lyapunov(
        self, ax: Axes | None = None, *, x: str | None = None, legend: bool = True, **point: Any
    ) -> Axes:
        """Draw the Liapunov map. The arguments are those of `plot`."""
        return _plot("lyapunov", self.sel(**point), ax, x, legend)

    def plot_entrainment(
        self,
        ax: Axes | None = None,
        *,
        x: str | None = None,
        legend: bool = True,
        outlines: int | pd.DataFrame | None = None,
        **point: Any,
    ) -> Axes:
        """Draw the map of N:M tongues. The arguments are those of `plot_zones`."""
        return self._outlined("entrainment", point, ax, x, legend, outlines)

    def plot_staircase(self, ax: Axes | None = None, *, legend: bool = True, **point: Any) -> Axes:
        """Draw the devil's staircase: `rotation` along the one axis that `point` leaves."""
        return _plot("staircase", self.sel(**point), ax, None, legend)

    def plot_curve(self, ax: Axes | None = None, *, legend: bool = True, **point: Any) -> Axes:
        """Draw the curve that `point` selects, and a measured one with its points and its band."""
        from parasweep.plotting.curves import draw_definition
        from parasweep.plotting.style import axes_or_new
        from parasweep.queries.curves import one_definition

        name, definition = one_definition(self.sel(**point))
        return draw_definition(axes_or_new(ax), name, definition, legend)

    def plot_certainty(
        self, ax: Axes | None = None, *, x: str | None = None, legend: bool = True, **point: Any
    ) -> Axes:
        """Draw the map of `certainty`, under the zones. The arguments are those of `plot`."""
        part = self.sel(**point)
        return _plot("certainty", part.assign(certainty=part.parasweep.certainty()), ax, x, legend)

    def plot_match(
        self,
        nib: Any,
        ax: Axes | None = None,
        *,
        heart_rate: Rates | None = None,
        x: str | None = None,
        legend: bool = True,
        **point: Any,
    ) -> Axes:
        """Draw `match`, with a star on the best cell. Other arguments are as for `plot`."""
        part = self.sel(**point)
        distance = part.parasweep.match(nib, heart_rate=heart_rate)
        return _plot("match", part.assign(distance=distance), ax, x, legend)

    def plot_sensitivity(
        self,
        variable: str | xr.DataArray,
        ax: Axes | None = None,
        *,
        legend: bool = True,
        **point: Any,
    ) -> Axes:
        """Draw the indices of `sensitivity` as bars. Other arguments are as for `plot`."""
        from parasweep.plotting.samples import draw_indices

        part, result = self._part_with(variable, point)
        return draw_indices(ax, part, sobol_indices(part, result), legend)

    def plot_shares(self, variable: str = "rhythm", ax: Axes | None = None, **point: Any) -> Axes:
        """Draw `shares` as bars, with their ranges. Other arguments are as for `plot`."""
        from parasweep.plotting.samples import draw_shares

        part = self.sel(**point)
        return draw_shares(ax, part, label_shares(part, variable, None))

    def plot_samples(
        self,
        variable: str | xr.DataArray,
        *,
        parameters: Sequence[str] | None = None,
        **point: Any,
    ) -> Figure:
        """Draw a result against each sampled parameter, as dots and their mean.

        Parameters
        ----------
        variable : str or DataArray
            The result, as for `sensitivity`. Of a zone, the share of the samples in it is drawn.
        parameters : list of str, optional
            The parameters to show, by default all.
        **point
            Values of the other axes, as for `sel`.
        """
        from parasweep.plotting.samples import draw_scatter
        from parasweep.plotting.style import open_figure

        part, result = self._part_with(variable, point)
        return draw_scatter(open_figure, part, result_of(part, result), parameters)

    def plot_pairs(
        self,
        variable: str | xr.DataArray | None = None,
        *,
        parameters: Sequence[str] | None = None,
        **point: Any,
    ) -> Figure:
        """Draw the samples in the plane of each pair of parameters, coloured by their zone.

        Parameters
        ----------
        variable : str or DataArray, optional
            Colour by this instead: a variable with labels, or a result as for `sensitivity`.
        parameters : list of str, optional
            Two to eight parameters to show, by default the last eight.
        **point
            Values of the other axes, as for `sel`.
        """
        from parasweep.plotting.samples import draw_pairs
        from parasweep.plotting.style import open_figure

        part, result = self._part_with(variable, point)
        return draw_pairs(open_figure, part, colouring_of(part, result), parameters)

    def _part_with(self, result: Any, point: dict[str, Any]) -> tuple[xr.Dataset, Any]:
        """Select the same cells of the cube and of a result that is given as an array."""
        part = _of_the_fit(self.sel(**point))
        if isinstance(result, xr.DataArray):
            chosen = [name for name in result.dims if name in part.coords]
            changed = (n for n in chosen if part.sizes.get(n) != self._cube.sizes.get(n))
            result = result.sel({name: part[name].to_numpy() for name in changed})
        return part, result

    def plot_heart_rate(
        self,
        te: float,
        theta: float,
        conduction: float | None = None,
        *,
        ax: Axes | None = None,
        **point: Any,
    ) -> Figure | Axes:
        """Draw the burden and NIB of `by_heart_rate` as a figure, or on `ax` the burden alone."""
        from parasweep.plotting.heart_rate import draw_burden, rate_panels
        from parasweep.plotting.style import open_figure

        line = patient.by_heart_rate(_of_the_fit(self.sel(**point)), te, theta, conduction)
        line = line.compute()
        return rate_panels(line, open_figure()) if ax is None else draw_burden(ax, line)


def _plot(
    kind: str, cube: xr.Dataset, ax: Axes | None, x: str | None, legend: bool, outlines: Any = None
) -> Axes:
    # Imported on use, since a worker loads this module and must not load matplotlib.
    from parasweep.plotting.maps import plot

    return plot(kind, _of_the_fit(cube, x), ax, x, legend, outlines)


def _of_the_fit(cube: xr.Dataset, x: str | None = None) -> xr.Dataset:
    """Select a measured curve's fit, unless a plot is to run along the resamples."""
    return cube.isel(resample=0) if "resample" in cube.dims and x != "resample" else cube
