import numpy as np
import pandas as pd
import pytest
import xarray as xr

import parasweep
from parasweep import InputError
from parasweep.queries import export
from tests.queries.cubes import atlas, damaged, noisy


@pytest.mark.parametrize(
    "selection",
    [
        lambda: atlas().isel(te_ts=slice(9)).chunk(te_ts=4),
        lambda: atlas().sel(prc="B", te_ts=2.25, theta_ts=0.4),
        lambda: noisy().sel(noise=0.07),
    ],
)
def test_netcdf_holds_the_selection_and_takes_queries(tmp_path, selection):
    cube = selection()
    cube.parasweep.to_netcdf(tmp_path / "new" / "part.nc")
    back = xr.load_dataset(tmp_path / "new" / "part.nc", engine="h5netcdf")
    xr.testing.assert_equal(back, cube)
    assert back.rhythm.dtype == np.int8 and back.obeys_rules.dtype == bool
    assert (back.parasweep.labels() == cube.parasweep.labels()).all()
    assert back.attrs["config"] == cube.attrs["config"]
    assert isinstance(cube.rhythm.attrs["flag_values"], list)


def test_csv_has_every_cell_in_order_to_the_last_bit(tmp_path, monkeypatch):
    monkeypatch.setattr(export, "_ROWS_AT_ONCE", 40)
    cube = atlas().isel(te_ts=slice(40, 53)).chunk(te_ts=5)
    cube.parasweep.to_csv(tmp_path / "part.csv")
    exactly = {"lyapunov": float, "nib_prob_4": float}  # Pandas 2 rounds as it reads.
    table = pd.read_csv(tmp_path / "part.csv", converters=exactly)
    plain = cube.lyapunov.to_dataframe().reset_index()
    for column in plain:
        assert table[column].tolist() == plain[column].tolist()
    assert table.nib_prob_4.tolist() == cube.nib_prob.sel(nib=4).values.ravel().tolist()
    assert table.nib_top_1.tolist() == cube.nib_top.sel(rank=1).values.ravel().tolist()
    assert table.regime.tolist() == cube.parasweep.labels("regime").values.ravel().tolist()


def test_csv_of_chosen_cells_and_variables(tmp_path):
    cube, path = atlas(), tmp_path / "part.csv"
    mask = cube.parasweep.mask(rhythm="bigeminy")
    cube.parasweep.to_csv(path, ["rhythm", "rotation"], mask=mask)
    table = pd.read_csv(path)
    assert len(table) == mask.sum() and set(table.rhythm) == {"bigeminy"}
    assert list(table)[-3:] == ["theta_ts", "rhythm", "rotation"]

    cube.parasweep.to_csv(path, "rhythm", mask=cube.te_ts > 9)
    assert pd.read_csv(path).empty
    cube.sel(prc="B", te_ts=2.1, theta_ts=0.4).parasweep.to_csv(path, "rhythm")
    assert pd.read_csv(path).rhythm.tolist() == ["silence"]
    with pytest.raises(InputError, match="has the axis prc"):
        cube.sel(prc="B").parasweep.to_csv(path, mask=mask)


def test_text_is_no_formula(tmp_path):
    cube = atlas().sel(te_ts=2.1, theta_ts=0.4).assign_coords(prc=["=1+1", "B"])
    cube.parasweep.to_csv(tmp_path / "part.csv", "lyapunov")
    table = pd.read_csv(tmp_path / "part.csv")
    assert table.prc.tolist() == ["'=1+1", "B"] and table.lyapunov[1] < 0


def test_a_partial_cube_stays_plainly_partial(tmp_path):
    cube = damaged(tmp_path)
    cube.parasweep.to_csv(tmp_path / "part.csv", ["rhythm", "cycle_sinus"])
    table = pd.read_csv(tmp_path / "part.csv")
    assert set(table.rhythm[~table.computed]) == {"missing"}
    assert table.cycle_sinus.isna().tolist() == (~table.computed).tolist()
    cube.parasweep.to_netcdf(tmp_path / "part.nc", "rhythm")
    back = xr.load_dataset(tmp_path / "part.nc", engine="h5netcdf")
    assert back.attrs["complete"] == 0 and (back.rhythm.isnull() == ~back.computed).all()


def test_a_refused_export_leaves_the_old_file(tmp_path, monkeypatch):
    path = tmp_path / "part.csv"
    path.write_text("old")
    with pytest.raises(InputError, match="no variable 'lambda'"):
        atlas().parasweep.to_netcdf(path, "lambda")
    with pytest.raises(InputError, match="is a folder"):
        atlas().parasweep.to_csv(tmp_path)
    with pytest.raises(InputError, match="cannot write"):
        atlas().parasweep.to_csv(path / "within.csv")
    monkeypatch.setattr(export, "MOST_ROWS", 100)
    with pytest.raises(InputError, match="2,178 rows"):
        atlas().parasweep.to_csv(path)
    assert path.read_text() == "old" and list(tmp_path.iterdir()) == [path]


def test_a_stored_cube_opened_by_plain_xarray_exports(tmp_path):
    parasweep.sweep(prc=["A", "B"], te_ts=[2.1, 2.2], theta_ts=0.4, store=tmp_path / "cube.zarr")
    cube = xr.open_zarr(tmp_path / "cube.zarr").parasweep.sel(prc="B")
    cube.parasweep.to_netcdf(tmp_path / "B.nc")
    back = xr.load_dataset(tmp_path / "B.nc", engine="h5netcdf")
    assert back.prc == "B" and back.parasweep.mask(rhythm="silence").all()
