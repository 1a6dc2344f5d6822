"""Installs as users make them, outside the checkout. Run these with `make test-install`."""

import os
import subprocess
import sys
import venv

import pytest
import xarray as xr

import parasweep

pytestmark = pytest.mark.install

COMMANDS = {"wheel": ["parasweep", "run"], "git": ["snakemake"]}


@pytest.fixture(scope="module")
def home(tmp_path_factory):
    """One environment for both sources, so that the libraries are installed once."""
    venv.create(folder := tmp_path_factory.mktemp("venv"), with_pip=True)
    return folder


@pytest.mark.parametrize("source", COMMANDS)
def test_an_installed_parasweep_runs_the_main_job(source, home, tmp_path, pytestconfig):
    checkout, project = pytestconfig.rootpath, tmp_path / "my project"
    # Without bytecode, every job would compile each library that it imports.
    unwanted = ("PYTHONPATH", "PYTHONDONTWRITEBYTECODE")
    environment = {key: value for key, value in os.environ.items() if key not in unwanted}
    environment["PATH"] = f"{home / 'bin'}{os.pathsep}{environment['PATH']}"

    def run(*command, cwd=tmp_path):
        result = subprocess.run(command, cwd=cwd, env=environment, capture_output=True, text=True)
        assert result.returncode == 0, result.stdout + result.stderr
        return result.stdout + result.stderr

    requirement = f"git+{checkout.as_uri()}"
    if source == "wheel":
        run(sys.executable, "-m", "build", "--no-isolation", "--outdir", tmp_path, checkout)
        (requirement,) = tmp_path.glob("*.whl")
    run("pip", "uninstall", "--yes", "parasweep")
    run("pip", "install", "--quiet", "--no-compile", requirement)
    assert str(home) in run("python", "-c", "import parasweep; print(parasweep.__file__)")
    assert list(home.glob("lib/*/site-packages/parasweep/py.typed"))

    run("parasweep", "init", project)
    run(*COMMANDS[source], "--cores", "2", cwd=project)
    assert len(list(project.glob("results/atlas/figures/*.p[nd][gf]"))) == 48
    assert "sound" in run("parasweep", "verify", cwd=project)
    cube = parasweep.open_cube(project / "results/atlas/cube.zarr")
    assert cube.rhythm.shape == (6, 1201, 191)
    line = parasweep.sweep(prc="B", te_ts=cube.te_ts, theta_ts=0.4)
    xr.testing.assert_equal(cube.sel(prc="B", theta_ts=0.4).load(), line)

    (other,) = (command for name, command in COMMANDS.items() if name != source)
    (project / "results/atlas/sweep.yaml").unlink()
    last_words = "Done in" if other == COMMANDS["wheel"] else "(100%) done"
    assert last_words in run(*other, "--cores", "2", cwd=project)
    assert (project / "results/atlas/sweep.yaml").exists()
