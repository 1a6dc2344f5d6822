"""Sobol indices and shares, against closed forms."""

import numpy as np
import pytest
import xarray as xr
from scipy.stats import binomtest

import parasweep
from parasweep import InputError
from parasweep.errors import InputWarning
from tests.cubes.sampled import ANGLES, Ishigami, ishigami

ORDERS = ("first_order", "total_order")
RIGHT = (np.pi - 1) / (2 * np.pi)


def closed_form(a=7, b=0.1):
    first, second = (1 + b * np.pi**4 / 5) ** 2 / 2, a**2 / 8
    together = 8 * b**2 * np.pi**8 / 225
    return np.array([[first, second, 0], [first + together, second, together]]) / (
        first + second + together
    )


@pytest.fixture(scope="module")
def cube():
    return ishigami(4096)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("seed", [0, 1, 2])
def test_the_indices_of_the_ishigami_function_are_its_closed_forms(seed):
    found = ishigami(4096, seed=seed).parasweep.sensitivity("y")
    assert found.parameter.values.tolist() == list(ANGLES)
    for order, exact in zip(ORDERS, closed_form(), strict=True):
        np.testing.assert_allclose(found[order], exact, atol=0.02)
        assert ((found[f"{order}_lower"] <= exact) & (exact <= found[f"{order}_upper"])).all()
        assert (found[f"{order}_upper"] - found[f"{order}_lower"]).max() < 0.15


def test_each_cell_of_a_crossed_grid_has_its_own_indices():
    found = ishigami(2048, a=[0, 7]).chunk(sample=999).parasweep.sensitivity("y")
    assert found.first_order.dims == ("a", "parameter")
    for a in (0, 7):
        np.testing.assert_allclose(
            found[list(ORDERS)].sel(a=a).to_array(), closed_form(a), atol=0.04
        )


def test_a_zone_is_named_or_given_as_a_mask(cube):
    right = cube.parasweep.sensitivity("right")
    np.testing.assert_allclose(right[list(ORDERS)].to_array(), [[1, 0, 0]] * 2, atol=0.01)
    xr.testing.assert_equal(right, cube.parasweep.sensitivity(cube.x1 > 1))
    for made_of_labels in (cube.side == 1, (cube.side == 1).expand_dims(more=2).mean("more")):
        xr.testing.assert_equal(right, cube.parasweep.sensitivity(made_of_labels))
    # A quadrant has the variance 3/16, of which each half-plane explains 1/16 alone.
    quadrant = cube.parasweep.sensitivity((cube.x1 > 0) & (cube.x3 > 0))
    exact = np.array([[1, 0, 1], [2, 0, 2]]) / 3
    np.testing.assert_allclose(quadrant[list(ORDERS)].to_array(), exact, atol=0.01)


def test_the_first_samples_are_a_smaller_design_and_too_few_are_told(cube):
    with pytest.warns(InputWarning, match=r"too few samples: with num 32, a range .* Try \d"):
        found = cube.isel(sample=slice(5 * 32)).parasweep.sensitivity("y")
        xr.testing.assert_identical(found, ishigami(32).parasweep.sensitivity("y"))
    with pytest.warns(InputWarning, match=r"too few samples.* at only 1?[0-9] points"):
        cube.parasweep.sensitivity(cube.x1 > 3.135)
    with pytest.warns(InputWarning, match="the same at all points"):
        assert cube.parasweep.sensitivity("nowhere").total_order.isnull().all()


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda c: ishigami(40, "sobol"), "which the method sobol does not make"),
        (lambda c: ishigami(40, "latin_hypercube"), "the method latin_hypercube does not"),
        (lambda c: ishigami(8, x2=0, x3=0), "only x1 is sampled"),
        (lambda c: parasweep.sweep(Ishigami(), x1=[0, 1], x2=0, x3=0), "this cube has none"),
        (lambda c: c.isel(sample=slice(5 * 24)), "breaks Saltelli's design"),
        (lambda c: c.isel(sample=slice(5, 45)), "breaks Saltelli's design"),
        (
            lambda c: c.sortby("y").assign_coords(sample=c.sample.variable),
            "breaks Saltelli's design",
        ),
        (lambda c: c.where(c.x1 < 3), "no finite value in"),
        (lambda c: c.assign(computed=c.sample > 0), "this cube is unfinished"),
    ],
)
def test_a_design_that_cannot_give_indices_is_refused(cube, change, message):
    with pytest.raises(InputError, match=message):
        change(cube).parasweep.sensitivity("y")


def test_what_is_no_number_is_refused(cube):
    for result, message in [
        ("side", "holds labels.*left, right"),
        (cube.side, "holds labels"),
        ("rigth", "Did you mean 'right'"),
        (cube.y[::-1], "in the same order"),
        (cube.y.mean(), "must have the samples of this cube"),
    ]:
        with pytest.raises(InputError, match=message):
            cube.parasweep.sensitivity(result)


def test_invalid_cells_never_pass_for_numbers():
    cube = ishigami(1024, most=[2, 100])
    for result in ("y", "count", cube["count"].sel(most=2)):
        with pytest.raises(InputError, match=r"the model refuses .* need the whole space"):
            cube.sel(most=2).parasweep.sensitivity(result)
    with pytest.raises(InputError, match="count has no finite value"):
        cube[["count"]].sel(most=2).parasweep.sensitivity("count")
    with pytest.warns(InputWarning, match="1 of its 2 results have none"):
        found = cube.parasweep.sensitivity("count").total_order
    assert found.isnull().all("parameter").values.tolist() == [True, False]
    with pytest.warns(InputWarning, match="count as outside any zone"):
        assert cube.parasweep.sensitivity("right").total_order.sel(most=2, parameter="x2") > 0.3


# Shares.


def test_a_share_has_the_error_and_the_range_of_a_proportion():
    cube = ishigami(500, "latin_hypercube", most=3)
    shares, count = cube.parasweep.shares("side"), int(cube.valid.sum())
    for code, share in enumerate(shares):
        test = binomtest(int((cube.side == code).sum()), count)
        assert share == test.statistic
        assert share.stderr == pytest.approx(
            (share.item() * (1 - share.item()) / (count - 1)) ** 0.5
        )
        ends = test.proportion_ci(method="wilson")
        np.testing.assert_allclose([share.lower, share.upper], ends, atol=1e-4)


def test_cells_that_are_not_independent_make_no_error_smaller():
    alone = ishigami(256, "sobol").parasweep.shares("side")
    crossed = ishigami(256, "sobol", a=[1, 2, 3, 4]).chunk().parasweep.shares("side")
    np.testing.assert_allclose(crossed.stderr, alone.stderr)
    # Of the five points of a base sample, three have the x1 of one draw and two that of another.
    right = ishigami(1024).parasweep.shares("side").sel(side="right")
    assert right.stderr == pytest.approx((RIGHT * (1 - RIGHT) * 13 / 25 / 1024) ** 0.5, rel=0.02)
    assert right.lower < RIGHT < right.upper


def test_the_range_holds_the_true_share_of_random_rows():
    random = np.random.default_rng(0)
    table = {name: random.uniform(-np.pi, np.pi, 8000) for name in ANGLES}
    cube = parasweep.sweep(Ishigami(), samples={"table": table})
    parts = (cube.isel(sample=slice(i, None, 40)).parasweep.shares("side")[1] for i in range(40))
    assert sum(bool(each.lower < RIGHT < each.upper) for each in parts) >= 35
