import numpy as np
import pytest
import xarray as xr

import parasweep
from parasweep import InputError, orbit
from parasweep.orbits.report import scan_figure

CELL = {"prc": "B", "te_ts": 2.25, "theta_ts": 0.4, "iterations": 2000}


@pytest.mark.parametrize(
    ("name", "values"),
    [
        ("te_ts", {"start": 1, "stop": 4, "num": 13}),
        ("theta_ts", [0.6, 0.1]),
        ("coupling", np.array([0, 0.5, 1])),
        ("initial_phase", [0, 0.5]),
        ("iterations", [100, 300]),
    ],
)
def test_a_scan_is_a_sweep_with_the_last_phases_of_each_orbit(name, values):
    cube = orbit(**CELL).along(name, values, keep=50).cube
    swept = parasweep.sweep(**CELL | {name: values})
    xr.testing.assert_identical(cube.drop_vars(["phase", "blocked"]), swept)
    for value in cube[name].values:
        one, cell = orbit(**CELL | {name: value}), cube.sel({name: value})
        assert cell["phase"].values.tolist() == one.phases[-50:].tolist()
        assert cell["blocked"].values.tolist() == one.blocked[-50:].tolist()


def test_a_parameter_of_a_published_curve_can_be_the_axis():
    cube = orbit(**CELL).along("S", [0.3, 0.5], keep=8).cube
    for slope in (0.3, 0.5):
        one = orbit(**CELL | {"prc": {"family": "B", "S": slope}})
        assert cube["phase"].sel(S=slope).values.tolist() == one.phases[-8:].tolist()
        assert cube["lyapunov"].sel(S=slope) == one.lyapunov


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (("te", [1, 2]), "unknown axis 'te'.*te_ts.*sigma"),
        (("prc", ["A", "B"]), "unknown axis 'prc'"),
        (("te_ts", 2), "a list or a range"),
        (("te_ts", [0.5, 2]), "at least 1"),
        (("te_ts", {"start": 1, "stop": 4, "num": 30_000}), "up to 20,000"),
        (("te_ts", [1, 2], 0), "keep"),
        (("transient", [0, 10**8]), "at most 10,000,000"),
    ],
)
def test_mistakes_are_named(arguments, message):
    with pytest.raises(InputError, match=message):
        orbit(**CELL).along(*arguments)


def test_a_ramp_finds_3_to_2_later_on_the_way_up_than_it_loses_it_on_the_way_down():
    cell = orbit(prc="B", te_ts=1.6, theta_ts=0.3, iterations=5000)
    ramp = cell.along("te_ts", {"start": 1.585, "stop": 1.6, "step": 0.001}, follow=True)
    first = [way.te_ts[way.cycle_sinus == 3].min().item() for way in (ramp.cube, ramp.back)]
    assert first == [1.598, 1.59]
    assert (ramp.cube.initial_phase[1:].values == ramp.cube.phase[:-1, -1].values).all()
    assert ramp.back.initial_phase[-1] == ramp.cube.phase[-1, -1]
    figure = scan_figure(cell, ramp)
    assert [text.get_text() for text in figure.legends[0].texts] == ["Way up →", "← Way down"]
    with pytest.raises(InputError, match="a ramp sets initial_phase itself"):
        cell.along("initial_phase", [0.1, 0.2], follow=True)
