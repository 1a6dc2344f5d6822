import re

import numpy as np
import pytest

import parasweep
from tests.queries.cubes import atlas, damaged, noisy, span


def test_the_two_to_one_tongue_has_the_edges_that_the_map_dictates():
    """In silence, each phase lies on a 2:1 cycle at one t_E/t_S, and these make up the tongue."""
    curve = {"points": [[0, 0], [0.8, -0.2], [1, 0]]}
    cube = parasweep.sweep(prc=curve, te_ts=span(2, 3.2, 1201), theta_ts=0.99)
    tongue = cube.parasweep.tongue("2:1")

    def shift(phase):
        return np.interp(phase % 1, *np.transpose(curve["points"]))

    def te_ts(phase):
        """Of the cycle through `phase`, by bisection on τ."""
        low, high = 0.2, 0.6
        for _ in range(40):
            tau = (low + high) / 2
            second = phase + tau - shift(phase)
            low, high = np.where(second + tau - shift(second) < phase + 1, (tau, high), (low, tau))
        return 1 / tau

    locked = [te_ts(phase) for phase in np.linspace(0, 1, 201)]
    assert tongue.lower == pytest.approx(min(locked), abs=0.004)
    assert tongue.upper == pytest.approx(max(locked), abs=0.004)
    assert tongue.width == pytest.approx(max(locked) - min(locked), abs=0.008)


def test_a_tongue_on_an_uneven_unsorted_axis_and_one_that_is_absent():
    cube = parasweep.sweep(prc=["pure", "B"], te_ts=[2.2, 1.9, 2.5, 2.0, 2.05], theta_ts=0.4)
    tongue = cube.parasweep.tongue("2:1")
    assert tongue.sel(prc="B").to_array().values == pytest.approx([2.05, 2.2, 2.35 - 2.025])
    # Pure parasystole closes a 2:1 cycle at 2.0, but is not entrained.
    assert tongue.lower.sel(prc="pure").isnull() and tongue.width.sel(prc="pure") == 0


def test_shares_are_counts_over_the_plane():
    shares = atlas().parasweep.shares()
    counts = np.bincount(atlas().rhythm.sel(prc="B").values.ravel(), minlength=6)
    assert shares.dims == ("prc", "rhythm")
    assert shares.sel(prc="B").values == pytest.approx(counts / counts.sum())
    by_noise = noisy().parasweep.shares(over="ts").sel(rhythm="silence")
    assert by_noise.sel(noise=0) > 0 and by_noise.sel(noise=0.07) == 0


def test_coexistence_needs_two_attractors():
    phases = [0.1, 0.3, 0.5, 0.7, 0.9]
    cube = parasweep.sweep(
        prc=["pure", "B"], initial_phase=phases, te_ts=[1.59, 1.65, 2.0, 2.1], theta_ts=[0.1, 0.3]
    )
    found = cube.parasweep.coexistence()
    assert not found.sel(prc="pure").any()
    assert not found.sel(te_ts=[1.65, 2.1]).any()
    assert found.sel(prc="B", te_ts=1.59).any()
    for theta_ts in found.theta_ts[found.sel(prc="B", te_ts=1.59)]:
        cells = cube.sel(prc="B", te_ts=1.59, theta_ts=theta_ts)
        assert np.ptp(cells.lyapunov.values) > 0.005


def test_a_long_transient_is_no_second_attractor(tmp_path):
    keys = {
        "te_ts": span(1, 4, 301),
        "theta_ts": [0.2, 0.4],
        "initial_phase": [0.1, 0.35, 0.6, 0.85],
    }
    short = {"prc": ["C", "D"], "transient": 0, "iterations": 2000, **keys}
    cube = parasweep.sweep(**short, store=tmp_path / "cube.zarr")
    found, at_once = cube.parasweep.coexistence(10**5), cube.parasweep.coexistence(0)
    assert found.chunks and found.dims == ("prc", "te_ts", "theta_ts")
    settled = parasweep.sweep(**short | {"transient": 10**5}).parasweep.coexistence(0)
    assert np.array_equal(found, at_once & settled) and 0 < found.sum() < at_once.sum()
    with pytest.warns(UserWarning, match="long transient may pass"):
        assert cube.drop_attrs(deep=False).parasweep.coexistence().equals(at_once)


def test_nor_is_the_way_into_silence_beat_by_beat():
    keys = {"prc": "B", "te": 2.1, "ts": 1, "theta": 0.4, "initial_phase": [0.1, 0.45, 0.8]}
    cube = parasweep.sweep("parasystole", transient=0, beats=200, **keys)
    assert cube.parasweep.coexistence(0) and not cube.parasweep.coexistence()


def test_the_account_of_the_papers_figure_3():
    text = parasweep.sweep(prc="B", te_ts=[1 / 0.544], theta_ts=0.4).parasweep.describe()
    for fact in ("prc B", "theta_ts 0.4", "entrained, 7:4", "6 (100 %)", "-0.05"):
        assert fact in text
    assert repr(text) == text


def test_the_account_of_a_heart_cell():
    silent = noisy().parasweep.describe(noise=0, ts=0.55)
    assert "silence" in silent and "undefined" in silent and "regime" not in silent
    assert "2 (" in noisy().parasweep.describe(noise=0.07, ts=0.55)


def test_missing_cells_count_as_nothing(tmp_path):
    cube, whole = damaged(tmp_path), atlas().sel(prc="B")
    done = cube.computed.compute()
    for conditions in ({"rhythm": "silence"}, {"cycle": "2:1"}, {"nib": 1, "exact": True}):
        assert (
            cube.parasweep.mask(**conditions) == whole.parasweep.mask(**conditions) & done
        ).all()
    assert ((cube.parasweep.labels() == "missing") == ~done).all()
    silent = (whole.rhythm == 0).where(done).mean()
    assert cube.parasweep.shares().sel(rhythm="silence").values == pytest.approx(silent.item())
    assert (cube.parasweep.tongue("1:1").width.isnull() == ~done.all("te_ts")).all()
    te, theta = np.argwhere(~done.values)[0]
    assert "not been computed" in cube.isel(te_ts=te, theta_ts=theta).parasweep.describe()


def test_a_description_gives_each_nibs_share_and_sums_the_rarer_ones():
    """With a chance of 0.2 for each sinus beat, NIB is geometric."""
    cube = parasweep.sweep("fixed_coupling", probability=0.2, beats=2_000_000, nib_max=15)
    [line] = [each for each in cube.parasweep.describe().splitlines() if each.startswith("NIB")]
    shares = {
        what: float(share) for what, share in re.findall(r"(\w[\w ]*) \(([\d.]+) %", line[3:])
    }
    expected = {str(nib): 20 * 0.8 ** (nib - 1) for nib in range(1, 9)}
    expected |= {"7 more": 100 * (0.8**8 - 0.8**15), "above 15": 100 * 0.8**15}
    assert shares == pytest.approx(expected, abs=0.25)
