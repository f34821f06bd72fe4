"""How well two measurements of the same people agree."""

import math

from instruments.psychometrics.change import paired_t
from instruments.psychometrics.correlation import pearson, spearman
from instruments.psychometrics.figures import Array, Figures, percent, too_few
from instruments.psychometrics.icc import FORMS, MeanSquares, intraclass
from instruments.psychometrics.kappa import weighted_kappa

# The MDC and the limits of agreement are defined with the rounded value.
Z = 1.96


def agreement(first: Array, second: Array) -> Figures:
    differences = second - first
    figures = {
        "n": len(first),
        "pearson": pearson(first, second),
        "spearman": spearman(first, second),
        "paired_t": paired_t(differences),
    }
    if (absent := too_few(len(first), 3)) is not None:
        return figures | {
            "icc": {form: {"value": absent, "ci95": absent} for form in FORMS},
            "sem_agreement": absent,
            "mdc95": absent,
            "bland_altman": dict.fromkeys(("mean_diff", "sd_diff", "lower", "upper"), absent),
        }
    squares = MeanSquares.of(first, second)
    mean, sd = float(differences.mean()), float(differences.std(ddof=1))
    return figures | {
        "icc": intraclass(squares),
        "sem_agreement": squares.sem_agreement,
        "mdc95": Z * math.sqrt(2) * squares.sem_agreement,
        "bland_altman": {"mean_diff": mean, "sd_diff": sd, "lower": mean - Z * sd, "upper": mean + Z * sd},
    }


def item_agreement(first: Array, second: Array) -> Figures:
    return agreement(first, second) | {
        "same_answer_pct": percent(int((first == second).sum()), len(first)),
        "kappa_linear": weighted_kappa(first, second, power=1),
        "kappa_quadratic": weighted_kappa(first, second, power=2),
    }
