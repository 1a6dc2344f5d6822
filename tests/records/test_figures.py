"""The Dataset's axes and the figures, on a rhythm whose every number is known."""

import numpy as np
import pytest

import parasweep
from parasweep.records.figures import FIGURES

# Each NIB gives V-V = (NIB + 1) × 0.9 s. One interval in ten is beyond the heartprint's NIB axis.
NIBS = [1, 2, 2, 1, 2, 2, 1, 2, 2, 40] * 30


@pytest.fixture(scope="module")
def analysis():
    kind = np.concatenate([[0] * nib + [1] for nib in [5, *NIBS]] + [[0] * 5]).astype(np.int8)
    time = 1000 + 0.9 * np.arange(len(kind)) - 0.4 * kind
    return parasweep.analyze(parasweep.BeatSeries(time, kind))


def test_the_duration_starts_at_the_first_beat(analysis):
    assert analysis.summary()["duration_s"] == pytest.approx(0.9 * (sum(NIBS) + len(NIBS) + 10))


def test_the_histograms_stand_on_the_right_coordinates(analysis):
    data = analysis.to_dataset()

    def peaks(name):
        series = data[name].to_series()
        return series[series > 0].to_dict()

    assert peaks("iei_count") == {1.9: 90, 2.7: 180}  # The bins from 1.8 and from 2.6 s.
    assert peaks("autocorrelation") == {0: 90**2 + 180**2, 0.8: 90 * 180}
    assert peaks("coupling_count") == {0.5: 301}
    assert peaks("nib_count") == {1: 90, 2: 180, 40: 30}
    assert list(peaks("ts_count")) == [0.9]


@pytest.mark.parametrize("name", FIGURES)
def test_no_dot_lies_outside_its_axes(analysis, name):
    lines = [line for ax in FIGURES[name](analysis, "").axes for line in ax.lines]
    for line in (each for each in lines if each.get_marker() == "o" and len(each.get_xdata())):
        limits = line.axes.get_xlim(), line.axes.get_ylim()
        for values, (low, high) in zip(line.get_data(), limits, strict=True):
            assert low <= np.min(values) <= np.max(values) <= high


def test_the_coupling_diagram_makes_room_for_a_long_pause(analysis):
    beats = analysis.ectopy.beats
    slow = parasweep.analyze(parasweep.BeatSeries(2 * beats.time, beats.kind))
    diagram = FIGURES["murakawa"](slow, "").axes[0]
    assert diagram.lines[0].get_xdata().max() == pytest.approx(2.6)
    assert diagram.get_xlim()[1] > 2.6


def test_the_heartprint_tells_what_it_cannot_show_and_cuts_no_bar(analysis):
    axes = FIGURES["heartprint"](analysis, "").axes
    notes = [ax.get_title("right") for ax in axes if ax.get_title("right")]
    assert notes == ["10% beyond the axis"] * 2  # V-V and NIB.
    for ax in (each for each in axes[1:] if each.patches and not each.collections):
        assert ax.patches[0].get_data().values.max() <= ax.get_ylim()[1]


def test_the_transition_matrix_is_written_in_its_cells(analysis):
    [matrix] = [ax for ax in FIGURES["nib"](analysis, "").axes if ax.images]
    cells = {text.get_position()[::-1]: text.get_text() for text in matrix.texts}
    assert cells == {(1, 2): "1.00", (2, 1): ".33", (2, 2): ".50"}
