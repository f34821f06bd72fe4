"""Pearson and Spearman correlations, with Fisher intervals."""

import math

import numpy as np
from scipy import stats

from instruments.psychometrics.figures import Absent, Array, Figures, is_constant, too_few

Z_95 = 1.959963984540054


def coefficient(x: Array, y: Array) -> float | Absent:
    if (absent := too_few(len(x), 3)) is not None:
        return absent
    if is_constant(x) or is_constant(y):
        return Absent("One of the two measures is the same for everyone, so they have no correlation.")
    return float(np.corrcoef(x, y)[0, 1])


def ranks(values: Array) -> Array:
    """Mid-ranks, in which values that differ only by rounding error tie."""
    _, position, count = np.unique(values.round(9), return_inverse=True, return_counts=True)
    return np.asarray((count.cumsum() - (count - 1) / 2)[position], dtype=np.float64)


def fisher_interval(r: float, n: int) -> list[float] | Absent:
    if (absent := too_few(n, 4)) is not None:
        return absent
    if 1 - abs(r) < 1e-12:
        return Absent("A perfect correlation has no interval.")
    margin = Z_95 / math.sqrt(n - 3)
    return [math.tanh(math.atanh(r) - margin), math.tanh(math.atanh(r) + margin)]


def pearson(x: Array, y: Array) -> Figures:
    r, n = coefficient(x, y), len(x)
    if isinstance(r, Absent):
        return {"r": r, "ci95": r, "p": r}
    t = abs(r) * math.sqrt((n - 2) / (1 - r * r)) if abs(r) < 1 else math.inf
    return {"r": r, "ci95": fisher_interval(r, n), "p": float(2 * stats.t.sf(t, n - 2))}


def spearman(x: Array, y: Array) -> Figures:
    return pearson(ranks(x), ranks(y))
