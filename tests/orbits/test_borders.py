"""The limits and the zone of one cycle, against closed forms and a plain search."""

import numpy as np
import pytest
from scipy.optimize import brentq, minimize_scalar

from parasweep import InputError, orbit
from parasweep.errors import InputWarning
from parasweep.orbits import borders
from parasweep.orbits.space import Space
from tests.orbits import plain, search

COLLISION, FOLD, DOUBLING, BOUND = "border_collision", "fold", "period_doubling", "bound"
# One beat meets the discharge at phase 1, and the next comes at τ and must make g = 2τ.
SILENCE_BEGINS = brentq(lambda te_ts: plain.g("B", 1 / te_ts) - 2 / te_ts, 1.9, 2.1)


def sine(K, tau):
    return orbit("forced", prc={"family": "sine", "K": K}, tau=tau)


def assert_ends(found, values, kinds, within=1e-10):
    assert found["value"].tolist() == pytest.approx(values, abs=within)
    assert found["kind"].tolist() == kinds


@pytest.mark.parametrize(
    ("te_ts", "theta_ts", "values", "kinds"),
    [
        (2.2, 0.1, [2.0968605783, 2.2837564214], [COLLISION, FOLD]),
        (2.283, 0.4, [2.2813374911, 2.2837564214], [COLLISION, FOLD]),
        (2.1, 0.4, [SILENCE_BEGINS, 2.2447129184], [COLLISION] * 2),
    ],
)
def test_the_ends_of_bigeminy_and_of_silence_on_curve_b(te_ts, theta_ts, values, kinds):
    assert_ends(orbit(prc="B", te_ts=te_ts, theta_ts=theta_ts).limits("te_ts"), values, kinds)


def least_g(prc):
    found = minimize_scalar(lambda phase: plain.g(prc, phase), (0.4, 0.55, 0.95), tol=1e-12)
    return found.x, found.fun


@pytest.mark.parametrize(("prc", "te_ts"), [("A", 2.06), ("B", 2.2), ("C", 2.6), ("D", 2.6)])
def test_the_zone_of_bigeminy_is_that_of_its_closed_form(prc, te_ts):
    zone = orbit(prc=prc, te_ts=te_ts, theta_ts=0.05, initial_phase=0.9).zone("te_ts", "theta_ts")
    rows, (phase, least) = zone.borders, least_g(prc)
    assert zone.complete and zone.name == "bigeminy"
    assert rows.iloc[0, :2].tolist() == pytest.approx(rows.iloc[-1, :2].tolist(), abs=1e-9)
    refractory = rows[rows["cause"] == "a beat meets the refractory period"]
    assert len(refractory) > 10
    for te_ts, theta_ts in refractory[["te_ts", "theta_ts"]].values:
        assert plain.g(prc, (2 - theta_ts) / te_ts) == pytest.approx(2 / te_ts, abs=1e-10)
    assert np.abs(rows["te_ts"][rows["kind"] == FOLD] - 2 / least).max() < 1e-10
    assert rows["theta_ts"].max() == pytest.approx(2 - 2 * phase / least, abs=1e-7)


def test_the_strip_of_bigeminy_is_followed_to_where_it_closes():
    rows = orbit(prc="B", te_ts=2.283, theta_ts=0.4).zone("theta_ts", "te_ts").borders
    tip = rows.loc[rows["theta_ts"].idxmax(), ["theta_ts", "te_ts"]]
    assert tip.tolist() == pytest.approx([0.43791808, 2.2837564214], abs=5e-9)
    x, y = rows["theta_ts"].values, rows["te_ts"].values
    assert x[:-1] @ y[1:] > x[1:] @ y[:-1]  # The zone lies to the left.


def test_bigeminy_along_a_parameter_of_the_curve_and_along_the_coupling():
    def g(phase, s):
        return plain.g("B", phase) + (s - 0.5) * (phase - 1) * phase**10 / (phase**10 + 0.6**10)

    cell, tau = orbit(prc="B", te_ts=2.2, theta_ts=0.1), 1 / 2.2
    fold = brentq(lambda s: minimize_scalar(g, (0.5, 0.7, 0.9), args=(s,)).fun - 2 * tau, 0.3, 0.5)
    collision = brentq(lambda s: g(1.9 * tau, s) - 2 * tau, 0.5, 1)
    assert_ends(cell.limits("S"), [fold, collision], [FOLD, COLLISION])
    couplings = [(2 * tau - 1) / (each - 1) for each in (least_g("B")[1], plain.g("B", 1.9 * tau))]
    assert_ends(found := cell.limits("coupling"), couplings, [FOLD, COLLISION])
    slope = (plain.g("B", 1.9 * tau + 1e-6) - plain.g("B", 1.9 * tau - 1e-6)) / 2e-6
    assert found["multiplier"].tolist() == pytest.approx([1, 1 - couplings[1] * slope], abs=1e-8)


def test_a_zone_ends_at_the_range_of_a_parameter_and_where_the_model_refuses():
    cell = orbit(prc="B", te_ts=2.1, theta_ts=0.6)
    assert_ends(cell.limits("theta_ts")[1:], [1], [BOUND], within=0)
    most = cell.limits("S").iloc[1]
    assert most["kind"] == BOUND
    assert orbit(
        prc={"family": "B", "S": most["value"] - 1e-9}, te_ts=2.1, theta_ts=0.6
    ).cycle_sinus
    with pytest.raises(InputError, match="fires before its stimulus"):
        orbit(prc={"family": "B", "S": most["value"] + 1e-9}, te_ts=2.1, theta_ts=0.6)


def test_straight_lines_end_a_cycle_at_their_corner_and_carry_it_past_another():
    ends = orbit(prc="weak", te_ts=2.1, theta_ts=0.1).limits("te_ts")
    assert_ends(ends, [(2 - 0.304 * 1.9) / 0.696, 2 / 0.924], [COLLISION] * 2)
    assert "corner" in ends["cause"][1] and ends["multiplier"].tolist() == pytest.approx(
        [0.696] * 2
    )
    bent = {"points": [[0, 0], [0.5, -0.2], [0.8, -0.05], [1, 0]]}
    assert_ends(orbit("forced", prc=bent, tau=0.99).limits("tau"), [0.8, 1], [COLLISION] * 2)


def test_a_jump_of_the_curve_ends_a_cycle():
    ends = orbit("forced", prc={"family": "E", "h": 0.3}, tau=0.8).limits("tau")
    assert_ends(ends[:1], [1 - 0.95 * 0.4 / (1 + 0.5**40)], [COLLISION])
    assert "jump" in ends["cause"][0]


def test_bigeminy_with_a_delay_ends_where_the_patient_of_bury_leaves_it():
    curve = {"points": [[0, 0], [0.5, 0], [0.5, -0.445], [1, 0]]}
    cell = orbit(prc=curve, te_ts=2.25, theta_ts=0.34, conduction_ts=0.4, initial_phase=0.7)
    assert cell.rhythm == "bigeminy"
    # It needs g = 2τ, and the late limb of the curve runs from 0.555 to 1.
    assert_ends(cell.limits("te_ts"), [2, 2 / 0.555], [COLLISION] * 2)


# The sine map.


def test_the_locked_sine_map_ends_by_period_doubling_and_by_a_fold():
    ends = sine(-2.5, 1.3).limits("tau")
    assert_ends(ends, [1 + 1.5 / (2 * np.pi), 1 + 2.5 / (2 * np.pi)], [DOUBLING, FOLD])
    assert ends["multiplier"].tolist() == [-1, 1]


@pytest.mark.parametrize("K", [-1.35, -1.0402684563758389])
def test_a_cycle_that_lies_on_phase_0_has_the_limits_of_its_neighbours(K):
    beside = sine(K, 1.501).limits("tau")
    assert_ends(sine(K, 1.5).limits("tau"), beside["value"].tolist(), beside["kind"].tolist())


def test_the_doubled_cycle_ends_where_it_is_born():
    ends = sine(-2.5, 1.22).limits("tau")
    assert_ends(ends, [1 - 1.5 / (2 * np.pi), 1 + 1.5 / (2 * np.pi)], [DOUBLING] * 2)


def test_every_point_of_a_forked_tongue_is_on_its_closed_form():
    rows = sine(-2.5, 1.3).zone("tau", "K").borders
    reach, K = 2 * np.pi * (rows["tau"] - 1), rows["K"]
    for kind, miss in ((FOLD, reach.abs() + K), (DOUBLING, np.hypot(reach, 2) + K)):
        assert miss[rows["kind"] == kind].abs().max() < 1e-9
        assert reach[rows["kind"] == kind].min() < -4 and reach[rows["kind"] == kind].max() > 4
    assert rows.loc[K.idxmax(), ["tau", "K"]].tolist() == pytest.approx([1, 0], abs=1e-12)


@pytest.mark.parametrize(("tau", "tip"), [(0.5, 1 / 2), (0.65, 2 / 3), (0.613, 5 / 8)])
def test_a_tongue_is_followed_through_phase_0_and_down_to_its_tip(tau, tip):
    zone = sine(1, tau).zone("tau", "K")
    lowest = zone.borders.loc[zone.borders["K"].idxmin(), ["tau", "K"]]
    assert zone.complete and lowest.tolist() == pytest.approx([tip, 0], abs=1e-12)


def test_a_function_and_its_formula_give_the_published_width_of_the_2_to_1_tongue():
    ends = sine(1, 0.5).limits("tau")["value"]
    assert ends[1] - ends[0] == pytest.approx(0.07397, abs=5e-6)
    curve = orbit("forced", prc=lambda at: 1 + np.sin(2 * np.pi * at) / (2 * np.pi), tau=0.5)
    assert_ends(curve.limits("tau"), ends.tolist(), [FOLD] * 2, within=1e-8)
    assert sine(1, 0.5).limits("coupling")["value"][0] == 0


# Any cycle.


def stable_like(cell, prc, point):
    """Count the stable cycles with an orbit's beats that the plain search finds at a point."""
    beats = cell.cycle_sinus, cell.cycle_ectopic, set(cell.nib_prob)
    found = search.cycles(prc, *point, cell.cycle_sinus, points=10_000)
    return sum((*each[:2], set(each.nib)) == beats and abs(each.multiplier) < 1 for each in found)


@pytest.mark.parametrize("prc", ["B", "C", "D", "E", "record4"])
def test_just_inside_an_outline_the_cycle_is_stable_and_just_outside_it_is_not(prc):
    random, zones = np.random.default_rng(ord(prc[0])), 0
    while zones < 2:
        cell = orbit(prc=prc, te_ts=random.uniform(1.2, 3), theta_ts=random.uniform(0.1, 0.8))
        if cell.regime != "entrained" or not 1 < cell.cycle_sinus <= 6:
            continue
        rows, zones = cell.zone("te_ts", "theta_ts").borders, zones + 1
        points = rows[["te_ts", "theta_ts"]].values
        is_corner = rows[["te_ts", "theta_ts"]].round(9).duplicated(keep=False)
        is_inner = ~is_corner & (rows["kind"] != BOUND)
        for i in random.choice(np.flatnonzero(is_inner), 4):
            left = (points[i + 1] - points[i - 1])[::-1] * (-1, 1)
            step = 1e-6 * left / np.hypot(*left)
            inside, outside = (stable_like(cell, prc, points[i] + side * step) for side in (1, -1))
            assert inside == outside + 1


def test_the_resamples_of_a_measured_curve_give_each_border_a_band_that_holds_the_truth():
    phase = np.linspace(0, 1, 200)
    shift = [plain.g("B", each) - 1 for each in phase] + np.random.default_rng(1).normal(
        0, 0.004, 200
    )
    cell = orbit(prc={"measured": (phase, shift), "resamples": 13}, te_ts=2.2, theta_ts=0.1)
    ends = cell.limits("te_ts")
    assert (ends["low"] < [2.0968605783, 2.2837564214]).all() and (ends["share"] == 1).all()
    assert (ends["high"] > [2.0968605783, 2.2837564214]).all()
    assert (ends["high"] - ends["low"] < 0.03).all()
    fold = cell.zone("te_ts", "theta_ts").borders.query("kind == 'fold' and theta_ts < 0.3")
    assert np.allclose(fold[["te_ts_inner", "te_ts_outer"]], ends.loc[1, ["low", "high"]].tolist())


@pytest.mark.parametrize(
    ("cell", "message"),
    [
        ({"prc": "D", "te_ts": 2.15, "theta_ts": 0.4}, "is chaotic"),
        ({"prc": "pure", "te_ts": 2**0.5, "theta_ts": 0.4}, "is quasiperiodic"),
        ({"prc": "pure", "te_ts": 1.65, "theta_ts": 0.4}, "its cycle is neutral"),
    ],
)
def test_an_orbit_with_no_stable_cycle_says_what_it_is(cell, message):
    with pytest.raises(InputError, match=message):
        orbit(**cell).limits("te_ts")
    with pytest.raises(InputError, match=message):
        orbit(**cell).zone("te_ts", "theta_ts")


@pytest.mark.parametrize(
    ("names", "message"),
    [
        (("te_ts", "theta"), "unknown parameter 'theta'. Did you mean 'theta_ts'"),
        (("te_ts", "K"), "unknown parameter 'K'.*sigma"),
        (("te_ts", "initial_phase"), "initial_phase does not change the map"),
        (("te_ts", "te_ts"), "two different parameters"),
    ],
)
def test_a_wrong_parameter_is_named(names, message):
    with pytest.raises(InputError, match=message):
        orbit(prc="B", te_ts=2.2, theta_ts=0.1).zone(*names)


def test_the_outline_is_that_of_the_zone_and_not_of_a_hole_on_the_way(monkeypatch):
    def round_hole(space, values):
        return [np.hypot(values[0] - 2.24, values[1] - 0.1) - 0.02]

    cell = orbit(prc="B", te_ts=2.2, theta_ts=0.1)
    whole = repr(cell.zone("te_ts", "theta_ts"))
    monkeypatch.setattr(Space, "leeway", round_hole)
    assert sorted(repr(cell.zone("te_ts", "theta_ts")).splitlines()) == sorted(whole.splitlines())


def test_an_outline_that_is_not_closed_says_so(monkeypatch):
    monkeypatch.setattr(borders, "MOST_POINTS", 2)
    with pytest.warns(InputWarning, match="the outline is incomplete"):
        zone = orbit(prc="B", te_ts=2.1, theta_ts=0.6).zone("te_ts", "theta_ts")
    assert not zone.complete and "could not be followed" in repr(zone)
