import pytest

from parasweep import InputError, read_beats
from tests.records.series import labels_of, write_record

SAMPLES, SYMBOLS = [250, 500, 625, 1000, 500_000], "NNVNN"
TIMES = [1, 2, 2.5, 4, 2000]


@pytest.mark.parametrize(
    ("name", "options"),
    [("rec.qrs", {}), ("rec", {"annotator": "qrs"}), ("rec.hea", {"annotator": "qrs"})],
)
def test_any_annotator_is_read_without_a_signal_file(tmp_path, name, options):
    write_record(tmp_path, SAMPLES, SYMBOLS, "qrs", "rec 2 250 900000\nrec.dat 212\nrec.dat 212\n")
    beats = read_beats(tmp_path / name, **options)
    assert (beats.time.tolist(), labels_of(beats), beats.name) == (TIMES, SYMBOLS, "rec")


def test_labels_are_case_sensitive_and_other_marks_are_counted(tmp_path):
    symbols = "NLRB" + "VrF" + "AaJSejnE/fQ?!" + "+~~|"
    beats = read_beats(write_record(tmp_path, range(200, 200 * 25, 200), symbols))
    assert labels_of(beats) == "N" * 4 + "V" * 3 + "A" * 13
    assert beats.attrs["left_out"]["non_beat_marks"] == {"~": 2, "+": 1, "|": 1}


@pytest.mark.parametrize("header", [None, "rec 2\n"])
def test_the_sampling_rate_is_never_guessed(tmp_path, header):
    path = write_record(tmp_path, SAMPLES, SYMBOLS, header=header)
    with pytest.raises(InputError, match=r"rec.atr: the sampling rate is unknown.*--fs"):
        read_beats(path)
    assert read_beats(path, fs=250).time.tolist() == TIMES


def test_a_files_own_time_resolution_comes_before_the_header(tmp_path):
    path = write_record(tmp_path, SAMPLES, SYMBOLS, header="rec 0 128\n", fs=250)
    assert read_beats(path).time.tolist() == TIMES


def test_a_rate_that_contradicts_the_header_is_refused(tmp_path):
    with pytest.raises(InputError, match="fs is 360 Hz, but the record states 250"):
        read_beats(write_record(tmp_path, SAMPLES, SYMBOLS), fs=360)


def test_a_file_cut_at_any_byte_is_refused(tmp_path):
    path = write_record(tmp_path, SAMPLES, SYMBOLS, aux_note=["", "(N", "", "", ""])
    whole = path.read_bytes()
    for length in range(len(whole)):
        path.write_bytes(whole[:length])
        with pytest.raises(InputError, match=r"truncated|empty"):
            read_beats(path)


def test_an_opening_comment_is_no_beat(tmp_path):
    notes = ["## reviewed"] + [""] * 5
    path = write_record(tmp_path, [0, *SAMPLES], '"' + SYMBOLS, aux_note=notes)
    assert read_beats(path).time.tolist() == TIMES


def test_a_beat_marked_twice_is_kept_for_the_summary_to_report(tmp_path):
    assert labels_of(read_beats(write_record(tmp_path, [250, 500, 500], "NNV"))) == "NNV"


def test_the_wrong_file_of_a_record_is_named(tmp_path):
    write_record(tmp_path, SAMPLES, SYMBOLS, "ari")
    (tmp_path / "rec.dat").write_bytes(bytes(range(256)))
    with pytest.raises(InputError, match=r"no \.atr file: give its annotator"):
        read_beats(tmp_path / "rec")
    with pytest.raises(InputError, match="a signal file"):
        read_beats(tmp_path / "rec.dat")


def test_a_damaged_header_is_named(tmp_path):
    with pytest.raises(InputError, match=r"rec\.hea: this is no WFDB header"):
        read_beats(write_record(tmp_path, SAMPLES, SYMBOLS, header="<html>Not found</html>"))
