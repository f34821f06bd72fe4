"""Seeded answers against pingouin, and against statsmodels where pingouin has no such figure."""

import numpy as np
import pandas as pd
import pingouin
import pytest
from pytest import approx
from scipy import stats
from statsmodels.multivariate.factor import Factor
from statsmodels.stats.inter_rater import cohens_kappa

from instruments.psychometrics.agreement import agreement
from instruments.psychometrics.change import change
from instruments.psychometrics.consistency import item_statistics, scale_consistency
from instruments.psychometrics.distribution import describe_score
from instruments.psychometrics.factors import principal_factors
from instruments.psychometrics.groups import chi_square, compare
from instruments.psychometrics.icc import FORMS
from instruments.psychometrics.kappa import weighted_kappa

pytestmark = pytest.mark.filterwarnings("ignore:The inplace keyword")

NAMES = [f"q{number}" for number in range(1, 9)]


@pytest.fixture(autouse=True)
def unrounded_pingouin(monkeypatch):
    for key in [key for key in pingouin.options if key.startswith("round.")]:
        monkeypatch.delitem(pingouin.options, key)


@pytest.fixture(params=[(1, 14), (2, 60), (3, 400)], ids=lambda case: f"{case[1]} people")
def answers(request):
    """Test and retest points from two traits, with a drift that sets the ICC forms apart."""
    seed, n = request.param
    random = np.random.default_rng(seed)
    traits = random.normal(size=(n, 2)) @ [[1] * 8, [0.7] * 4 + [-0.7] * 4]
    return [np.clip((2 + drift + traits + random.normal(0, 0.8, (n, 8))).round(), 0, 5) for drift in (0, 0.3)]


@pytest.fixture
def sums(answers):
    return [points.sum(axis=1) for points in answers]


def test_alpha_and_its_one_sided_limit(answers):
    alpha, (lower, _) = pingouin.cronbach_alpha(pd.DataFrame(answers[0]), ci=0.90)
    ours = scale_consistency(answers[0])
    assert ours["alpha"] == approx(alpha)
    assert ours["alpha_lower95_one_sided"] == approx(lower, abs=5e-4)


def test_item_statistics(answers):
    frame = pd.DataFrame(answers[0], columns=NAMES)
    for name, ours in item_statistics(answers[0], NAMES).items():
        rest = frame.drop(columns=name)
        assert ours["alpha_if_deleted"] == approx(pingouin.cronbach_alpha(rest)[0])
        assert ours["item_rest_r"] == approx(frame[name].corr(rest.sum(axis=1)))
        assert ours["item_test_spearman"] == approx(frame[name].corr(frame.sum(axis=1), method="spearman"))


def test_the_six_iccs_and_their_intervals(sums):
    n = len(sums[0])
    long = pd.DataFrame({"who": [*range(n)] * 2, "when": [0] * n + [1] * n, "sum": np.concatenate(sums)})
    theirs = pingouin.intraclass_corr(long, targets="who", raters="when", ratings="sum")
    ours = agreement(*sums)["icc"]
    assert [ours[form]["value"] for form in FORMS] == approx(list(theirs["ICC"]))
    assert np.array([ours[form]["ci95"] for form in FORMS]) == approx(np.stack(theirs["CI95"]))


@pytest.mark.parametrize("method", ["pearson", "spearman"])
def test_correlations(sums, method):
    theirs, ours = pingouin.corr(*sums, method=method).iloc[0], agreement(*sums)[method]
    assert [ours["r"], *ours["ci95"]] == approx([theirs["r"], *theirs["CI95"]], abs=1e-6)
    assert ours["p"] == approx(theirs["p_val"], rel=1e-6, abs=0)


def test_paired_change(sums):
    theirs, ours = pingouin.ttest(sums[1], sums[0], paired=True).iloc[0], change(sums[1] - sums[0])
    assert [ours["paired_t"]["t"], ours["paired_t"]["p"]] == approx([theirs["T"], theirs["p_val"]])
    assert ours["mean_ci95"] == approx(list(theirs["CI95"]))
    assert ours["srm"] == approx(theirs["T"] / len(sums[0]) ** 0.5)


def test_shapiro_wilk(sums):
    theirs, ours = pingouin.normality(sums[0]).iloc[0], describe_score(sums[0], (0, 40))
    assert [ours["shapiro_w"], ours["shapiro_p"]] == approx([theirs["W"], theirs["pval"]])


def test_two_groups(sums):
    a, b = sums[0][:9], sums[1][9:]
    ours = compare([a, b])
    for name, correction in (("t_test", False), ("welch", True)):
        theirs = pingouin.ttest(a, b, correction=correction).iloc[0]
        assert [ours[name][key] for key in ("t", "df", "p")] == approx(list(theirs[["T", "dof", "p_val"]]))
        assert ours[name]["ci95"] == approx(list(theirs["CI95"]))
    assert list(ours["mann_whitney"].values()) == approx(list(pingouin.mwu(a, b).iloc[0][["U_val", "p_val"]]))


def test_three_groups(sums):
    frame = pd.DataFrame({"sum": sums[0], "group": np.arange(len(sums[0])) % 3})
    ours = compare([sums[0][start::3] for start in range(3)])
    anova = pingouin.anova(frame, dv="sum", between="group").iloc[0]
    kruskal = pingouin.kruskal(frame, dv="sum", between="group").iloc[0]
    assert [ours["anova"]["f"], ours["anova"]["p"]] == approx([anova["F"], anova["p_unc"]])
    assert [ours["kruskal_wallis"]["h"], ours["kruskal_wallis"]["p"]] == approx(
        [kruskal["H"], kruskal["p_unc"]]
    )


@pytest.mark.filterwarnings("ignore:Low count", "ignore::RuntimeWarning")
def test_chi_square(answers):
    frame = pd.DataFrame({"a": answers[0][:, 0] > 2, "b": answers[0][:, 1] // 2})
    _, observed, tests = pingouin.chi2_independence(frame, "a", "b", correction=False)
    ours = chi_square(observed.to_numpy())
    assert [ours["chi2"], ours["df"], ours["p"]] == approx(list(tests.iloc[0][["chi2", "dof", "pval"]]))


@pytest.mark.parametrize(("power", "weights"), [(1, "linear"), (2, "quadratic")])
def test_weighted_kappa_counts_the_distance_across_an_unused_option(answers, power, weights):
    first, second = (np.where(points[:, 0] == 3, 4, points[:, 0]) for points in answers)
    theirs = cohens_kappa(np.histogram2d(first, second, bins=np.arange(7))[0], wt=weights)
    ours = weighted_kappa(first, second, power)
    assert [ours["value"], *ours["ci95"]] == approx(
        [theirs.kappa, theirs.kappa_low, min(1, theirs.kappa_upp)]
    )


def test_principal_factors(answers):
    ours = principal_factors(answers[0], NAMES)
    theirs = Factor(answers[0], n_factor=ours["n_factors_kaiser"], method="pa", smc=True).fit(maxiter=1)
    loadings = np.array(list(ours["loadings"].values()))
    assert ours["eigenvalues"] == approx(list(theirs.eigenvals))
    assert abs(loadings) == approx(abs(theirs.loadings))
    assert list(ours["uniqueness"].values()) == approx(list(theirs.uniqueness))
    assert (loadings.sum(axis=0) > 0).all()


def test_parallel_analysis_matches_drawing_the_normal_data_row_by_row(answers):
    n = len(answers[0])
    drawn = []
    for noise in stats.norm.rvs(size=(1000, n, 8), random_state=7):
        r = np.corrcoef(noise, rowvar=False)
        np.fill_diagonal(r, 1 - 1 / np.diag(np.linalg.inv(r)))
        drawn.append(np.linalg.eigvalsh(r)[::-1])
    ours = principal_factors(answers[0], NAMES)["parallel"]
    assert ours["mean"] == approx(list(np.mean(drawn, axis=0)), abs=0.2 / n**0.5)
    assert ours["percentile_95"] == approx(list(np.quantile(drawn, 0.95, axis=0)), abs=0.5 / n**0.5)
    assert ours == principal_factors(answers[0], NAMES)["parallel"]
