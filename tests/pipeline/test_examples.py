"""The example configs, on coarser grids."""

import numpy as np
import pytest

import parasweep
from parasweep.pipeline import TEMPLATE
from parasweep.pipeline.config import read_config
from tests.pipeline.support import Project


def coarser(given):
    if not isinstance(given, dict):
        return given
    if "method" in given:
        return given | {"num": 8}
    if "num" in given:
        return given | {"num": 161 if given["num"] > 500 else 7}
    return {key: coarser(value) for key, value in given.items()}


@pytest.fixture(scope="module")
def project(tmp_path_factory):
    config = {"prcs": {}, "sweeps": {}}
    examples = TEMPLATE / "config/examples"
    for example in set(examples.glob("*.yaml")) - {examples / "own_model.yaml"}:  # It has its own.
        for section in config:
            config[section] |= coarser(read_config(example).get(section, {}))
    config["prcs"]["mine"] |= {"measured": str(examples / "measured.csv"), "resamples": 5}
    project = Project(tmp_path_factory.mktemp("examples"), **config)
    project.run()
    return project


@pytest.mark.slow
def test_the_examples_tell_their_stories(project):
    """One test, so that parallel runners do not each run the workflow."""
    cubes = {
        name: parasweep.open_cube(project.cube(name)).load()
        for name in ("cascade", "tongues", "chaos", "noise")
    }
    for name in cubes:
        assert list((project.cube(name).parent / "figures").glob("zones*.png"))

    cascade = cubes["cascade"].where(cubes["cascade"].rhythm == 3)
    assert (cascade.cycle_sinus == 2 * cascade.cycle_ectopic).sum() == cascade.rhythm.count()
    assert len(np.unique(cascade.cycle_sinus)) > 10

    two_to_one = (cubes["tongues"].rotation == 0.5) & (cubes["tongues"].regime == 0)
    widths = two_to_one.sum("te_ts").values
    assert widths[0] == 0 and (np.diff(widths) > 0).all()

    strongest = cubes["chaos"].lyapunov.max("te_ts")
    assert strongest[-1] > strongest[0]

    tongues = parasweep.open_cube(project.cube("arnold")).parasweep.tongue("1:1").width
    assert tongues[0] == 0 and (np.diff(tongues) > 0).all()
    assert (project.cube("own").parent / "figures/certainty.png").exists()

    assert (project.cube("search").parent / "figures/sensitivity.png").exists()

    assert (cubes["noise"].nib_distinct[-1] >= cubes["noise"].nib_distinct[0]).all()
