import numpy as np
import pytest
from matplotlib import pyplot
from matplotlib.figure import Figure

from parasweep import InputError, orbit
from parasweep.orbits.result import overview
from tests.orbits import plain

FIG_3 = {"prc": "B", "te_ts": 1 / 0.544, "theta_ts": 0.4}


@pytest.fixture
def ax():
    before = pyplot.get_fignums()
    yield Figure().add_subplot()
    assert pyplot.get_fignums() == before  # A plot on the user's Axes opens no figure.


def longest_line(ax):
    return max(ax.lines, key=lambda line: len(line.get_xdata())).get_xydata().T


def dots(ax):
    return np.vstack([line.get_xydata() for line in ax.lines if line.get_marker() == "o"]).T


def texts(ax):
    return [text.get_text() for text in ax.texts]


def test_the_cobweb_shows_eq_1_broken_at_b_and_at_the_wrap(ax):
    assert orbit(**FIG_3).plot_cobweb(ax) is ax
    x, y = longest_line(ax)
    breaks = np.flatnonzero(np.isnan(x))
    assert len(breaks) == 2 and x[breaks[0] + 1] == pytest.approx(0.544 * 0.6)
    for phases, following in ((x[x < 1], y[x < 1]), dots(ax)):
        expected = [plain.next_phase("B", 1 / 0.544, 0.4, phase) for phase in phases]
        assert following == pytest.approx(expected, abs=1e-11)
    [web] = [line for line in ax.lines if line.is_dashed()]
    assert len(web.get_xdata()) == 2 * 7 + 1


def test_the_prc_plot_shows_the_curve_at_the_orbits_coupling(ax):
    orbit(**FIG_3, coupling=0.5).plot_prc(ax)
    for x, y in (longest_line(ax), dots(ax)):
        assert y == pytest.approx([1 + (plain.g("B", phase) - 1) / 2 for phase in x])
    assert dots(ax)[0].min() >= 0.544 * 0.6


def test_no_line_bridges_the_jump_of_curve_e(ax):
    x, _ = longest_line(orbit(**FIG_3 | {"prc": "E"}).plot_prc(ax))
    assert x[np.flatnonzero(np.isnan(x)) + 1].tolist() == [0.6]


def test_the_strip_writes_the_nib_sequence(ax):
    found = orbit(prc="D", te_ts=2.15, theta_ts=0.4)
    found.plot_ecg(ax, beats=100, start=50, hidden=True)
    first, count = found.blocked[:50].sum(), found.blocked[50:150].sum() - 1
    assert count > 5 and texts(ax) == [str(nib) for nib in found.nib[first : first + count]]


def test_the_matrix_writes_the_transitions_that_occur(ax):
    orbit(prc="D", te_ts=1 / 0.514, theta_ts=0.3).plot_transitions(ax)
    assert texts(ax) == ["1.00", "0.33", "0.67"]
    assert [label.get_text() for label in ax.get_xticklabels()] == ["156", "157"]


def test_the_staircase_labels_each_main_step_where_it_is(ax):
    scan = orbit(**FIG_3).along("te_ts", {"start": 3.5, "stop": 1, "num": 126}, keep=1)
    steps = {text.get_text(): text.xy for text in scan.plot_staircase(ax).texts}
    assert {"1:1", "2:1", "3:1"} <= set(steps)
    assert steps["2:1"] == pytest.approx((2.15, 0.5), abs=0.02)


def test_the_bifurcation_diagram_shows_the_cycles(ax):
    x, phases = dots(orbit(**FIG_3).along("te_ts", [2.1, 2.25]).plot_bifurcation(ax))
    assert [len(np.unique(phases[x == each].round(6))) for each in (2.1, 2.25)] == [2, 8]


@pytest.mark.parametrize(
    "keys",
    [
        {"prc": "B", "te_ts": 2.1, "theta_ts": 0.4},
        {"prc": "pure", "te_ts": 1, "theta_ts": 0},
        {"prc": "E", "te_ts": 30, "theta_ts": 0.99, "iterations": 1},
    ],
    ids=["silence", "every beat blocked", "one step"],
)
def test_extreme_orbits_draw_without_a_warning(keys, recwarn):
    figure = overview(orbit(**keys), Figure(dpi=50))
    figure.draw_without_rendering()
    assert all(ax.has_data() or ax.texts for ax in figure.axes) and not recwarn.list


def test_without_axes_a_plot_opens_a_figure():
    found = orbit(**FIG_3)
    figures = [found.plot_ecg().figure, found.plot()]
    assert [figure.number for figure in figures] == pyplot.get_fignums()[-2:]
    pyplot.close("all")


@pytest.mark.parametrize("options", [{"start": 10**6}, {"beats": -1}, {"beats": 2.5}])
def test_a_strip_off_the_orbit_is_refused(ax, options):
    with pytest.raises(InputError, match=next(iter(options))):
        orbit(**FIG_3).plot_ecg(ax, **options)
