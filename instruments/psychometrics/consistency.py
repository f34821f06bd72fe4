"""Cronbach's alpha and the item statistics that go with it. Rows are people; no cell is missing."""

from collections.abc import Sequence

import numpy as np
from scipy import stats

from instruments.psychometrics.correlation import coefficient, ranks
from instruments.psychometrics.figures import TOLERANCE, Absent, Array, Figures, is_constant, too_few

FEWEST_PEOPLE = 3
_ONE_ITEM = Absent("Internal consistency needs at least two items.")


def alpha_lower_limit(alpha: float, n: int, items: int) -> float:
    """Feldt's one-sided 95% limit."""
    return 1 - (1 - alpha) * float(stats.f.ppf(0.95, n - 1, (n - 1) * (items - 1)))


def scale_consistency(points: Array) -> Figures:
    n, k = points.shape
    covariance = _covariance(points)
    alpha = _alpha(covariance)
    return {
        "alpha": alpha,
        "alpha_lower95_one_sided": alpha if isinstance(alpha, Absent) else alpha_lower_limit(alpha, n, k),
        "average_interitem_covariance": _average_covariance(covariance),
    }


def item_statistics(points: Array, names: Sequence[str]) -> dict[str, Figures]:
    n = len(points)
    covariance = _covariance(points)
    total = points.sum(axis=1)
    total_ranks = ranks(total)
    items = {}
    for column, name in enumerate(names):
        item = points[:, column]
        rest = covariance
        if not isinstance(rest, Absent):
            rest = np.delete(np.delete(rest, column, axis=0), column, axis=1)
        correlations = {
            "item_test_r": coefficient(item, total),
            "item_rest_r": coefficient(item, total - item),
            "item_test_spearman": coefficient(ranks(item), total_ranks),
        }
        if n >= FEWEST_PEOPLE and is_constant(item):
            why = Absent(f"Everyone gave the same answer to {name}, so it correlates with nothing.")
            correlations = dict.fromkeys(correlations, why)
        items[name] = {
            "mean": float(item.mean()) if n else too_few(n, 1),
            "sd": float(item.std(ddof=1)) if n > 1 else too_few(n, 2),
            **correlations,
            "alpha_if_deleted": _alpha(rest),
            "average_interitem_covariance_if_deleted": _average_covariance(rest),
        }
    return items


def _covariance(points: Array) -> Array | Absent:
    if points.shape[1] < 2:
        return _ONE_ITEM
    absent = too_few(len(points), FEWEST_PEOPLE)
    return np.asarray(np.cov(points, rowvar=False), dtype=np.float64) if absent is None else absent


def _alpha(covariance: Array | Absent) -> float | Absent:
    if isinstance(covariance, Absent):
        return covariance
    k = len(covariance)
    if k < 2:
        return _ONE_ITEM
    if covariance.sum() <= TOLERANCE:
        return Absent("Everyone has the same sum, so alpha is undefined.")
    return float(k / (k - 1) * (1 - covariance.trace() / covariance.sum()))


def _average_covariance(covariance: Array | Absent) -> float | Absent:
    if isinstance(covariance, Absent):
        return covariance
    k = len(covariance)
    return float((covariance.sum() - covariance.trace()) / (k * (k - 1))) if k > 1 else _ONE_ITEM
