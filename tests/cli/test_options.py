"""What commands share is spelt and read alike in all."""

import pytest

from parasweep import read_beats
from parasweep.cli import main
from parasweep.records import figures

SIMULATE = ["simulate", "--te", "1.9", "--beats", "300"]
ORBIT = ["orbit", "--te-ts", "2.25", "--theta-ts", "0.4"]


@pytest.fixture(autouse=True)
def in_a_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.mark.parametrize("option", ["-o", "--out", "--output"])
def test_each_spelling_of_output(option, tmp_path, monkeypatch, capsys):
    monkeypatch.setattr(figures, "FIGURES", {})
    monkeypatch.setattr("parasweep.orbits.report.save", lambda figure, stem: None)
    assert main([*SIMULATE, "--prc", "B", option, "day.csv"]) == 0
    assert main(["analyze", "day.csv", option, "analysis"]) == 0
    assert main([*ORBIT, "--prc", "B", option, "orbit"]) == 0
    assert (tmp_path / "analysis/summary.json").exists() and (
        tmp_path / "orbit/orbit.json"
    ).exists()
    for command in (["fit", "day.csv"], ["analyze", "day.csv"], [*ORBIT, "--prc", "B"]):
        assert main([*command, option, "day.csv"]) == 2
        assert "day.csv is a file. Name a folder" in capsys.readouterr().err


@pytest.mark.parametrize("command", [SIMULATE, ORBIT])
@pytest.mark.parametrize("file", ["config/config.yaml", "other.yaml"])
def test_a_curve_of_the_config_is_found(command, file, tmp_path, capsys):
    (tmp_path / "config").mkdir()
    (tmp_path / file).write_text("prcs:\n  mine: {family: B, S: 0.7}\n")
    named = ["--configfile", file] * (file == "other.yaml")
    outputs = []
    for prc in ("mine", "{name: mine, family: B, S: 0.7}", "{name: mine, family: B}"):
        assert main([*command, "--prc", prc, *named]) == 0
        outputs.append(capsys.readouterr().out)
    assert outputs[0] == outputs[1] != outputs[2]
    assert main([*command, "--prc", "mien", *named]) == 2
    assert "Did you mean 'mine'" in capsys.readouterr().err


def test_simulate_takes_a_ratio_as_orbit_does():
    assert (
        main(["simulate", "--model", "random", "--rate", "0", "--ts", "60/80", "-o", "x.csv"]) == 0
    )
    assert read_beats("x.csv").time[:3].tolist() == [0, 0.75, 1.5]
