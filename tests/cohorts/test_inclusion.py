"""Who is included, and why the others are not."""

import io

import numpy as np
import pandas as pd
import pytest

import parasweep
from parasweep.errors import InputError, InputWarning
from parasweep.pipeline import TEMPLATE
from parasweep.pipeline.config import read_config
from tests.cohorts.patients import table
from tests.records.series import as_csv, rhythm

PATIENTS = table(
    age=[30, 40, 50, None, 60],
    sex=["F", "m", "F", "f", None],
    smokes=["yes", "no", "no", "yes", "no"],
)


@pytest.mark.parametrize(
    ("include", "included"),
    [
        ({"age": {"at_least": 40}}, [1, 2, 4]),
        ({"age": {"above": 40}}, [2, 4]),
        ({"age": {"at_most": 40}}, [0, 1]),
        ({"Age": {"above": 30, "below": 60}}, [1, 2]),
        ({"age": {"below": 40, "or_missing": True}}, [0, 3]),
        ({"age": {}}, [0, 1, 2, 4]),
        ({"age": np.array([30, 60])}, [0, 4]),
        ({"sex": "F"}, [0, 2, 3]),
        ({"sex": {"none_of": ["F"]}}, [1]),
        ({"smokes": False, "age": {"below": 60}}, [1, 2]),
    ],
)
def test_bounds(include, included):
    found = parasweep.cohort(PATIENTS, include=include, variables=["age"]).table
    assert found.index[found["included"]].tolist() == included
    assert found["reason"].isna().equals(found["included"])


def test_a_record_has_all_its_reasons_and_counts_at_the_first():
    records = PATIENTS.assign(error=[None, None, None, None, "it is empty"])
    study = parasweep.cohort(records, include={"age": {"at_least": 40}, "smokes": "no"})
    assert study.table["reason"].tolist() == [
        "age is 30, and must be at least 40; smokes is yes, and must be no",
        *(None, None),
        "age has no value; smokes is yes, and must be no",
        "could not be read: it is empty",
    ]
    assert study.flow[["excluded", "remaining"]].values.tolist() == [[0, 5], [1, 4], [2, 2], [0, 2]]


def test_a_table_keeps_its_decisions_until_it_is_given_new_bounds():
    first = parasweep.cohort(PATIENTS.drop(columns="sex"), include={"age": {"above": 40}})
    saved = pd.read_csv(io.StringIO(first.table.to_csv(index=False)))
    assert parasweep.cohort(saved).table["reason"].equals(first.table["reason"])
    assert parasweep.cohort(saved, include={}).table["included"].all()


def test_a_value_that_nobody_has_is_told():
    with pytest.warns(InputWarning, match="no record has yse. The values are: no, yes"):
        parasweep.cohort(PATIENTS, include={"smokes": {"none_of": "yse"}}, variables=["age"])


@pytest.mark.parametrize(
    ("keys", "cause"),
    [
        ({"include": {"aeg": {"above": 1}}}, "include: unknown column 'aeg'. Did you mean 'age'"),
        ({"include": {"age": {"min": 1}}}, "include.age: unknown key 'min'.*at_least"),
        ({"include": {"age": {"above": 5, "at_most": 5}}}, "no value is both above 5 and at most"),
        ({"include": {"age": {"above": "old"}}}, "expected a number"),
        ({"include": {"age": None}}, "include.age: expected keys and values"),
        ({"include": {"sex": {"above": 1}}}, "include.sex: the column holds text, such as 'F'"),
        ({"group_by": "arm"}, "group_by: unknown column 'arm'"),
    ],
)
def test_refusals(keys, cause):
    with pytest.raises(InputError, match=cause):
        parasweep.cohort(PATIENTS, **keys)


@pytest.mark.parametrize(
    ("records", "cause"),
    [
        ([], "there are none"),
        ("cohort.csv", "expected a DataFrame"),
        (PATIENTS.iloc[[0, 0]], "2 are"),
    ],
)
def test_records_that_are_none(records, cause):
    with pytest.raises(InputError, match=cause):
        parasweep.cohort(records)


@pytest.mark.parametrize(
    ("paper", "reasons"),
    [
        ("takayanagi_2021", [None, "pvcs_per_day", "repetitive_share", None]),
        ("murakawa_1992", [None, "n_period_intervals", "repetitive_share", "other_beats_share"]),
    ],
)
def test_the_rules_of_the_papers(paper, reasons, tmp_path):
    both = ("NV" * 20 + "NNV" * 20) * 5 + "N"
    rhythms = {
        "typical": both,
        "2,000 a day": ("N" * 42 + "V") * 20 + "N",
        "couplets": both + "NNVV" * 30 + "N",
        "atrial beats": both + "NNNA" * 10 + "N",
    }
    for name, each in rhythms.items():
        (tmp_path / f"{name}.csv").write_text(as_csv(rhythm(each)))
    records = [parasweep.analyze(tmp_path / f"{name}.csv") for name in rhythms]
    keys = read_config(TEMPLATE / f"config/examples/{paper}.yaml")["cohort"]
    found = parasweep.cohort(records, **keys).table["reason"]
    assert [reason and reason.split()[0] for reason in found] == reasons
