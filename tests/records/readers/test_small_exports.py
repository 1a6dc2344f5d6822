"""Made-up files, one for each kind of export that is easily misread. Most hold the same beats."""

import json
from pathlib import Path

import pytest

from parasweep.cli import main

INPUTS = Path(__file__).with_name("inputs")


@pytest.fixture
def analyze(capsys):
    def analyze(command):
        file, *options = command.split()
        assert main(["analyze", str(INPUTS / file), "--json", *options]) == 0
        out, err = capsys.readouterr()
        return json.loads(out), err

    return analyze


@pytest.mark.parametrize(
    ("command", "said"),
    [
        ("reference.csv", ""),
        ("rr_whole_ms.csv --fs 500 --units ms", ""),
        ("fractional_samples.csv --fs 360", "--units"),
        ("excel_tenths_clock.csv", ""),
        ("excel_hours.csv", ""),
        ("rr_starts_at_row.csv", "--rr-to-next"),
        ("rr_starts_at_row.csv --rr-to-next", ""),
        ("q_is_normal.csv --labels Q=sinus", ""),
        ("lower_case.csv", ""),
        ("annot_column.txt --labels 0=sinus,1=ventricular", ""),
        ("timedelta.csv", ""),
        ("r_write_table.txt", ""),
        ("epoch.csv", ""),
        ("ishne.ann", ""),
        ("mib.txt", ""),
        ("beats.mat --fs 360", ""),
    ],
)
def test_the_reference_beats(analyze, command, said):
    result, err = analyze(command)
    assert (result["sinus"], result["ventricular"], result["other"]) == (13, 3, 0)
    assert result["nib_counts"] == {"3": 1, "4": 1}
    times = [result[key] for key in ("sinus_interval_s", "coupling_mean_s", "coupling_sd_s")]
    assert times == pytest.approx([0.804, 0.440, 0], abs=0.0015)
    assert said in err and bool(err) == bool(said)


def test_fibrillation_has_no_sinus_beat(analyze):
    result, err = analyze("afib.atr")
    assert (result["sinus"], result["nib_counts"], result["burden"]) == (0, {}, 0.2)
    assert result["left_out"]["rhythm_time_s"] == {
        "atrial fibrillation": pytest.approx(result["duration_s"])
    }
    assert "atrial fibrillation" in err
    assert analyze("afib.atr --marks ignore")[0]["sinus"] == 96


@pytest.mark.parametrize("file", ["unreadable.atr", "noise_row.csv"])
def test_noise_breaks_its_interval(analyze, file):
    result, _ = analyze(file)
    assert (result["nib_counts"], result["left_out"]["broken_intervals"]) == ({"4": 1}, 1)
    assert result["coupling_mean_s"] == pytest.approx(0.440, abs=0.002)


@pytest.mark.parametrize("fs", [500, 1024])
def test_a_unit_in_doubt_is_said_aloud(analyze, fs):
    _, err = analyze(f"rr_whole_ms.csv --fs {fs}")
    assert f"read in samples at {fs} Hz" in err and "--units" in err


@pytest.mark.parametrize("options", ["", "--fs 180"])
def test_rr_is_checked_against_the_samples(analyze, options):
    result, err = analyze(f"sample_and_rr_disagree.txt {options}")
    assert result["duration_s"] == pytest.approx(12.06, abs=0.005)
    assert "the columns disagree on 1 of 15 intervals: at line 11" in err


def test_a_rate_that_the_columns_contradict_is_refused(capsys):
    assert main(["analyze", str(INPUTS / "sample_and_rr_disagree.txt"), "--fs", "360"]) == 2
    assert "show 180" in capsys.readouterr().err


def test_intervals_that_run_to_the_next_beat_are_noticed_without_a_clock(analyze):
    _, err = analyze("rr_starts_at_row.csv --columns rr=2")
    assert "no PVC is premature" in err and "--rr-to-next" in err


def test_no_sinus_beat_is_said_aloud(analyze):
    _, err = analyze("q_is_normal.csv")
    assert "no beat is sinus" in err and "--labels" in err


def test_start_and_stop_count_from_the_first_of_unix_times(analyze):
    result, _ = analyze("epoch.csv --stop 5")
    assert (result["sinus"], result["ventricular"], result["duration_s"]) == (6, 1, 4.81)


def test_samples_of_an_unknown_rate_are_only_counted(analyze):
    result, err = analyze("beats.mat")
    assert (result["sinus"], result["ventricular"], result["sinus_interval_s"]) == (13, 3, None)
    assert "--fs" in err


# These hold 30.4 s of trigeminy.


@pytest.mark.parametrize(
    ("command", "counts", "nibs", "said"),
    [
        ("repeated_beat.csv", (27, 12, 0), 11, ""),
        ("packets.csv", (27, 12, 0), 11, ""),
        ("own_labels.atr", (27, 12, 0), 11, ""),
        ("mars.qrs", (27, 12, 0), 11, ""),
        ("beats.edf", (27, 12, 0), 11, ""),
        ("marker_at_beat.csv", (23, 11, 0), 9, ""),
        ("marker_rows.csv", (23, 11, 0), 9, ""),
        ("marker_rows.csv --marks ignore", (27, 12, 0), 11, ""),
        ("rhythm_column.csv", (12, 12, 15), 5, "heart block"),
        ("rri_time.csv --units ms", (24, 11, 0), 9, "disagree on 1 of 34 intervals"),
    ],
)
def test_the_trigeminy(analyze, command, counts, nibs, said):
    result, err = analyze(command)
    assert (result["sinus"], result["ventricular"], result["other"]) == counts
    assert result["nib_counts"] == {"2": nibs}
    times = [result[key] for key in ("duration_s", "sinus_interval_s", "coupling_mean_s")]
    assert times == pytest.approx([30.4, 0.8, 0.48], abs=1e-6)
    assert said in err and bool(err) == bool(said)


def test_the_summary_counts_a_repeat_and_names_the_use_of_each_column(analyze):
    result, _ = analyze("repeated_beat.csv")
    assert result["left_out"]["beats_marked_twice"] == 1
    uses = {"time_second": "time", "beat_type": "label", "rhythm_label": "rhythm"}
    assert result["columns"] == uses
    assert analyze("repeated_beat.csv --marks ignore")[0]["columns"]["rhythm_label"] == "not used"
