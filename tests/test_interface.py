"""The Python interface explains itself, and its examples are true."""

import doctest
import inspect
import re
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
import pytest
from matplotlib.figure import Figure

import parasweep
import parasweep.simulation
from parasweep.models.registry import BUILT_IN, model_named
from parasweep.queries.accessor import ParasweepAccessor

PUBLIC = {name: getattr(parasweep, name) for name in parasweep.__all__}
PUBLIC |= {name: getattr(parasweep.simulation, name) for name in ("write_csv", "write_wfdb")}
PUBLIC["accessor"] = ParasweepAccessor
MAPS = ("map", "forced")
FUNCTIONS = [name for name, each in PUBLIC.items() if inspect.isfunction(each)]


@pytest.fixture(autouse=True)
def no_windows():
    plt.switch_backend("agg")
    yield
    plt.close("all")


@pytest.mark.parametrize("name", [n for n in PUBLIC if ">>>" in inspect.getsource(PUBLIC[n])])
def test_examples(name, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    runner, names = doctest.DocTestRunner(), {"parasweep": parasweep, "Path": Path}
    for example in doctest.DocTestFinder().find(PUBLIC[name], name, globs=names):
        runner.run(example)
    assert runner.tries and not runner.failures


@pytest.mark.parametrize("name", FUNCTIONS)
def test_help_names_each_parameter_with_its_type(name):
    text = inspect.getdoc(PUBLIC[name])
    entries = re.search(r"(?s)Parameters\n-+\n(.*?)\n\n", text)[1]
    documented = set(re.findall(r"\w+", " ".join(re.findall(r"(?m)^\S[^:\n]*", entries))))
    parameters = inspect.signature(PUBLIC[name]).parameters
    assert documented == set(parameters)
    assert all(each.annotation is not each.empty for each in parameters.values())
    assert ">>>" in text


@pytest.mark.parametrize("model", BUILT_IN)
def test_signatures_name_what_the_models_declare(model):
    declared = {each.name for each in model_named(model).parameters}
    for function in (parasweep.sweep, parasweep.orbit if model in MAPS else parasweep.simulate):
        assert declared <= set(inspect.signature(function).parameters)


@pytest.fixture(scope="module")
def results():
    beats = parasweep.simulate(prc="pure", te=1.65, ts=1.0, theta=0.4, beats=33_000)
    orbit = parasweep.orbit(prc="B", te_ts=1 / 0.544, theta_ts=0.4)
    return {
        "beats": beats,
        "analysis": parasweep.analyze(beats),
        "orbit": orbit,
        "scan": orbit.along("te_ts", np.linspace(1, 4, 31)),
        "cube": parasweep.sweep(
            prc="B", te_ts=np.linspace(1, 4, 31), theta_ts=[0.2, 0.4]
        ).parasweep,
    }


@pytest.mark.parametrize("kind", ["beats", "analysis", "orbit", "scan"])
def test_results_are_public_types_with_short_reprs(results, kind):
    assert type(results[kind]) in PUBLIC.values()
    assert len(repr(results[kind])) < (900 if kind == "orbit" else 120)


@pytest.mark.parametrize("kind", ["beats", "analysis", "orbit", "scan", "cube"])
def test_plot_draws_on_the_axes_given_or_else_in_a_new_figure(results, kind):
    ours, other = Figure().subplots(2)
    assert results[kind].plot(ax=ours) is ours
    assert ours.has_data() and not other.has_data() and not plt.get_fignums()
    results[kind].plot()
    assert len(plt.get_fignums()) == 1 and any(ax.has_data() for ax in plt.gcf().axes)


def test_the_plots_of_a_record_show_its_beats(results):
    sinus, ventricular = results["beats"].plot().lines
    assert len(ventricular.get_xdata()) == 12_000
    assert ventricular.get_ydata().min() > 0.4 - 1e-9 and sinus.get_ydata().min() >= 1
    bars = results["analysis"].plot(Figure().subplots()).patches
    assert [nib for nib, bar in enumerate(bars) if bar.get_height()] == [1, 2, 4]


def test_a_series_with_no_beats_still_prints_and_plots():
    empty = parasweep.BeatSeries(np.zeros(0), np.zeros(0, np.int8))
    assert repr(empty) == "<BeatSeries: 0 s; no beats>"
    assert repr(parasweep.analyze(empty)) == "<Analysis of a series: 0 sinus beats, 0 PVCs>"
    assert not empty.plot().lines


def test_analyze_takes_a_file(results, tmp_path):
    parasweep.simulation.write_csv(results["beats"], tmp_path / "day.csv")
    summary = parasweep.analyze(tmp_path / "day.csv").summary()
    assert summary["nib_counts"] == results["analysis"].summary()["nib_counts"]
