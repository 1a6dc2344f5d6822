"""The text of rdann and ann2rr, in the layouts that their options give."""

import pytest

from parasweep import InputError
from tests.records.series import labels_of, summary

TIMES = [0.9, 1.7, 2.2, 3.3, 4.1, 5.0, 5.4, 6.6]
LABELS = "NNVNNNVN"
HEADER = "      Time   Sample #  Type  Sub Chan  Num\tAux\n"


def rdann(stamp):
    rows = zip(TIMES, LABELS, strict=True)
    return "".join(f"{stamp(t)} {round(250 * t):8}     {c}    0    0    0\n" for t, c in rows)


def elapsed(time):
    return f"    0:{time:06.3f}"


def near_midnight(time):
    return f"[23:59:{57 + time:06.3f}]" if time < 3 else f"[00:00:{time - 3:06.3f}]"


def dated(time):
    return near_midnight(time)[:-1] + (" 31/12/1999]" if time < 3 else " 01/01/2000]")


def ann2rr(row):
    steps = zip([0, *TIMES], ["[0]", *LABELS], TIMES, LABELS, strict=False)
    return "".join(
        row.format(t0=t0, a=a, rr=t1 - t0, n=250 * (t1 - t0), b=b, t1=t1) + "\n"
        for t0, a, t1, b in steps
    )


@pytest.mark.parametrize("header", ["", HEADER])
@pytest.mark.parametrize("stamp", [elapsed, near_midnight, dated])
@pytest.mark.parametrize("fs", [None, 250])
def test_rdann(read, header, stamp, fs):
    beats = read(header + rdann(stamp), "out.txt", fs=fs)
    assert (beats.time, labels_of(beats)) == (pytest.approx(TIMES), LABELS)


def test_a_rate_that_contradicts_rdann_is_refused(read):
    with pytest.raises(InputError, match=r"fs is 360 Hz, but .* show 250 Hz"):
        read(rdann(elapsed), fs=360)


def test_rdann_x_with_a_rhythm_mark(read):
    text = "    0.089   0.00148 0.0000247     +    0    0    0\t(N\n" + "".join(
        f"{t:9.3f} {t / 60:9.5f} {t / 3600:9.7f}     {c}    0    0    0\n"
        for t, c in zip(TIMES, LABELS, strict=True)
    )
    beats = read(text, "out")
    assert (beats.time.tolist(), labels_of(beats)) == (TIMES, LABELS)
    assert beats.attrs["left_out"]["non_beat_marks"] == {"+": 1}


def test_truncated_rdann_names_the_line(read):
    with pytest.raises(InputError, match=r"line 9: .* truncated"):
        read(HEADER + rdann(elapsed)[:-12])


@pytest.mark.parametrize(
    ("row", "fs"),
    [
        ("{rr:.3f}\t{b}", None),
        ("{n:.0f}\t{b}", 250),
        ("{a}\t{rr:.3f}\t{b}", None),
        ("{t0:.3f}\t{rr:.3f}\t{b}", None),
        ("{rr:.3f}\t{b}\t{t1:.3f}", None),
        ("{t0:.3f}\t{a}\t{rr:.3f}\t{b}\t{t1:.3f}", None),
    ],
)
def test_ann2rr(read, row, fs):
    beats = read(ann2rr(row), "out.txt", fs=fs)
    assert (beats.time, labels_of(beats)) == (pytest.approx(TIMES), LABELS)


def test_ann2rr_with_opening_labels_cannot_name_its_last_beat(read):
    beats = read(ann2rr("{a}\t{rr:.3f}"))
    assert (beats.time, labels_of(beats)) == (pytest.approx(TIMES[:-1]), LABELS[:-1])
    assert beats.attrs["left_out"]["unplaced_beats"] == 1


def test_the_first_row_of_ann2rr_is_no_interval(read):
    result = summary(read("5.9\tV\n1.1\tN\n0.8\tN\n0.5\tV\n1.1\tN\n0.8\tN\n"))
    assert (result["left_out"]["gaps"], result["coupling_mean_s"]) == (0, 0.5)


def test_ann2rr_in_samples_needs_the_rate(read):
    with pytest.raises(InputError, match=r"milliseconds or samples.*--fs"):
        read(ann2rr("{n:.0f}\t{b}"))


def test_intervals_without_labels_are_refused(read):
    with pytest.raises(InputError, match="labels are needed"):
        read(ann2rr("{rr:.3f}"))
