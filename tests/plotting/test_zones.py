import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays

import parasweep
from parasweep.plotting.plane import plane_of
from parasweep.plotting.zones import (
    FIRST_SET,
    SCATTERED,
    colour_apart,
    find_patches,
    find_zones,
    join_subsets,
)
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
    zones = find_zones(plane_of(cube)).zones
    areas = np.bincount(zones.ravel())
    colours = colour_apart(zones, areas > 0, 5)
    painted = np.vectorize(colours.get)(zones)
    for one, other in ((np.s_[1:], np.s_[:-1]), (np.s_[:, 1:], np.s_[:, :-1])):
        meet = (zones[one] != zones[other]) & (areas[zones[one]] > 30) & (areas[zones[other]] > 30)
        assert meet.sum() > 100 and (painted[one] != painted[other])[meet].all()


def test_three_odd_values_are_no_triplet_and_take_in_no_neighbour():
    nibs = np.array([*[[-1, -1, -1]] * FIRST_SET, [1, 3, 5], [-1, 1, 3], [1, 2, 4], [-1, 1, 2]])
    zones = FIRST_SET + np.array([[0, 1, 2, 3]])
    assert (join_subsets(zones, nibs) - FIRST_SET).tolist() == [[0, 1, 2, 2]]
