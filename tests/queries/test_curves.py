"""A cube's curves, and how sure its zones are."""

import numpy as np
import pytest
from matplotlib.figure import Figure

import parasweep
from parasweep import InputError
from tests.core.measured.points import noisy_points, true_shift

PLANE = {"te_ts": np.linspace(1.013, 3.99, 50), "theta_ts": np.linspace(0.05, 0.9, 8)}
PLANE["iterations"] = 2000


@pytest.fixture(scope="module")
def cube():
    return parasweep.sweep(prc={"measured": noisy_points("B"), "resamples": 41}, **PLANE)


def test_a_sure_rhythm_is_the_true_one_and_an_unsure_one_often_is_not(cube):
    sure = cube.parasweep.certainty("rhythm").values
    assert np.array_equal(sure, (cube.rhythm.values[1:] == cube.rhythm.values[0]).mean(0))
    right = cube.rhythm.values[0] == parasweep.sweep(prc="B", **PLANE).rhythm.values
    assert right[sure >= 0.95].mean() >= 0.98 and right[sure < 0.7].mean() < 0.8


def test_a_zone_holds_the_cells_that_show_only_some_of_its_values(cube):
    def zone(cell):
        return int(cell.rhythm), set(cell.nib_top.values.tolist()) - {-1}

    line = cube.isel(theta_ts=3, te_ts=slice(8, 20))
    for i, sure in enumerate(line.parasweep.certainty().values):
        (rhythm, nibs), *others = (zone(line.isel(te_ts=i, resample=r)) for r in range(41))
        same = [r == rhythm and (r != 5 or n <= nibs or nibs <= n) for r, n in others]
        assert sure == np.mean(same)


def test_the_tongues_of_a_forced_oscillator_are_sure_inside_and_not_at_the_edge():
    prc = {"measured": noisy_points("B"), "resamples": 41}
    cube = parasweep.sweep("forced", prc=prc, tau=np.linspace(0.8, 0.98, 181))
    sure, edge = cube.parasweep.certainty(), cube.parasweep.tongue("1:1").lower[0]
    assert sure.sel(tau=0.95, method="nearest") == 1 and 0.2 < sure.sel(tau=edge) < 0.8


def test_plots_show_the_fit_with_its_points_and_its_certainty(cube):
    curve, zones, sure = Figure().subplots(3)
    lines = {line.get_label(): line for line in cube.parasweep.plot_curve(curve).lines}
    assert lines["Points"].get_xdata().tolist() == sorted(noisy_points("B")[0])
    assert cube.parasweep.plot(zones).images[0].get_array().shape[:2] == (8, 50)
    redness = 255 - cube.parasweep.plot_certainty(sure).images[0].get_array()[..., 1].astype(int)
    assert np.corrcoef(redness.ravel(), cube.parasweep.certainty().values.T.ravel())[0, 1] < -0.95


def test_the_curve_of_a_selection():
    cube = parasweep.sweep(prc=["A", {"family": "B", "S": [0.1, 0.5]}], te_ts=2, theta_ts=0.4)
    curve = cube.parasweep.curve(prc="custom", S=0.5)
    np.testing.assert_allclose(curve.g - 1, true_shift("B", curve.phase.values), atol=1e-14)
    with pytest.raises(InputError, match="give a value of S"):
        cube.parasweep.curve(prc="custom")
    with pytest.raises(InputError, match="`resamples`"):
        cube.parasweep.certainty()
