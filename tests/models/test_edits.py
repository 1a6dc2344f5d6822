"""Which edits of a user's model make it another model, whose cells are computed again."""

import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

import parasweep
from parasweep.core.model import Model
from parasweep.models import registry

SOURCE = """
import numpy as np
from numpy import floor as rounded

import parasweep

W = [1, 2]
pass


class Weights(parasweep.Model):
    name = "weights"
    parameters = (parasweep.Parameter("x", "x"),)

    def variables(self, settings):
        return (parasweep.Variable("y", "y"),)

    def evaluate(self, cells, curve, settings):
        return {"y": rounded(cells["x"]) * sum(W)}
"""


@pytest.fixture(autouse=True)
def a_new_process(monkeypatch, tmp_path):
    monkeypatch.setattr(registry, "_own", {})
    monkeypatch.chdir(tmp_path)
    monkeypatch.syspath_prepend(tmp_path)
    yield
    sys.modules.pop("helper", None)


def load(old="", new="", source=SOURCE):
    assert old in source
    Path("mine.py").write_text(source.replace(old, new, 1))
    return registry.load_model_file("mine.py")[0]


def values(model, *x):
    return parasweep.sweep(model, x=list(x), store="cube.zarr").y.values.tolist()


def in_a_script(source, *x):
    sweep = f"parasweep.sweep(Weights(), x={list(x)}, store='cube.zarr')"
    Path("script.py").write_text(f"{source}\nprint({sweep}.y.values.tolist())\n")
    run = subprocess.run([sys.executable, "-B", "script.py"], capture_output=True, text=True)
    assert run.returncode == 0, run.stderr
    return run.stdout.strip(), "cells are reused" in run.stderr


@pytest.mark.parametrize(
    ("old", "new", "expected"),
    [
        ("pass", "W.extend([20])", [23, 46]),
        ("pass", "same = W\nsame.append(20)", [23, 46]),
        ("pass", "def more():\n    W.append(20)\nmore()", [23, 46]),
        ("pass", "globals()['W'] = [23]", [23, 46]),
        ("pass", "del W[0]", [2, 4]),
        ("pass", "from math import prod as sum", [2, 4]),
        ("floor as", "ceil as", [6, 9]),
    ],
)
def test_a_grown_cube_has_no_cell_of_the_model_before_an_edit(old, new, expected):
    assert values(load(), 1.5) == [3]
    assert values(load(old, new), 1.5, 2.5) == expected


@pytest.mark.parametrize(
    ("old", "new"),
    [
        ("W = [1, 2]", "# Weights.\nW = [\n    1,\n    2,\n]"),
        ("        return {", '        """Weigh."""\n        return {'),
        ("sum(W)}", "sum(W)}\nif __name__ == '__main__':\n    print(W)"),
        ("sum(W)}", "sum(W)}\nMODEL = Weights()"),
    ],
)
def test_an_edit_that_is_certainly_harmless_changes_nothing(old, new):
    assert load().fingerprint == load(old, new).fingerprint


def test_a_file_that_the_model_reads_on_import_counts():
    for weight in (3, 5):
        np.savetxt("w.txt", [weight, 0])
        assert values(load("[1, 2]", "np.loadtxt('w.txt')"), 1) == [weight]


@pytest.mark.parametrize("place", ["pass", "        return {"])
def test_an_edit_of_a_module_that_it_imports_counts(place):
    indent = place.removesuffix(place.lstrip())
    source = SOURCE.replace("sum(W)", "helper.weight()")
    for weight in (3, 50):
        sys.modules.pop("helper", None)
        Path("helper.py").write_text(f"def weight():\n    return {weight}\n")
        assert values(load(place, f"{indent}import helper\n{place}", source), 1) == [weight]


def test_a_module_that_is_edited_after_its_import_passes_for_neither_text():
    source = SOURCE.replace("sum(W)", "helper.weight()").replace("pass", "import helper")
    Path("helper.py").write_text("def weight():\n    return 3\n")
    model = load(source=source)
    Path("helper.py").write_text("def weight():\n    return 50\n")
    assert values(model, 1) == [3]
    del sys.modules["helper"]
    assert values(load(source=source), 1) == [50]


@pytest.mark.parametrize("by_name", [False, True])
def test_a_value_that_is_changed_between_two_sweeps_counts(by_name):
    model = load()
    assert values(model, 1) == [3]
    sys.modules[type(model).__module__].W.append(20)
    assert values(model.name if by_name else model, 1, 2) == [23, 46]


def test_the_contents_of_an_attribute_count():
    from scipy.interpolate import CubicSpline

    model = load("sum(W)", "self.spline(0)")
    for weight in (3, 5):
        model.spline = CubicSpline([0, 1, 2], [weight] * 3)
        assert values(model, 1) == [weight]


def test_a_model_that_keeps_count_of_its_work_stays_the_same():
    counting = "        CALLS.extend(cells['x'])\n        return {"
    model = load("        return {", counting, SOURCE.replace("pass", "CALLS = []"))
    values(model, 1)
    values(model, 1, 2)
    assert sys.modules[type(model).__module__].CALLS == [1, 2]


def test_a_script_grows_its_sweep_and_its_edits_count():
    assert in_a_script(SOURCE, 1) == ("[3.0]", False)
    assert in_a_script("# Moved down.\n" + SOURCE, 1, 2) == ("[3.0, 6.0]", True)
    assert in_a_script(SOURCE + "W.extend([20])", 1, 2, 3) == ("[23.0, 46.0, 69.0]", False)


def test_a_study_may_move_with_the_paths_that_its_model_makes(tmp_path, monkeypatch):
    source = SOURCE.replace("pass", "HERE = __file__ + '.log'").replace("sum(W)", "bool(HERE)")
    before = load(source=source).fingerprint
    (tmp_path / "elsewhere").mkdir()
    monkeypatch.chdir("elsewhere")
    assert load(source=source).fingerprint == before


def test_a_cube_with_the_narrow_fingerprint_counts_until_the_file_is_touched(monkeypatch):
    take = Model.take_fingerprint

    def as_released(model):
        take(model)
        vars(model)["fingerprint"] = model._narrow[0]

    with monkeypatch.context() as release:
        release.setattr(Model, "take_fingerprint", as_released)
        stored = parasweep.sweep(load(), x=[1], store="cube.zarr").fingerprint
    assert stored == "bf24a954cab20253", "as 0c557f5 computes it"

    [model] = registry.load_model_file("mine.py")
    assert parasweep.sweep(model, x=[1], store="cube.zarr").fingerprint == stored
    model = load("pass", "W.extend([20])")
    assert model._narrow[0] == stored
    assert values(model, 1, 2) == [23, 46]
