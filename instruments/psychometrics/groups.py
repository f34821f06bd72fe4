"""Tests of a difference between independent groups. All are two-sided."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray
from scipy import stats

from instruments.psychometrics.figures import Absent, Array, Figures, is_constant

_TOO_SMALL = Absent("Too few people: a comparison needs two or more groups, each of at least two.")
_NO_SPREAD = Absent("The values do not vary within the groups, so their means cannot be tested.")
_ALL_SAME = Absent("Everyone has the same value, so the groups cannot be ranked.")


def compare(samples: Sequence[Array]) -> Figures:
    """t-tests and Mann-Whitney for two groups; one-way ANOVA and Kruskal-Wallis for more."""
    of_means: Absent | None = None
    of_ranks: Absent | None = None
    if len(samples) < 2 or min(map(len, samples)) < 2:
        of_means = of_ranks = _TOO_SMALL
    elif all(map(is_constant, samples)):
        of_means = _NO_SPREAD
        of_ranks = _ALL_SAME if is_constant(np.concatenate(samples)) else None
    tied = [sample.round(9) for sample in samples]
    if len(samples) > 2:
        return {
            "anova": _anova(samples) if of_means is None else of_means,
            "kruskal_wallis": _kruskal_wallis(tied) if of_ranks is None else of_ranks,
        }
    return {
        "t_test": _t_test(samples[0], samples[1], pooled=True) if of_means is None else of_means,
        "welch": _t_test(samples[0], samples[1], pooled=False) if of_means is None else of_means,
        "mann_whitney": _mann_whitney(tied[0], tied[1]) if of_ranks is None else of_ranks,
    }


def chi_square(counts: NDArray[np.int64]) -> Figures | Absent:
    """Pearson's test of a table of counts, without a continuity correction."""
    counts = counts[counts.sum(axis=1) > 0][:, counts.sum(axis=0) > 0]
    if min(counts.shape) < 2:
        return Absent("A chi-square test needs people in at least two groups and two categories.")
    result = stats.chi2_contingency(counts, correction=False)
    return {
        "chi2": float(result.statistic),
        "df": int(result.dof),
        "p": float(result.pvalue),
        "smallest_expected": float(result.expected_freq.min()),
    }


def _t_test(a: Array, b: Array, *, pooled: bool) -> Figures:
    # scipy.stats.ttest_ind warns about a group without spread, which a floor effect makes common.
    n = np.array([len(a), len(b)])
    variance = np.array([a.var(ddof=1), b.var(ddof=1)])
    if pooled:
        df = float(n.sum() - 2)
        squared_error = ((n - 1) @ variance) / df / n
    else:
        squared_error = variance / n
        df = float(squared_error.sum() ** 2 / (squared_error**2 / (n - 1)).sum())
    difference, error = float(a.mean() - b.mean()), float(squared_error.sum()) ** 0.5
    margin = float(stats.t.ppf(0.975, df)) * error
    return {
        "t": difference / error,
        "df": df,
        "p": float(2 * stats.t.sf(abs(difference) / error, df)),
        "mean_diff": difference,
        "ci95": [difference - margin, difference + margin],
    }


def _mann_whitney(a: Array, b: Array) -> Figures:
    # SciPy's own choice is exact when either group is small, which takes minutes if the other is large.
    result = stats.mannwhitneyu(a, b, method="auto" if len(a) + len(b) <= 100 else "asymptotic")
    return {"u": float(result.statistic), "p": float(result.pvalue)}


def _anova(samples: Sequence[Array]) -> Figures:
    result = stats.f_oneway(*samples)
    df = [len(samples) - 1, sum(map(len, samples)) - len(samples)]
    return {"f": max(0.0, float(result.statistic)), "df": df, "p": float(stats.f.sf(result.statistic, *df))}


def _kruskal_wallis(samples: Sequence[Array]) -> Figures:
    result = stats.kruskal(*samples)
    df = len(samples) - 1
    return {"h": float(result.statistic), "df": df, "p": float(stats.chi2.sf(result.statistic, df))}
