"""`nib_stderr` and `steps` of the beat-by-beat models."""

import numpy as np
import pytest

import parasweep

SEEDS = list(range(200))


def test_independent_intervals_have_the_binomial_error():
    cube = parasweep.sweep("fixed_coupling", probability=0.5, beats=20_000, seed=SEEDS)
    share = cube.nib_prob.mean("seed")
    intervals = cube.ectopic_fraction.mean() * 20_000
    binomial = np.sqrt(share * (1 - share) / intervals).max()
    # The largest of several noisy estimates leans a little high.
    assert 0.95 < cube.nib_stderr.mean() / binomial < 1.1
    assert (cube.steps == 20_000).all()


def test_correlated_intervals_have_the_scatter_between_seeds():
    keys = {"prc": "B", "ts": 0.8, "te": 1.62, "noise": 0.03, "beats": 40_000}
    cube = parasweep.sweep("parasystole", seed=SEEDS, **keys)
    scatter = cube.nib_prob.std("seed", ddof=1).max()
    assert cube.nib_stderr.mean().item() == pytest.approx(scatter.item(), rel=0.2)


def test_silence_has_no_error_and_a_short_run_an_unknown_one():
    cube = parasweep.sweep("fixed_coupling", probability=[0, 0.3], beats=[255, 5000])
    assert np.isnan(cube.nib_stderr.sel(beats=255)).all()
    assert (cube.nib_stderr.sel(beats=5000) > 0).values.tolist() == [False, True]


def test_a_records_own_intervals_are_the_steps():
    assert parasweep.sweep("random", sinus_intervals=[0.8, 0.9] * 200).steps == 400
