"""What the figures of a sampled cube show."""

import matplotlib.pyplot as plt
import numpy as np
import pytest
from matplotlib.colors import to_rgba

import parasweep
from parasweep.plotting.zones import NAMED_RHYTHMS, RHYTHM_COLOURS
from tests.cubes.sampled import HEARTS, ishigami


@pytest.fixture(autouse=True)
def closing():
    yield
    plt.close("all")


def test_the_bars_are_the_indices_and_the_shares():
    cube = ishigami(2048, a=[1, 7])
    found = cube.sel(a=7).parasweep.sensitivity("y")
    ax = cube.parasweep.plot_sensitivity(cube.y, a=7)
    widths = [bar.get_width() for bar in ax.patches]
    assert widths == [*found.first_order.values, *found.total_order.values]
    assert [label.get_text() for label in ax.get_yticklabels()] == ["x1", "x2", "x3"]
    widths = [bar.get_width() for bar in cube.parasweep.plot_shares("side").patches]
    np.testing.assert_allclose(widths, 100 * cube.parasweep.shares("side"))
    with pytest.raises(parasweep.InputError, match=r"no place for the axis a \(2\)"):
        cube.parasweep.plot_samples("y")


def test_the_line_is_the_mean_of_the_result_at_each_value():
    figure = ishigami(4096, "sobol").parasweep.plot_samples("y", parameters=["x3", "x1"])
    (x3, flat), (x1, wave) = (ax.lines[0].get_data() for ax in figure.axes)
    assert len(x3) == 12
    np.testing.assert_allclose(flat.astype(float), 3.5, atol=0.2)
    expected = 3.5 + (1 + 0.1 * np.pi**4 / 5) * np.sin(x1.astype(float))
    np.testing.assert_allclose(wave.astype(float), expected, atol=0.2)


def test_each_dot_has_the_colour_of_its_zone_or_is_a_cross():
    keys = HEARTS | {"theta_ts": 0.4, "coupling": {"low": 0.5, "high": 3, "log": True}}
    cube = parasweep.sweep(**keys, samples=512)
    figure = cube.parasweep.plot_pairs()
    [ax] = figure.axes
    crosses, dots = ax.collections
    assert ax.get_xscale() == "log"
    assert sorted(crosses.get_offsets()[:, 0]) == sorted(cube.coupling[~cube.valid].values)
    colour = to_rgba(RHYTHM_COLOURS[NAMED_RHYTHMS.index("concealed_bigeminy")])
    shown = dots.get_offsets()[np.isclose(dots.get_facecolors(), colour).all(axis=1), 1]
    inside = cube.te_ts[cube.parasweep.mask(rhythm="concealed_bigeminy")].values
    assert sorted(shown) == sorted(inside) != []
    labels = [text.get_text() for text in figure.legends[0].get_texts()]
    assert {"silence", "concealed bigeminy", "NIB 1,2,4", "refused by the model"} <= set(labels)


def test_a_model_with_no_zones_is_coloured_by_its_labels_or_numbers():
    cube = ishigami(64, "sobol")
    labels = [text.get_text() for text in cube.parasweep.plot_pairs().legends[0].get_texts()]
    assert labels == ["left", "right"]
    assert cube.parasweep.plot_pairs("y").axes[-1].get_ylabel() == "y"
