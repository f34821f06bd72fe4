"""The centre, spread and shape of one set of values."""

import numpy as np
from scipy import stats

from instruments.psychometrics.figures import TOLERANCE, Absent, Array, Figures, obstacle, percent, too_few

FLOOR_OR_CEILING_PCT = 15
SHAPIRO_LIMIT = 5000


def describe(values: Array) -> Figures:
    """Mean, SD, the mean's t interval, and type 2 quartiles. NaNs are left out."""
    values = values[~np.isnan(values)]
    n = len(values)
    names = ("mean", "sd", "mean_ci95", "median", "quartiles", "iqr", "min", "max")
    figures: Figures = {"n": n, **dict.fromkeys(names, too_few(n, 2 if n else 1))}
    if n == 0:
        return figures
    mean = float(values.mean())
    low, median, high = np.quantile(values, [0.25, 0.5, 0.75], method="averaged_inverted_cdf").tolist()
    figures.update(mean=mean, median=median, quartiles=[low, high], iqr=high - low)
    figures.update(min=float(values.min()), max=float(values.max()))
    if n > 1:
        sd = float(values.std(ddof=1))
        margin = float(stats.t.ppf(0.975, n - 1)) * sd / n**0.5
        figures.update(sd=sd, mean_ci95=[mean - margin, mean + margin])
    return figures


def describe_score(values: Array, bounds: tuple[float, float] | Absent) -> Figures:
    """`describe`, with normality and the shares at the lowest and highest possible score."""
    values = values[~np.isnan(values)]
    figures = describe(values) | shapiro_wilk(values)
    for end, name in enumerate(("floor", "ceiling")):
        bound = bounds[end]
        if isinstance(bound, Absent):
            share: float | Absent = bound
        else:
            share = percent(int((abs(values - bound) <= TOLERANCE).sum()), len(values))
        figures[f"{name}_pct"] = share
        figures[f"{name}_effect"] = share if isinstance(share, Absent) else share > FLOOR_OR_CEILING_PCT
    return figures


def shapiro_wilk(values: Array) -> Figures:
    absent = obstacle(values, 3, "Everyone has the same score, so its shape cannot be tested.")
    if absent is None and len(values) > SHAPIRO_LIMIT:
        absent = Absent(f"The Shapiro–Wilk test is calibrated for at most {SHAPIRO_LIMIT:,} people.")
    if absent is not None:
        return {"shapiro_w": absent, "shapiro_p": absent}
    result = stats.shapiro(values)
    return {"shapiro_w": float(result.statistic), "shapiro_p": float(result.pvalue)}
