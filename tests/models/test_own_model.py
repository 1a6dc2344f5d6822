"""A model from outside the package: config/examples/own_model.py, and edits of it."""

import json
import subprocess
import sys

import numpy as np
import pytest
import xarray as xr
from distributed import Client, LocalCluster
from matplotlib.figure import Figure

import parasweep
from parasweep import Dimension, InputError, Parameter, Variable
from parasweep.cli import main
from parasweep.models import registry
from parasweep.pipeline import TEMPLATE

SOURCE = (TEMPLATE / "config/examples/own_model.py").read_text()
GRID = {"prc": ["pure", "B"], "te_ts": np.linspace(1.1, 3, 24) + 2**-7.5, "theta_ts": [0.2, 0.45]}


@pytest.fixture(autouse=True)
def a_new_process(monkeypatch, tmp_path):
    monkeypatch.setattr(registry, "_own", {})
    monkeypatch.chdir(tmp_path)


@pytest.fixture
def load(tmp_path):
    def load(*edits, source=SOURCE):
        for old, new in edits:
            assert old in source
            source = source.replace(old, new)
        (tmp_path / "mine.py").write_text(source)
        [model] = registry.load_model_file("mine.py")
        return model

    return load


def reused(cube):
    with open(f"{cube}/provenance/manifest.json") as file:  # noqa: PTH123
        return sum(shard["reused"] for shard in json.load(file)["shards"])


def test_the_example_is_short():
    assert len(SOURCE.splitlines()) <= 60


def test_with_no_exit_block_the_example_is_the_circle_map(load):
    ours, theirs = (
        parasweep.sweep(load(), exit_ratio=1, **GRID),
        parasweep.sweep(**GRID, transient=200, iterations=1000),
    )
    # On a cycle the map gives one exact turn, and in chaos rounding parts the two orbits.
    sampled = (theirs.cycle_sinus == 0) & (theirs.lyapunov < 0.01)
    for name in ("ectopic_fraction", "rotation", "nib_prob", "nib_top"):
        assert abs(ours[name] - theirs[name]).where(sampled).max() < 1e-12
    assert sampled.mean() > 0.5
    assert (
        abs(ours.ectopic_fraction - theirs.ectopic_fraction).where(theirs.cycle_sinus).max() < 0.002
    )
    assert (ours.rhythm == theirs.rhythm).all() and len(np.unique(ours.rhythm)) >= 3


def test_a_pure_focus_with_exit_block_is_a_slower_one(load):
    cube = parasweep.sweep(
        load(), exit_ratio=[2, 3], prc="pure", te_ts=np.sqrt([2, 3, 5]), theta_ts=0.4
    )
    closed_form = (1 - cube.theta_ts) / (cube.exit_ratio * cube.te_ts)
    assert abs(cube.ectopic_fraction - closed_form).max() < 0.003


def test_it_is_stored_grown_verified_and_opened_where_it_is_unknown(load, capsys):
    model = load()
    parasweep.sweep(model, store="cube.zarr", **GRID | {"theta_ts": 0.2})
    stored = parasweep.sweep(load(("# Each array", "# Every array")), store="cube.zarr", **GRID)
    assert reused("cube.zarr") == 48
    xr.testing.assert_identical(stored.load(), parasweep.sweep(**json.loads(stored.config)))
    assert main(["verify", "cube.zarr", "--sample", "5"]) == 0
    assert "5 of 5 recomputed cells are identical" in capsys.readouterr().out

    registry._own.clear()
    xr.testing.assert_identical(parasweep.open_cube("cube.zarr").load(), stored)
    assert main(["status", "cube.zarr"]) == 2
    assert "unknown model 'exit_block'" in capsys.readouterr().err
    with open("study.yaml", "w") as file:  # noqa: PTH123
        file.write("models: mine.py")
    assert main(["status", "cube.zarr", "--configfile", "study.yaml"]) == 0
    assert "finished" in capsys.readouterr().out


@pytest.mark.parametrize("edit", [("200, 1000", "200, 300"), ("len(tau), 0.1", "len(tau), 0.6")])
def test_an_edited_model_reuses_no_cell_and_loses_none(load, edit, tmp_path):
    first = parasweep.sweep(load(), store="cube.zarr", **GRID).load()
    edited = parasweep.sweep(load(edit), store="cube.zarr", **GRID).load()
    xr.testing.assert_identical(edited, parasweep.sweep(load(edit), **GRID))
    assert not edited.equals(first)
    [kept] = (tmp_path / "cube.zarr.superseded").iterdir()
    xr.testing.assert_identical(parasweep.open_cube(kept).load(), first)
    assert parasweep.sweep(load(edit), store="beside.zarr", **GRID).load().equals(edited)


def test_an_edit_after_a_new_revision_does_not_bring_the_old_one_back(load):
    raised = ("    takes_prc", "    revision = 2\n    takes_prc")
    parasweep.sweep(load(), store="cube.zarr", **GRID)
    assert parasweep.sweep(load(raised), store="cube.zarr", **GRID).revision == 1
    assert parasweep.sweep(load(raised), store="cube.zarr", refresh=True, **GRID).revision == 2
    assert parasweep.sweep(load(raised, ("1000", "300")), store="cube.zarr", **GRID).revision == 2


class Powers(parasweep.Model):
    name = "powers"
    parameters = (Parameter("x", "base"), Parameter("y", "offset", 0.0))

    def __init__(self, gain=1.0):
        self.gain = gain

    def variables(self, settings):
        return (
            Variable("height", "height", units="m"),
            Variable("power", "powers of x", along=Dimension("order", "order", 3, first=1)),
            Variable("sign", "sign of x", "u1", labels=("below", "above")),
        )

    def evaluate(self, cells, curve, settings):
        x = cells["x"]
        powers = x[:, None] ** [1, 2, 3]
        return {"height": self.gain * x + cells["y"], "power": powers, "sign": x > 0}


def test_other_attributes_make_another_model():
    def heights(model):
        return parasweep.sweep(model, x=[1, 2], store="cube.zarr").height.values.tolist()

    assert heights(Powers(1.0)) == [1, 2]
    model = Powers(3.0)
    assert heights(model) == [3, 6]
    model.gain = 5.0
    assert heights(model) == [5, 10]


def test_a_model_with_no_nib_is_queried_exported_and_drawn(tmp_path):
    cube = parasweep.sweep(Powers(), x=[-1, 2, 5], y=[0, 10], store="cube.zarr")
    assert cube.parasweep.shares("sign").values.tolist() == [1 / 3, 2 / 3]
    assert "12 m" in cube.parasweep.describe(x=2, y=10)
    cube.parasweep.to_csv("table.csv")
    header, *rows = (tmp_path / "table.csv").read_text().splitlines()
    assert len(rows) == 6
    last = dict(zip(header.split(","), rows[-1].split(","), strict=True))
    assert (last["power_3"], last["sign"]) == ("125.0", "above")

    def plot(**options):
        return cube.parasweep.plot(Figure().subplots(), **options)

    brightness = plot(variable="height").images[0].get_array()[..., :3].sum(-1).ravel()
    assert np.argsort(brightness).tolist() == list(range(6))
    assert plot(variable="height", y=10).patches[0].get_data().values.tolist() == [9, 12, 15]
    assert plot(variable="power", order=2, y=0).patches[0].get_data().values.tolist() == [1, 4, 25]
    assert [t.get_text() for t in plot(variable="sign").get_legend().texts] == ["below", "above"]
    with pytest.raises(InputError, match="a value for each order"):
        plot(variable="power")


def test_a_model_that_writes_to_its_input_harms_no_other_curve(load):
    in_place = ('tau = 1 / cells["te_ts"]', 'tau = np.reciprocal(t := cells["te_ts"], out=t)')
    assert parasweep.sweep(load(in_place), **GRID).equals(parasweep.sweep(load(), **GRID))


def test_workers_need_not_have_its_file(load, tmp_path):
    model = load()
    expected = parasweep.sweep(model, **GRID)
    (tmp_path / "mine.py").unlink()
    options = {"host": "127.0.0.1", "dashboard_address": None, "threads_per_worker": 1}
    with LocalCluster(n_workers=1, **options) as cluster, Client(cluster) as client:
        xr.testing.assert_identical(parasweep.sweep(model, **GRID), expected)
        stored = parasweep.sweep("exit_block", store="cube.zarr", block_cells=24, **GRID)
        assert list(
            client.run(
                eval, "list(__import__('sys').modules['parasweep.models.registry']._own)"
            ).values()
        ) == [["exit_block"]]
    xr.testing.assert_identical(stored.load(), expected)


@pytest.mark.parametrize("target", ["ExitBlock", "MODEL"])
def test_an_entry_point_is_found_by_a_new_process(tmp_path, target, load):
    (tmp_path / "theirs.py").write_text(SOURCE + "\nMODEL = ExitBlock()\n")
    (info := tmp_path / "theirs-1.0.dist-info").mkdir()
    (info / "METADATA").write_text("Metadata-Version: 2.1\nName: theirs\nVersion: 1.0\n")
    (info / "entry_points.txt").write_text(f"[parasweep.models]\nexit_block = theirs:{target}\n")
    keys = {"prc": "B", "te_ts": [1.3, 2.2], "theta_ts": 0.4}
    code = f"import parasweep; parasweep.sweep('exit_block', store='cube.zarr', **{keys})"
    subprocess.run([sys.executable, "-c", code], check=True)
    expected = parasweep.sweep(load(), **keys)
    xr.testing.assert_identical(parasweep.open_cube("cube.zarr").load(), expected)


@pytest.mark.parametrize(
    ("edit", "message"),
    [
        (("import numpy as np", "import numpi as np"), "mine.py: line 3: ModuleNotFoundError"),
        (("TRANSIENT, BEATS =", "TRANSIENT BEATS ="), r"SyntaxError.*line 8"),
        (("(parasweep.Model)", ""), "defines no subclass"),
        (("def evaluate", "def evaluated"), "needs the method evaluate"),
        (('name = "exit_block"', ""), "needs the attribute name"),
        (('name = "exit_block"', 'name = "map"'), "Choose another name"),
        (('name = "exit_block"', 'name = "../up"'), "not safe"),
        (('Variable("rotation"', 'Variable("te_ts"'), "'te_ts' is taken"),
        (('Variable("rotation"', 'Variable("a/b"'), "'a/b' is no name"),
        (('Parameter("exit_ratio"', 'Parameter("store"'), "'store' is taken"),
        (('per sinus beat")', 'per sinus beat", "str")'), "dtype must be a float"),
        (('per sinus beat")', 'per sinus beat", "int32")'), "values that are no int32"),
        (('{"rotation": discharges / BEATS}', "{}"), "a dict that has 'rotation'"),
        (("discharges / BEATS}", "discharges.mean()}"), r"the shape \(\), not \(48,\)"),
    ],
)
def test_a_mistake_in_a_model_gets_a_message(load, edit, message):
    with pytest.raises(InputError, match=message):
        parasweep.sweep(load(edit), **GRID)
