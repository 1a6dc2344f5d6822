"""`parasweep simulate`, and the files that it writes."""

import json
import os

import numpy as np
import pandas as pd
import pytest
import wfdb

from parasweep import InputError, read_beats, simulate
from parasweep.cli import main
from parasweep.core.beats import BeatSeries, Kind
from parasweep.simulation import write_wfdb
from tests.models.heart.hearts import sinus_discharges

KEYS = {"prc": "B", "te": 1.9, "theta_slope": 0.1, "noise": 0.02, "beats": 300}
OPTIONS = [f"--{key.replace('_', '-')}={value}" for key, value in KEYS.items()]
LABELS = {"N": 0, "V": 1, "concealed": 3, "blocked": 4}


@pytest.fixture(autouse=True)
def in_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def run(*words):
    return main(["simulate", *words])


def test_csv_holds_every_event(tmp_path, capsys):
    assert run(*OPTIONS) == 0
    printed = capsys.readouterr().out
    assert run(*OPTIONS, "-o", "new/run.csv", "--json") == 0
    assert (tmp_path / "new/run.csv").read_text() == printed

    table, beats = pd.read_csv("new/run.csv"), simulate(**KEYS)
    assert set(table.label) == set(LABELS)
    assert table.label.map(LABELS).tolist() == beats.kind.tolist()
    assert table.time.to_numpy() == pytest.approx(beats.time, abs=1e-9)
    report = json.loads(capsys.readouterr().out)
    assert report["sinus"] + report["blocked"] == 300
    assert report["concealed"] == (table.label == "concealed").sum()


def test_wfdb_keeps_hidden_events_as_comments():
    assert run(*OPTIONS, "-o", "run.atr", "--fs", "360") == 0
    read, beats = wfdb.rdann("run", "atr"), simulate(**KEYS)
    assert read.fs == wfdb.rdheader("run").fs == 360
    assert read.sample.tolist() == np.rint(360 * beats.time).tolist()
    labels = [note or symbol for symbol, note in zip(read.symbol, read.aux_note, strict=True)]
    assert [LABELS[label] for label in labels] == beats.kind.tolist()


@pytest.mark.parametrize("first", [Kind.SINUS, Kind.BLOCKED])
def test_wfdb_keeps_an_event_at_time_zero(first):
    write_wfdb(BeatSeries(np.array([0, 0.8]), np.array([first, Kind.SINUS], np.int8)), "run.atr")
    assert len(wfdb.rdann("run", "atr").sample) == 2


@pytest.mark.parametrize("name", ["run.csv", "run.atr"])
def test_read_beats_reads_what_was_written(name):
    assert run(*OPTIONS, "-o", name) == 0
    read, beats = read_beats(name).expressed(), simulate(**KEYS).expressed()
    assert read.kind.tolist() == beats.kind.tolist()
    assert read.time == pytest.approx(beats.time, abs=0.0005)


def test_a_record_lends_its_sinus_rhythm(capsys):
    source = {"ts_amplitude": 0.05, "rate": 0.05, "beats": 200}
    write_wfdb(simulate("random", **source), "patient.atr")
    assert run("--model=reentry", "--sinus-from=patient.atr", "-o", "run.csv") == 0
    table = pd.read_csv("run.csv")
    sinus = table.time[table.label.isin(["N", "blocked"])].to_numpy()
    assert sinus == pytest.approx(sinus_discharges(simulate("random", **source))[:-1], abs=0.005)


def test_a_curve_comes_by_name_by_definition_or_from_a_table(tmp_path, capsys):
    (tmp_path / "weak.csv").write_text("phase,shift\n0,0\n0.5,0\n0.75,-0.076\n1,0\n")
    outputs = set()
    for prc in ("weak", "weak.csv", "{points: [[0, 0], [0.5, 0], [0.75, -0.076], [1, 0]]}"):
        assert run("--prc", prc, "--te=1.76", "--beats=1e2") == 0
        outputs.add(capsys.readouterr().out)
    assert len(outputs) == 1


@pytest.mark.parametrize(
    ("words", "message"),
    [
        (["--ts=800"], "milliseconds"),
        (["--ts=0,8"], "decimal point"),
        (["--rate=1"], "unknown key 'rate'"),
        (["--model=rentry"], "Did you mean 'reentry'"),
        (["--prc={family: B"], "is not YAML"),
        (["--prc=absent.csv"], "absent.csv"),
        (["--json"], "needs --output"),
        (["--fs=128", "-o", "run.csv"], "--fs is for WFDB"),
        (["--fs=0", "-o", "run.atr"], "fs must be"),
        (["--fs=1", "-o", "run.atr"], "two beats fall on one sample"),
        (["-o", "my run.atr"], "WFDB needs a name"),
        (["-o", "."], "is a folder"),
        (["-o", "run.xlsx"], "or give --format"),
        (["--sinus-from=run.csv", "-o", "./run.csv"], "would overwrite"),
    ],
    ids=str,
)
def test_a_mistake_gets_one_message_and_no_file(tmp_path, capsys, words, message):
    assert run(*OPTIONS, *words) == 2
    [line] = capsys.readouterr().err.splitlines()
    assert message in line
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize("name", ["100.hea", "100.atr"])
def test_another_record_is_never_overwritten(tmp_path, name):
    (tmp_path / name).write_text("a patient's")
    with pytest.raises(InputError, match=f"{name} belongs to another record"):
        write_wfdb(simulate(**KEYS), "100.atr")
    assert [file.read_text() for file in tmp_path.iterdir()] == ["a patient's"]


def test_an_earlier_simulation_is_overwritten():
    for beats in 20, 10:
        write_wfdb(simulate("random", rate=0, beats=beats), "run.atr")
    assert len(wfdb.rdann("run", "atr").sample) == 10


def test_neither_a_pipe_nor_a_link_is_replaced(tmp_path):
    pipe, link = tmp_path / "pipe", tmp_path / "link.csv"
    os.mkfifo(pipe)
    link.symlink_to("run.csv")
    assert run(*OPTIONS, "-o", "pipe") == 2
    assert run(*OPTIONS, "-o", "link.csv") == 0
    assert pipe.is_fifo()
    assert link.is_symlink()
    assert (tmp_path / "run.csv").read_text().startswith("time,label")
