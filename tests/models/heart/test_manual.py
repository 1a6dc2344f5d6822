"""docs/heart-models.md stays true."""

import re
import shlex
from pathlib import Path

import pytest
import yaml

from parasweep.cli import main
from parasweep.cubes.spec import resolve_sweep
from parasweep.models.heart.model import HEART_MODELS

PAGE = (Path(__file__).parents[3] / "docs/heart-models.md").read_text(encoding="utf-8")


def example(language):
    [code] = re.findall(f"```{language}\n(.*?)```", PAGE, re.DOTALL)
    return code


@pytest.mark.parametrize("model", HEART_MODELS.values(), ids=lambda model: model.name)
def test_every_parameter_is_listed_with_its_default(model):
    for parameter in model.parameters:
        default = "required" if parameter.default is None else str(parameter.default)
        default = "by model" if parameter.name == "blocking" else default.removesuffix(".0")
        assert f"| `{parameter.name}` | {default} |" in PAGE


def test_the_python_example_gives_what_it_says():
    names = {}
    exec(example("python"), names)
    assert names["cube"].ectopic_fraction.sel(ts=0.55).round(2).values.tolist() == [0, 0.06]


def test_the_config_example_is_a_sweep():
    assert resolve_sweep(yaml.safe_load(example("yaml"))["sweeps"]["noisy"]).shape == (61, 171)


def test_the_commands_run(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for line in example("sh").splitlines():
        assert main(shlex.split(line)[1:]) == 0, line
    assert {file.name for file in tmp_path.iterdir()} == {
        "run.csv",
        "run.atr",
        "run.hea",
        "rival.csv",
    }
