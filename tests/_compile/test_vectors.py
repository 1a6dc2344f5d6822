"""Vectors give what NumPy gives, and the same bits as one number at a time."""

import numba
import numpy as np
import pytest

from parasweep._compile.elementary import exp, log, sine_and_cosine
from parasweep._compile.selections import among, lanes_in, load_columns, marked, vectors
from parasweep._compile.simd import where

RANDOM = np.random.default_rng(0)
TURNS = RANDOM.uniform(-3, 3, 4096)
TAU = 2 * np.arccos(np.longdouble(-1))


@numba.njit
def functions(x, positive, turns):
    """Row 0 is computed in vectors, and row 1 number by number."""
    out = np.empty((2, 4, len(x)))
    for i in vectors(len(x)):
        out[0, 0][i], out[0, 1][i] = exp(x[i]), log(positive[i])
        out[0, 2][i], out[0, 3][i] = sine_and_cosine(turns[i])
    for k in range(len(x)):
        out[1, 0, k], out[1, 1, k] = exp(x[k]), log(positive[k])
        out[1, 2, k], out[1, 3, k] = sine_and_cosine(turns[k])
    return out


def test_elementary_functions_err_by_a_few_units_in_the_last_place():
    x = np.r_[RANDOM.uniform(-600, 700, 2048), RANDOM.normal(size=2048)]
    positive = np.r_[10 ** RANDOM.uniform(-307, 308, 2048), 1 + RANDOM.normal(0, 0.15, 2048)]
    in_vectors, alone = functions(x, positive, TURNS)
    assert in_vectors.tobytes() == alone.tobytes()
    np.testing.assert_allclose(alone[:2], [np.exp(x), np.log(positive)], rtol=5e-16)
    angles = TAU * (TURNS - TURNS.round())
    np.testing.assert_allclose(alone[2:], [np.sin(angles), np.cos(angles)], rtol=0, atol=6e-16)


def test_elementary_functions_at_their_ends():
    x = np.array([0, -601, -1e300, -np.inf, 700, 1e300, np.inf, np.nan])
    exps, logs, sines, cosines = functions(x, np.ones(8), np.arange(8) / 2)[0]
    assert exps[:7] == pytest.approx([1, 0, 0, 0, *[np.exp(700)] * 3], rel=1e-15, abs=0)
    assert np.isnan(exps[7])
    assert not logs.any() and not sines.any()
    assert cosines.tolist() == [1, -1] * 4


def test_whole_numbers_count_as_their_values():
    assert numba.njit(lambda n: log(n) + where(n < 0, n, 0.5))(3) == pytest.approx(np.log(3) + 0.5)


@numba.njit
def double_if_positive(values, lanes):
    changed = np.uint64(0)
    for i in marked(lanes):
        positive = among(i, values[i] > 0)
        values[positive] *= 2
        changed |= lanes_in(positive)
    return changed


@pytest.mark.parametrize("share", [0, 0.05, 0.5, 1])
def test_a_selection_acts_as_a_boolean_index(share):
    values, chosen = RANDOM.normal(size=64), RANDOM.random(64) < share
    expected = np.where(chosen & (values > 0), 2 * values, values)

    def word(mask):
        return np.packbits(mask, bitorder="little").view(np.uint64)[0]

    assert double_if_positive(values, word(chosen)) == word(chosen & (expected > 0))
    assert values.tolist() == expected.tolist()


@numba.njit
def looked_up(table, rows):
    out, offsets = np.empty((5, len(rows))), 4 * rows
    for i in vectors(len(rows)):
        out[0][i], out[1][i], out[2][i], out[3][i] = load_columns(table, offsets, i)
        out[4][i] = table.ravel()[offsets[i]]
    return out


def test_each_lane_reads_a_row_of_its_own():
    table, rows = RANDOM.random((100, 4)), RANDOM.integers(100, size=24)
    assert looked_up(table, rows).T.tolist() == table[rows][:, [0, 1, 2, 3, 0]].tolist()
