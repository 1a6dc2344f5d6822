"""A series that defines little still gives a summary, a Dataset and figures."""

import json

import pytest
import xarray as xr

from parasweep.records import analyze
from parasweep.records.figures import FIGURES
from parasweep.records.summary import MEASURES
from tests.records.series import rhythm, series

CASES = {
    "no beat": (rhythm(""), "no PVC"),
    "one beat": (rhythm("N"), "no PVC"),
    "no PVC": (rhythm("N" * 50), "no PVC"),
    "one PVC": (rhythm("NNVNN"), "only one PVC"),
    "no sinus beat": (rhythm("V" * 50), "no sinus beat"),
    "paced": (rhythm("AAVAAVAAV"), "no sinus beat"),
    "all broken": (rhythm("NVNANVN"), "holds a gap or an other beat"),
    "all gaps": (series(range(0, 60, 10), "NVNVNV"), "holds a gap or an other beat"),
    "couplet alone": (rhythm("NNVVNN"), "no bigeminy"),
    "bigeminy alone": (rhythm("NV" * 150), "no trigeminy"),
}


@pytest.mark.parametrize("case", CASES)
def test_every_null_has_its_reason(case):
    beats, reason = CASES[case]
    result = json.loads(json.dumps(analyze(beats).summary(), allow_nan=False))
    assert reason in result["undefined"]["tb_pei"]
    for key in MEASURES:
        assert (result[key] is None) == (key in result["undefined"]), key


@pytest.mark.parametrize("case", ["one beat", "no sinus beat", "bigeminy alone"])
def test_the_dataset_survives_a_file(tmp_path, case):
    data = analyze(CASES[case][0]).to_dataset()
    assert all({"long_name", "units"} <= set(data[name].attrs) for name in data.variables)
    data.to_netcdf(tmp_path / "data.nc", engine="h5netcdf")
    xr.testing.assert_identical(xr.load_dataset(tmp_path / "data.nc"), data)


@pytest.mark.parametrize("case", ["one beat", "paced"])
def test_a_figure_with_nothing_to_show_says_so(case):
    analysis = analyze(CASES[case][0])
    for stem, draw in FIGURES.items():
        figure = draw(analysis, case)
        assert any(text.get_text().startswith("No") for a in figure.axes for text in a.texts), stem


@pytest.mark.parametrize("case", CASES)
def test_every_statistic_has_its_count_and_is_null_below_the_least(case):
    result = analyze(CASES[case][0]).summary()
    assert set(result["undefined"]) <= set(result["counts"]) == set(result["least_counts"])
    for key, count in result["counts"].items():
        assert result[key] is None or count >= result["least_counts"][key], key


def test_pvcs_among_paced_beats_give_no_ectopic_fraction_of_0():
    result = analyze(rhythm("N" * 20 + "AAAAVAAAA" * 4)).summary()
    assert result["ectopic_fraction"] is None
    assert "0 of the 4 PVCs" in result["undefined"]["ectopic_fraction"]
