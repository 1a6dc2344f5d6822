"""What is scored of a record, and which records are refused."""

import os
from pathlib import Path

import numpy as np
import pytest

import parasweep
from parasweep.core.beats import seconds_excluded
from parasweep.fitting.record import IRREGULAR, record_of
from parasweep.fitting.scoring import BLOCKS, split

BODY = "NNNV" * 210


def series(pattern, ts=0.8, irregularity=0.0):
    """N sinus, V a PVC that blocks one, W a PVC straight after it, O an other beat."""
    rng, clock, beats = np.random.default_rng(0), 0.0, []
    for letter in pattern:
        if letter == "W":
            beats.append((beats[-1][0] + 0.4, 1))
            continue
        beats.append((clock - 0.3 * ts * (letter == "V"), "NVO".index(letter)))
        clock += ts * (1 + irregularity * rng.uniform(-1, 1))
    time, kind = np.reshape(beats, (-1, 2)).T
    return parasweep.BeatSeries(time, kind.astype(np.int8), "made up")


def episodes(pattern):
    """From the first PVC on."""
    found = record_of(series(pattern)).episodes
    return found.take(np.arange(1, found.size))


def test_an_episode_runs_from_one_pvc_to_the_next():
    found = episodes("NNVNVNNNNNV" + BODY)
    assert found.nib[:3].tolist() == [1, 5, 3]
    assert (found.ended - found.opened)[:2] == pytest.approx([1.6, 4.8])
    assert found.last_gap()[:2] == pytest.approx(0.56)
    assert found.closed[:-1].all()


def test_the_silences_at_both_ends_are_episodes():
    found = record_of(series("N" * 501 + BODY + "N" * 301)).episodes
    assert (found.nib[0], found.unbroken[0], found.closed[0]) == (503, 0, True)
    assert (found.nib[-1], found.closed[-1]) == (300, False)


def test_an_other_beat_hides_the_mechanisms_state_but_not_the_silence():
    found = episodes("NNVNNNNONNNV" + BODY)
    assert (found.closed[0], found.nib[0], found.unbroken[0]) == (True, 6, 3)
    assert found.last_gap()[0] == pytest.approx(0.56)
    assert (found.cut().closed[0], found.cut().nib[0]) == (False, 3)


def test_a_couplet_opens_one_episode():
    found = episodes("NNVNNVWNNNNNV" + BODY)
    assert found.nib[:3].tolist() == [2, 5, 3]
    assert found.last_nib[1:3].tolist() == [2, 5]
    assert (found.last_pvc - found.opened)[:3] == pytest.approx([0, 0.4, 0])
    assert found.rr[found.first[:2]] == pytest.approx([1.04, 0.64])


def test_fibrillation_with_no_mark_is_left_out_and_the_rest_is_kept():
    before, during = series(BODY), series(BODY * 3, irregularity=0.3)
    later = before.time[-1] + 1.04
    time = np.r_[before.time, later + during.time]
    record = record_of(parasweep.BeatSeries(time, np.r_[before.kind, during.kind]))
    assert seconds_excluded(record.ectopy.beats)[IRREGULAR] == pytest.approx(
        during.time[-1], rel=0.1
    )
    assert 200 <= len(record.pvcs.nib) < 260


def test_cutting_leaves_short_episodes_alone():
    cut = episodes("NNVNVNNNNNV" + BODY).cut(3)
    assert cut.nib[:3].tolist() == [1, 3, 3]
    assert cut.closed[:3].tolist() == [True, False, True]
    assert cut.ended[1] == cut.sinus[cut.first[1] + 3]


def test_the_two_parts_share_no_episode():
    training, held_out, whole = split(episodes(BODY))
    opened = np.r_[training.episodes.opened, held_out.episodes.opened]
    assert np.array_equal(np.sort(opened), whole.episodes.opened)
    assert set(training.block) == set(held_out.block) == set(range(BLOCKS))


@pytest.mark.parametrize(
    ("record", "reason"),
    [
        (series(""), "no sinus beat"),
        (series("V" * 500), "no sinus beat"),
        (series("N"), "too few PVCs to fit: the record has 0"),
        (series("NNNV" * 150), "the record has 150, with at most 149 usable"),
        (series("NNONV" * 300), "the record has 300, with 0 usable"),
        (series("NV" * 300), "Unbroken bigeminy"),
        (series(BODY, irregularity=0.3), "atrial fibrillation"),
        (series(BODY * 2, ts=0.1), "Check the sampling rate"),
    ],
)
def test_a_record_that_cannot_be_fitted_is_refused_with_the_reason(record, reason):
    with pytest.raises(parasweep.InputError, match=f"^made up: .*{reason}"):
        parasweep.fit(record)


@pytest.mark.parametrize(
    ("options", "reason"),
    [
        ({"fs": 128}, "no reading options"),
        ({"threads": 0}, "threads"),
        ({"interpolated": "x"}, "skip"),
    ],
)
def test_bad_options_are_refused(options, reason):
    with pytest.raises(parasweep.InputError, match=reason):
        parasweep.fit(series(BODY), **options)


@pytest.mark.skipif("PARASWEEP_RECORDS" not in os.environ, reason="PARASWEEP_RECORDS is not set")
@pytest.mark.parametrize(("name", "reason"), [("101", "too few PVCs"), ("107", "no sinus beat")])
def test_real_records_without_pvcs_or_sinus_beats_are_refused(name, reason):
    with pytest.raises(parasweep.InputError, match=f"{name}.atr: .*{reason}"):
        parasweep.fit(Path(os.environ["PARASWEEP_RECORDS"], "mitdb", f"{name}.atr"))
