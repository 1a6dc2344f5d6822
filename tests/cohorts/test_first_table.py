"""The first table, against tests worked by hand and cohorts whose difference is known."""

from itertools import combinations
from math import comb, exp

import numpy as np
import pandas as pd
import pytest

import parasweep
from parasweep.errors import InputError, InputWarning
from tests.cohorts.patients import heart, row_of, table


def simulated(couplings):
    hearts = [heart(seed, couplings[seed % 2]) for seed in range(40)]
    records = [
        parasweep.analyze(each).summary() | {"name": str(i)} for i, each in enumerate(hearts)
    ]
    arms = pd.DataFrame({"record": range(40), "arm": ["A", "B"] * 20})
    return parasweep.cohort(records, covariates=arms, group_by="arm")


def test_two_groups_give_back_their_difference():
    study = simulated((0.45, 0.53))
    first, second = (row_of(study, "coupling_mean_s", arm) for arm in "AB")
    assert (first["median"], second["median"]) == pytest.approx((0.45, 0.53), abs=0.015)
    assert first["p_adjusted"] < 1e-5 and first["effect_size"] < -0.95
    assert row_of(study, "burden")["p"] > 0.05


def test_equal_groups_give_none():
    found = simulated((0.45, 0.45)).first_table
    assert found["tests_made"].iloc[0] >= 8 and found["p_adjusted"].min() > 0.05


def test_one_in_twenty_equal_variables_differs_by_chance():
    noise = pd.DataFrame(np.random.default_rng(1).normal(size=(60, 400))).assign(arm=[0, 1] * 30)
    tests = parasweep.cohort(noise, group_by="arm").first_table.drop_duplicates("variable")[1:]
    assert 10 <= (tests["p"] < 0.05).sum() <= 30 and tests["p_adjusted"].min() > 0.05


def test_two_groups_of_numbers_against_all_permutations():
    a, b = [1.5, 4, 6, 9], [5, 7, 8, 10, 11]
    study = parasweep.cohort(table(x=[*a, *b, None], arm=list("AAAABBBBBB")), group_by="arm")

    def lead(first):
        pairs = [np.sign(x - y) for x in first for y in {*a, *b} - {*first}]
        return sum(pairs) / len(pairs)

    p = np.mean([abs(lead(each)) >= abs(lead(a)) for each in combinations(a + b, 4)])
    expected = {
        "n": 5,
        "missing": 1,
        "median": 8,
        "q1": 7,
        "q3": 10,
        "p": p,
        "effect_size": lead(a),
    }
    row = row_of(study, "x", "B")
    assert {key: row[key] for key in expected} == pytest.approx(expected)
    assert (row["test"], row["effect"]) == ("Mann-Whitney U", "rank-biserial r, A against B")


def test_three_groups_of_numbers():
    row = row_of(parasweep.cohort(table(x=range(9), arm=list("AAABBBCCC")), group_by="arm"), "x")
    h = 12 / (9 * 10) * (6**2 + 15**2 + 24**2) / 3 - 3 * 10
    assert row["test"] == "Kruskal-Wallis"
    assert (row["p"], row["effect_size"]) == pytest.approx((exp(-h / 2), h / 8))


def counted(counts):
    cells = [
        (level, arm) for level, row in counts.items() for arm, n in enumerate(row) for _ in range(n)
    ]
    return parasweep.cohort(pd.DataFrame(cells, columns=["x", "arm"]), group_by="arm")


def test_fishers_tea_party():
    row = row_of(counted({"no": (1, 3), "yes": (3, 1)}), "x", "0", "yes")
    assert (row["count"], row["percent"], row["test"]) == (3, 75, "Fisher's exact")
    assert row["p"] == pytest.approx(2 * (1 + 16) / comb(8, 4))
    assert row["effect"] == "odds ratio of yes, 0 against 1"
    assert row["effect_size"] == pytest.approx(6.4083, abs=1e-3)  # As R's fisher.test gives it.


def test_a_larger_table_of_counts():
    row = row_of(counted({"a": (20, 10), "b": (15, 15), "c": (10, 20)}), "x", level="a")
    chi2 = 4 * 5**2 / 15
    assert row["test"] == "Pearson's chi-squared"
    assert (row["p"], row["effect_size"]) == pytest.approx((exp(-chi2 / 2), (chi2 / 90) ** 0.5))


def test_few_counts_get_an_exact_test_that_repeats():
    counts = {"a": (3, 0), "b": (1, 1), "c": (0, 3)}
    first, again = (row_of(counted(counts), "x", level="a") for _ in range(2))
    ways = [
        comb(3, a) * comb(2, b) * comb(3, 4 - a - b)
        for a in range(4)
        for b in range(3)
        if a + b <= 4
    ]
    assert first["test"] == "Fisher's exact, Monte Carlo" and first["p"] == again["p"]
    assert first["p"] == pytest.approx(sum(n for n in ways if n <= 2) / comb(8, 4), abs=0.01)


def test_tests_are_counted_and_adjusted():
    columns = {
        "x": range(8),
        "y": [0, 1, 2, 4, 3, 5, 6, 7],
        "same": [3] * 8,
        "arm": list("AAAABBBB"),
    }
    study = parasweep.cohort(table(**columns), group_by="arm")
    assert [row_of(study, name)["p"] for name in "xy"] == pytest.approx([2 / 70, 4 / 70])
    assert [row_of(study, name)["p_adjusted"] for name in "xy"] == pytest.approx([4 / 70] * 2)
    assert pd.isna(row_of(study, "same")["p"]) and "2 tests were made" in study.markdown()


def test_the_ratio_that_defines_the_patterns_is_not_tested_between_them():
    patterns = ["reverse", "standard", "reverse", "standard"]
    ratios = {"tb_pei": [1.3, 0.7, 1.4, 0.8], "tb_iei": [1.9, 1.3, 1.8, 1.4]}
    study = parasweep.cohort(table(pattern=patterns, **ratios), group_by="pattern")
    assert study.first_table["group"][:3].tolist() == ["(all)", "standard", "reverse"]
    assert pd.isna(row_of(study, "tb_pei")["p"]) and row_of(study, "tb_iei")["p"] > 0


def test_what_is_left_out_is_noted():
    columns = {"patient id": range(20), "remark": list(map(str, range(20))), "male": [0, 1] * 10}
    study = parasweep.cohort(table(**columns, arm=[None, *[10, 2] * 9, 2]), group_by="arm")
    assert study.first_table["variable"].unique().tolist() == ["records", "male"]
    assert study.first_table[["group", "n"]][:3].values.tolist() == [
        ["(all)", 20],
        ["2", 10],
        ["10", 9],
    ]
    assert row_of(study, "male", level="1")["count"] == 10
    for words in ("patient id is not described", "remark is not described", "in no test: 1"):
        assert words in study.markdown()


def test_too_many_groups_and_groups_that_differ_by_a_slip():
    with pytest.raises(InputError, match="'age' has 13 different values"):
        parasweep.cohort(table(age=range(13)), group_by="age")
    with pytest.warns(InputWarning, match="'Sham' and 'sham' are counted apart"):
        parasweep.cohort(table(arm=["Sham", "sham", "drug"]), group_by="arm")


def test_categories_keep_their_order():
    arms = pd.Categorical(["low", "high", "low"], ["low", "unused", "high"])
    covariates = pd.DataFrame({"arm": arms}, pd.Index(["p0", "p1", "p2"], name="record"))
    study = parasweep.cohort(table(x=[3, 4, 5]), covariates=covariates, group_by="arm")
    assert study.first_table["group"][:3].tolist() == ["(all)", "low", "high"]
