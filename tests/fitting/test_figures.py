"""Each panel of a fit's figure shows what the fit found, and what the record was made with."""

import numpy as np
import pytest
from matplotlib import pyplot
from matplotlib.figure import Figure

import parasweep
from parasweep.core.prc import named_curve

CLOCK = {"ts": 0.8, "ts_amplitude": 0.08, "ts_period": 400, "ts_jitter": 0.02}
TE, THETA = 2.173, 0.337


@pytest.fixture(scope="module")
def beats():
    return parasweep.simulate(prc="B", te=TE, theta=THETA, noise=0.027, beats=3000, **CLOCK)


@pytest.fixture(scope="module")
def found(beats):
    return parasweep.fit(beats)


@pytest.fixture(scope="module")
def figure(found):
    return found.figure()


def panel(figure, letter):
    [ax] = [ax for ax in figure.get_axes() if ax.get_title("left").startswith(f"{letter}  ")]
    return ax


def test_the_title_and_the_repr_name_the_mechanism(found, figure):
    assert figure.get_suptitle() == "parasystole: parasystole"
    assert repr(found).startswith("<Fit: parasystole;") and len(repr(found)) < 200


def test_the_heartprints_are_of_the_record_and_of_a_like_but_other_run(figure):
    record, model = (
        panel(figure, letter).collections[0].get_array().sum(0)[:300] for letter in "ab"
    )
    assert 0.9 < np.corrcoef(record, model)[0, 1] < 0.9999


def test_the_fractions_are_the_records(beats, figure):
    record, model = panel(figure, "c").lines
    pvcs = np.count_nonzero(beats.kind == parasweep.Kind.VENTRICULAR)
    assert record.get_xdata().mean() == pytest.approx(pvcs / 3000, rel=0.15)
    assert np.abs(record.get_ydata() - 0.8).max() < 0.1
    assert (
        0
        < np.abs(np.interp(record.get_ydata(), *model.get_data()[::-1]) - record.get_xdata()).mean()
        < 0.04
    )


def test_the_landscape_marks_the_period_and_its_harmonics(figure):
    marks = [line.get_xdata()[0] for line in panel(figure, "d").lines]
    assert marks == pytest.approx([TE / 2, TE, 2 * TE], rel=0.02)


def test_each_score_stands_beside_its_name(found, figure):
    summary = found.summary()
    expected = {name.replace("_", " "): m["held_out"] for name, m in summary["models"].items()}
    expected["own heartprint"] = summary["heartprint"]["held_out"]
    for ax in (panel(figure, "e"), found.plot(ax=Figure().subplots())):
        names = [label.get_text() for label in ax.get_yticklabels()]
        points = (container.lines[0].get_xydata()[0] for container in ax.containers)
        assert {names[int(row)]: score for score, row in points} == expected


def test_the_constrained_part_of_the_prc_is_the_true_one(figure):
    [line] = [each for each in panel(figure, "f").lines if each.get_label().startswith("constr")]
    phase, shift = line.get_data()
    assert np.isfinite(shift).mean() > 0.4
    assert np.nanmax(np.abs(shift - named_curve("B").shift(phase))) < 0.03


def test_the_path_is_at_the_records_ratios(figure):
    slow, median, fast = panel(figure, "h").lines[-1].get_xydata()
    assert median == pytest.approx([TE / 0.8, THETA / 0.8], rel=0.05)
    assert fast[0] > median[0] > slow[0]


def test_the_check_draws_the_five_comparisons_and_the_day(beats, found):
    figure, summary = found.figure("check"), found.summary()
    for letter, name in zip("abdec", summary["comparisons"], strict=True):
        [text] = panel(figure, letter).texts
        assert text.get_text().startswith(f"passed: {summary['comparisons'][name]['distance']:.2g}")
    burden = 100 * np.mean(beats.expressed().kind)
    assert panel(figure, "a").lines[0].get_xdata()[0] == pytest.approx(burden, rel=0.01)
    assert panel(figure, "g").lines[0].get_ydata().mean() == pytest.approx(burden, rel=0.15)
    periods = [each.get_ydata()[0] for each in panel(figure, "i").lines]
    assert periods == pytest.approx([TE] * len(summary["windows"]), rel=0.02)
    with pytest.raises(parasweep.InputError, match="check"):
        found.figure("checks")


def test_plot_gives_the_same_panels_to_pyplot(found, figure):
    pyplot.switch_backend("agg")
    shown = found.plot()
    assert shown is pyplot.gcf() and len(shown.get_axes()) == len(figure.get_axes())
    pyplot.close(shown)


def test_an_opened_fit_is_the_one_that_was_saved(found, figure, tmp_path):
    found.save(tmp_path / "a {day}'s fit")
    opened = parasweep.open_fit(tmp_path / "a {day}'s fit", threads=1)
    assert (repr(opened), opened.best, opened.ranges) == (repr(found), found.best, found.ranges)
    assert opened.summary() == found.summary()
    assert all(cube.identical(opened.cubes[name]) for name, cube in found.cubes.items())
    assert np.array_equal(opened.simulate(3).time, found.simulate(3).time)
    for keys in ({"ts": [0.75, 0.85]}, {"sinus_intervals": [0.8] * 2000, "model": "regression"}):
        assert opened.predict(**keys).identical(found.predict(**keys))
    again = opened.figure()
    for letter in "cfgh":
        ours, theirs = (panel(each, letter).lines[-1].get_xydata() for each in (figure, again))
        assert np.array_equal(ours, theirs, equal_nan=True)
