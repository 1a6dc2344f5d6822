"""The test and the effect size by which groups are compared in one variable."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy import stats

from parasweep.core.beats import Floats

LEAST_EXPECTED = 5
"""Cochran's rule: χ² is used only if every cell expects this many records."""
RESAMPLES = 9999


class Comparison(NamedTuple):
    """A test and an effect size, whose names are ASCII since Excel misreads UTF-8 in a CSV."""

    test: str
    p: float
    effect: str
    effect_size: float


def compare_numbers(groups: Mapping[str, Floats]) -> Comparison | None:
    """Compare the groups that have values by their ranks, unless all values are the same."""
    names = [name for name, values in groups.items() if len(values)]
    samples = [groups[name] for name in names]
    if len(samples) < 2 or np.ptp(pooled := np.concatenate(samples)) == 0:
        return None
    if len(samples) > 2:
        h, p = stats.kruskal(*samples)
        return Comparison(
            "Kruskal-Wallis", float(p), "epsilon squared", float(h / (len(pooled) - 1))
        )
    u, p = stats.mannwhitneyu(*samples, alternative="two-sided")
    r = 2 * u / (len(samples[0]) * len(samples[1])) - 1
    effect = f"rank-biserial r, {names[0]} against {names[1]}"
    return Comparison("Mann-Whitney U", float(p), effect, float(r))


def compare_counts(counts: pd.DataFrame) -> Comparison | None:
    """Test a table of counts, with a row for each level and a column for each group."""
    counts = counts.loc[counts.any(axis="columns"), counts.any(axis="index")]
    if min(counts.shape) < 2:
        return None
    table = counts.to_numpy(int)
    if table.shape == (2, 2):
        ratio = stats.contingency.odds_ratio(table[::-1]).statistic
        first, second = counts.columns
        effect = f"odds ratio of {counts.index[1]}, {first} against {second}"
        p = stats.fisher_exact(table).pvalue
        return Comparison("Fisher's exact", float(p), effect, float(ratio))
    if stats.contingency.expected_freq(table).min() >= LEAST_EXPECTED:
        test, p = "Pearson's chi-squared", stats.chi2_contingency(table).pvalue
    else:
        draws = stats.MonteCarloMethod(n_resamples=RESAMPLES, rng=np.random.default_rng(0))
        test, p = "Fisher's exact, Monte Carlo", stats.fisher_exact(table, method=draws).pvalue
    # With more cells than records, SciPy gives the P value as an array.
    v = stats.contingency.association(table)
    return Comparison(test, np.asarray(p).item(), "Cramer's V", float(v))
