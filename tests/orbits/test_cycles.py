"""All cycles and all attractors of one cell."""

import numpy as np
import pytest

import parasweep
from parasweep import InputError, orbit
from parasweep.errors import InputWarning
from parasweep.orbits import cycles as search_module
from tests.models.circle import plain
from tests.orbits import search


def sine(K, tau):
    return orbit("forced", prc={"family": "sine", "K": K}, tau=tau)


@pytest.mark.parametrize(
    ("prc", "te_ts", "theta_ts", "regime"),
    [
        ("A", 2.911, 0.256, "chaotic"),
        ("A", 1 / 0.57, 0.6, "chaotic"),
        ("B", 1.594, 0.3, "chaotic"),
        ("B", 2.275, 0.4, "entrained"),
        ("C", 3.012, 0.615, "entrained"),
        ("D", 2.15, 0.4, "chaotic"),
        ("D", 3.802, 0.34, "entrained"),
        ("E", 2.783, 0.321, "chaotic"),
        ("E", 2.175, 0.846, "entrained"),
    ],
)
def test_the_cycles_up_to_period_14_are_those_of_a_plain_search(prc, te_ts, theta_ts, regime):
    cell = orbit(prc=prc, te_ts=te_ts, theta_ts=theta_ts)
    found, expected = cell.cycles(14), search.cycles(prc, te_ts, theta_ts, 14)
    assert cell.regime == regime and found.attrs["complete"] and len(found) == len(expected) > 0
    for ours, theirs in zip(found.itertuples(), expected, strict=True):
        assert (ours.sinus, ours.ectopic, sorted(ours.nib)) == (*theirs[:2], theirs.nib)
        assert ours.phases[0] == pytest.approx(theirs.least_phase, abs=1e-7)
        assert ours.multiplier == pytest.approx(theirs.multiplier, rel=1e-3)
        assert ours.stable == (abs(theirs.multiplier) < 1)


def test_the_phases_of_very_unstable_cycles_follow_one_another_exactly():
    found = orbit(prc="E", te_ts=2.715, theta_ts=0.306).cycles(14)
    assert found["multiplier"].abs().max() > 1e4 and found.attrs["complete"]
    for phases in found["phases"]:
        steps = [plain.orbit("E", 2.715, 0.306, each, 1, 1, 1).phases[0] for each in phases]
        assert steps == pytest.approx(np.roll(phases, -1), abs=1e-12)


def test_two_cycles_are_told_apart_a_hair_before_their_fold():
    found = orbit(prc="B", te_ts=2.28375642139, theta_ts=0.4).cycles(2)
    assert found["stable"].tolist() == [False, True]
    assert found["multiplier"].tolist() == pytest.approx([1, 1], abs=1e-4)


def test_a_cycle_on_phase_0_of_the_sine_map_is_found_once():
    found = sine(1, 0.5).cycles(8)
    assert found["phases"][0] == pytest.approx([0, 0.5], abs=1e-12)
    assert found["multiplier"][0] == pytest.approx(0, abs=1e-12)
    assert found[["sinus", "ectopic"]].values.tolist() == [[2, 1], [2, 1]]


@pytest.mark.parametrize(("K", "periods"), [(-2, [1, 1]), (-2.00001, [1, 1, 2])])
def test_a_doubled_cycle_is_found_as_soon_as_it_is_born(K, periods):
    assert sine(K, 1).cycles(4)["sinus"].tolist() == periods


def test_a_cycle_that_only_touches_a_corner_of_the_curve_is_found():
    [phases] = orbit("forced", prc="strong", tau=1.03).cycles(4)["phases"]
    assert phases == pytest.approx([0.01, 0.1, 0.73, 0.94])


def test_with_a_delay_every_cycle_that_an_orbit_reaches_is_among_them():
    reached = 0
    for te_ts, theta_ts, delay in np.random.default_rng(3).uniform(
        (1, 0, 0), (3, 0.6, 0.9), (12, 3)
    ):
        cell = orbit(prc="C", te_ts=te_ts, theta_ts=theta_ts, conduction_ts=delay)
        if 0 < cell.cycle_sinus <= 6:
            found = cell.cycles(cell.cycle_sinus)
            [row] = found[
                [abs(each[0] - cell.cycle.min()) < 1e-7 for each in found["phases"]]
            ].index
            assert np.log(abs(found["multiplier"][row])) == pytest.approx(
                cell.lyapunov * cell.cycle_sinus
            )
            assert set(found["nib"][row]) == set(cell.nib_prob)
            reached += 1
    assert reached >= 8


def test_a_pure_focus_has_neutral_cycles_at_a_rational_ratio_and_otherwise_none():
    with pytest.warns(InputWarning, match="period 3 are neutral"):
        found = orbit(prc="pure", te_ts=1.5, theta_ts=0.4).cycles(9)
    assert sorted(map(sorted, found["nib"])) == [[0, 1], [2]] and "neutral" in found.attrs["note"]
    assert (found["multiplier"] == 1).all() and not found["stable"].any()
    none = orbit(prc="pure", te_ts=2**0.5, theta_ts=0.4).cycles(9)
    assert none.empty and none.attrs["complete"] and "multiplier" in none


def test_a_search_that_is_cut_short_says_so(monkeypatch):
    monkeypatch.setattr(search_module, "MOST_PARTS", 100)
    with pytest.warns(InputWarning, match="incomplete beyond period 3"):
        found = sine(-4.5, 1.1).cycles(20)
    assert not found.attrs["complete"] and found["sinus"].max() == 3


@pytest.mark.parametrize("period", [0, 33, 10**9, 2.5, True, "8"])
def test_a_period_beyond_the_limit_is_refused(period):
    with pytest.raises(InputError, match="max_period: expected a whole number from 1 to 32"):
        sine(1, 0.5).cycles(period)


# Attractors.


def test_each_basin_holds_the_first_phases_that_a_sweep_leads_to_its_attractor():
    cell = {"prc": "B", "te_ts": 1.594, "theta_ts": 0.3}
    found = orbit(**cell).attractors()
    assert found[["regime", "sinus", "ectopic"]].values.tolist() == [
        ["entrained", 3, 2],
        ["chaotic", 0, 0],
    ]
    edges = found["basin"][0].ravel()
    starts = np.r_[np.random.default_rng(0).random(500), edges[1:-1] - 1e-8, edges[1:-1] + 1e-8]
    is_locked = parasweep.sweep(**cell, initial_phase=starts)["cycle_sinus"].values == 3
    assert (is_locked == np.searchsorted(edges, starts) % 2).all()
    assert found["share"][0] == pytest.approx(is_locked[:500].mean(), abs=0.06)
    assert found["share"].sum() == pytest.approx(1)


def test_two_mirrored_cycles_with_one_exponent_share_the_circle_equally():
    found = sine(-3.3, 1).attractors()
    assert found["sinus"].tolist() == [2, 2]
    assert found["share"].tolist() == pytest.approx([0.5, 0.5], abs=1e-3)


def test_a_pure_focus_has_no_attractor():
    with pytest.raises(InputError, match="no attractor: every orbit is neutral"):
        orbit(prc="B", coupling=0, te_ts=1.65, theta_ts=0.4).attractors()
