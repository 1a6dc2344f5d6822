import math

import numpy as np
import pytest
from hypothesis import assume, given, settings
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays

import parasweep
from parasweep.plotting.plane import plane_of
from parasweep.plotting.regions import find_patches, shapes
from parasweep.plotting.zones import FIRST_SET, SCATTERED, find_zones, join_subsets, tint_of
from tests.queries.cubes import atlas, noisy, span


def zones_by_cell(cube, x, y):
    """Names and marks, indexed as the cube is. The axes must be even and rising."""
    zoning = find_zones(plane_of(cube, [x, y]))
    like = cube.rhythm.transpose(y, x)
    return like.copy(data=np.vectorize(zoning.name)(zoning.zones)), like.copy(
        data=zoning.has_others
    )


@pytest.mark.parametrize(
    ("prc", "te_ts", "theta_ts", "name"),
    [
        ("pure", 1.65, 0.4, "1,2,4"),
        ("pure", 3.275, 0.5, "2,6,9"),
        ("B", 2.1, 0.4, "silence"),
        ("B", 2.1, 0.1, "bigeminy"),
        ("B", 2.25, 0.4, "concealed bigeminy"),
    ],
)
def test_published_zones(prc, te_ts, theta_ts, name):
    names, _ = zones_by_cell(atlas().sel(prc=prc), "te_ts", "theta_ts")
    assert names.sel(te_ts=te_ts, theta_ts=theta_ts) == name


def test_the_tongue_of_figure_3_joins_a_triplet():
    cube = parasweep.sweep(prc="B", te_ts=span(1.8, 1.88, 41), theta_ts=span(0.35, 0.45, 11))
    names, _ = zones_by_cell(cube, "te_ts", "theta_ts")
    cell = {"te_ts": 1.838, "theta_ts": 0.4}
    assert cube.nib_top.sel(cell).values.tolist() == [6, -1, -1]
    assert names.sel(cell) == "1,4,6"


@pytest.mark.parametrize(
    ("cube", "x", "y"),
    [(lambda: atlas().sel(prc="B"), "te_ts", "theta_ts"), (noisy, "ts", "noise")],
)
def test_a_label_covers_95_percent_of_a_cells_intervals_unless_the_cell_is_marked(cube, x, y):
    cube = cube()
    names, marked = zones_by_cell(cube, x, y)
    probabilities = cube.nib_prob.transpose(y, x, "nib").values
    checked = set()
    for cell, name in np.ndenumerate(names.values):
        if name[:1].isdigit() and max(values := list(map(int, name.split(",")))) < 64:
            assert (probabilities[cell][values].sum() < 0.95) == marked.values[cell]
            checked.add(bool(marked.values[cell]))
    assert False in checked and (True in checked or x == "te_ts")


def test_noise_gives_the_values_of_the_2001_paper():
    names, marked = zones_by_cell(noisy(), "ts", "noise")
    assert names.sel(noise=0.07, ts=[0.55, 0.61]).values.tolist() == ["2,5,8", "2,7,10"]
    assert marked.sel(noise=0.07, ts=0.55) and names.sel(noise=0, ts=0.55) == "silence"


def test_rare_random_beats_have_no_zone_of_their_own():
    cube = parasweep.sweep("random", rate=[0.05, 0.1], ts=[0.7, 0.8], beats=20_000)
    assert (find_zones(plane_of(cube)).zones == SCATTERED).all()


NIBS = np.array([[-1, -1, -1]] * FIRST_SET + [[1, 2, 4], [1, 4, 6], [-1, 1, 4], [-1, -1, 6]])
SILENT, LEFT, RIGHT, PAIR, SIX = 0, *range(FIRST_SET, FIRST_SET + 4)


@pytest.mark.parametrize(
    ("row", "joined"),
    [
        ([LEFT, *[PAIR] * 4, RIGHT], [LEFT] * 3 + [RIGHT] * 3),
        ([LEFT, SIX, SIX, RIGHT], [LEFT, RIGHT, RIGHT, RIGHT]),
        ([RIGHT, PAIR, SIX, SILENT, SIX], [RIGHT, RIGHT, RIGHT, SILENT, SIX]),
        ([RIGHT, *[SIX] * 20], [RIGHT, *[SIX] * 20]),
    ],
)
def test_subsets_join_the_nearest_triplet_that_holds_them(row, joined):
    assert join_subsets(np.array([row]), NIBS).tolist() == [joined]


@settings(derandomize=True, max_examples=50, deadline=None)
@given(arrays(int, (6, 7), elements=st.sampled_from([SILENT, LEFT, RIGHT, PAIR, SIX])))
def test_joining_never_hides_a_value(zones):
    joined = join_subsets(zones, NIBS)
    for before, after in zip(zones.ravel(), joined.ravel(), strict=True):
        assert before == after or (
            before in (PAIR, SIX) and set(NIBS[before]) <= {-1, *NIBS[after]}
        )


def test_patches_are_connected_by_their_sides():
    patches = find_patches(np.array([[5, 5, 7], [7, 5, 7], [5, 7, 7]]))
    assert patches.tolist() == [[1, 1, 2], [3, 1, 2], [4, 2, 2]]


def test_large_neighbours_differ_in_colour():
    cube = parasweep.sweep(
        prc="A", te_ts=span(2, 3, 150), theta_ts=span(0, 0.9, 40), iterations=999
    )
    zoning = find_zones(plane_of(cube))
    zones, areas = zoning.zones, np.bincount(zoning.zones.ravel())
    painted = np.array([tint_of(values) for values in zoning.nibs.tolist()])[zones]
    is_large = ((areas > 30) & (np.arange(len(areas)) >= FIRST_SET))[zones]
    for one, other in ((np.s_[1:], np.s_[:-1]), (np.s_[:, 1:], np.s_[:, :-1])):
        meet = (zones[one] != zones[other]) & is_large[one] & is_large[other]
        assert meet.sum() > 100 and (painted[one] != painted[other])[meet].mean() > 0.99


@settings(derandomize=True, max_examples=200, deadline=None)
@given(st.integers(1, 500), st.integers(1, 500))
def test_a_triplet_differs_in_colour_from_those_that_it_borders_on(short, more):
    """Where θ rises past a zone, one of its two shorter intervals gives way to a longer one."""
    assume(math.gcd(short, more) == 1)
    long = short + more
    pairs = [(short, long), (short, short + long), (long, short + long)]
    triplets = [[a - 1, b - 1, a + b - 1] for a, b in pairs]
    assert len({tint_of(each) for each in triplets}) == 3
    assert tint_of([-1, *triplets[0][::2]]) not in map(tint_of, triplets[:2])


def test_no_zone_stands_as_a_line_at_a_rational_ratio():
    cube = parasweep.sweep(prc="pure", te_ts=span(1, 4, 301), theta_ts=span(0.1, 0.9, 9))
    assert set(cube.parasweep.labels().sel(te_ts=[1.5, 2]).values.ravel()) >= {
        "bigeminy",
        "trigeminy",
    }
    names, _ = zones_by_cell(cube, "te_ts", "theta_ts")
    assert names.sel(te_ts=1.5, theta_ts=0.4) == "0,1,2"
    assert all(name[0].isdigit() for name in names.values.ravel())


def test_a_coarse_grid_keeps_a_rhythm_of_one_cell():
    cube = parasweep.sweep(prc="B", te_ts=span(1.7, 2.5, 3), theta_ts=[0.1, 0.12])
    assert zones_by_cell(cube, "te_ts", "theta_ts")[0].sel(te_ts=2.1, theta_ts=0.1) == "bigeminy"


def test_a_shallow_border_is_straight_and_the_same_from_both_sides():
    y, x = np.mgrid[:100, :400] + 0.5
    patches = 1 + (y > 30 + x / 11)
    lower, upper = (
        np.vstack(shape.outlines) * (400, 100)
        for shape in shapes(patches, np.array([False, True, True]), np.array([400, 100]))
    )
    lower, upper = (line[(abs(line - (200, 50)) < (150, 40)).all(1)] for line in (lower, upper))
    assert abs(lower[:, 1] - 30 - lower[:, 0] / 11).max() < 0.15  # The steps are off by 0.5.
    inner = lower[abs(lower[:, 0] - 200) < 120]
    heights = np.interp(inner[:, 0], *upper[upper[:, 0].argsort()].T)
    np.testing.assert_allclose(inner[:, 1], heights, atol=0.04)


def test_three_odd_values_are_no_triplet_and_take_in_no_neighbour():
    nibs = np.array([*[[-1, -1, -1]] * FIRST_SET, [1, 3, 5], [-1, 1, 3], [1, 2, 4], [-1, 1, 2]])
    zones = FIRST_SET + np.array([[0, 1, 2, 3]])
    assert (join_subsets(zones, nibs) - FIRST_SET).tolist() == [[0, 1, 2, 2]]
