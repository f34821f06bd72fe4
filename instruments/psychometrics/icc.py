"""Shrout and Fleiss's six intraclass correlations for two occasions, with F intervals."""

import math
from dataclasses import dataclass
from typing import Self

from scipy import stats

from instruments.psychometrics.figures import Absent, Array, Figures, is_constant

FORMS = ("icc_1_1", "icc_2_1", "icc_3_1", "icc_1_k", "icc_2_k", "icc_3_k")
_NO_ERROR = Absent("The two occasions agree without error, so there is no interval.")
_NO_SPREAD = Absent("People differ too little from each other for this figure to be defined.")


@dataclass(frozen=True)
class MeanSquares:
    """The two-way analysis of variance of n people on two occasions."""

    n: int
    people: float
    occasions: float
    residual: float

    @classmethod
    def of(cls, first: Array, second: Array) -> Self:
        sums, differences = first + second, second - first
        return cls(
            n=len(first),
            people=0.0 if is_constant(sums) else float(sums.var(ddof=1)) / 2,
            occasions=len(first) * float(differences.mean()) ** 2 / 2,
            residual=0.0 if is_constant(differences) else float(differences.var(ddof=1)) / 2,
        )

    @property
    def within(self) -> float:
        return (self.occasions + (self.n - 1) * self.residual) / self.n

    @property
    def sem_agreement(self) -> float:
        return math.sqrt(max(0, (self.occasions - self.residual) / self.n) + self.residual)


def intraclass(squares: MeanSquares) -> dict[str, Figures]:
    if squares.people == 0:
        return {form: {"value": _NO_SPREAD, "ci95": _NO_SPREAD} for form in FORMS}
    single = [
        _from_ratio(squares.people, squares.within, squares.n - 1, squares.n),
        _absolute_agreement(squares),
        _from_ratio(squares.people, squares.residual, squares.n - 1, squares.n - 1),
    ]
    return dict(zip(FORMS, [*single, *map(_average_measure, single)], strict=True))


def _from_ratio(people: float, error: float, df_people: int, df_error: int) -> Figures:
    if error == 0:
        return {"value": 1.0, "ci95": _NO_ERROR}
    f = people / error
    low, high = f / _critical(df_people, df_error), f * _critical(df_error, df_people)
    return {"value": (f - 1) / (f + 1), "ci95": [(low - 1) / (low + 1), (high - 1) / (high + 1)]}


def _absolute_agreement(squares: MeanSquares) -> Figures:
    n, people, occasions, residual = squares.n, squares.people, squares.occasions, squares.residual
    value = (people - residual) / (people + residual + 2 * (occasions - residual) / n)
    if 1 - value < 1e-12:
        return {"value": 1.0, "ci95": _NO_ERROR}
    # Satterthwaite's degrees of freedom for the mix of the occasion and residual mean squares.
    weight = 2 * value / (n * (1 - value))
    a, b = weight * occasions, (1 + weight * (n - 1)) * residual
    df = (a + b) ** 2 / (a**2 + b**2 / (n - 1))
    f_low, f_high = _critical(n - 1, df), _critical(df, n - 1)
    error = 2 * occasions + (n - 2) * residual
    low = n * (people - f_low * residual) / (f_low * error + n * people)
    high = n * (f_high * people - residual) / (error + n * f_high * people)
    return {"value": value, "ci95": [low, high] if low <= value <= high else _NO_SPREAD}


def _average_measure(single: Figures) -> Figures:
    limits = single["ci95"]
    if not isinstance(limits, Absent):
        limits = [_spearman_brown(limit) for limit in limits]
        limits = _NO_SPREAD if _NO_SPREAD in limits else limits
    return {"value": _spearman_brown(single["value"]), "ci95": limits}


def _spearman_brown(r: float) -> float | Absent:
    return 2 * r / (1 + r) if r > -1 + 1e-12 else _NO_SPREAD


def _critical(df1: float, df2: float) -> float:
    return float(stats.f.ppf(0.975, df1, df2))
