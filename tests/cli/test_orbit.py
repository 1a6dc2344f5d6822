import json

import pytest

import parasweep
from parasweep.cli import main

FIG_3 = ["orbit", "--prc", "B", "--te-ts", "1/0.544", "--theta-ts", "0.4"]


def report(capsys, *words):
    assert main([*words, "--json"]) == 0
    return json.loads(capsys.readouterr().out)


def test_the_account_names_the_cycle_and_all_four_rules(capsys):
    assert main(["orbit", "--prc", "pure", "--te_ts", "1.65", "--theta_ts", "0.4"]) == 0
    text = capsys.readouterr().out
    assert "commensurate, 33:20" in text and "1 (0.417), 2 (0.5), 4 (0.0833)" in text
    assert text.count("holds") == 4


def test_json_holds_the_whole_orbit(capsys):
    found = report(capsys, *FIG_3, "--iterations", "7e2", "--ts", "0.8")
    assert found["config"]["te_ts"] == 1 / 0.544
    assert (found["cycle_sinus"], found["cycle_ectopic"]) == (7, 4)
    assert (found["nib"], found["transitions"]) == ([6] * 99, {"6": {"6": 1}})
    assert len(found["phases"]) == 700 and len(found["rules"]) == 4
    assert found["beats"]["kind"].count("ventricular") == 100
    assert found["beats"]["time"][-1] == pytest.approx(700 * 0.8)


def test_a_users_curve_comes_from_a_file_or_from_yaml(capsys, tmp_path):
    table = tmp_path / "my curve.csv"
    table.write_text("phase;g\n0;1\n0,5;1\n0,75;0,924\n1;1\n")
    weak = report(capsys, *FIG_3, "--prc", "weak")["phases"]
    assert report(capsys, *FIG_3, "--prc", str(table))["phases"] == weak
    inline = "{points: [[0, 0], [0.5, 0], [0.75, -0.076], [1, 0]]}"
    assert report(capsys, *FIG_3, "--prc", inline)["phases"] == weak


def test_a_curve_of_the_config_is_found_by_name(capsys, tmp_path):
    config = tmp_path / "mine.yaml"
    config.write_text("prcs: {steep: {family: B, N: 30}}\n")
    named = report(capsys, *FIG_3, "--prc", "steep", "--configfile", str(config))
    assert named["config"]["prc"]["name"] == "steep"
    assert named["phases"] == report(capsys, *FIG_3, "--prc", "{family: B, N: 30}")["phases"]
    assert main([*FIG_3, "--prc", "step", "--configfile", str(config)]) == 2
    assert "Did you mean 'steep'" in capsys.readouterr().err


def test_output_holds_figures_and_beats_that_read_back(capsys, tmp_path):
    found = report(capsys, *FIG_3, "-o", str(tmp_path), "--along", "theta-ts=0:0.9:10")
    figures = {f"{stem}.{kind}" for stem in ("orbit", "along_theta_ts") for kind in ("png", "pdf")}
    assert {path.name for path in tmp_path.iterdir()} == {"beats.csv", "orbit.json", *figures}
    assert json.loads((tmp_path / "orbit.json").read_text()) == found
    kinds = parasweep.read_beats(tmp_path / "beats.csv").expressed().kind
    assert (kinds == 1).sum() == found["beats"]["kind"].count("ventricular")


@pytest.mark.parametrize(
    ("words", "message"),
    [
        (["--te-ts", "1/0"], "te_ts: 1/0 divides by zero"),
        (["--te-ts", "1,5"], "decimal point"),
        (["--prc", "missing.csv"], "missing.csv"),
        (["--along", "te_ts=1:4"], "needs --output"),
        (["-o", "out", "--along", "te_ts"], "such as te_ts=1:4"),
        (["-o", "out", "--along", "../x=1:4"], "unknown axis"),
        (["-o", "out", "--along", "S=0:1", "--along", "S=0:2"], "twice"),
        (["--follow"], "needs --along"),
        (["-o", "out", "--zone", "te_ts"], "such as te_ts,theta_ts"),
        (["-o", "out", "--limits", "../x"], "unknown parameter"),
        (["-o", "out", "--cycles", "1000"], "from 1 to 32"),
        (["--prc", "D", "--te-ts", "2.15", "--limits", "te_ts"], "this orbit is chaotic"),
    ],
)
def test_a_mistake_gets_one_message_and_writes_nothing(
    capsys, tmp_path, monkeypatch, words, message
):
    monkeypatch.chdir(tmp_path)
    assert main([*FIG_3, *words]) == 2
    printed = capsys.readouterr()
    assert message in printed.err and not printed.out and not list(tmp_path.iterdir())


def test_the_exact_answers_are_said_in_words_and_saved_as_tables(capsys, tmp_path):
    cell = ["orbit", "--prc", "B", "--te-ts", "2.2", "--theta-ts", "0.1", "--iterations", "500"]
    asked = ["--limits", "te-ts", "--zone", "te_ts,theta_ts", "--cycles", "4", "--attractors"]
    assert main([*cell, *asked, "-o", str(tmp_path)]) == 0
    text = capsys.readouterr().out
    assert "bigeminy from 2.09686 (a beat meets the refractory period) to 2.28376 (fold)" in text
    assert "2 cycles, 1 stable" in text and "bigeminy: 100 % of the phases" in text
    assert "from (2.28376, 0) to (2.28376, 0.437918): fold" in text
    found = json.loads((tmp_path / "orbit.json").read_text())
    for stem in ("cycles", "attractors", "limits_te_ts", "zone_te_ts_theta_ts"):
        assert len((tmp_path / f"{stem}.csv").read_text().splitlines()) == len(found[stem]) + 1
    assert found["limits_te_ts"][1]["value"] == pytest.approx(2.2837564214, abs=1e-10)
    assert (tmp_path / "zone_te_ts_theta_ts.png").exists()
