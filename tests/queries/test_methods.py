"""The paragraph for a paper's methods says what the cube says, and nothing else."""

import re
import shutil
from pathlib import Path

import numpy as np
import pytest

import parasweep
from parasweep.models.registry import BUILT_IN
from parasweep.queries.methods import REFERENCES, values_in_words
from tests.queries.cubes import atlas, damaged, noisy

ROOT = Path(__file__).parents[2]


def assert_says(cube, *phrases):
    text = cube.parasweep.methods()
    assert [phrase for phrase in phrases if phrase not in text] == []
    assert not re.search(r"[{}]|None|np\.|  ", text)
    return text


def test_a_grid_of_the_map():
    text = assert_says(
        atlas(),
        "circle map of modulated parasystole",
        "“pure” was flat",
        "C = 0.05, phi_max = 0.4, sigma = 0.12, S = 0.5, h = 0.6 and N = 10",
        "2,178 cells",
        "(te_ts) at 121 evenly spaced values from 1 to 4",
        "(theta_ts) at 9 evenly spaced values from 0.1 to 0.9",
        "From the phase 0.1, we discarded 1,000 steps and counted up to 2,000 more",
        "no tolerance",
        "exceeded both 0.001 and 3 standard errors",
        f"parasweep {parasweep.__version__}",
        "revision 4",
        "Am J Physiol 257",
    )
    assert "Bury" not in text and "Schulte" not in text


def test_a_selection_is_described_as_it_is():
    part = atlas().sel(prc="B", theta_ts=0.4, te_ts=slice(2, 3))
    assert (
        "pure" not in assert_says(part, "41 cells", "from 2 to 3", "theta_ts = 0.4").split("\n")[0]
    )
    with pytest.raises(parasweep.InputError, match="keep its coordinate theta_ts"):
        atlas().sel(theta_ts=0.4, drop=True).parasweep.methods()
    with pytest.raises(parasweep.InputError, match="must have its attributes"):
        atlas().drop_attrs().parasweep.methods()


def test_a_tolerance_a_delay_and_a_swept_curve():
    keys = {"te_ts": 2.1, "theta_ts": 0.4, "tolerance": 0.005, "conduction_ts": 0.1}
    cube = parasweep.sweep(prc={"family": "B", "S": [0.4, 0.6]}, **keys)
    text = assert_says(cube, "tolerance of 0.005", "S swept", "(S) at 0.4 and 0.6", "Chaos 33")
    assert "Fig. 2" not in text
    assert_says(cube.sel(S=0.6), "S = 0.6", "one cell")


def test_curves_of_ones_own():
    phase = np.linspace(0.02, 0.98, 40)
    shift = -0.1 * np.sin(np.pi * phase) ** 2 + np.random.default_rng(0).normal(0, 0.003, 40)
    measured = {"measured": {"phase": phase, "shift": shift}, "resamples": 4}
    keys = {"te_ts": 2.1, "theta_ts": 0.4, "iterations": 100}
    assert_says(parasweep.sweep(prc=measured, **keys), "40 measured points", "3 bootstrap")
    assert_says(parasweep.sweep(prc=lambda phase: 1 + 0 * phase, **keys), "cubic pieces")


def test_a_beat_by_beat_model():
    assert_says(
        noisy(),
        "beat by beat",
        "(0.75, −0.076)",
        "te = 1.76 s",
        "counted 20,000",
        "21 evenly spaced values from 0.5 to 0.7 s",
        "the seed 0",
        "all other parameters at 0",
        "Phys Rev E 66",
    )
    recorded = parasweep.sweep("random", sinus_intervals=[0.8, 0.9] * 50)
    assert "100,000" not in assert_says(
        recorded, "counted 100, whose intervals were those of a record"
    )


@pytest.mark.parametrize("model", BUILT_IN)
def test_each_model_cites_its_source(model):
    keys = {
        "map": {"prc": "A", "te_ts": 2, "theta_ts": 0.4},
        "forced": {"prc": "A", "tau": 0.8},
        "parasystole": {"prc": "A", "te": 1.7, "beats": 100},
    }.get(model, {"beats": 100})
    paragraph, references = assert_says(parasweep.sweep(model, **keys)).split("\n\nReferences\n")
    cited = set(re.findall(r"([\w-]+) et al\. (\d{4})", paragraph))
    assert cited and cited == set(re.findall(r"^([\w-]+) .*\((\d{4})\)", references, re.M))


def test_an_old_cube_is_not_given_what_came_later(tmp_path):
    shutil.unpack_archive(ROOT / "tests/cubes/format-1.tar.gz", tmp_path, filter="data")
    assert "Liapunov" not in assert_says(parasweep.open_cube(tmp_path / "map.zarr"), "revision 1")
    assert_says(parasweep.open_cube(tmp_path / "parasystole.zarr"), "revision 1")


def test_a_model_that_is_unknown_here_and_an_unfinished_cube(tmp_path):
    theirs = atlas().assign_attrs(model="forced", fingerprint="abc123")
    phrases = (
        "the model “forced”, which gave",
        "Liapunov exponent",
        "abc123",
        "iterations = 2,000",
    )
    assert "iterated" not in assert_says(theirs, *phrases)
    cube = damaged(tmp_path)
    assert_says(cube, f"unfinished, with {int(cube.computed.sum()):,} cells computed")


def test_the_spacing_of_an_axis_is_told():
    assert "9 logarithmically spaced" in values_in_words(np.geomspace(0.01, 1, 9))
    assert "9 unevenly spaced values from 0 to 64" in values_in_words(np.arange(9) ** 2)


def test_the_references_are_those_of_the_manual():
    manual = " ".join((ROOT / "docs/bibliography.md").read_text().replace("*", "").split())
    assert all(reference in manual for reference in REFERENCES.values())
