"""Cohen's weighted kappa for one item answered twice."""

import numpy as np

from instruments.psychometrics.correlation import Z_95
from instruments.psychometrics.figures import Absent, Array, Figures, too_few

MOST_CATEGORIES = 201


def weighted_kappa(first: Array, second: Array, power: int) -> Figures:
    """Disagreement weighs the distance in points, to `power`: 1 is linear, 2 quadratic.

    The interval uses Fleiss, Cohen and Everitt's large-sample variance.
    """
    n = len(first)
    levels, codes = np.unique(np.concatenate([first, second]), return_inverse=True)
    size = len(levels)
    absent = too_few(n, 3)
    if absent is None and size == 1:
        absent = Absent("Everyone gave the same answer both times, so kappa is undefined.")
    if size > MOST_CATEGORIES:
        absent = Absent(f"Kappa is for categories, and this item has over {MOST_CATEGORIES} values.")
    if absent is not None:
        return {"value": absent, "ci95": absent}

    observed = np.bincount(codes[:n] * size + codes[n:], minlength=size**2).reshape(size, size) / n
    rows, columns = observed.sum(axis=1), observed.sum(axis=0)
    weights = 1 - (abs(levels[:, None] - levels) / np.ptp(levels)) ** power
    chance = float(rows @ weights @ columns)
    kappa = (float((observed * weights).sum()) - chance) / (1 - chance)

    influence = weights - np.add.outer(weights @ columns, rows @ weights) * (1 - kappa)
    spread = float((observed * influence**2).sum()) - (kappa - chance * (1 - kappa)) ** 2
    if spread < 1e-12:
        return {
            "value": kappa,
            "ci95": Absent("These answers leave kappa no variance, so it has no interval."),
        }
    margin = Z_95 * (spread / n) ** 0.5 / (1 - chance)
    return {"value": kappa, "ci95": [max(-1.0, kappa - margin), min(1.0, kappa + margin)]}
