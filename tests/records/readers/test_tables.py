from contextlib import suppress

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from parasweep import InputError
from parasweep.records.readers.formats import read_content
from parasweep.records.readers.options import ReadingOptions
from tests._io.forms import FORMS
from tests.records.series import labels_of

RR = [0.9, 0.8, 0.5, 1.1, 0.8, 0.9, 0.4, 1.2]
TIMES = np.cumsum(RR)
LABELS = "NNVNNNVN"


def table(header, row):
    rows = (
        row.format(i=i, t=t, ms=1000 * t, n=250 * t, rr=rr, rr_ms=1000 * rr, c=c, k="NV".index(c))
        for i, (t, rr, c) in enumerate(zip(TIMES, RR, LABELS, strict=True), 1)
    )
    return "\n".join([header, *rows]).lstrip() + "\n"


def assert_is_the_series(beats):
    assert (beats.time, labels_of(beats)) == (pytest.approx(TIMES), LABELS)


@pytest.mark.parametrize("form", FORMS)
@pytest.mark.parametrize(
    "clean",
    [
        table("time,label", "{t:.3f},{c}"),
        table("rr_ms,type", "{rr_ms:.0f},{c}"),
        table("label,rr_s", "{c},{rr:.3f}"),
    ],
    ids=["time", "rr in ms", "label first"],
)
def test_a_saved_table_gives_the_clean_beats(read, clean, form):
    assert_is_the_series(read(FORMS[form](clean)))


@pytest.mark.parametrize(
    ("header", "row", "options"),
    [
        ("Time (ms),Beat type", "{ms:.0f},{c}", {}),
        ("Time [ms];Annotation", "{ms:,.0f};{c}", {}),
        ("time,label\nms,", "{ms:.0f},{c}", {}),
        ("time,label", "{ms:.0f},{c}", {"units": "ms"}),
        ("time,label", "{ms:.1f},{c}", {"units": "ms"}),
        ("Sample #,Symbol", "{n:.0f},{c}", {"fs": 250}),
        ("Beat,R-R (ms),Type", "{i},{rr_ms:.0f},{c}", {}),
        (",time,label", "{i},{t:.3f},{c}", {}),
        ("clock,rr,label", "10:00:0{i},{rr},{c}", {}),
        ("Zeit,Art", "{t:.3f},{c}", {"columns": {"time": "ZEIT", "label": "art"}}),
        ("", "{t:.3f},{c}", {}),
        ("", "{i},{c},{rr}", {"columns": {"rr": 3, "label": 2}}),
        ("time,code", "{t:.3f},{k}", {"labels": {0: "sinus", 1: "ventricular"}}),
        ("time,code", "{t:.3f},{k}.0", {"labels": {"0": "sinus", "01": "ventricular"}}),
    ],
)
def test_layouts_and_options(read, header, row, options):
    assert_is_the_series(read(table(header, row), **options))


def test_three_decimals_are_told_from_thousands_by_the_unit(read):
    assert read("rr_ms,label\n812.500,N\n796.875,N\n").time.tolist() == [0.8125, 1.609375]
    assert read("time_ms\tlabel\n1.397\tN\n2.214\tN\n").time.tolist() == [1.397, 2.214]
    assert read("time\tlabel\n1,397\tN\n2,214\tN\n").time.tolist() == [1.397, 2.214]


def test_the_first_beat_may_have_no_interval(read):
    assert read("rr,label\n,N\n0.8,N\n0.5,V\n").time.tolist() == [0, 0.8, 1.3]


@pytest.mark.parametrize(
    ("before", "after"),
    [
        ("23:59:59.5", "00:00:00.3"),
        ("11:59:59.5 PM", "12:00:00.3 am"),
        ("23:59:59.5", "24:00:00.3"),
        ("2024-02-29T23:59:59.5", "2024-03-01T00:00:00.3"),
        ("01/02/2024 23:59:59.5", "02/02/2024 00:00:00.3"),
        ("01/02/2024 23:59:59.5", "01/03/2024 00:00:00.3"),
        ("31.12.2023 23:59:59,5", "1.1.2024 00:00:00,3"),
        ("2024-10-27 02:59:59.5+02:00", "2024-10-27 02:00:00.3+01:00"),
    ],
)
def test_clock_times_pass_midnight(read, before, after):
    assert read(f"time;label\n{before};N\n{after};V\n").time.tolist() == [0, 0.8]


@pytest.mark.parametrize(
    ("text", "options", "cause"),
    [
        ("", {}, "the file is empty"),
        ("time,label\n", {}, "a header but no beats"),
        ("time,label\n1,N\n3,N\n2,V\n", {}, "line 4: times are out of order"),
        ("time,label\n10:00:05.1,N\n10:00:04.3,N\n", {}, "line 3: times are out of order"),
        ("1,N\n2,N\n4,V\n3,N\n5,N\n", {}, "no header, and what its 2 columns hold"),
        ("rr,label\n858 ms,N\n0.79 s,N\n", {}, "line 2: '858 ms' is not a number"),
        ("time,label\n1,N\n1,N\n", {}, "line 3: two beats have the same time"),
        ("time,label\n1,N\n,N\n3,N\n", {}, "line 3: a number is missing"),
        ("time,label\n1,N\n1e99,N\n", {}, "line 3: the number is too large"),
        ("time,label\n1/2/2024 9:00:00,N\n1/4/2024 9:00:00,N\n", {}, "line 3: .*YYYY-MM-DD"),
        ("rr,label\n0.8,N\n-0.8,N\n", {}, "line 3: an RR interval is negative"),
        ("time,rr\n1,0.8\n2,1\n", {}, "labels are needed"),
        ("time,label,type\n1,N,N\n", {}, "columns 2 and 3 could each hold the label"),
        ("sample,label\n250,N\n", {}, "the sampling rate is unknown"),
        ("rr,label\n800,N\n790,N\n", {}, "milliseconds or samples"),
        ("rr_s,label\n800,N\n790,N\n810,N\n", {}, "typically 800 s apart"),
        ("rr_ms,label\n800,N\n", {"units": "s"}, "the column is in ms"),
        ("time,label\n1,N\n", {"columns": {"label": "lable"}}, "Did you mean 'label'"),
        ("time,label\n1,N\n", {"columns": {"label": 3}}, "no column 3"),
        ("time,label\n1,N\n", {"fs": 0}, "fs must be"),
        ("time,label\n1,N\n", {"units": "week"}, "unknown units 'week'"),
    ],
)
def test_a_doubtful_table_is_refused_with_the_file_and_the_cause(read, text, options, cause):
    with pytest.raises(InputError, match=f"beats.csv: .*{cause}"):
        read(text, **options)


CELLS = ["time", "rr", "label", "N", "V", "[0]", "", "0.8", "1", "2.5", "812", "0:01.5", "ms", "-"]


@settings(derandomize=True, deadline=None, max_examples=250)
@given(st.lists(st.lists(st.sampled_from(CELLS), min_size=1, max_size=5), max_size=5))
def test_any_cells_give_labelled_times_or_an_input_error(rows):
    with suppress(InputError):
        marks = read_content("\n".join(map(",".join, rows)).encode(), None, ReadingOptions())
        assert len(marks.time) == len(marks.labels)
        assert np.isfinite(marks.time).all()


def test_dates_on_some_rows_only_are_refused(read):
    with pytest.raises(InputError, match="dates are missing"):
        read("time,label\n0001-01-01 23:59:59.2,N\n00:00:00.0,N\n00:00:00.8,N\n")
