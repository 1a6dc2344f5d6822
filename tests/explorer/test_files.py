"""Addresses, configs, records, fits and curves go in and out of the page."""

import gzip
import json
import subprocess
from dataclasses import replace
from urllib.parse import unquote

import numpy as np
import pytest

import parasweep
from parasweep.core.prc import NAMED_CURVES, build_curve
from parasweep.errors import InputError, collecting_warnings
from parasweep.explorer import uploads
from parasweep.explorer.config import config_text
from parasweep.explorer.fit_process import fit_apart
from parasweep.explorer.fits import fitted, read_fit
from parasweep.explorer.jobs import Work
from parasweep.explorer.links import link_of, view_of
from parasweep.explorer.panes.curve import after_key, curve_through, handles_of
from parasweep.explorer.study import Study, open_study
from parasweep.explorer.uploads import read_measurements, read_record
from parasweep.explorer.view import opening_view
from parasweep.pipeline.config import load_project
from parasweep.simulation import write_wfdb

PHASES = np.linspace(0.01, 0.99, 60)
SHIFTS = build_curve(NAMED_CURVES["B"]).shift(PHASES) + np.random.default_rng(0).normal(
    0, 0.003, 60
)
MEASUREMENTS = "phase,g\n" + "".join(f"{x},{1 + y}\n" for x, y in zip(PHASES, SHIFTS, strict=True))
STUDY = Study()
CHANGES = {
    "as it opens": lambda v: v,
    "zoomed": lambda v: v.with_limits((2.2500001, 2.2500004), (0.1, 0.2)).with_cell(2.25, 0.1),
    "swapped": lambda v: v.with_axis("x", "theta_ts").with_colour("lyapunov"),
    "held": lambda v: v.with_axis("y", "coupling").with_value("theta_ts", 0.3),
    "family": lambda v: v.with_value("C", 0.02).with_axis("y", "S"),
    "points": lambda v: v.with_curve("edited", curve_through([0, 0.7, 1], [1, 0.9, 1])),
    "measured": lambda v: v.with_curve(
        "m", read_measurements({"a.csv": MEASUREMENTS.encode()}, "")
    ),
    "heart": lambda v: v.with_model(STUDY.models["reentry"]).with_value("blocking", "refractory"),
    "forced": lambda v: v.with_model(STUDY.models["forced"]),
}


@pytest.mark.parametrize("name", CHANGES)
def test_an_address_restores_the_view(name, store):
    study = open_study(store)
    view = CHANGES[name](opening_view(study))
    view.curve.pop("measurements", None)
    assert view_of(unquote(link_of(view, study)), study) == view
    elsewhere = view_of(unquote(link_of(view, study)), STUDY)
    assert elsewhere.grid(5, 5).items() <= view.grid(5, 5).items()


def test_an_address_of_this_release_stays_valid():
    view = view_of(
        '{"sweep":"atlas","model":"map","prc":"C","at":{"coupling":0.5},"x":["te_ts",2,3],'
        '"y":["theta_ts",0.1,0.6],"colour":"variable_burden","cell":[2.25,0.4]}',
        STUDY,
    )
    assert (view.curve["name"], view.values["coupling"], view.cell) == ("C", 0.5, (2.25, 0.4))
    assert view.limits == ((2, 3), (0.1, 0.6))


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({"prc": {"file": "points.csv"}}, "cannot name a file"),
        ({"prc": {"measured": "points.csv", "family": "B"}}, "cannot name a file"),
        ({"prc": {"family": "B", "S": [0.1, 0.2]}}, "one value"),
        ({"prc": "points.csv"}, "unknown curve"),
        ({"model": "nothing"}, "unknown model"),
        ({"at": {"store": "cube.zarr"}}, "unknown parameter"),
        ({"at": {"coupling": float("nan")}}, "finite"),
        ({"y": ["te_ts", 1, 2]}, "two different axes"),
        ({"cell": [0, 0]}, "at least 1"),
    ],
)
def test_a_bad_address_is_refused(keys, words):
    link = json.loads(unquote(link_of(opening_view(STUDY), STUDY))) | keys
    with pytest.raises(InputError, match=words):
        view_of(json.dumps(link), STUDY)


def test_an_address_that_is_cut_short_is_refused():
    with pytest.raises(InputError, match="cut short"):
        view_of(unquote(link_of(opening_view(STUDY), STUDY))[:-5], STUDY)


@pytest.mark.parametrize("name", CHANGES)
def test_the_config_is_a_sweep_of_the_view(name, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    view = CHANGES[name](opening_view(STUDY))
    (tmp_path / "view.yaml").write_text(config_text(view, STUDY))
    [sweep] = load_project(["view.yaml"]).sweeps.values()
    assert set(sweep.spec.dims) == set(sweep.figure_settings.axes) == set(view.axes)
    for axis, low, high in (view.x, view.y):
        ends = sweep.spec.values[axis][[0, -1]]
        assert ends == pytest.approx([low, high], abs=(high - low) / 500)
    held = {name: value for name, value in view.values.items() if name not in view.axes}
    assert {name: sweep.spec.values[name].item() for name in held} == held
    if view.curve and name != "family":
        ours = view.curve["fitted"][0] if "fitted" in view.curve else view.curve
        assert sweep.spec.curve_at(()) == build_curve(ours)


def test_a_record_is_read_as_from_its_file(holter, tmp_path):
    expected = parasweep.analyze(holter).summary()["nib_counts"]
    write_wfdb(parasweep.read_beats(holter), tmp_path / "r1.atr", fs=250)
    wfdb = {name: (tmp_path / name).read_bytes() for name in ("r1.hea", "r1.atr")}
    packed = {"../<b>Day 1.CSV.gz": gzip.compress(holter.read_bytes())}
    for files in ({"day.csv": holter.read_bytes()}, wfdb, packed):
        name, analysis = read_record(files, "")
        assert name == list(files)[-1] and analysis.summary()["nib_counts"] == expected


def test_options_are_those_of_a_config():
    table = {"a.txt": b"sample;kind\n100;1\n200;1\n260;5\n400;1\n"}
    options = "fs: 125, columns: {sample: 1, label: 2}, labels: {1: sinus, 5: ventricular}"
    beats = read_record(table, options)[1].ectopy.beats
    assert (beats.time.tolist(), beats.kind.tolist()) == ([0.8, 1.6, 2.08, 3.2], [0, 0, 1, 0])


@pytest.mark.parametrize(
    ("files", "options", "words"),
    [
        ({"my day.csv": b""}, "", "^my day.csv: the file is empty"),
        ({"a.hea": b"a 0 250"}, "", "choose one file of beats"),
        ({"a.atr": b"1", "b.hea": b"b 0 250"}, "", "not the header"),
        ({"a.csv": b"1"}, "path: other.csv", "unknown key 'path'"),
        ({"a.csv": b"1"}, "fs 128", "as in a config"),
        ({"a.csv": b"1"}, "fs: [", "not valid YAML"),
        ({"a.csv": b"1" * 101}, "", "limit is 100"),
    ],
)
def test_a_bad_upload_is_refused_under_its_own_name(files, options, words, monkeypatch):
    monkeypatch.setattr(uploads, "MOST_BYTES", 100)
    with pytest.raises(InputError, match=words) as refusal:
        read_record(files, options)
    assert "upload" not in str(refusal.value)


def test_the_doubts_about_a_record_reach_the_page():
    rr = np.random.default_rng(0).uniform(400, 1200, 2000)
    table = "rr_ms,label\n" + "".join(f"{each:.0f},N\n" for each in rr)
    with collecting_warnings() as doubts:
        read_record({"af.csv": table.encode()}, "")
    assert any(each.startswith("af.csv: ") and "fibrillation" in each for each in doubts)


def test_measurements_give_the_curve_that_they_came_from():
    definition = read_measurements({"prc.csv": MEASUREMENTS.encode()}, "jump: none")
    found, truth = build_curve(definition["fitted"][0]), build_curve(NAMED_CURVES["B"])
    np.testing.assert_allclose(found.shift(PHASES), truth.shift(PHASES), atol=0.01)
    with pytest.raises(InputError, match="measured is for a config"):
        read_measurements({"prc.csv": MEASUREMENTS.encode()}, "measured: other.csv")


@pytest.mark.parametrize("name", NAMED_CURVES)
def test_the_points_to_drag_follow_the_curve_and_can_be_swept(name):
    phases, shifts = handles_of(NAMED_CURVES[name]).T
    points = curve_through(phases, 1 + shifts)
    curves = build_curve(points), build_curve(NAMED_CURVES[name])
    np.testing.assert_allclose(*(each.shift(PHASES) for each in curves), atol=0.006)
    assert parasweep.sweep(prc=points, te_ts=2.3, theta_ts=0.4)["rhythm"] >= 0


def test_keys_move_add_and_remove_a_point_but_keep_the_order_and_the_ends():
    points = np.array([[0, 0], [0.2, 0.1], [0.205, 0], [0.8, -0.1], [1, 0]])
    assert after_key(points, 1, "ArrowDown")[1] == pytest.approx([0.2, 0.09])
    assert after_key(points, 1, "ArrowRight")[1] == pytest.approx([0.2049, 0.1])
    more = after_key(points, 4, "+")
    assert more[4] == pytest.approx([0.9, -0.05]) and (after_key(more, 4, "-") == points).all()
    for at, key, words in ((0, "ArrowRight", "only move up and down"), (2, "-", "at least 5")):
        with pytest.raises(InputError, match=words):
            after_key(points, at, key)


def test_a_fits_own_curve_survives_an_address_and_cannot_name_a_file(saved_fit):
    found = read_fit({"day.npz": saved_fit.read_bytes()}, 1).found

    def with_curve(prc):
        return fitted(replace(found, focus=found.focus | {"prc": prc}), b"")

    fit = with_curve({"family": "B", "S": 0.63})
    again = view_of(unquote(link_of(fit.own_map, STUDY)), STUDY)
    assert fit.belongs_on(again) and not fit.belongs_on(again.with_value("S", 0.5))
    with pytest.raises(InputError, match="cannot name a file"):
        with_curve({"file": "points.csv"})


def test_a_fit_whose_process_is_killed_says_so(holter, monkeypatch):
    started, start = [], subprocess.Popen
    monkeypatch.setattr(
        subprocess, "Popen", lambda *a, **k: started.append(start(*a, **k)) or started[0]
    )
    steps = fit_apart(parasweep.read_beats(holter), "count", Work(1))
    next(steps)
    started[0].kill()
    with pytest.raises(InputError, match="ended without a result"):
        list(steps)
