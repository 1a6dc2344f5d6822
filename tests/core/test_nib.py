from collections import Counter
from itertools import combinations, pairwise

import numpy as np
import pytest

from parasweep import nib_statistics, orbit
from parasweep.core.nib import Transitions, is_triplet, judge_rules, nib_sequence


def test_a_cycle_counts_the_interval_round_its_end():
    blocked = np.array([0, 1, 1, 0, 0, 1, 0], bool)
    assert nib_sequence(blocked).tolist() == [0, 2]
    assert nib_sequence(blocked, cyclic=True).tolist() == [0, 2, 2]
    assert nib_sequence(np.zeros(5, bool), cyclic=True).tolist() == []


def test_transitions_are_the_shares_of_successive_pairs():
    found = orbit(prc="D", te_ts=2.15, theta_ts=0.4)
    pairs, totals = Counter(pairwise(found.nib)), Counter(found.nib[:-1])
    assert sorted(totals) == [3, 6, 9, 10, 13]
    for nib in totals:
        for after in totals:
            assert found.transitions.sel(nib=nib, next_nib=after) == pairs[nib, after] / totals[nib]


def test_transitions_on_a_cycle_are_exact_and_have_no_cap():
    found = orbit(prc="D", te_ts=1 / 0.514, theta_ts=0.3)
    assert found.nib_prob == {156: 0.25, 157: 0.75}
    assert found.transitions.values.tolist() == [[0, 1], [1 / 3, 2 / 3]]


def test_a_value_that_only_ends_the_sample_has_no_successor():
    assert np.isnan(
        Transitions.of_sequence(np.array([1, 1, 4]), cyclic=False).labelled().sel(nib=4)
    ).all()


@pytest.mark.parametrize(
    ("nib", "rules"),
    [
        ([1, 4, 4, 6, 4], (True, True, True, True)),
        ([1, 1, 4, 4, 6], (True, True, True, False)),
        ([1, 4, 8], (True, True, False, True)),
        ([1, 3, 5], (True, False, True, True)),
        ([2, 4, 6], (True, False, False, True)),
        ([1, 2, 4, 6], (False, True, None, True)),
        ([1, 3], (True, False, None, True)),
        ([2, 4], (True, None, None, True)),
        ([], (None, None, None, None)),
    ],
)
def test_each_rule_is_judged_on_its_own(nib, rules):
    assert judge_rules(Transitions.of_sequence(np.array(nib, int), cyclic=True)) == rules


def test_pure_parasystole_keeps_all_four_rules():
    points = np.random.default_rng(4).uniform((1, 0.1), (4, 0.9), (60, 2))
    rules = [orbit(prc="pure", te_ts=x, theta_ts=y).rules for x, y in points]
    assert not any(False in each for each in rules)
    assert sum(map(all, rules)) > 40  # The rest have fewer than three values.


def test_the_cube_the_maps_and_the_rules_agree_on_what_a_triplet_is():
    for values in combinations(range(12), 3):
        rules = judge_rules(Transitions.of_sequence(np.array(values), cyclic=True))
        pvcs = np.concatenate([[1, *[0] * nib] for nib in [*values, 0]])
        in_a_cube = nib_statistics([pvcs], 15)["obeys_rules"][0]
        assert is_triplet(*values) == in_a_cube == (rules.one_odd and rules.sum_rule)
    assert is_triplet(*np.transpose([[1, 2, 4], [1, 3, 5], [-1, 2, 2]])).tolist() == [1, 0, 0]


def test_transitions_to_a_value_beyond_the_matrix_still_count_in_their_row():
    counted = Transitions.count(np.array([1, 1, 1, 99]), np.array([0, 1, 99, 1]), np.arange(2))
    assert counted.probability[1].tolist() == [1 / 3, 1 / 3] and counted.totals.tolist() == [0, 3]


def test_nib_statistics_counts_couplets_and_interpolated_beats():
    found = nib_statistics([[1, 0, 2, 0, 0, 1]], 3, conducted=[[1, 1, 0, 1, 1, 0]])
    assert found["nib_prob"].tolist() == [[1 / 3, 0, 2 / 3, 0]]
    assert found["ectopic_fraction"].tolist() == [4 / 6]
