"""The palettes as people with dichromacy see them."""

import itertools

import numpy as np
import pytest
from matplotlib.colors import to_rgba_array

from parasweep.plotting import frame, maps, zones

# Viénot, Brettel and Mollon's projections, on linear RGB.
VISION = {
    "normal": np.eye(3),
    "protanopia": [[0.1124, 0.8876, 0], [0.1124, 0.8876, 0], [0.004, -0.004, 1]],
    "deuteranopia": [[0.2928, 0.7072, 0], [0.2928, 0.7072, 0], [-0.0223, 0.0223, 1]],
}
TO_XYZ = np.array([[0.4124, 0.3576, 0.1805], [0.2126, 0.7152, 0.0722], [0.0193, 0.1192, 0.9505]])


def lab(colours, vision):
    rgb = to_rgba_array(colours)[:, :3]
    linear = np.where(rgb > 0.04045, ((rgb + 0.055) / 1.055) ** 2.4, rgb / 12.92)
    seen = (linear @ np.transpose(VISION[vision])).clip(0, 1)
    x, y, z = np.cbrt(seen @ TO_XYZ.T / TO_XYZ.sum(1)).T
    return np.column_stack([116 * y - 16, 500 * (x - y), 200 * (y - z)])


@pytest.mark.parametrize("vision", VISION)
@pytest.mark.parametrize(
    "palette",
    [
        [*zones.TINTS, *zones.RHYTHM_COLOURS, zones.SCATTERED_COLOUR, frame.MISSING_COLOUR],
        [*zones.TINTS, zones.SMALL_COLOUR],
        [*maps.UNLOCKED.values(), frame.MISSING_COLOUR],
    ],
)
def test_colours_of_one_map_are_well_apart(palette, vision):
    """A CIELAB distance of about 2 is just noticeable."""
    seen = dict(zip(palette, lab(palette, vision), strict=True))
    for one, other in itertools.combinations(palette, 2):
        assert np.linalg.norm(seen[one] - seen[other]) > 10, (one, other)
