"""The outlines of all zones over a cube, as a table and on its maps."""

import json

import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure
from matplotlib.path import Path

import parasweep
from parasweep import InputError
from parasweep.cli import main
from parasweep.errors import InputWarning
from parasweep.orbits import cycles, outlines

PLANE = {"te_ts": np.linspace(1.9, 2.4, 101), "theta_ts": np.linspace(0.02, 0.62, 31)}


@pytest.fixture(autouse=True)
def few_lines(monkeypatch):
    monkeypatch.setattr(outlines, "SEARCH_LINES", (7, 2))


@pytest.mark.parametrize(
    "keys",
    [
        {"prc": "B", **PLANE},
        {"prc": "C", "conduction_ts": 0.5, **PLANE},
        {"prc": {"family": "B", "S": np.linspace(0, 0.9, 31)}, **PLANE, "theta_ts": 0.2},
    ],
)
def test_every_entrained_cell_lies_in_one_outline_of_its_cycle(keys):
    cube = parasweep.sweep(**keys)
    table, axes = cube.parasweep.outlines(4), ["te_ts", *set(cube.regime.dims) - {"te_ts"}]
    cells = cube[["regime", "cycle_sinus", "cycle_ectopic"]].to_dataframe().reset_index()
    cells = cells.query("regime == 0 and cycle_sinus <= 4")
    centre = cells[axes].mean()
    points = (cells[axes] + 1e-9 * (centre - cells[axes])).values  # Off the frame.
    counts = np.zeros(len(cells), int)
    for _, zone in table.groupby("zone"):
        is_alike = (
            cells[["cycle_sinus", "cycle_ectopic"]] == zone[["sinus", "ectopic"]].values[0]
        ).all(axis=1)
        counts += is_alike.values & Path(zone[axes].values).contains_points(points)
    assert table.attrs["complete"] and table["complete"].all() and len(cells) > 500
    assert "may be missing" in table.attrs["note"]
    assert (counts == 1).mean() > 0.998  # A chord may cut off a cell that all but touches a border.


def test_a_line_of_two_cells_gives_the_period_adding_sequence_between_them():
    table = parasweep.sweep(prc="B", te_ts=[2.2, 2.3], theta_ts=0.4).parasweep.outlines(10)
    ends = table.groupby("zone").agg({"nib": "first", "te_ts": list}).sort_values("te_ts")
    assert ends["nib"].tolist() == [
        "",
        "9",
        "7",
        "5",
        "3 5",
        "3",
        "1 3 3",
        "1 3",
        "1 1 3",
        "1 1 1 3",
        "1",
    ]
    assert ends["te_ts"].iloc[0] == pytest.approx([2.2, 2.2447129184], abs=1e-10)
    assert ends["te_ts"].iloc[-1] == pytest.approx([2.2813374911, 2.2837564214], abs=1e-10)


@pytest.mark.parametrize(
    ("prc", "theta_ts", "te_ts"),
    [("B", 0.51, 1.2223), ("D", 0.09, 3.9925)],  # The first is between borders, the second doubled.
)
def test_a_zone_a_thousandth_as_wide_as_the_axis_is_found(prc, theta_ts, te_ts):
    table = parasweep.sweep(prc=prc, te_ts=[1, 4], theta_ts=theta_ts).parasweep.outlines(8)
    for end in parasweep.orbit(prc=prc, te_ts=te_ts, theta_ts=theta_ts).limits("te_ts")["value"]:
        assert abs(end - te_ts) < 0.003 and (table["te_ts"] - end).abs().min() < 1e-9
    assert len(table) == 2 * table["zone"].nunique()


def test_a_search_that_is_cut_short_says_so(monkeypatch):
    monkeypatch.setattr(cycles, "MOST_PARTS", 5000)
    cube = parasweep.sweep("forced", prc={"family": "sine", "K": -4.5}, tau=[1, 1.5])
    with pytest.warns(InputWarning, match=r"incomplete beyond period \d,"):
        assert not cube.parasweep.outlines(16).attrs["complete"]


def legend_of(ax):
    return [text.get_text() for text in ax.get_legend().get_texts()]


def test_a_map_draws_each_kind_of_border_in_a_style_of_its_own():
    curve = {"family": "sine", "K": np.linspace(-2.4, -1, 8)}
    cube = parasweep.sweep("forced", prc=curve, tau=np.linspace(1.05, 1.45, 9))
    table = cube.parasweep.outlines(1)
    ax = cube.parasweep.plot_entrainment(Figure().add_subplot(), x="K", outlines=table)
    assert legend_of(ax)[-2:] == ["fold", "period doubling"]
    fold, doubling = ax.collections[-2:]
    assert fold.get_linestyle() != doubling.get_linestyle()
    [(K, tau)] = [segment.T for segment in fold.get_segments()]
    assert tau == pytest.approx(1 - K / (2 * np.pi), abs=1e-10)


def test_a_measured_curve_has_bands_and_a_pure_one_no_outline():
    phase = np.linspace(0, 1, 80)
    shift = 0.08 * np.sin(2 * np.pi * phase) + np.random.default_rng(0).normal(0, 0.005, 80)
    curves = [{"name": "own", "measured": (phase, shift), "resamples": 5}, "pure"]
    cube = parasweep.sweep(prc=curves, te_ts=[2.1, 2.2, 2.3], theta_ts=[0, 0.1, 0.2])
    for plot, point in (
        (cube.parasweep.plot_zones, {}),
        (cube.parasweep.plot_nib, {"theta_ts": 0}),
    ):
        assert "95 % band" in legend_of(
            plot(Figure().add_subplot(), prc="own", outlines=2, **point)
        )
    assert cube.parasweep.outlines(2, prc="pure").empty


@pytest.mark.parametrize(
    ("keys", "period", "message"),
    [
        ({"te_ts": [2, 3]}, 17, "from 1 to 16, not 17"),
        ({}, 2, "a single cell"),
        ({"te_ts": [2, 3], "prc": ["A", "B"]}, 2, "no zone ends along prc"),
        ({"te_ts": [2, 3], "initial_phase": [0.1, 0.2]}, 2, "no zone ends along initial_phase"),
    ],
)
def test_mistakes_are_named(keys, period, message):
    cube = parasweep.sweep(**{"prc": "B", "te_ts": 2, "theta_ts": 0.4} | keys)
    with pytest.raises(InputError, match=message):
        cube.parasweep.outlines(period)


def test_the_command_says_the_borders_of_a_stored_cube_in_words(tmp_path, capsys):
    store, file = tmp_path / "cube.zarr", tmp_path / "my borders.csv"
    parasweep.sweep(prc=["A", "B"], te_ts=[2.05, 2.4], theta_ts=[0.1, 0.4], store=store)
    words = ["outlines", str(store), "--max-period", "2", "--at", "prc=B"]
    assert main([*words, "--at", "theta-ts=0.1", "-o", str(file)]) == 0
    said = "bigeminy from 2.09686 (a beat meets the refractory period) to 2.28376 (fold)"
    assert capsys.readouterr().out == f"{said}\n"
    assert pd.read_csv(file)["te_ts"].tolist() == pytest.approx([2.0968605783, 2.2837564214])
    assert main([*words, "--json"]) == 0
    assert {row["rhythm"] for row in json.loads(capsys.readouterr().out)} == {"silence", "bigeminy"}
    assert main(words[:-2]) == 2 and "Choose with" in capsys.readouterr().err
