"""The figures of a cube that has far more cells than they have pixels."""

import shutil

import matplotlib.image
import numpy as np
import pytest

import parasweep
from parasweep.cubes.reader import open_stored
from parasweep.cubes.spec import resolve_sweep
from parasweep.cubes.stored import read_cube
from parasweep.pipeline import figures
from parasweep.plotting.plane import cells_shown, plane_of
from parasweep.plotting.view import FigureSettings, choose_view
from tests.core.measured.points import noisy_points
from tests.pipeline.support import Project
from tests.queries.cubes import span

KEYS = {
    "prc": "C",
    "te_ts": span(1, 4, 30_001),
    "theta_ts": span(0, 0.95, 140),
    "iterations": 64,
    "transient": 0,
    "nib_max": 3,
}


@pytest.mark.slow
def test_the_compute_jobs_set_the_shown_cells_aside_and_drawing_needs_no_others(tmp_path):
    project = Project(tmp_path, sweeps={"big": KEYS})
    folder = tmp_path / "results/big"
    project.run("cubes")
    overview = set(folder.glob(".overview/*"))
    shutil.copytree(folder / "cube.zarr", tmp_path / "sound.zarr")
    for file in folder.glob("cube.zarr/*/c.*.*"):
        file.write_bytes(bytes(file.stat().st_size))
    project.run()
    from_overview = matplotlib.image.imread(folder / "figures/zones.png")

    shutil.copytree(tmp_path / "sound.zarr", folder / "cube.zarr", dirs_exist_ok=True)
    spec, cube = resolve_sweep(KEYS), parasweep.open_cube(folder / "cube.zarr")
    figures.draw_figure(cube, spec, choose_view(spec, FigureSettings()), "all", "zones", tmp_path)
    np.testing.assert_array_equal(from_overview, matplotlib.image.imread(tmp_path / "zones.png"))

    project.configure(sweeps={"big": KEYS}, figures={"axes": ["theta_ts", "te_ts"]})
    project.run()
    assert overview and overview.isdisjoint(new := set(folder.glob(".overview/*"))) and new


def test_the_cells_that_are_set_aside_are_those_of_the_map_and_of_the_lines():
    spec = resolve_sweep(
        KEYS | {"prc": ["A", "B"], "coupling": [0, 1], "theta_ts": span(0, 0.9, 9001)}
    )
    view = choose_view(spec, FigureSettings(theta_ts=[0.0001]))
    curves, coupling, te_ts, theta_ts = cells_shown(spec, view)
    assert (curves.tolist(), coupling.tolist(), len(te_ts), len(theta_ts)) == (
        [0, 1],
        [1],
        1920,
        961,
    )
    assert theta_ts[0] == 1


def test_certainty_by_parts_is_that_of_the_whole(tmp_path, monkeypatch):
    prc = {"measured": noisy_points("B"), "resamples": 8}
    keys = {"te_ts": span(1.5, 2.5, 30), "theta_ts": [0.2, 0.4], "iterations": 300}
    whole = parasweep.sweep(prc=prc, **keys, store=tmp_path / "cube.zarr").parasweep.certainty()
    monkeypatch.setattr(figures, "_RESAMPLES_AT_ONCE", 3)
    cube = open_stored(read_cube(tmp_path / "cube.zarr"))
    plane = plane_of(cube.assign(certainty=figures._lazy_certainty(cube)).isel(resample=0))
    assert 0 < whole.mean() < 1
    np.testing.assert_allclose(plane.sample(lambda read: read("certainty")), whole.T)
