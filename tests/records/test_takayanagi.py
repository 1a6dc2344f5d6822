import numpy as np
import pytest

from parasweep.records.statistics import pattern_of
from tests.records.series import series, summary


def from_intervals(*groups):
    """Each group is a count, a number of sinus beats, a PEI and an IEI."""
    steps, labels = [0], "V"
    for count, sinus_beats, pei, iei in groups:
        steps += [pei, *[(iei - pei) / sinus_beats] * sinus_beats] * count
        labels += ("N" * sinus_beats + "V") * count
    return summary(series(np.cumsum(steps), labels))


def test_case_1():
    result = from_intervals((750, 1, 1.154, 1.772), (5817, 2, 0.771, 1.980))
    assert [round(result[key], 3) for key in ("tb_pei", "tb_iei", "ecl_s")] == [0.668, 1.117, 1.956]
    assert result["pattern"] == "standard"
    # The paper prints 890 ms, which does not follow from its own definition.
    assert result["transition_s"] == pytest.approx(0.815, abs=5e-4)
    assert result["omega"] == pytest.approx(815 / 1956, abs=5e-4)


def test_case_2_is_reverse_and_takes_its_cycle_from_bigeminy():
    result = from_intervals((2384, 1, 0.650, 1.110), (7666, 2, 0.650 * 1.521, 2.467))
    assert (result["pattern"], round(result["tb_iei"], 3)) == ("reverse", 2.223)
    assert result["ecl_s"] == 1.110
    assert "standard pattern" in result["undefined"]["omega"]


@pytest.mark.parametrize(
    ("ratio", "pattern"),
    [(0.899, "standard"), (0.9, "intermediate"), (1.2, "intermediate"), (1.201, "reverse")],
)
def test_the_limits_of_the_patterns(ratio, pattern):
    assert pattern_of(ratio) == pattern


@pytest.mark.parametrize(
    ("groups", "ecl", "basis"),
    [
        ([(30, 2, 1, 2.4), (10, 3, 1, 3.2), (50, 4, 1, 4.0)], 2.6, [2, 3]),
        ([(10, 3, 1, 3.2), (10, 4, 1, 4.0), (50, 5, 1, 4.8)], 3.6, [3, 4]),
        ([(30, 1, 1, 1.6), (10, 3, 1, 3.2)], 1.6, [1]),
        ([(2, 1, 1, 1.6), (30, 2, 1, 2.4)], 2.4, [2, 3]),
    ],
)
def test_the_cycle_length_falls_back(groups, ecl, basis):
    result = from_intervals(*groups)
    assert (result["ecl_s"], result["ecl_basis"], result["pattern"]) == (ecl, basis, None)


@pytest.mark.parametrize(("count", "pattern"), [(9, None), (10, "standard")])
def test_a_pattern_needs_ten_intervals_of_each_rhythm(count, pattern):
    result = from_intervals((750, 1, 1.154, 1.772), (count, 2, 0.771, 1.980))
    assert (result["pattern"], result["counts"]["pattern"]) == (pattern, count)
