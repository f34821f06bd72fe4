"""Change within people between two visits."""

import math

from scipy import stats

from instruments.psychometrics.distribution import describe
from instruments.psychometrics.figures import TOLERANCE, Absent, Array, Figures, obstacle, percent

_SAME_CHANGE = "Everyone changed by the same amount, so the change has no spread to be set against."


def paired_t(differences: Array) -> Figures:
    n = len(differences)
    if (absent := obstacle(differences, 2, _SAME_CHANGE)) is not None:
        return dict.fromkeys(("t", "df", "p"), absent)
    t = float(differences.mean() / differences.std(ddof=1)) * math.sqrt(n)
    return {"t": t, "df": n - 1, "p": float(2 * stats.t.sf(abs(t), n - 1))}


def change(differences: Array) -> Figures:
    """The mean change, and the standardised response mean: that change over its SD."""
    summary = describe(differences)
    absent = obstacle(differences, 2, _SAME_CHANGE)
    return {
        **{name: summary[name] for name in ("n", "mean", "sd", "mean_ci95")},
        "srm": summary["mean"] / summary["sd"] if absent is None else absent,
        "paired_t": paired_t(differences),
    }


def past_threshold(differences: Array, threshold: float | Absent) -> Figures:
    """How many people's scores fell, and rose, by the threshold or more."""
    if isinstance(threshold, Absent):
        return dict.fromkeys(("threshold", "fell", "fell_pct", "rose", "rose_pct"), threshold)
    reach = max(threshold - TOLERANCE, TOLERANCE)
    fell, rose, n = int((differences <= -reach).sum()), int((differences >= reach).sum()), len(differences)
    return {
        "threshold": threshold,
        "fell": fell,
        "fell_pct": percent(fell, n),
        "rose": rose,
        "rose_pct": percent(rose, n),
    }
