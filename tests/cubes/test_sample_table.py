"""A table of samples, as people save it."""

import json

import numpy as np
import openpyxl
import pandas as pd
import pytest

import parasweep
from parasweep import InputError
from parasweep.cubes import sample_table
from parasweep.errors import InputWarning
from tests.cubes.support import assert_same_bits

ROWS = {"patient": ["P 1", "007", "NA"], "te_ts": [1.65, 2.25, 2.25], "theta_ts": [0.4, 0.4, 0.35]}
PLAIN = "patient,te_ts,theta_ts\nP 1,1.65,0.4\n007,2.25,0.4\nNA,2.25,0.35\n"


def sweep(table, **keys):
    return parasweep.sweep(**{"prc": "B", "iterations": 500} | keys, samples={"table": table})


@pytest.fixture
def saved(tmp_path):
    def save(text, encoding="utf-8"):
        (tmp_path / "rows.csv").write_bytes(text.encode(encoding))
        return tmp_path / "rows.csv"

    return save


def test_each_row_is_a_cell_of_a_grid_with_its_label():
    cube = sweep(ROWS)
    grid = parasweep.sweep(prc="B", te_ts=[1.65, 2.25], theta_ts=[0.35, 0.4], iterations=500)
    cells = grid.sel(te_ts=cube.te_ts, theta_ts=cube.theta_ts)
    assert all(cube[name].values.tobytes() == cells[name].values.tobytes() for name in grid)
    assert cube.patient.values.tolist() == ROWS["patient"]
    assert_same_bits(parasweep.sweep(**json.loads(cube.config)), cube)


@pytest.mark.parametrize(
    ("text", "encoding"),
    [
        (PLAIN, "utf-8-sig"),
        (PLAIN.replace(",", ";").replace(".", ",").replace("\n", "\r\n"), "cp1252"),
        (PLAIN.replace(",", "\t"), "utf-16"),
        (f"Fits of March\n\n{PLAIN}\n,,\nMean,2.05,0.38\n", "utf-8"),
        ("".join(f"{n or ''},{line}\n" for n, line in enumerate(PLAIN.splitlines())), "utf-8"),
        (PLAIN.replace("te_ts,", " te_ts (-) ,").replace("\n", ",\n"), "utf-8"),
    ],
)
def test_a_file_is_read_however_it_was_saved(saved, text, encoding):
    assert_same_bits(sweep(saved(text, encoding)), sweep(ROWS))


def test_a_workbook_and_the_forms_of_python_give_the_same(tmp_path):
    frame, book = pd.DataFrame(ROWS), openpyxl.Workbook()
    book.active.append(["Notes on the study"])
    sheet = book.create_sheet()
    for row in [list(ROWS), *frame.values.tolist()]:
        sheet.append(row)
    book.save(tmp_path / "rows.xlsx")
    forms = [frame, frame.set_index("patient"), frame.convert_dtypes(), frame.to_dict("records")]
    for form in [*forms, str(tmp_path / "rows.xlsx")]:
        assert_same_bits(sweep(form), sweep(ROWS))


def test_a_row_may_name_its_curve_and_give_the_curves_parameters():
    cube = sweep(ROWS | {"prc": ["A", "D", "A"]}, prc=None)
    assert cube.rotation[1] == sweep(ROWS, prc="D").rotation[1] != sweep(ROWS, prc="A").rotation[1]
    cube = sweep(ROWS | {"S": [0.5, 0.7, 3]}, prc=["A", {"family": "B"}])
    other = sweep(ROWS, prc={"family": "B", "S": 0.7})
    assert cube.lyapunov[1, :2].values.tolist() == [sweep(ROWS).lyapunov[0], other.lyapunov[1]]
    assert cube.valid.values.tolist() == [[True] * 3, [True, True, False]]
    assert_same_bits(parasweep.sweep(**json.loads(cube.config)), cube)


def test_times_may_carry_their_unit_and_a_choice_is_text(saved):
    file = saved("te (s),theta,blocking\n1.9,0.35 s,always\n2.1,0.4 s,refractory\n")
    cube = parasweep.sweep("parasystole", prc="B", beats=100, samples={"table": file})
    assert (cube.te.values.tolist(), cube.theta.values.tolist()) == ([1.9, 2.1], [0.35, 0.4])
    assert cube.blocking.values.tolist() == ["always", "refractory"]


def test_labels_keep_their_values_under_names_that_a_cube_can_hold(tmp_path):
    labels = {
        "../Age (years)": [61, None, 70],
        "rhythm": ["=1+1", "$x$", None],
        "Größe": [True, False, True],
        "seen": pd.to_datetime(["2020-01-02", None, "2021-03-04"]),
        "id": [2**60, 1, 2],
    }
    with pytest.warns(InputWarning, match="the table's column is 'table_rhythm'"):
        cube = sweep(pd.DataFrame(ROWS | labels), store=tmp_path / "cube.zarr")
    np.testing.assert_array_equal(cube["Age_years"], [61, np.nan, 70])
    assert cube.table_rhythm.values.tolist() == ["=1+1", "$x$", ""]
    assert cube["Größe"].values.tolist() == [True, False, True]
    assert cube.seen.values.tolist() == ["2020-01-02 00:00:00", "", "2021-03-04 00:00:00"]
    assert cube.id.values.tolist() == [str(2**60), "1", "2"]
    assert_same_bits(parasweep.sweep(**json.loads(cube.config)), cube)


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("te_ts", "te_st", "header row has 'te_st', which is no parameter. Did you mean 'te_ts'"),
        ("theta_ts", "θ/tS", "Did you mean 'theta_ts'"),
        ("te_ts", "te", "Did you mean 'te_ts'"),
        ("patient", "Coupling", "Did you mean 'coupling'"),
        ("patient", "couplng", "Did you mean 'coupling'"),
        ("patient", "coupling (%)", "Did you mean 'coupling'"),
        ("patient", "phimax", "Did you mean 'phi_max'"),
        ("patient", "nib_max", "holds for a whole sweep"),
        ("patient", "te_ts", "2 columns are named 'te_ts'"),
        ("patient", "S", r"each curve has a value of its own.*prc: \{family: B\}"),
        ("007,2.25", "007,2.2S", r"rows.csv: row 2 \(line 3\): te_ts: '2.2S' is not a number"),
        ("007,2.25", "007,", r"row 2 \(line 3\): te_ts: a number is missing"),
        ("0.35", "1.35", r"row 3 \(line 4\): theta_ts: must be at least 0 and below 1, not 1.35"),
        ("0.35", "1e999", r"row 3 \(line 4\): theta_ts: expected a finite number"),
        ("patient,te_ts,theta_ts", "a,b,d", "no column is named for a parameter"),
        (PLAIN.partition("\n")[2], "", "it has no rows"),
    ],
)
def test_a_slip_in_a_file_is_named_with_its_row(saved, old, new, message):
    with pytest.raises(InputError, match=message):
        sweep(saved(PLAIN.replace(old, new)))


@pytest.mark.parametrize(
    ("columns", "keys", "message"),
    [
        ({"te_ts": [2, np.nan, 3]}, {}, "row 2: te_ts: expected a number, not nothing"),
        ({"te_ts": [2, 3, True]}, {}, "row 3: te_ts: expected a number, not True"),
        ({"transient": [2, 2.5, 3]}, {}, "row 2: transient: expected a whole number"),
        ({"prc": ["A", "F", "A"]}, {"prc": None}, "row 2: unknown curve 'F'"),
        ({"prc": ["B", "B", "A"]}, {}, "row 3: unknown curve 'A'"),
        ({"te_ts": [2, 3]}, {}, "the columns have from 2 to 3 rows"),
        ({}, {"te_ts": 2}, "te_ts: the table of samples has it too"),
        ({}, {"coupling": {"low": 0, "high": 1}}, "but the samples come from a table"),
    ],
)
def test_a_slip_in_python_is_named_with_its_row(columns, keys, message):
    with pytest.raises(InputError, match=message):
        sweep(ROWS | columns, **keys)


def test_no_row_is_dropped_as_a_comment_without_a_word(saved):
    with pytest.warns(InputWarning, match="makes a comment of 1 row, first on line 3"):
        assert sweep(saved(PLAIN.replace("007", "#7"))).patient.values.tolist() == ["P 1", "NA"]
    with pytest.raises(InputError, match="makes a comment of 2 rows"):
        sweep(saved("patient,te_ts,theta_ts\n#1,2,0.4\n#2,3,0.4\n"))


def test_a_table_past_the_limit_is_refused():
    with pytest.raises(InputError, match="the limits are 100,000"):
        sweep({"te_ts": np.full(sample_table.MAX_ROWS + 1, 2.0)}, theta_ts=0.4)
