import json

import numpy as np
import pytest

import parasweep
from parasweep import InputError, orbit
from parasweep.core.beats import Kind
from parasweep.records.intervals import measure_ectopy
from tests.orbits import plain

FIG_3 = {"prc": "B", "te_ts": 1 / 0.544, "theta_ts": 0.4}
FIG_6 = {"prc": "D", "te_ts": 2.15, "theta_ts": 0.4}


def assert_same_as_cube(found, cell):
    for name in ("regime", "rhythm"):
        assert getattr(found, name) == cell[name].flag_meanings.split()[int(cell[name])]
    for name in ("cycle_sinus", "cycle_ectopic", "lyapunov", "rotation", "obeys_rules"):
        assert getattr(found, name) == cell[name].item()
    # These come from the traced steps, and not from the sweep's kernel.
    capped = [found.nib_prob.get(nib, 0) for nib in range(cell.sizes["nib"])]
    assert capped == cell["nib_prob"].values.tolist()
    assert len(found.nib_prob) == cell["nib_distinct"]
    assert len(found.cycle) == found.cycle_sinus
    assert all(found.rules[:3]) == found.obeys_rules


@pytest.mark.parametrize(
    "keys",
    [
        *({"prc": name} for name in ("pure", "A", "B", "D", "E", "weak", "record4")),
        {"prc": "C", "coupling": 0},
        {"prc": "B", "transient": 0, "iterations": 777},
        {"prc": {"family": "biphasic", "delay": 0.1, "phi_delay": 0.4, "advance": 0.2,
                 "phi_advance": 0.6}},
    ],
    ids=str,
)  # fmt: skip
def test_an_orbit_is_the_cubes_cell_on_a_round_grid(keys):
    grid = {"te_ts": [1, 1.25, 1.5, 1.65, 2, 2.15, 2.25, 2.5, 3.3], "theta_ts": [0, 0.25, 0.4, 0.5]}
    cube = parasweep.sweep(**keys, **grid, threads=1)
    for te_ts in grid["te_ts"]:
        for theta_ts in grid["theta_ts"]:
            point = {"te_ts": te_ts, "theta_ts": theta_ts}
            assert_same_as_cube(orbit(**keys, **point), cube.sel(point))


@pytest.mark.parametrize(("te_ts", "theta_ts"), [(1.5, 0.25), (1.7, 0.35)])
def test_a_cycle_that_touches_b_is_the_cubes_too(te_ts, theta_ts):
    keys = {"prc": "strong", "te_ts": te_ts, "theta_ts": theta_ts}
    assert_same_as_cube(orbit(**keys), parasweep.sweep(**keys))


@pytest.mark.parametrize("start", [0, 0.1, 0.25, 0.3, 0.6])
@pytest.mark.parametrize("te_ts", [1, 1.25, 2, 2.5, 3.3, 4])
def test_pure_parasystole_on_b_or_0_follows_exact_fractions(te_ts, start):
    for theta_ts in (0, 0.25, 0.4, 0.5, 0.75, 0.8):
        keys = {"te_ts": te_ts, "theta_ts": theta_ts, "initial_phase": start}
        found = orbit(prc="pure", **keys, transient=7, iterations=100)
        phases, blocked = plain.exact_pure(te_ts, theta_ts, start, 107)
        assert found.blocked.tolist() == blocked[7:]
        assert found.phases == pytest.approx(phases[7:], abs=1e-14)
        assert found.regime == "commensurate"


def test_each_phase_leads_to_the_next_by_eq_1():
    phases = orbit(**FIG_6, transient=0, iterations=2000, initial_phase=0.37).phases
    assert (len(phases), phases[0]) == (2000, 0.37)
    expected = [plain.next_phase("D", 2.15, 0.4, phase) for phase in phases[:-1]]
    assert phases[1:] == pytest.approx(expected, abs=1e-11)


def test_beats_are_those_of_two_clocks():
    rng = np.random.default_rng(0)
    for prc in "ABCD" * 10:
        te_ts, theta_ts = rng.uniform((1.1, 0), (4, 0.9))
        keys = {"te_ts": te_ts, "theta_ts": theta_ts, "initial_phase": 0.95}
        beats = orbit(prc=prc, **keys, transient=0, iterations=25, ts=0.8).beats
        times, kinds = zip(*plain.heart(prc, te_ts, theta_ts, 0.95, 25), strict=True)
        assert [Kind(kind).name for kind in beats.kind] == list(kinds)
        assert beats.time == pytest.approx(0.8 * np.array(times), abs=1e-6)


def test_the_statistics_of_records_find_the_same_nib_in_the_beats():
    found = orbit(**FIG_6)
    assert isinstance(found.beats, parasweep.BeatSeries)
    assert measure_ectopy(found.beats).intervals.nib.tolist() == found.nib.tolist()


def test_a_focus_that_fires_twice_between_sinus_beats_keeps_both():
    at_once = {"points": [[0, -1], [1, 0]]}
    found = orbit(prc=at_once, te_ts=1, theta_ts=0.5, initial_phase=0.75, transient=0, iterations=2)
    kinds = [Kind.SINUS, Kind.CONCEALED, Kind.VENTRICULAR, Kind.BLOCKED]
    assert found.beats.kind.tolist() == kinds
    assert found.beats.time.tolist() == [1, 1, 2, 2]


def test_fig_3():
    found = orbit(**FIG_3)
    assert (found.cycle_sinus, found.cycle_ectopic, found.nib_prob) == (7, 4, {6: 1.0})
    assert found.lyapunov == pytest.approx(-0.055, abs=5e-4)
    following = [plain.next_phase("B", 1 / 0.544, 0.4, phase) for phase in found.cycle]
    assert following == pytest.approx(np.roll(found.cycle, -1), abs=1e-9)
    assert "entrained, 7:4" in str(found) and "Note" not in str(found)


def test_an_approach_shows_in_the_sequence_but_not_in_the_statistics():
    found = orbit(prc="B", te_ts=2.1, theta_ts=0.4, transient=0, initial_phase=0.1)
    assert found.blocked[0] and len(found.nib) > 0
    assert (found.rhythm, found.nib_prob) == ("silence", {})
    assert "before the orbit has reached its cycle" in str(found)


def test_the_config_gives_the_same_orbit_again():
    found = orbit(**FIG_6 | {"prc": {"family": "D", "N": 20}}, coupling=0.9)
    again = orbit(**json.loads(json.dumps(found.config)))
    assert again.to_dict() == found.to_dict()


def test_json_holds_an_exponent_of_minus_infinity_and_an_unknown_error():
    flat = orbit(prc={"points": [[0, 0], [0.5, -0.5], [1, 0]]}, te_ts=1.5, theta_ts=0.4)
    assert flat.lyapunov == -np.inf
    assert json.loads(json.dumps(flat.to_dict(), allow_nan=False))["lyapunov"] == "-inf"
    assert orbit(**FIG_6, iterations=10).to_dict()["lyapunov_stderr"] is None


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"te_ts": [2, 3]}, "te_ts: give one value"),
        ({"te_ts": 0.5}, "te_ts: must be at least 1"),
        ({"theta": 0.4}, "Did you mean 'theta_ts'"),
        ({"prc": "F"}, "unknown curve 'F'"),
        ({"model": "random"}, "use simulate"),
        ({"ts": 800}, "milliseconds, write 0.8"),
        ({"iterations": 1e8}, "at most 10,000,000"),
    ],
)
def test_mistakes_are_named(keys, message):
    with pytest.raises(InputError, match=message):
        orbit(**FIG_3 | keys)
