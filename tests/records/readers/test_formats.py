"""Files that are no plain table, and beats that are in no file."""

import gzip
import io
import json
from datetime import datetime, timedelta

import h5py
import numpy as np
import pandas as pd
import pytest
import wfdb
from scipy.io import savemat

from parasweep import InputError, read_beats
from parasweep.records import analyze
from parasweep.records.readers import formats, frames, matlab, workbooks
from tests.records.readers import writers
from tests.records.readers.writers import PATIENT, WRITERS
from tests.records.series import labels_of, write_record

LABELS = "NNNVNNVNNNNVNN"
MS = np.cumsum([812, 798, 805, 441, 1170, 802, 437, 1173, 808, 815, 801, 446, 1164, 799])
START = datetime(2024, 2, 28, 23, 59, 55)


def assert_is_the_series(beats):
    assert labels_of(beats) == LABELS
    assert np.diff(beats.time) == pytest.approx(np.diff(MS) / 1000, abs=1e-5)
    assert beats.attrs["warnings"] == []


@pytest.mark.parametrize("suffix", WRITERS)
@pytest.mark.parametrize("pack", [bytes, gzip.compress], ids=["plain", "gzip"])
def test_each_format_is_told_from_its_content_and_names_no_patient(read, suffix, pack):
    content = WRITERS[suffix.removesuffix(".gz")](MS, LABELS)
    assert_is_the_series(beats := read(pack(content), "export"))
    assert PATIENT not in json.dumps([beats.attrs, analyze(beats).to_dataset().attrs])


@pytest.mark.parametrize("suffix", [each for each in WRITERS if each not in ("mib", "csv")])
def test_a_truncated_file_is_refused(read, suffix):
    with pytest.raises(InputError, match="truncated"):
        read(WRITERS[suffix](MS, LABELS)[:-23], f"export.{suffix}")


@pytest.mark.parametrize(
    ("suffix", "module"),
    [("csv.gz", formats), ("mat", matlab), ("xlsx", workbooks), ("parquet", frames)],
)
def test_the_size_limit_applies_to_what_a_file_unpacks_to(read, monkeypatch, suffix, module):
    content = WRITERS[suffix](800 * np.arange(1, 3000), "N" * 2999)
    monkeypatch.setattr(module, "MAX_BYTES", len(content) + 1)
    with pytest.raises(InputError, match="unpacks to more than the limit"):
        read(content, f"export.{suffix}")


def test_ishne_passes_time_and_breaks_at_artefacts(read):
    beats = read(writers.ishne([800, 1600, 60_000, 70_000, 70_800, 71_000, 71_600], "NB!NSXP"))
    assert (labels_of(beats), beats.time.tolist()) == ("NNNAA", [0.8, 1.6, 70, 70.8, 71.6])
    assert beats.excluded == ((70.8, 71.6, "unreadable"),)


@pytest.mark.parametrize("row", ["Z300", "#"])
def test_mib_breaks_at_noise_and_at_a_restart(read, row):
    text = f"End header\nQ800\nQ800\nV400\nQ1200\n{row}\nQ800\nV400\nQ1200\nV400\n"
    assert analyze(read(text, "a.txt")).summary()["nib_counts"] == {"1": 1}


def matlab_7_3(write_labels, header=b"MATLAB 7.3 MAT-file"):
    with h5py.File(stream := io.BytesIO(), "w", userblock_size=512) as file:
        file["ann/time"], file["fs"] = MS[None].astype(float), [[1000.0]]
        write_labels(file)
    return header.ljust(512, b"\0") + stream.getvalue()[512:]


def characters(file, name="ann/anntyp", text=LABELS):
    file[name] = np.array([list(text.encode()) or [0, 0]], "u2")
    file[name].attrs.update(MATLAB_class=np.bytes_("char"), **({} if text else {"MATLAB_empty": 1}))
    return file[name].ref


@pytest.mark.parametrize("header", [b"MATLAB 7.3 MAT-file", b"By a script".ljust(124) + b"\0\2IM"])
def test_matlab_7_3(read, header):
    assert_is_the_series(read(matlab_7_3(characters, header), "a.mat"))


def test_an_empty_cell_of_matlab_is_no_beat(read):
    def cells(file):
        labels = [*LABELS[:-1], ""]
        references = [characters(file, f"#refs#/{i}", each) for i, each in enumerate(labels)]
        file.create_dataset("ann/anntyp", data=[references], dtype=h5py.ref_dtype)
        file["ann/anntyp"].attrs["MATLAB_class"] = np.bytes_("cell")

    assert labels_of(read(matlab_7_3(cells), "a.mat")) == LABELS[:-1]


@pytest.mark.parametrize("kind", ["string", "table", "categorical"])
def test_labels_that_only_matlab_can_read_are_refused_with_the_mend(read, kind):
    def opaque(file):
        file["ann/anntyp"] = np.array([[0xDD000000, 2, 1, 1, 1, 1]], "u4")
        file["ann/anntyp"].attrs["MATLAB_class"] = np.bytes_(kind)

    with pytest.raises(InputError, match="cellstr"):
        read(matlab_7_3(opaque), "a.mat")


def test_the_outputs_of_the_wfdb_toolbox(read):
    savemat(file := io.BytesIO(), {"ann": MS[:, None], "anntype": np.array(list(LABELS))})
    assert_is_the_series(read(file.getvalue(), "a.mat", fs=1000))


def test_an_episode_in_edf_is_a_rhythm_mark(read):
    notes = [f"+{ms / 1000}\x14{label}\x14\0" for ms, label in zip(MS, LABELS, strict=True)]
    content = writers.edf("".join([*notes, "+0.5\x152\x14Atrial fibrillation\x14\0"]))
    assert labels_of(read(content, "a.edf")) == "AAA" + LABELS[3:]
    with pytest.raises(InputError, match="EDF file holds signals or notes, but no labelled beats"):
        read(writers.edf("+1\x14Lights off\x14\0"), "a.edf")


MOMENTS = [START + timedelta(milliseconds=int(ms)) for ms in MS]


@pytest.mark.parametrize(
    "times",
    [MOMENTS, [each.time() for each in MOMENTS], [each - START for each in MOMENTS]],
    ids=["dates", "times of day", "durations"],
)
def test_excels_own_times(read, times):
    assert_is_the_series(
        read(writers.workbook([["Time", "Type"], *zip(times, LABELS, strict=True)]))
    )


CLOCKS = {
    "two-digit years": lambda t: f"{t:%d/%m/%y %H:%M:%S.%f}",
    "names of months": lambda t: f"{t:%d-%b-%y %H:%M:%S.%f}",
    "a third colon": lambda t: f"{t:%H:%M:%S:%f}"[:-3],
    "no hours": lambda t: f"{t:%M:%S.%f}",
    "twelve hours": lambda t: f"{t:%I:%M:%S.%f %p}",
    "timedeltas": lambda t: str(pd.Timedelta(t - START + timedelta(hours=23.999))),
    "Unix seconds": lambda t: f"{t.timestamp():.3f}",
    "Unix milliseconds": lambda t: f"{1000 * t.timestamp():.0f}",
    "minutes": lambda t: f"{(t - START).total_seconds() / 60:.9f}",
    "hours": lambda t: f"{(t - START).total_seconds() / 3600:.11f}",
}


@pytest.mark.parametrize("clock", CLOCKS)
def test_clocks_that_pass_midnight(read, clock):
    rows = (f"{CLOCKS[clock](t)},{label}\n" for t, label in zip(MOMENTS, LABELS, strict=True))
    assert_is_the_series(read("time,annot\n" + "".join(rows)))


@pytest.mark.parametrize(("unit", "seconds"), [("min", 60), ("h", 3600)])
def test_minutes_and_hours_as_the_unit(unit, seconds):
    times = MS / 1000 / seconds
    assert_is_the_series(read_beats({f"time ({unit})": times, "label": LABELS}))
    assert_is_the_series(read_beats((times, LABELS), units=unit))


FRAME = writers.frame(MS, LABELS)
OBJECTS = {
    "DataFrame": lambda: FRAME,
    "named index": lambda: FRAME.set_index("time_s"),
    "index of dates": lambda: pd.DataFrame({"label": list(LABELS)}, pd.DatetimeIndex(MOMENTS)),
    "timedeltas": lambda: {"time": pd.to_timedelta(MS, "ms"), "type": pd.Categorical([*LABELS])},
    "differences": lambda: FRAME.assign(rr=FRAME.time_s.diff()).drop(columns="time_s"),
    "arrays": lambda: (MS / 1000, np.array([*LABELS], "S1")),
    "open text": lambda: io.StringIO(FRAME.to_csv()),
    "open bytes": lambda: io.BytesIO(writers.ishne(MS, LABELS)),
    "Annotation": lambda: wfdb.Annotation("rec", "atr", MS, symbol=[*LABELS], fs=1000),
}


@pytest.mark.parametrize("given", OBJECTS)
def test_what_python_holds(given):
    assert_is_the_series(read_beats(OBJECTS[given]()))


def test_an_annotation_object_keeps_its_rhythm_marks(tmp_path):
    notes = ["", "", "(AFIB", "", ""]
    path = write_record(tmp_path, [200, 400, 500, 600, 800], "NN+NV", aux_note=notes)
    assert labels_of(read_beats(wfdb.rdann(str(path.with_suffix("")), "atr"))) == "NNAV"


@pytest.mark.parametrize("given", [5, ([1.0, 2.0], "N"), {"time": [1.0, 2.0]}, io.BytesIO()])
def test_other_objects_are_refused(given):
    with pytest.raises(InputError, match=r"expected a file|labels are needed|is empty"):
        read_beats(given)
