"""Configs are read as users write them, right and wrong."""

import re
import sys
import tomllib
from pathlib import Path

import numpy as np
import pytest
import yaml
from hypothesis import given, settings
from hypothesis import strategies as st

import parasweep
from parasweep.cli import main
from parasweep.cubes.spec import resolve_sweep
from parasweep.cubes.status import estimate
from parasweep.pipeline.config import load_project

ROOT = Path(__file__).parents[2]
CELL = "prc: B, te_ts: 2, theta_ts: 0.4"


@pytest.fixture
def load(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)

    def load(text, encoding="utf-8", **overrides):
        Path("mine.yaml").write_bytes(text.encode(encoding))
        return load_project(["mine.yaml"], overrides)

    return load


def spec_of(project):
    (sweep,) = project.sweeps.values()
    return sweep.spec


def test_the_default_is_the_atlas(load):
    project = load("results: elsewhere")
    spec = spec_of(project)
    assert dict(zip(spec.dims, spec.shape, strict=True)) == {
        "prc": 6,
        "te_ts": 1201,
        "theta_ts": 191,
    }
    assert (spec.values["transient"], spec.values["iterations"]) == (1000, 20000)
    assert project.results == "elsewhere"
    assert estimate(project.build("atlas")).files < 1000


@pytest.mark.parametrize(
    ("text", "names"),
    [(f"sweeps: {{mine: {{{CELL}}}}}", ["mine"]), ("records: {}", []), ("sweeps:", [])],
)
def test_a_users_work_replaces_the_default_sweeps(load, text, names):
    assert list(load(text).sweeps) == names


def test_a_sweep_called_atlas_takes_nothing_from_the_default_one(load):
    with pytest.raises(parasweep.InputError, match="theta_ts: this needs a value"):
        load("sweeps: {atlas: {prc: B, te_ts: 2}}")


def test_the_command_line_is_laid_over_the_file(load):
    project = load(f"sweeps: {{s: {{{CELL}}}}}", sweeps={"s": {"iterations": "1e3"}})
    assert spec_of(project).values["iterations"] == 1000


@pytest.mark.parametrize(
    "written", ["1e5", "1E+5", "100000", "100_000", "'1e5'", "0100000", "1.0e5"]
)
def test_numbers_however_written(load, written):
    spec = spec_of(load(f"sweeps: {{s: {{{CELL}, iterations: {written}}}}}"))
    assert spec.values["iterations"] == 100_000


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-be", "cp1252"])
def test_text_however_saved(load, encoding):
    text = (
        "# é\r\nsweeps:\r\n\xa0\xa0no:\r\n    prc: B\r\n    te_ts: 2\r\n    theta_ts: 0.4\r\n\x1a"
    )
    assert list(load(text, encoding).sweeps) == ["no"]


def test_own_curves_by_family_points_and_file(load):
    Path("curve.csv").write_text("Phase;g\n0;1\n0,5;1\n0,75;0,924\n1;1\n")
    spec = spec_of(
        load("""
prcs:
  inline: {points: [[0, 0], [0.5, 0], [0.75, -0.076], [1, 0]]}
  table: {file: curve.csv}
  my_B: {family: gauss_hill, C: 0.05, phi_max: 0.4, sigma: 0.12, S: 0.5, h: 0.6, N: 10}
sweeps:
  s: {prc: [weak, inline, table, B, my_B], te_ts: 2.25, theta_ts: 0.4}
""")
    )
    weak, inline, table, published, own = (spec.curve_at((i,)) for i in range(5))
    assert weak == inline == table != published == own


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("sweep: {}", "unknown key 'sweep'. Did you mean 'sweeps'?"),
        ("execution: {thread: 2}", "execution: unknown key 'thread'. Did you mean 'threads'?"),
        ("execution: {threads: 0}", "execution.threads: expected greater than or equal to 1"),
        ("execution: {scheduler: a, scheduler_file: b}", "not both"),
        ("figures: {theta_ts: 2}", "figures.theta_ts"),
        ("results: 'a{b}'", "leave out braces"),
        ("results: mine.yaml", "is a file, not a folder"),
        ("sweeps: [a]", "sweeps: expected keys and values"),
        ("sweeps: {../up: {CELL}}", "'../up' is not safe as a file name"),
        ("sweeps: {a b: {CELL}}", "not safe"),
        ("sweeps: {logs: {CELL}}", "holds other results"),
        ("sweeps: {a: {CELL}, A: {CELL}}", "differ only in case"),
        ("sweeps: {a: {CELL}, a: {CELL}}", "line 1: the key 'a' stands twice"),
        ("sweeps: {s: {CELL, model: mapp}}", "Did you mean 'map'?"),
        ("sweeps: {s: {CELL, figures: {theta: 1}}}", "sweeps.s: figures: unknown key 'theta'"),
        ("sweeps: {s: {CELL, iterations: 0.5}}", "iterations: must be at least 1"),
        ("sweeps: {s: {CELL, iterations: 10.5}}", "expected a whole number"),
        ("sweeps: {s: {CELL, coupling: true}}", "expected a number, not True"),
        ("sweeps: {s: {CELL, coupling: .nan}}", "expected a number"),
        ("sweeps: {s: {CELL, coupling: '0,5'}}", "Use a decimal point"),
        ("sweeps: {s: {CELL, coupling: []}}", "an axis takes 1 to"),
        ("sweeps: {s: {CELL, coupling: [1, 1]}}", "stands more than once"),
        ("sweeps: {s: {CELL, coupling: {start: 0, stop: 1, step: 0.3}}}", "Stop at 0.9"),
        ("sweeps: {s: {CELL, coupling: {start: 0, stop: 1, num: 1e12}}}", "1 to 1,000,000 values"),
        ("sweeps: {s: {CELL, coupling: {start: 0, end: 1, num: 3}}}", "unknown key 'end'"),
        ("sweeps: {s: {prc: b, te_ts: 2, theta_ts: 0}}", "unknown curve 'b'. Did you mean 'B'?"),
        ("sweeps: {s: {prc: B, te_ts: 0.9, theta_ts: 0}}", "te_ts: must be at least 1"),
        (
            "sweeps: {s: {prc: B, te_ts: 2, theta_ts: 1}}",
            "theta_ts: must be at least 0 and below 1",
        ),
        ("sweeps: {s: {prc: B, te_ts: HUGE, theta_ts: HUGE0}}", "the grid is too large"),
        ("prcs: {B: {family: A}}", "a published curve has this name"),
        ("prcs: {c: {file: none.csv}}", "none.csv: no such file"),
        ("sweeps:\n\ts: {}", "line 2: this is not valid YAML"),
        ("# nothing", "the file is empty"),
    ],
)
def test_mistakes_name_the_file_the_key_and_the_mend(load, text, message):
    text = text.replace("CELL", CELL).replace("HUGE0", "{start: 0, stop: 0.9, num: 2e5}")
    with pytest.raises(parasweep.InputError, match=f"mine.yaml: .*{re.escape(message)}"):
        load(text.replace("HUGE", "{start: 1, stop: 4, num: 2e5}"))


@settings(max_examples=50, derandomize=True, deadline=None)
@given(st.integers(1000, 5000), st.integers(1, 500), st.integers(1, 200))
def test_a_range_holds_the_decimals_that_were_meant(start, step, steps):
    meant = [float(f"{start + i * step}e-3") for i in range(steps + 1)]
    for size in ({"step": step / 1000}, {"num": steps + 1}):
        axis = {"start": meant[0], "stop": meant[-1], **size}
        spec = resolve_sweep({"prc": "pure", "te_ts": axis, "theta_ts": np.float64(0.4)})
        assert spec.values["te_ts"].tolist() == meant


def test_environment_yml_has_the_dependencies_of_pyproject():
    project = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]
    *packages, pip = yaml.safe_load((ROOT / "environment.yml").read_text())["dependencies"]
    as_on_pypi = [re.sub("-(minimal|core|base)>", ">", package) for package in packages]
    assert as_on_pypi == ["python" + project["requires-python"], "pip", *project["dependencies"]]
    assert pip == {"pip": ["--editable ."]}
    assert yaml.safe_load((ROOT / "CITATION.cff").read_text())["version"] == project["version"]


@pytest.mark.parametrize("of_explorer", [False, True])
def test_every_library_that_is_imported_is_declared(of_explorer):
    project = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]
    extra = project["optional-dependencies"]["explore" if of_explorer else "s3"]
    declared = {each.partition(">")[0] for each in (*project["dependencies"], *extra)}
    files, explorer = (ROOT / "parasweep").rglob("*.py"), ROOT / "parasweep" / "explorer"
    source = "".join(f.read_text() for f in files if f.is_relative_to(explorer) == of_explorer)
    imported = set(re.findall(r"^ *(?:from (\w+)[\w.]* import|import (\w+))", source, re.M))
    names = {a or b for a, b in imported} - sys.stdlib_module_names - {"parasweep"}
    on_pypi = {"yaml": "pyyaml", "fontTools": "fonttools"}
    assert {on_pypi.get(name, name).replace("_", "-") for name in names} - declared == set()


def test_init_overwrites_nothing(tmp_path, capsys):
    (tmp_path / "Snakefile").write_text("mine")
    assert main(["init", str(tmp_path)]) == 2
    assert "nothing was written" in capsys.readouterr().err
    assert [path.read_text() for path in tmp_path.iterdir()] == ["mine"]
