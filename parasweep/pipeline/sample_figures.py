"""Chooses what the workflow's figures of a sampled sweep show."""

from functools import partial

import xarray as xr
from matplotlib.figure import Figure

from parasweep.cubes.spec import Spec
from parasweep.cubes.variables import SAMPLE, count_invalid
from parasweep.errors import InputError, collecting_warnings
from parasweep.plotting import samples
from parasweep.plotting.files import new_figure
from parasweep.plotting.frame import captions_of
from parasweep.plotting.style import TWO_COLUMNS, explain_empty, literal
from parasweep.plotting.view import OF_SAMPLES, PAIRS, SHARES, main_labels, main_results
from parasweep.queries.sensitivity import (
    colouring_of,
    has_zones,
    labelled_zone,
    result_of,
    sobol_indices,
)
from parasweep.queries.summaries import label_shares

_MOST_PANELS = 6
_LEAST_SHARE = 0.01  # A rarer zone would need far more samples than a usual sweep has.


def sample_figure(kind: str, cube: xr.Dataset, spec: Spec) -> Figure:
    """Draw one figure of a cube whose only dimension is that of its samples."""
    new = partial(new_figure, (TWO_COLUMNS, 2.6))
    if kind == PAIRS:
        shown = None if has_zones(cube) else main_labels(spec) or main_results(spec)[0]
        return samples.draw_pairs(new, cube, colouring_of(cube, shown), None)
    if kind.startswith(OF_SAMPLES):
        return samples.draw_scatter(new, cube, result_of(cube, kind.removeprefix(OF_SAMPLES)), None)
    labels = main_labels(spec)
    if kind == SHARES and labels:
        figure = new()
        samples.draw_shares(figure.subplots(), cube, label_shares(cube, labels, None))
        return figure
    results = [result_of(cube, name) for name in main_results(spec)]
    if labels:
        shares = label_shares(cube, labels, None).to_series().sort_values(ascending=False)
        common = shares[shares.between(_LEAST_SHARE, 1 - _LEAST_SHARE) & (shares.index != "other")]
        chosen = common if results or len(common) else shares
        results += [labelled_zone(cube, labels, label) for label in chosen.index[:_MOST_PANELS]]
    return _indices_figure(cube, results[:_MOST_PANELS], len(spec.sampled))


def _indices_figure(cube: xr.Dataset, results: list[xr.DataArray], parameters: int) -> Figure:
    columns = min(len(results), 2)
    rows = -(-len(results) // columns)
    figure = new_figure((TWO_COLUMNS, 0.7 + rows * (0.85 + 0.22 * parameters)))
    for place, result in enumerate(results, 1):
        ax = figure.add_subplot(rows, columns, place)
        try:
            with collecting_warnings():  # The panels say as much.
                samples.draw_indices(ax, cube, sobol_indices(cube, result), legend=False)
        except InputError as error:
            reason = str(error).partition(". ")[0]
            explain_empty(ax, literal(f"No indices: {reason}."), letters=48, size=7)
            ax.set_title(literal(str(result.name)), loc="left")
    samples.legend_under(figure, samples.index_swatches())
    title = samples.heading(captions_of(cube), f"Sensitivity in {cube.sizes[SAMPLE]:,} samples")
    if invalid := count_invalid(cube):
        title += f"\nThe model refuses {invalid:,} of them, which count as outside every zone"
    if "seed" in cube.coords:
        title += "\nEach total index includes any random noise"
    figure.suptitle(title, size=9)
    return figure
