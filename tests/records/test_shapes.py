"""PVCs of two shapes, from two foci, are kept apart."""

import numpy as np
import pandas as pd
import pytest

from parasweep import InputError, analyze, fit, read_beats
from parasweep.errors import InputWarning
from parasweep.records.report import describe
from tests.records.series import labels_of, rhythm, write_record

# Of every four PVCs, three are coupled at 0.5 s, and one at 0.7 s.
STEADY = rhythm("NNV" * 80 + "NN")
SHAPES = np.zeros(len(STEADY), int)
SHAPES[2::3] = np.tile([1, 1, 1, 2], 20)
TIME, LABELS = STEADY.time + 0.2 * (SHAPES == 2), list(labels_of(STEADY))


def from_column(folder, name="Morphology", **options):
    cells = np.where(SHAPES > 0, SHAPES.astype(str), "")
    return read_beats(pd.DataFrame({"time": TIME, "label": LABELS, name: cells}), **options)


def from_named_column(folder):
    return from_column(folder, "bin", columns={"shape": "bin"})


def from_labels(folder):
    return read_beats((TIME, [f"V{shape}" if shape else "N" for shape in SHAPES]))


def from_wfdb(folder, field="subtype"):
    path = write_record(folder, np.rint(250 * TIME).astype(int), LABELS, subtype=SHAPES)
    return read_beats(path, columns={"shape": field} if field else {})


@pytest.mark.parametrize("source", [from_column, from_named_column, from_labels, from_wfdb])
def test_shapes_are_counted_and_one_can_be_chosen(tmp_path, source):
    beats = source(tmp_path)
    with pytest.warns(InputWarning, match="differ in coupling: 0.500 s .* and 0.700 s"):
        pooled = analyze(beats).summary()
    first, second = pooled["shapes"]
    assert list(pooled["shapes"].values()) == [
        {"pvcs": 60, "share": 0.75, "coupling_median_s": 0.5},
        {"pvcs": 20, "share": 0.25, "coupling_median_s": 0.7},
    ]
    assert pooled["nib_counts"] == {"2": 79} and f"{second}: 20 (25.0%)" in describe(pooled)

    one = analyze(beats, shape=first).summary()
    assert one == analyze(beats, shape="commonest").summary()
    assert (one["ventricular"], one["other"], one["nib_counts"]) == (60, 20, {"2": 40})
    assert (one["coupling_mean_s"], one["coupling_sd_s"], one["warnings"]) == (0.5, 0, [])
    assert one["left_out"]["pvcs_of_other_shapes"] == 20
    assert analyze(beats, shape=second).summary()["coupling_mean_s"] == 0.7


def test_no_wfdb_field_is_taken_for_the_shape_unasked(tmp_path):
    beats = from_wfdb(tmp_path, None)
    assert analyze(beats).summary()["shapes"] == {}
    with pytest.raises(InputError, match="the record tells no shapes"):
        analyze(beats, shape=1)


def test_shapes_of_like_coupling_get_no_warning():
    beats = read_beats((STEADY.time, [f"V{shape}" if shape else "N" for shape in SHAPES]))
    assert analyze(beats).summary()["warnings"] == []


def test_a_shape_that_is_not_there_is_refused(tmp_path):
    with pytest.raises(InputError, match=r"unknown shape 'V3'.*V1, V2"):
        analyze(from_labels(tmp_path), shape="V3")


def test_a_fit_sees_only_the_chosen_shape(tmp_path):
    with pytest.raises(InputError, match="the record has 20,"):
        fit(from_labels(tmp_path), shape="V2")
