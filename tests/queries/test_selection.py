import subprocess
import sys

import dask.array
import numpy as np
import pytest
import xarray as xr

import parasweep
from parasweep import InputError
from tests.queries.cubes import atlas, noisy


def test_published_cells_are_found_by_label_and_cycle():
    line = atlas().parasweep.sel(prc="B", theta_ts=0.4)
    assert line.parasweep.mask(rhythm="silence", cycle="2:1").sel(te_ts=2.1)
    assert line.parasweep.mask(rhythm="concealed bigeminy", cycle=(8, 4), nib=7).sel(te_ts=2.25)
    assert not line.parasweep.mask(cycle="2:1").sel(te_ts=2.25)
    assert line.parasweep.labels().sel(te_ts=2.275) == "concealed_bigeminy"
    assert not atlas().sel(prc="pure").parasweep.mask(regime=["entrained", "chaotic"]).any()


@pytest.mark.parametrize("cube", [atlas, noisy])
@pytest.mark.parametrize("nib", [{2}, {1, 4}, {1, 4, 6}, {2, 7, 10}, {2, 4, 7, 10}])
def test_nib_sets_agree_with_a_plain_search(cube, nib):
    cube = cube()
    rows = cube.nib_prob.values.reshape(-1, 64)
    occurring = [set(np.flatnonzero(row)) for row in rows]
    uncapped = cube.nib_overflow.values.ravel() == 0
    among = cube.parasweep.mask(nib=nib).values.ravel()
    alone = cube.parasweep.mask(nib=nib, exact=True).values.ravel()
    assert among.tolist() == [nib <= each for each in occurring]
    assert alone.tolist() == ([nib == each for each in occurring] & uncapped).tolist()


def test_an_exact_set_may_pass_the_cap():
    cell = parasweep.sweep(prc="D", te_ts=1 / 0.514, theta_ts=0.3)
    assert cell.parasweep.mask(nib=[156, 157], exact=True)
    assert "above 63 (100 %, among them 156 and 157)" in cell.parasweep.describe()
    with pytest.raises(InputError, match="NIB 0 to 63, not of 156"):
        cell.parasweep.mask(nib=156)


def test_masked_cells_have_no_label():
    kept = atlas().parasweep.where(rhythm="bigeminy")
    assert set(np.unique(kept.parasweep.labels())) == {"bigeminy", "missing"}
    assert (kept.nib_prob.sel(nib=1).fillna(1) == 1).all()


def test_sel_takes_lists_slices_rounded_values_and_fixed_parameters():
    cube = atlas().isel(te_ts=slice(None, None, -1))
    part = cube.parasweep.sel(prc=["B"], te_ts=slice(2, 2.05), theta_ts=0.1 + 0.2, coupling=1)
    xr.testing.assert_identical(part, cube.sel(prc=["B"], te_ts=[2.05, 2.025, 2], theta_ts=0.3))


@pytest.mark.parametrize(
    ("ask", "says"),
    [
        (lambda p: p.mask(rhythm="bigemini"), "Did you mean 'bigeminy'.*silence"),
        (lambda p: p.mask(regime="chaos"), "entrained, commensurate"),
        (lambda p: p.mask(cycle="2/1"), "expected N:M"),
        (lambda p: p.mask(nib="1,4,6"), "whole numbers"),
        (lambda p: p.mask(), "at least one of"),
        (lambda p: p.labels("lyapunov"), "with labels: rhythm, regime"),
        (lambda p: p.shares(over="noise"), "prc, te_ts, theta_ts"),
        (lambda p: p.sel(prc="C"), "pure, B"),
        (lambda p: p.sel(te_ts=2.01), r"nearest is 2\.0\. It has 121 values from 1\.0 to 4\.0"),
        (lambda p: p.sel(te_ts=slice(5, 6)), "nothing from 5 to 6"),
        (lambda p: p.sel(te_ts=slice("a", 6)), "expected a number"),
        (lambda p: p.sel(te_ts="two"), "expected a number"),
        (lambda p: p.sel(coupling=0.5), r"It has 1\.0"),
        (lambda p: p.sel(tets=2), "Did you mean 'te_ts'"),
        (lambda p: p.describe(prc="B"), "give a value of te_ts, theta_ts"),
        (lambda p: p.tongue("2:1", along="prc"), "two or more numbers"),
        (lambda p: p.coexistence(), "initial_phase axis.*prc, te_ts, theta_ts"),
    ],
)
def test_asking_for_what_is_not_there_says_what_is(ask, says):
    with pytest.raises(InputError, match=says):
        ask(atlas().parasweep)


def test_a_heart_cube_says_what_it_has_in_place_of_a_regime():
    with pytest.raises(InputError, match=r"no variable 'regime'.*coupling_interval_mean"):
        noisy().parasweep.mask(regime="chaotic")


class Watched:
    """An array that notes its name when it is read."""

    def __init__(self, name, values, log):
        self.name, self.values, self.log = name, values, log
        self.shape, self.dtype, self.ndim = values.shape, values.dtype, values.ndim

    def __getitem__(self, key):
        self.log.add(self.name)
        return self.values[key]


def watched(cube, log):
    def lazily(name, values):
        source = Watched(name, values, log)
        return dask.array.from_array(source, 100, name=False, meta=np.empty(0, values.dtype))

    return cube.copy(data={name: lazily(name, cube[name].values) for name in cube.data_vars})


@pytest.mark.parametrize(
    ("ask", "needs"),
    [
        (lambda p: p.mask(rhythm="silence"), {"rhythm"}),
        (lambda p: p.mask(cycle="2:1"), {"cycle_sinus", "cycle_ectopic"}),
        (lambda p: p.mask(nib=[1, 4, 6]), {"nib_prob"}),
        (lambda p: p.mask(nib=[1, 4, 6], exact=True), {"nib_top", "nib_distinct"}),
        (lambda p: p.where(rhythm="other").lyapunov, {"rhythm", "lyapunov"}),
        (lambda p: p.labels("regime"), {"regime"}),
        (lambda p: p.shares(), {"rhythm"}),
        (lambda p: p.tongue("2:1"), {"regime", "cycle_sinus", "cycle_ectopic"}),
    ],
)
def test_queries_are_lazy_and_read_only_what_they_need(ask, needs):
    log = set()
    answer = ask(watched(atlas(), log).parasweep)
    assert not log
    xr.testing.assert_identical(answer.compute(), ask(atlas().parasweep))
    assert log == needs


def test_importing_the_package_registers_the_accessor_and_loads_nothing_heavy():
    code = (
        "import sys, parasweep, xarray; xarray.Dataset().parasweep; "
        "assert not {'numba', 'matplotlib', 'dask', 'zarr'} & set(sys.modules)"
    )
    subprocess.run([sys.executable, "-c", code], check=True)
