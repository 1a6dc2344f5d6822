"""The tongues of N:M entrainment over a plane or along a line."""

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.colors import ListedColormap, LogNorm

from parasweep.cubes.queries.variables import label_codes
from parasweep.figures.maps import frame
from parasweep.figures.maps.lettering import letter
from parasweep.figures.maps.plane import Plane, Read
from parasweep.figures.style import journal_style
from parasweep.models.base import Array

UNLOCKED = {
    "quasiperiodic": "#FFFFFF",
    "chaotic": "#FBE0C8",
    "commensurate": "#D0D0D0",
    "unresolved": "#969696",
}
# Regions are numbered: the regimes above, missing cells, and then the tongues.
_NO_DATA, _FIRST_TONGUE = len(UNLOCKED), len(UNLOCKED) + 1
_LONGEST_PERIOD = 64
_TICKS = (1, 2, 3, 5, 10, 20, 50)
_MAIN = 4e-4  # The share of the map that a tongue needs for a leader line.
_MOST_LEADERS = 30


@journal_style()
def draw_entrainment(ax: Axes, plane: Plane, legend: bool = True) -> None:
    codes = label_codes(plane.cube, "regime")
    keys = plane.sample(lambda read: _read_keys(read, codes))
    distinct = np.union1d(np.arange(_FIRST_TONGUE), keys)
    regions = np.searchsorted(distinct, keys).astype(np.int32)
    del keys
    sinus, ectopic = np.divmod(distinct, 2**32)
    shares = np.bincount(regions.reshape(-1), minlength=len(distinct)) / regions.size

    shades = ListedColormap(colormaps["YlGnBu_r"](np.linspace(0.1, 0.66, 256)))
    scale = ScalarMappable(LogNorm(1, _LONGEST_PERIOD), shades)
    fills = scale.to_rgba(sinus.clip(1), bytes=True)
    fills[:_FIRST_TONGUE] = frame.as_bytes([*UNLOCKED.values(), frame.MISSING_COLOUR])

    frame.frame(ax, plane, "N:M entrainment")
    frame.paint(ax, plane, fills[regions])
    frame.mark_missing(ax, plane, regions == _NO_DATA)
    if legend:
        handles = [frame.swatch(*entry) for i, entry in enumerate(UNLOCKED.items()) if shares[i]]
        frame.legend_below(ax, handles + [frame.missing_swatch()] * bool(shares[_NO_DATA]))
    if not sinus.any():
        frame.remark(ax, "no entrained cell")
    elif legend:
        frame.colour_bar(ax, scale, "N, sinus beats in a cycle", _TICKS, extend="max")
    frame.settle(ax)

    largest = _FIRST_TONGUE + np.argsort(-shares[_FIRST_TONGUE:])[:_MOST_LEADERS]
    main = largest[shares[largest] >= _MAIN]
    blank = np.ones(len(distinct), bool)
    blank[[_NO_DATA, *main]] = False

    def name_of(region: int) -> str:
        return f"{sinus[region]}:{ectopic[region]}" if sinus[region] else ""

    letter(ax, plane, regions, name_of, fills, main=main.tolist(), blank=blank)


def _read_keys(read: Read, codes: dict[str, int]) -> Array:
    """N and M as one integer where a cell is entrained, and elsewhere its region's number."""
    regime = read("regime")
    sinus, ectopic = (
        np.nan_to_num(read(name)).astype(np.int64) for name in ("cycle_sinus", "cycle_ectopic")
    )
    keys = np.where(regime == codes["entrained"], sinus * 2**32 + ectopic, _NO_DATA)
    for region, name in enumerate(UNLOCKED):
        keys[regime == codes[name]] = region
    return keys
