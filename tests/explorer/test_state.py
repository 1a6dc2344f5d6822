"""Whatever the user does, and however the jobs go, all of the page belongs to one state."""

import random
import re
import zlib
from base64 import b64encode
from functools import cache, partial

import numpy as np
import panel as pn
import pytest

from parasweep.explorer import answers, cells, figures, fits, jobs, tasks
from parasweep.explorer.fit_process import Progress
from parasweep.explorer.page import state_at
from parasweep.explorer.panes.components import Browser, Slider
from parasweep.explorer.study import Study, open_study
from parasweep.records.entries import Record
from tests.explorer.desk import Desk
from tests.explorer.test_files import MEASUREMENTS

MAP, CURVE = "Map of cells", "Points of the curve"


def digest(*things):
    return str(zlib.crc32(repr(things).encode())).encode()


@pytest.fixture(autouse=True)
def quick_jobs(monkeypatch, saved_fit):
    """Compute few cells, and replace each slow figure by bytes that tell what it was drawn from."""

    def fit_apart(beats, interpolated, work):
        yield Progress(1, 3)
        if beats.name == "af.csv":
            raise MemoryError("no room")
        yield saved_fit.read_bytes()

    def rhythms_of(view, work):
        if view.curve["name"] == "C":
            raise OSError("the disk is gone")
        yield (digest(view.keys(*view.cell)).decode(),)

    def cell_figure(view, cell, record):
        return digest(view.keys(*view.cell), record)

    def forecast_of(fit, work):
        return figures.Details([], digest(fit.file))

    monkeypatch.setattr(jobs, "_PAUSE", 0)
    monkeypatch.setattr(answers, "cells_of", partial(cells.cells_of, fine=(12, 8)))
    monkeypatch.setattr(answers, "record_figures", lambda each: [digest(each)] * 2)
    monkeypatch.setattr(answers, "rhythms_of", rhythms_of)
    monkeypatch.setattr(fits, "forecast_of", forecast_of)
    monkeypatch.setattr(figures, "cell_figure", cell_figure)
    monkeypatch.setattr(figures, "as_png", lambda figure: figure)
    monkeypatch.setattr(tasks, "fit_apart", fit_apart)
    monkeypatch.setattr(tasks, "journal_figure", lambda *what: b"%PDF")


study_of = cache(open_study)


@pytest.fixture
def desk(store):
    return Desk(study_of(store), state_at("", study_of(store))).settle()


def load(desk, records, name):
    desk.upload("Holter file", name, records[name])
    return desk.settle()


def notes(desk):
    return " ".join(desk.state.notes)


def act_at_random(desk, rng, records, saved_fit):
    def of_kind(kind):
        return [part for part in desk.parts() if isinstance(part, kind) and part.visible]

    def choose():
        control = rng.choice(of_kind(pn.widgets.Select))
        options = (
            ["map", "map", "forced", "reentry"] if control.label == "Model" else control.values
        )
        control.value = rng.choice(options)

    def write():
        words = ["0.3", "0.5", "0.9", "2.5", "50", "70", "much", "", "fs: 128", "start: 300"]
        rng.choice(of_kind(pn.widgets.TextInput)).value = rng.choice(words)

    def slide():
        if sliders := of_kind(Slider):
            slider = rng.choice(sliders)
            slider.value = rng.randint(0, slider.end)

    def zoom():
        shares = sorted(rng.sample([0, 0.2, 0.5, 0.7, 1], 2))
        desk.zoom(
            *([low + (high - low) * s for s in shares] for low, high in desk.state.view.limits)
        )

    def edit_curve():
        if not desk.state.view.curve:
            return
        if rng.random() < 0.3:
            desk.upload("Measurements", "prc.csv", rng.choice([MEASUREMENTS.encode(), b"none"]))
        elif rng.random() < 0.3:
            g = [1, 1, rng.choice([0.1, 0.9]), 0.95, 1]
            desk.model("handles").data = {"phase": [0, 0.3, 0.6, 0.8, 1], "g": g}
        else:
            desk.press(CURVE, rng.choice(desk.find(CURVE).keys), rng.random() < 0.5)

    def upload():
        name = rng.choice([*records, "fit.npz"])
        label = "Saved fit" if name == "fit.npz" or rng.random() < 0.1 else "Holter file"
        desk.upload(label, name, records.get(name) or saved_fit.read_bytes())

    def click():
        rng.choice([each for each in of_kind(pn.widgets.Button) if not each.disabled]).clicks += 1

    def press():
        desk.press(MAP, rng.choice(desk.find(MAP).keys), rng.random() < 0.5)

    rng.choice([choose, choose, write, slide, zoom, edit_curve, upload, click, press, press])()


def assert_nothing_is_stale(desk):
    """A pane may still be waiting, but what it does show must come from the present state."""
    view, record, histogram = desk.state.view, desk.state.record, desk.state.counts.histogram
    panes = ("record-summary", "record-figures", "record-match", "marks", "cell-words")
    named = re.findall(r"\w+\.(?:csv|npz)", "".join(map(desk.says, panes)))
    assert set(named) == ({record.name} if record else set())
    sources = {
        "record-figures": digest(record and record.analysis),
        "cell-figure": digest(view.cell and view.keys(*view.cell), histogram),
    }
    for pane, source in sources.items():
        assert set(re.findall(r'base64,(.*?)"', desk.says(pane))) <= {b64encode(source).decode()}
    if re.search("Computed|From the cube", desk.says("status")):
        assert desk.page._map._painted.view == view.without_cell()


@pytest.mark.parametrize("seed", range(4))
def test_after_any_actions_the_page_equals_one_opened_afresh(seed, desk, store, records, saved_fit):
    rng = random.Random(seed)
    for _ in range(4):
        for _ in range(12):
            act_at_random(desk, rng, records, saved_fit)
            # Some jobs are slow to start, and some results are slow to arrive.
            for thread in desk.threads:
                while thread.work and rng.random() < 0.5:
                    thread.work.popleft()()
            for _ in range(rng.randint(0, len(desk.news))):
                desk.news.popleft()()
                assert_nothing_is_stale(desk)
        desk.settle()
        assert desk.appearance() == Desk(study_of(store), desk.state).settle().appearance()
        assert 'class="waiting"' not in str(desk.appearance())


def test_a_result_for_an_older_state_is_dropped_and_the_panes_wait(desk, records):
    load(desk, records, "day.csv").press(MAP, "Enter")
    desk.set("Curve", "pure")
    desk.settle()
    assert desk.model("marks").data["x"] and "NIB" in desk.says("cell-words")

    desk.set("Curve", "B")
    desk.work()
    desk.set("Curve", "A")
    while desk.news:
        desk.news.popleft()()
    assert ("faded", 0.3) in desk.appearance() and not desk.says("legend")
    assert not any(desk.model(name).data["x"] for name in ("marks", "best", "names", "fold"))
    assert "NIB" not in desk.says("cell-words")
    for pane in ("status", "cell-figure", "cell-zone", "cell-rhythms", "record-match"):
        assert 'class="waiting"' in desk.says(pane)


def test_a_zoom_keeps_the_cells_but_not_the_marks_until_they_are_found_again(desk, records):
    desk.set("Curve", "pure")
    load(desk, records, "day.csv").press(MAP, "+")
    assert ("faded", 1) in desk.appearance() and 'class="waiting"' in desk.says("status")
    assert not desk.model("best").data["x"] and "matching day.csv" in desk.says("marks")


def test_a_zoom_is_not_undone_by_a_result_that_arrives_in_its_midst(desk):
    desk.set("Curve", "A")
    desk.work()
    desk.zoom((2, 3), (0.2, 0.4))
    assert desk.settle().state.view.limits == ((2, 3), (0.2, 0.4))


def test_the_later_of_two_uploads_counts_however_late_the_first_is_read(desk, records):
    desk.upload("Holter file", "day.csv", records["day.csv"])
    desk.work()
    assert load(desk, records, "second.csv").state.record.name == "second.csv"
    assert notes(desk) == "Reading day.csv was stopped."


def test_a_refused_file_loses_nothing_and_a_new_record_takes_the_fit_along(desk, records):
    load(desk, records, "day.csv").click("Fit the record")
    desk.set("Slowest rate", "60")
    before = desk.settle().state
    assert before.fit and desk.model("path").data["x"]

    load(desk, records, "notes.csv")
    assert (desk.state.record, desk.state.fit) == (before.record, before.fit)
    assert re.search("notes.csv: .*day.csv is still shown", desk.says("record-notice"))

    load(desk, records, "second.csv")
    assert not desk.state.fit and not desk.model("path").data["x"]
    assert notes(desk) == (
        "second.csv has replaced day.csv. The fit of day.csv was dropped. "
        "All sinus rates count again."
    )


def test_options_read_the_file_again_unless_it_has_a_fit(desk, records):
    load(desk, records, "day.csv").set("Options", "stop: 800")
    assert "It was read with stop: 800" in desk.settle().says("record-summary")
    desk.click("Fit the record")
    desk.settle().set("Options", "")
    assert desk.settle().state.fit and "hold for the next file" in notes(desk)


def test_a_fit_never_reaches_another_record(desk, records):
    load(desk, records, "day.csv").click("Fit the record")
    desk.upload("Holter file", "second.csv", records["second.csv"])
    assert not desk.settle().state.fit and "Fitting day.csv was stopped" in notes(desk)


def test_a_fit_leaves_a_view_that_was_chosen_meanwhile_and_has_a_way_back(desk, records):
    load(desk, records, "day.csv").click("Fit the record")
    desk.set("Curve", "D")
    mine = desk.settle().state.view
    assert mine.curve["name"] == "D" and not desk.model("path").data["x"]
    desk.click("Show its map")
    assert desk.state.view.curve["name"] == "B" and desk.model("path").data["x"]
    desk.click("Earlier view")
    assert desk.state.view == mine and "path is not drawn" in notes(desk)


def test_the_path_is_that_of_the_fitted_period_and_refractory_time(desk, saved_fit):
    desk.upload("Saved fit", "fit.npz", saved_fit.read_bytes())
    best = desk.settle().state.fit.found.best
    x, y, labels = (desk.model("path").data[key] for key in ("x", "y", "text"))
    ts = best["te"] / np.array(x)
    assert y == pytest.approx(best["theta"] / ts + best["theta_slope"])
    # The simulated sinus interval swings by 0.08 s about 0.8 s.
    assert ts == pytest.approx([0.88, 0.8, 0.72], abs=0.012) and labels == ["68/min", "", "84/min"]
    desk.set("Across", "theta_ts")
    assert desk.model("path").data["x"] == y
    desk.set("coupling", "1")
    assert not desk.model("path").data["x"]


@pytest.mark.parametrize(
    ("label", "value", "told"),
    [
        ("Model", "forced", ["chosen cell", "marks of day.csv", "axes, zoom", "colours now show"]),
        ("Up", "coupling", ["chosen cell"]),
        ("Curve", "A", ["The edited curve was dropped"]),
        ("Slowest rate", "150", ["colours now show NIB zones"]),
        ("Colour", "lyapunov", []),
    ],
)
def test_the_page_says_what_it_drops(desk, records, label, value, told):
    load(desk, records, "day.csv").press(MAP, "Enter")
    desk.set("S", "0.6")
    desk.set("Colour", "match")
    desk.set(label, value)
    assert len(desk.state.notes) == len(told) and all(each in desk.says("notes") for each in told)


def test_measurements_that_come_after_another_curve_was_chosen_are_dropped(desk):
    desk.upload("Measurements", "prc.csv", MEASUREMENTS.encode())
    desk.work()
    desk.set("Curve", "A")
    assert desk.settle().state.view.curve["name"] == "A"
    assert notes(desk) == "Smoothing prc.csv was stopped."


def test_a_chosen_cell_that_a_zoom_leaves_behind_says_so(desk):
    desk.press(MAP, "Enter")
    desk.zoom((1, 1.5), (0.1, 0.2))
    assert "te_ts 2.5, theta_ts 0.5" in desk.settle().says("cell-words")
    assert "outside the present view" in desk.says("cell-words")


def memo_of(desk):
    return next(part for part in desk.parts() if isinstance(part, Browser)).memo


def test_a_later_server_restores_any_curve_and_names_what_is_lost(desk, records):
    load(desk, records, "day.csv").click("Fit the record")
    desk.settle().upload("Measurements", "prc.csv", MEASUREMENTS.encode())
    desk.settle().set("Colour", "match")
    later = Desk(Study(), state_at("", Study()), memo=memo_of(desk)).settle()
    assert later.state.view == desk.state.view.with_colour("zones")
    assert later.model("measurements").data == desk.model("measurements").data
    assert "could not keep the record day.csv" in notes(later) and "fit of day.csv" in notes(later)


def test_a_reload_keeps_the_whole_state_but_stops_what_was_running(desk, store, records):
    load(desk, records, "day.csv").click("Fit the record")
    recall = dict.fromkeys(desk.page.names, desk.state).get
    again = Desk(study_of(store), state_at("", study_of(store)), recall, memo_of(desk)).settle()
    assert again.state.record is desk.state.record and not again.state.fit
    assert notes(again) == "Fitting day.csv was stopped by the reload."


def test_a_record_of_the_study_is_read_again_by_a_later_server(holter):
    study = Study(records={"one": Record(path=str(holter))})
    desk = Desk(study, state_at("", study))
    desk.set("A record of the study", "one")
    later = Desk(study, state_at("", study), memo=memo_of(desk.settle())).settle()
    assert "one: 2,100 sinus beats" in later.says("record-summary") and not notes(later)
    assert later.find("A record of the study").value == "one"
