"""Installs as users make them, outside the checkout. Run these with `make test-install`."""

import os
import subprocess
import sys
import venv

import pytest
import xarray as xr

import parasweep

pytestmark = pytest.mark.install


def test_an_installed_parasweep_runs_the_main_job(tmp_path, pytestconfig):
    checkout, home, project = pytestconfig.rootpath, tmp_path / "venv", tmp_path / "my project"
    # Without bytecode, every job would compile each library that it imports.
    unwanted = ("PYTHONPATH", "PYTHONDONTWRITEBYTECODE")
    environment = {key: value for key, value in os.environ.items() if key not in unwanted}
    environment["PATH"] = f"{home / 'bin'}{os.pathsep}{environment['PATH']}"

    def run(*command, cwd=tmp_path):
        result = subprocess.run(command, cwd=cwd, env=environment, capture_output=True, text=True)
        assert result.returncode == 0, result.stdout + result.stderr
        return result.stdout + result.stderr

    run(sys.executable, "-m", "build", "--no-isolation", "--outdir", tmp_path, checkout)
    venv.create(home, with_pip=True)
    run("pip", "install", "--quiet", "--no-compile", *tmp_path.glob("*.whl"))
    assert str(home) in run("python", "-c", "import parasweep; print(parasweep.__file__)")
    assert list(home.glob("lib/*/site-packages/parasweep/py.typed"))

    run("parasweep", "init", project)
    assert "Done in" in run("parasweep", "run", "--cores", "2", cwd=project)
    assert len(list(project.glob("results/atlas/figures/*.p[nd][gf]"))) == 48
    assert "sound" in run("parasweep", "verify", cwd=project)
    cube = parasweep.open_cube(project / "results/atlas/cube.zarr")
    assert cube.rhythm.shape == (6, 1201, 191)
    line = parasweep.sweep(prc="B", te_ts=cube.te_ts, theta_ts=0.4)
    xr.testing.assert_equal(cube.sel(prc="B", theta_ts=0.4).load(), line)

    # The same from git, which can keep the libraries: plain Snakemake in a new project.
    run("pip", "install", "--quiet", "--force-reinstall", "--no-deps", f"git+{checkout.as_uri()}")
    run("parasweep", "init", other := tmp_path / "other")
    assert "(100%) done" in run("snakemake", "--cores", "2", cwd=other)
    assert len(list(other.glob("results/atlas/figures/*.p[nd][gf]"))) == 48
    assert "sound" in run("parasweep", "verify", cwd=other)
