"""The methods paragraphs: each formula, and the number of people that it was applied to."""

from importlib.metadata import version

from clinic.report.analysis.study import Study
from clinic.report.analysis.summary import main_score
from clinic.report.timeline import LONGEST_RETEST_DAYS
from instruments.definition import Instrument, Linear, Sum
from instruments.psychometrics.factors import REPLICATIONS, SEED
from instruments.psychometrics.figures import Figures


def methods(study: Study, figures: Figures) -> dict[str, str]:
    score, scale = figures["instrument"]["main_score"], study.sheet.scale
    shown = dict(list(figures["timepoints"].items())[:12])
    whole = ", ".join(f"{at['n']:,} at {name}" for name, at in shown.items()) or "0"
    scored = ", ".join(f"{main_score(at)['n']:,} at {name}" for name, at in shown.items()) or "0"
    retest = figures["test_retest"]
    pairs = f"Items and the raw sum use the {retest['n_pairs']:,} people who answered every item both times"
    if "total" in retest["scores"]:
        pairs += f"; the total uses the {retest['scores']['total']['n']:,} who had a total both times"
    scoring = f"The raw sum adds the points of all items, in responses with none missing (n = {whole})."
    if scale.instrument:
        scoring += f" {_scoring(scale.instrument)} (n = {scored})."
    subscales = {
        name: it["subscale_of"] for name, it in figures["instrument"]["scores"].items() if it["subscale_of"]
    }
    if subscales:
        scoring += (
            f" Subscales: {'; '.join(f'{name} ({_listed(items)})' for name, items in subscales.items())}."
        )
    paragraphs = {
        "Scores": f"Only completed responses were analysed. {scoring} The interval of a mean is mean ± "
        "t(0.975; n − 1) × SD/√n. Quartiles average the two nearest values at a step (quantile type 2). "
        "Normality was tested by Shapiro–Wilk. A floor or ceiling effect is more than 15% of people at the "
        "lowest or highest possible score. The interval of every correlation is Fisher’s, tanh(artanh r ± "
        "1.96/√(n − 3)).",
        "Internal consistency": "Cronbach’s alpha is k/(k − 1) × (1 − sum of item variances / variance of "
        f"the raw sum), for k = {len(scale.items)} items and the same people as the raw sum. Its one-sided "
        "lower 95% limit is Feldt’s, 1 − (1 − alpha) × F(0.95; n − 1, (n − 1)(k − 1)). Item–test "
        "correlations are with the raw sum, and item–rest correlations with the sum of the other items.",
        "Agreement": f"{pairs}. Intraclass correlations are Shrout and Fleiss’s, with F intervals. "
        "ICC(2,1), two-way random effects with absolute agreement, is (MSP − MSE) / (MSP + MSE + 2(MSO − "
        "MSE)/n), from the mean squares of people, occasions and error. SEM is √(max(0, (MSO − MSE)/n) + "
        "MSE), and MDC95 is 1.96 × √2 × SEM. Bland–Altman limits are the mean of second minus first ± 1.96 "
        "SD. Weighted kappa is 1 − observed/expected disagreement, weighted by the distance in points or "
        "its square, with Fleiss, Cohen and Everitt’s interval.",
        "Languages and modes": "Agreement between two languages, or two modes, uses each person’s two "
        f"closest responses of those kinds, unless they are known to be over {LONGEST_RETEST_DAYS} days "
        "apart. A pair in two languages does not count as test and retest.",
        "Validity": f"Correlations and comparisons use the {score} of everyone with both values; the tables "
        "give each n. Two groups were compared by Student’s t-test and Mann–Whitney’s U, more by one-way "
        "analysis of variance and Kruskal–Wallis, and counts by Pearson’s chi-square without continuity "
        "correction. P values are two-sided, and not adjusted for multiple comparisons.",
        "Structure": f"Principal factors (n = {figures['efa']['n']:,}) come from one eigendecomposition of "
        "the item correlations, taking squared multiple correlations as communalities, without rotation. The "
        "Kaiser rule keeps eigenvalues of 1 or more. Uniqueness is 1 − the sum of an item’s squared "
        f"loadings. Parallel analysis treated {REPLICATIONS} samples of independent normal data of the same "
        f"size in the same way (seed {SEED}), and keeps the leading factors above their 95th percentile.",
        "Change": f"Change is the later {score} minus the first, in people who have both. The standardised "
        "response mean is the mean change divided by the SD of the change. A change equal to a threshold "
        "counts as reaching it.",
        "Software": f"Checkback {version('checkback')}, NumPy {version('numpy')} and SciPy "
        f"{version('scipy')}.",
    }
    unused = [] if study.pair else ["Agreement", "Change"]
    unused += [] if len(scale.items) > 1 else ["Internal consistency", "Structure"]
    unused += [] if study.others or study.fields or figures["modes"] else ["Validity"]
    crossed = figures["between_languages"] or figures["modes"]["within_people"]
    unused += [] if crossed else ["Languages and modes"]
    return {name: text for name, text in paragraphs.items() if name not in unused}


def _listed(items: list[str]) -> str:
    return ", ".join(items)


def _scoring(instrument: Instrument) -> str:
    rules = {rule.id: rule for rule in instrument.scores}

    def formula(score_id: str) -> str:
        rule = rules[score_id]
        if isinstance(rule, Linear):
            inner = formula(rule.of)
            inner = f"({inner})" if isinstance(rules[rule.of], Linear) else inner
            sign = "−" if rule.multiply < 0 else "+"
            return f"{rule.add:g} {sign} {abs(rule.multiply):g} × {inner}".removeprefix("0 + ")
        assert isinstance(rule, Sum)
        return f"the {rule.kind} of {', '.join(rule.items) or 'the items'}"

    allowed = instrument.max_missing
    gaps = f"with up to {allowed} missing given the mean of the rest" if allowed else "with none missing"
    return f"The total is {formula('total')}, {gaps}"
