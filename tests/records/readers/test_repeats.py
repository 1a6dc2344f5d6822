"""A beat that is marked twice is one beat, and a clock that repeats is no new day."""

import numpy as np
import pandas as pd
import pytest

from parasweep import InputError, read_beats
from tests.records.series import as_csv, labels_of, rhythm, summary, write_record

pytestmark = pytest.mark.filterwarnings("ignore::parasweep.errors.InputWarning")

BEATS = rhythm("NNV" * 40 + "NN", ts=0.8, coupling=0.48)


def test_marks_that_disagree_make_an_other_beat(read):
    beats = read(as_csv(BEATS).replace("\n4.480,V", "\n4.480,V\n4.480,N"))
    assert labels_of(beats)[:9] == "NNVNNANNV"
    assert "marked twice with different labels" in beats.attrs["warnings"][0]


@pytest.mark.parametrize("lag", [0, 3])
def test_a_beat_that_is_marked_in_each_lead_is_one(tmp_path, lag):
    samples = np.rint(250 * BEATS.time).astype(int).repeat(2) + np.tile([0, lag], len(BEATS))
    labels = [label for label in labels_of(BEATS) for _ in range(2)]
    beats = read_beats(write_record(tmp_path, samples, labels, chan=np.tile([0, 1], len(BEATS))))
    assert beats.time == pytest.approx(BEATS.time) and labels_of(beats) == labels_of(BEATS)
    assert beats.attrs["left_out"]["beats_marked_twice"] == len(BEATS)
    assert not beats.attrs["warnings"]


def local_times(start, hours=3):
    """Make a table of trigeminy, timed by a clock in Berlin that does not name its zone."""
    beats = rhythm("NNV" * (1500 * hours), ts=0.81, coupling=0.48)
    moments = pd.Timestamp(start, tz="Europe/Berlin") + pd.to_timedelta(beats.time, "s")
    cells = moments.round("ms", ambiguous="infer").strftime("%Y-%m-%d %H:%M:%S.%f")
    return beats, pd.DataFrame({"time": cells, "label": list(labels_of(beats))})


@pytest.mark.parametrize(("day", "change"), [("2024-10-27", "end"), ("2024-03-31", "start")])
def test_a_change_of_summer_time_is_read_across_and_named(day, change):
    true, table = local_times(f"{day} 01:00")
    beats = read_beats(table)
    assert beats.time == pytest.approx(true.time - true.time[0], abs=1e-3)
    assert f"the {change} of summer time" in beats.attrs["warnings"][0]


def test_times_that_were_sorted_across_it_are_refused():
    with pytest.raises(InputError, match="sorted across the end of summer time"):
        read_beats(local_times("2024-10-27 01:00")[1].sort_values("time"))


def test_clock_times_that_were_sorted_by_label_are_refused():
    table = local_times("2024-06-01 08:00", hours=15)[1]
    table["time"] = table["time"].str[11:]
    assert summary(read_beats(table))["duration_s"] < 16 * 3600
    with pytest.raises(InputError, match="label"):
        read_beats(table.sort_values("label", kind="stable"))
