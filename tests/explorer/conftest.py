from pathlib import Path
from urllib.parse import urlsplit

import numpy as np
import pytest

import parasweep
from parasweep.simulation import write_csv
from tests.explorer.browser import Tab, chromium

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
    """Write a pure focus at te_ts 1.65 and theta_ts 0.4, whose NIB values are 1, 2 and 4."""
    path = tmp_path_factory.mktemp("holter") / "day.csv"
    write_csv(parasweep.simulate(prc="pure", te=1.32, ts=0.8, theta=0.32, beats=3300), path)
    return path


@pytest.fixture(scope="session")
def records(holter):
    """Give the bytes of files that a user might load one after another, by their names."""
    second = holter.with_name("second.csv")  # Its NIB values are 2, 4 and 7.
    write_csv(parasweep.simulate(prc="pure", te=2.24, ts=0.8, theta=0.44, beats=900), second)
    rng = np.random.default_rng(0)
    beats = zip(
        rng.uniform(400, 1200, 2000), rng.choice(["N", "V"], 2000, p=[0.9, 0.1]), strict=True
    )
    return {
        "day.csv": holter.read_bytes(),
        "second.csv": second.read_bytes(),
        "quiet.csv": b"rr_ms,label\n" + b"800,N\n810,N\n" * 300,
        "af.csv": ("rr_ms,label\n" + "".join(f"{rr:.0f},{kind}\n" for rr, kind in beats)).encode(),
        "notes.csv": b"Dear colleague\n",
    }


@pytest.fixture(scope="session")
def saved_fit():
    return Path(__file__).parents[1] / "fitting" / "format-1.npz"


@pytest.fixture(scope="module")
def browser():
    with chromium() as running:
        yield running


@pytest.fixture(scope="module")
def explorer(store):
    with parasweep.explore(store, port=0, browser=False) as running:
        yield running


@pytest.fixture
def tab(browser, explorer, caplog):
    opened = Tab(browser, explorer.url)
    opened.settled("From the cube small")
    yield opened
    opened.page.context.close()
    assert not opened.errors
    assert not [each for each in caplog.get_records("call") if each.levelname == "ERROR"]
    own = (f"http://{urlsplit(explorer.url).netloc}/", "blob:", "data:")
    assert all(url.startswith(own) for url in opened.requests)
