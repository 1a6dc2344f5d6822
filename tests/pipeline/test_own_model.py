"""The example of a user's own model, through Snakemake."""

import numpy as np
import pytest
import yaml
from distributed import LocalCluster
from matplotlib.image import imread

import parasweep
from parasweep.models.registry import load_model_file
from parasweep.pipeline import TEMPLATE
from parasweep.pipeline.config import read_config
from tests.pipeline.support import Project, cells_computed, jobs_in

EXAMPLE = read_config(TEMPLATE / "config/examples/own_model.yaml")
[FILE], KEYS = EXAMPLE["models"], EXAMPLE["sweeps"]["exit_block"]
KEYS["te_ts"]["num"], KEYS["theta_ts"]["num"] = 42, 10


@pytest.mark.slow
def test_it_is_computed_and_drawn_and_after_an_edit_again_on_a_cluster(tmp_path):
    project = Project(tmp_path, models=[FILE], sweeps={"mine": KEYS})
    assert cells_computed(project.run()) == 420
    load_model_file(str(tmp_path / FILE))
    project.assert_holds("mine", KEYS)
    folder = project.cube("mine").parent
    drawn = {file.stem: imread(file) for file in (folder / "figures").glob("*.png")}
    assert set(drawn) == {"zones", "nib", "variable_rotation", "variable_ectopic_fraction"}
    assert all(np.std(image[300:900, 400:1700, :3]) > 0.05 for image in drawn.values())
    assert yaml.safe_load((folder / "sweep.yaml").read_text())["models"] == [FILE]
    assert not jobs_in(project.run("--dry-run"))

    (tmp_path / FILE).write_text((tmp_path / FILE).read_text().replace("200, 1000", "200, 500"))
    with LocalCluster(n_workers=1, host="127.0.0.1", dashboard_address=None) as cluster:
        execution = {"scheduler": cluster.scheduler_address}
        project.configure(models=[FILE], sweeps={"mine": KEYS}, execution=execution)
        output = project.run("cubes")
    assert "has been edited" in output and cells_computed(output) == 420
    assert jobs_in(project.run("--dry-run"))["draw_maps+mine+all"] == 1
    load_model_file(str(tmp_path / FILE))
    project.assert_holds("mine", KEYS)
    [kept] = folder.glob("cube.zarr.superseded/*")
    assert not parasweep.open_cube(kept).equals(parasweep.open_cube(project.cube("mine")))
