import pytest

from parasweep import InputError
from tests.records.series import as_csv, labels_of, rhythm, summary


def table(labels):
    return "time,label\n" + "".join(f"{i},{label}\n" for i, label in enumerate(labels))


def test_words_are_read_in_any_case(read):
    words = ["Normal", "PVC", "sinus", "concealed", "BLOCKED", "pac"]
    assert labels_of(read(table(words))) == "NVNcbA"


def test_wfdb_codes_are_case_sensitive(read):
    assert labels_of(read(table("NnFfRr"))) == "NAVANV"


def test_labels_with_no_capital_are_read_as_capitals_where_that_has_one_meaning(read):
    assert labels_of(read(table("nnvnan"))) == "NNVNAN"
    # R is a sinus beat, and r a PVC.
    assert read(table("nnrnn")).attrs["unknown_labels"] == {"r": 1}


def test_a_mapping_comes_before_the_wfdb_codes(read):
    beats = read(table("NSFVN"), labels={"S": "sinus", "F": "other", "V": "ignore"})
    assert labels_of(beats) == "NNAN"
    assert beats.attrs["left_out"]["non_beat_marks"] == {"V": 1}


def test_an_unknown_label_is_counted_and_breaks_its_interval(read):
    result = summary(read(table("NVNXNVNV")))
    assert (result["unknown_labels"], result["other"]) == ({"X": 1}, 1)
    assert (result["intervals"], result["left_out"]["broken_intervals"]) == (1, 1)


def test_gaps_are_counted_on_reading(read):
    left_out = read("time,label\n1,N\n2,N\n4,concealed\n6.5,N\n7,V\n").attrs["left_out"]
    assert (left_out["gaps"], left_out["gap_time_s"]) == (1, 4.5)


def test_a_vendors_codes_ask_for_a_mapping(read):
    with pytest.raises(InputError, match=r"'1' × 3, '5' × 1.*--labels"):
        read(table("1151"))
    with pytest.raises(InputError, match="Did you mean 'ventricular'"):
        read(table("1151"), labels={5: "ventricle"})


@pytest.mark.parametrize(("start", "stop"), [(60, 63), ("0:01:00", "0:01:03"), ("60", "63.0")])
def test_a_window_holds_its_start_but_not_its_stop(read, start, stop):
    beats = read(as_csv(rhythm("N" * 100)), start=start, stop=stop)
    assert beats.time.tolist() == [60, 61, 62]
    assert beats.attrs["left_out"]["beats_outside_window"] == 97


@pytest.mark.parametrize(
    ("window", "cause"),
    [
        ({"start": 500}, "the beats run from 1 to 10 s"),
        ({"start": 5, "stop": 2}, "must come before"),
        ({"stop": "1:30"}, "seconds or H:MM:SS"),
        ({"start": -1}, "seconds or H:MM:SS"),
    ],
)
def test_a_bad_window_is_refused(read, window, cause):
    with pytest.raises(InputError, match=cause):
        read(as_csv(rhythm("N" * 10)), **window)
