"""The forced oscillator. The sine map's published values are among the papers' claims."""

import json

import numpy as np
import pytest
from matplotlib.figure import Figure

import parasweep
from parasweep import InputError, Kind, orbit, sweep
from parasweep.cli import main
from parasweep.models import registry
from tests.models.circle import plain

SINE = {"family": "sine"}


@pytest.mark.parametrize("prc", ["B", "D", "E"])
def test_cycles_are_those_of_a_plain_loop(prc):
    cube = sweep("forced", prc=prc, tau=np.random.default_rng(1).uniform(0.01, 3.5, 60))
    locked = cube.isel(tau=(cube.lyapunov < -0.01).values)
    assert locked.sizes["tau"] > 15
    for tau, n, m, lyapunov in (
        locked[["cycle_sinus", "cycle_ectopic", "lyapunov"]]
        .to_dataframe()[["cycle_sinus", "cycle_ectopic", "lyapunov"]]
        .itertuples()
    ):
        steps = plain.orbit(prc, 1 / tau, 1.0, iterations=3000)  # θ = t_S makes b = 0.
        cycle = steps.last_cycle(1e-9)
        assert (n, m) == (len(cycle.phases), cycle.wraps.sum())
        assert lyapunov == pytest.approx(cycle.lyapunov, abs=1e-6)


def test_the_one_to_one_tongue_and_its_exponent_in_closed_form():
    tau, strength = np.linspace(6.7, 7.3, 601), 0.8
    cube = sweep(
        "forced", prc=lambda p: 1 + strength * np.sin(2 * np.pi * p) / (2 * np.pi), tau=tau
    )
    inside = np.abs(tau - 7) < strength / (2 * np.pi)
    assert np.array_equal(cube.parasweep.mask(cycle="1:7"), inside)
    slope = 1 - np.sqrt(strength**2 - (2 * np.pi * (tau[inside] - 7)) ** 2)
    assert cube.lyapunov.values[inside] == pytest.approx(np.log(slope), abs=1e-6)
    assert cube.parasweep.tongue("1:7").width == pytest.approx(strength / np.pi, abs=0.001)


def test_with_no_coupling_the_rotation_is_tau():
    cube = sweep("forced", prc="B", coupling=0, tau=[0.001, 1, 2.1, 1000, np.pi])
    assert cube.rotation.values == pytest.approx(cube.tau.values, abs=1e-4)
    assert cube.cycle_sinus.values.tolist() == [1000, 1, 10, 1, 0]
    assert cube.parasweep.labels("regime").values.tolist() == ["commensurate"] * 4 + [
        "quasiperiodic"
    ]


def test_an_orbit_has_each_discharge_at_the_end_of_its_cycle():
    found = orbit("forced", prc="D", tau=2.47, ts=2.47, iterations=200)
    assert (found.regime, found.cycle_sinus, found.cycle_ectopic) == ("entrained", 11, 30)
    time, is_stimulus = found.beats.time, found.beats.kind == Kind.SINUS
    for i in np.flatnonzero(is_stimulus)[1:-1]:
        g = plain.g_and_slope(*plain.numbers_of("D"), time[i] - time[i - 1])[0]
        assert time[i + 1] - time[i - 1] == pytest.approx(g)
    assert "per stimulus" in repr(found) and "NIB" not in repr(found)
    assert {"1:1", "1:2"} <= {
        text.get_text()
        for text in found.along("tau", np.linspace(0.5, 2, 99))
        .plot_staircase(Figure().subplots())
        .texts
    }


def test_the_command(tmp_path, capsys):
    words = ["--model", "forced", "--prc", "{family: sine}", "--tau", "1/2", "--iterations", "500"]
    assert main(["orbit", *words, "--json", "-o", str(tmp_path)]) == 0
    found = json.loads(capsys.readouterr().out)
    assert (found["cycle_sinus"], found["cycle_ectopic"]) == (2, 1)
    assert (tmp_path / "orbit.png").exists()


@pytest.mark.parametrize(
    ("keys", "cause"),
    [
        ({"tau": 0}, "above 0"),
        ({"theta_ts": 0.4}, "unknown key 'theta_ts'"),
        ({"coupling": 1.2}, "fires before its stimulus"),
        ({"prc": {"points": [[0, 0.2], [1, 0]]}, "tau": 0.1}, "below 0"),
        ({"tau": 900, "iterations": 10**7}, "Take fewer"),
    ],
)
def test_refusals(keys, cause):
    with pytest.raises(InputError, match=cause):
        sweep("forced", **{"prc": SINE, "tau": 0.5} | keys)


def test_a_users_model_that_had_the_name_first_keeps_it(monkeypatch):
    class Own(parasweep.Model):
        name, parameters = "forced", (parasweep.Parameter("x", "x"),)

        def variables(self, settings):
            return (parasweep.Variable("y", "y"),)

        def evaluate(self, cells, curve, settings):
            return {"y": 2 * cells["x"]}

    monkeypatch.setattr(registry, "_own", {})
    assert sweep(Own(), x=2).y == 4 and sweep("forced", x=3).y == 6


@pytest.mark.parametrize(
    ("strengths", "tau", "cycle"),
    [(np.linspace(-1.4, -1.01, 40), 1.5, (2, 3)), (np.linspace(0.2, 0.99, 40), 1, (1, 1))],
)
def test_a_cycle_that_lies_on_phase_zero_has_its_least_period(strengths, tau, cycle):
    cube = parasweep.sweep("forced", prc={"family": "sine", "K": strengths}, tau=tau)
    assert {*zip(cube.cycle_sinus.values, cube.cycle_ectopic.values, strict=True)} == {cycle}
    # Its phases are 0 and 0.5, where the map's slopes are 1 − K and 1 + K.
    slopes = np.abs([1 - strengths, 1 + strengths][: cycle[0]])
    is_finite = slopes.min(axis=0) > 1e-6
    assert cube.lyapunov.values[is_finite] == pytest.approx(np.log(slopes[:, is_finite]).mean(0))
    for strength in strengths[::13]:
        orbit = parasweep.orbit("forced", prc={"family": "sine", "K": strength}, tau=tau)
        assert orbit.limits("tau").attrs["name"].startswith(f"{cycle[0]}:{cycle[1]}")
