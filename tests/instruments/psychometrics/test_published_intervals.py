"""The intervals in Khoury et al. 2024, from their rounded estimates, and the papers' words for them."""

import numpy as np
import pytest
from pytest import approx

from instruments.psychometrics import ratings
from instruments.psychometrics.consistency import alpha_lower_limit
from instruments.psychometrics.correlation import fisher_interval
from instruments.psychometrics.icc import MeanSquares, intraclass
from instruments.psychometrics.published import published_figures

ROUNDING = 0.012


@pytest.mark.parametrize(("alpha", "n", "limit"), [(0.92, 60, 0.89), (0.89, 30, 0.83)])
def test_lower_limit_of_alpha(alpha, n, limit):
    assert alpha_lower_limit(alpha, n, items=10) == approx(limit, abs=ROUNDING)


@pytest.mark.parametrize(("r", "limits"), [(0.86, [0.77, 0.91]), (0.61, [0.43, 0.75]), (0.91, [0.86, 0.95])])
def test_spearman_interval(r, limits):
    assert fisher_interval(r, 60) == approx(limits, abs=ROUNDING)


@pytest.mark.parametrize("model", "123")
def test_icc_interval_and_average_measure(model):
    forms = intraclass(MeanSquares(n=60, people=1.82 / 0.18, occasions=1, residual=1))
    single, average = forms[f"icc_{model}_1"], forms[f"icc_{model}_k"]
    assert [single["value"], *single["ci95"]] == approx([0.82, 0.72, 0.89], abs=ROUNDING)
    assert [average["value"], *average["ci95"]] == approx([0.90, 0.84, 0.94], abs=ROUNDING)


def test_each_stored_interval_follows_from_its_stored_estimate():
    stored = [figure for name in ("ndii", "ndi", "cnfds") for _, figure in published_figures(name)]
    iccs = [figure for figure in stored if figure.statistic == "icc"]
    assert len(iccs) == 3
    for figure in iccs:
        squares = MeanSquares(figure.n, (1 + figure.value) / (1 - figure.value), 1, 1)
        assert np.array(intraclass(squares)["icc_2_1"]["ci95"]) == approx(figure.ci95, abs=ROUNDING)


@pytest.mark.parametrize(
    ("rating", "value", "word"),
    [
        (ratings.ALPHA, 0.92, "excellent"),
        (ratings.ALPHA, 0.8996, "excellent"),
        (ratings.ALPHA, 0.84, "good"),
        (ratings.ALPHA_MISTERSKA, 0.84, "excellent"),
        (ratings.ALPHA, -1, "unacceptable"),
        (ratings.ICC, 0.74, "moderate"),
        (ratings.ICC, 0.90, "good"),
        (ratings.RETEST_CORRELATION, 0.61, "strong"),
        (ratings.RETEST_CORRELATION, -0.9, "very weak"),
        (ratings.VALIDITY, -0.42, "good"),
    ],
)
def test_verbal_ratings(rating, value, word):
    assert rating.word(value) == word
