"""Covariates as people save them, and the records that their rows belong to."""

import warnings

import pandas as pd
import pytest

import parasweep
from parasweep.cohorts.covariates import read_covariates
from parasweep.errors import InputError, InputWarning
from tests.records.readers.writers import workbook

RECORDS = pd.DataFrame(
    {
        "name": ["holter-007", "holter-B_2", "holter-c"],
        "source": ["holter/007.atr", "holter/B 2.csv.gz", "holter/c.csv"],
    }
)
CLEAN = {"record": ["007", "B 2", "c"], "age": [61, 70.5, None], "drug": ["none", "a, b", None]}


def read(tmp_path, content):
    file = tmp_path / "patients.csv"
    file.write_bytes(content.encode() if isinstance(content, str) else content)
    return read_covariates(file)


@pytest.mark.parametrize(
    "content",
    [
        'record,age,drug\n007,61,none\nB 2,70.5,"a, b"\nc,,\n',
        "Record;age;drug\r\n007;61;none\r\nB 2;70,5;a, b\r\nc;#N/A;-\r\n;;\r\n".encode("utf-8-sig"),
        "record\tage\tdrug\n007\t61 y\tnone\nB 2\t70.5 y\ta, b\nc\t.\t.\n".encode("utf-16"),
        'Our patients, 2026\n\n record ,age,drug\n007,61,none\nB 2,70.5,"a, b"\nc,NA,NA\n',
        '"","record","age","drug"\n"1","007",61,"none"\n"2","B 2",70.5,"a, b"\n"3","c",NA,NA\n',
        "| record | age | drug |\n|--|--|--|\n| 007 | 61 | none |\n| B 2 | 70.5 | a, b |\n| c |\n",
        workbook([["record", "age", "drug"], ["007", 61, "none"], ["B 2", 70.5, "a, b"], ["c"]]),
    ],
    ids=["plain", "German Excel", "Stata", "title", "R", "Markdown", "workbook"],
)
def test_a_table_is_read_however_it_was_saved(tmp_path, content):
    assert read(tmp_path, content) == CLEAN


def test_a_table_needs_no_numbers_and_may_have_them_as_names(tmp_path):
    found = read(tmp_path, "record;2019;arm\nfirst one;yes;2a\nsecond one;no;3a\n")
    assert found == {
        "record": ["first one", "second one"],
        "2019": ["yes", "no"],
        "arm": ["2a", "3a"],
    }


def test_codes_and_dates_stay_text(tmp_path):
    found = read(tmp_path, "record,site,seen\na,01,2020-01-05\nb,10,2021-03-04\n")
    assert (found["site"], found["seen"]) == (["01", "10"], ["2020-01-05", "2021-03-04"])


def test_a_word_among_numbers_is_told(tmp_path):
    with pytest.warns(InputWarning, match="'age' is read as text.*line 4: '>89'"):
        assert read(tmp_path, "record,age\na,61\nb,70\nc,>89\n")["age"] == ["61", "70", ">89"]


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        ("patient,age\na,61\n", "no column is named 'record'.*'patient', 'age'"),
        ("record,age,age\na,61,62\n", "2 columns are named 'age'"),
        ("record,age\n", "no rows"),
        ("record,age\na,61,5\n", "line 2 has 3 cells"),
        ("", "empty"),
    ],
)
def test_refusals(tmp_path, content, cause):
    with pytest.raises(InputError, match=f"patients.csv: .*{cause}"):
        read(tmp_path, content)


def joined(names, records=RECORDS, **columns):
    covariates = pd.DataFrame({"record": names} | (columns or {"age": range(len(names))}))
    with warnings.catch_warnings(record=True) as told:
        warnings.simplefilter("always")
        study = parasweep.cohort(records, covariates=covariates)
    return study, [str(each.message) for each in told]


@pytest.mark.parametrize(
    "names",
    [
        ["holter-007", "holter-B_2", "holter-c"],
        ["007", "B 2", "c"],
        ["007.atr", "B 2.csv.gz", "holter/c.csv"],
        [7, "b 2", "HOLTER\\C.CSV"],
        ["7.0", " B 2 ", "C"],
    ],
)
def test_a_row_names_its_record_or_its_file(names):
    study, told = joined(names[::-1])
    assert study.table["age"].tolist() == [2, 1, 0] and not told


def test_strangers_repeats_and_records_with_no_row_are_told():
    study, told = joined(["007", "x", "c", "holter-c", "007"], age=[50, 51, 52, 53, 50])
    assert study.table["age"].tolist() == [50, pd.NA, pd.NA]
    assert [message.rpartition(": ")[2] for message in told] == [
        *("x", "holter-007", "holter-c", "holter-B_2")
    ]
    assert "match no record" in told[0] and "different values" in told[2]
    assert all(message.rpartition(": ")[2] in study.markdown() for message in told)


def test_a_name_that_fits_two_records_is_used_for_neither():
    records = pd.DataFrame({"name": ["a-1", "b-1"], "source": ["a/1.csv", "b/1.csv"]})
    study, told = joined(["1"], records)
    assert study.table["age"].isna().all() and "1 (a-1 or b-1)" in told[0]


def test_the_closest_spelling_wins():
    study, told = joined(["01", "1", "a", "A"], pd.DataFrame({"name": ["1", "01", "A", "a"]}))
    assert study.table["age"].tolist() == [1, 0, 3, 2] and not told


def test_a_covariate_replaces_none_of_our_columns():
    study, told = joined(["007", "B 2", "c"], name=list("xyz"), reason=list("uvw"))
    assert study.table["name"].equals(RECORDS["name"]) and study.table["reason"].isna().all()
    assert study.table["covariate_reason"].tolist() == list("uvw")
    assert "covariate_name" in told[0]
