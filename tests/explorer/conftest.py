import pytest

import parasweep
from parasweep.simulation import write_csv

ATLAS = {
    "prc": ["pure", "B"],
    "coupling": [0.5, 1.0],
    "te_ts": {"start": 1, "stop": 4, "num": 61},
    "theta_ts": {"start": 0.05, "stop": 0.95, "num": 19},
    "iterations": 2000,
}


@pytest.fixture(scope="session")
def store(tmp_path_factory):
    path = tmp_path_factory.mktemp("explorer") / "small.zarr"
    parasweep.sweep(**ATLAS, store=path, block_cells=200)
    return path


@pytest.fixture(scope="session")
def holter(tmp_path_factory):
    """A pure focus at te_ts 1.65 and theta_ts 0.4, whose NIB values are 1, 2 and 4."""
    path = tmp_path_factory.mktemp("holter") / "day.csv"
    write_csv(parasweep.simulate(prc="pure", te=1.32, ts=0.8, theta=0.32, beats=3300), path)
    return path
