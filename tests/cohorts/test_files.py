"""A cohort's files and figures."""

import csv

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
from markdown_it import MarkdownIt

import parasweep
from parasweep.cohorts.settings import FIGURES, FIGURES_OF_FITS, result_files
from parasweep.errors import InputError, InputWarning
from tests.cohorts.patients import fit_summary, heart, row_of, table

ODD = ["=1+1", "a|b <i>$x^$</i> *c* [d](e) _f_"]


@pytest.fixture(scope="module")
def study():
    records = table(
        burden=[0.1, 0.2, 0.3, None, 0.5],
        heart_rate_bpm=[60, 70, 80, 90, 100],
        murakawa_type=[1, 1, 2, 3, 1],
        period_found=["yes", "no", "no", None, "yes"],
        **{"@arm": [*ODD, *ODD, ODD[0]]},
    )
    fits = [
        fit_summary("p0", "parasystole", 2.0),
        fit_summary("p1", "ambiguous", 1.2),
        fit_summary("p2", "reentry", model="reentry"),
        {"name": "p3", "error": "too few PVCs"},
        fit_summary("p4", "parasystole", 3.0),
    ]
    return parasweep.cohort(
        records, include={"heart_rate_bpm": {"below": 100}}, group_by="@arm", fits=fits
    )


def points(axes, **look):
    lines = (each for each in axes.lines if each.get_linestyle() == "None")
    chosen = (each for each in lines if all(plt.getp(each, k) == v for k, v in look.items()))
    return sorted(tuple(point) for line in chosen for point in line.get_xydata().tolist())


def test_a_period_is_given_only_where_its_model_is_the_verdict(study):
    np.testing.assert_array_equal(study.table["te_s"], [2, np.nan, np.nan, np.nan, 3])
    np.testing.assert_array_equal(study.table["best_te_ts"], [2.5, 1.5, np.nan, np.nan, 3.75])
    assert study.table["fit_error"][3] == "too few PVCs"
    with pytest.raises(InputError, match="no record named 'x'"):
        parasweep.cohort(table(age=[1]), fits=[fit_summary("x", "none")])


def test_the_figures_show_the_included_records(study):
    assert points(study.figure("burden").axes[0]) == [(60, 10), (70, 20), (80, 30)]
    found, not_found, too_few = study.figure("murakawa").axes[0].containers
    heights = [each.datavalues.tolist() for each in (found, not_found, too_few)]
    assert heights == [[1, 0, 0], [1, 1, 0], [0, 0, 1]]
    assert [y for _, y in points(study.figure("mechanisms").axes[1])] == [2.0]
    zones = study.figure("zone_map").axes[0]
    assert points(zones) == [(1.5, 0.4), (2.5, 0.4)]
    assert points(zones, markerfacecolor="white") == [(1.5, 0.4)]
    texts = [each.get_text().split("\n")[0] for each in study.figure("inclusion").axes[0].texts]
    assert list(filter(None, texts)) == [
        *("5 records assessed", "1 excluded", "4 records included")
    ]


def test_a_users_text_stays_text_in_every_file(study, tmp_path):
    study.write(tmp_path)
    assert {file.name for file in tmp_path.iterdir()} == {"cohort.csv", *result_files(True)}
    for name in ("cohort.csv", "first_table.csv"):
        cells = {
            cell for row in csv.reader((tmp_path / name).read_text().splitlines()) for cell in row
        }
        assert {"'=1+1", ODD[1]} <= cells and not any(cell.startswith(("=", "@")) for cell in cells)
    page = MarkdownIt().enable("table").render((tmp_path / "first_table.md").read_text())
    assert "<th>a|b &lt;i&gt;$x^$&lt;/i&gt; *c* [d](e) _f_ (n = 2)</th>" in page
    assert "<td>70 (65 to 75)</td>" in page


def test_a_cohort_that_includes_nobody_still_has_its_table_and_figures(tmp_path):
    with pytest.warns(InputWarning, match="no record is included"):
        study = parasweep.cohort(
            table(age=[30], arm=["A"]), include={"age": {"above": 40}}, group_by="arm"
        )
    assert "All (n = 0)" in study.markdown()
    for kind in (*FIGURES, *FIGURES_OF_FITS):
        assert study.figure(kind).axes[0].texts
    with pytest.raises(InputError, match="unknown figure 'flow'"):
        study.figure("flow")


def test_a_table_of_summaries_serves_too():
    summaries = [parasweep.analyze(heart(seed, 0.45)).summary() | {"name": seed} for seed in (1, 2)]
    records = pd.DataFrame(summaries).assign(error="", period_s=[None, 1.9])
    study = parasweep.cohort(records)
    assert study.table["included"].all() and study.table["period_found"].tolist() == ["no", "yes"]
    assert row_of(study, "coupling_mean_s")["median"] == pytest.approx(0.45, abs=0.04)
    few = parasweep.cohort(records.assign(n_period_intervals=[99, 100])).table["period_found"]
    assert few.isna().tolist() == [True, False]


def test_the_table_that_is_given_is_not_changed():
    records = pd.DataFrame(
        {"record": [3, 4], "name": ["Ann", "Ann"], "age": [30, 40]}, index=[7, 7]
    )
    before = records.copy()
    with pytest.warns(InputWarning, match="covariate_name"):
        assert parasweep.cohort(records).table["name"].tolist() == ["3", "4"]
    pd.testing.assert_frame_equal(records, before)
