"""The sections on scores, internal consistency and factor structure."""

from typing import Any

from clinic.report.page import blocks as b
from clinic.report.page import plots
from clinic.report.page.blocks import Heading, Line, Section, Table, Value
from instruments.psychometrics import ratings
from instruments.psychometrics.figures import Absent, Figures

_MOST_FACTOR_ROWS = 15


def distributions(figures: Figures) -> Section:
    rows: list[Line] = []
    digits = b.score_digits(figures)
    for name in b.shown_scores(figures):
        rows.append(Heading(b.score_label(figures, name)))
        for label, at in _samples(figures):
            score = at["scores"][name] if name else at
            rows.append(
                [
                    label,
                    b.count(score["n"]),
                    b.mean_sd(score, digits),
                    b.span(score["mean_ci95"], digits),
                    b.median_iqr(score, digits),
                    b.number(score["iqr"], digits),
                    b.join("{} ({})", b.number(score["shapiro_w"]), b.p_value(score["shapiro_p"])),
                    _end(score, "floor"),
                    _end(score, "ceiling"),
                ]
            )
    columns = ["Timepoint", "n", "Mean (SD)", "95% CI", "Median (quartiles)", "IQR", "Shapiro–Wilk W (p)"]
    note = (
        "Floor and ceiling are the shares at the lowest and highest possible score. * Above 15%: an effect."
    )
    section = Section(
        "Scores", [Table("Distribution of scores", [*columns, "Floor, %", "Ceiling, %"], rows, note)]
    )
    if bands := next(iter(figures["timepoints"].values()))["bands"]:
        band, labels = next(iter(bands.items()))
        counts = [(label, at["bands"][band]) for label, at in _samples(figures)]
        rows = [[label, *(b.share(n, sum(at.values())) for n in at.values())] for label, at in counts]
        section.blocks.append(
            Table("People in each band, n (%)", ["Timepoint", *map(str.capitalize, labels)], rows)
        )
    return section


def consistency(figures: Figures) -> Section:
    rows: list[Line] = []
    subscales = [
        name for name, score in figures["instrument"]["scores"].items() if len(score["subscale_of"]) > 1
    ]
    if subscales:
        rows.append(Heading("All items"))
    rows += [_alpha(label, at, at["n"]) for label, at in _samples(figures)]
    for name in subscales:
        rows.append(Heading(b.score_label(figures, name)))
        scores = {label: at["scores"][name] for label, at in figures["timepoints"].items()}
        rows += [_alpha(label, score, score["alpha_n"]) for label, score in scores.items()]
    columns = ["Timepoint", "n", "Alpha", "Lower 95% limit", "Average inter-item covariance", "Rating"]
    note = f"Responses with every item answered. The limit is one-sided. Ratings: {ratings.ALPHA.key}."
    section = Section("Internal consistency", [Table("Cronbach’s alpha", columns, rows, note, words=(5,))])
    retest = figures["test_retest"]
    for name in retest["timepoints"] if retest["is_reliability"] else [figures["efa"]["timepoint"]]:
        section.blocks.append(_items(figures, name))
    return section


def structure(figures: Figures) -> Section:
    efa = figures["efa"]
    if isinstance(efa["eigenvalues"], Absent):
        return Section("Factor structure", [efa["eigenvalues"].why])
    parallel, kept = efa["parallel"], efa["n_factors_kaiser"]
    lead = (
        f"At {efa['timepoint']} (n = {efa['n']:,}), the Kaiser rule keeps {kept} "
        f"factor{'' if kept == 1 else 's'} and parallel analysis keeps {parallel['n_factors']}."
    )
    values = list(zip(efa["eigenvalues"], parallel["mean"], parallel["percentile_95"], strict=True))
    rows: list[Line] = [
        [str(n), *map(b.number, (own, mean, limit, own - mean))]
        for n, (own, mean, limit) in enumerate(values[:_MOST_FACTOR_ROWS], 1)
    ]
    columns = [
        "Factor",
        "Eigenvalue",
        "Random data, mean",
        "Random data, 95th percentile",
        "Eigenvalue − mean",
    ]
    note = "Principal factors leave out each item’s unique variance, so the last eigenvalues can be negative."
    section = Section(
        "Factor structure", [lead, [plots.scree(efa)], Table("Parallel analysis", columns, rows, note)]
    )
    if kept:
        rows = [
            [b.item_label(figures, name), *map(b.number, loadings), b.number(efa["uniqueness"][name])]
            for name, loadings in efa["loadings"].items()
        ]
        columns = ["Item", *(f"Factor {n}" for n in range(1, kept + 1)), "Uniqueness"]
        section.blocks.append(Table("Loadings on the unrotated principal factors", columns, rows))
    return section


def _samples(figures: Figures) -> list[tuple[str, Figures]]:
    """Each timepoint that has responses, with its groups indented under it."""
    samples = []
    for name, at in figures["timepoints"].items():
        if figures["flow"]["timepoints"][name]["completed"]:
            samples += [(name, at), *((f"\u2003{group}", part) for group, part in at["groups"].items())]
    return samples


def _end(score: Figures, end: str) -> Value:
    share = b.number(score[f"{end}_pct"], 1)
    return b.join("{}*", share) if score[f"{end}_effect"] else share


def _alpha(label: str, at: Figures, n: Any) -> Line:
    keys = ("alpha", "alpha_lower95_one_sided", "average_interitem_covariance")
    return [label, b.count(n), *(b.number(at[key]) for key in keys), b.rated(ratings.ALPHA, at["alpha"])]


def _items(figures: Figures, timepoint: str) -> Table:
    at = figures["timepoints"][timepoint]
    columns = {
        "item_test_r": "Item–test r",
        "item_test_spearman": "Item–test Spearman",
        "item_rest_r": "Item–rest r",
        "average_interitem_covariance_if_deleted": "Covariance without it",
        "alpha_if_deleted": "Alpha without it",
    }
    rows: list[Line] = [
        [b.item_label(figures, name), b.mean_sd(item, 2), *(b.number(item[key]) for key in columns)]
        for name, item in at["items"].items()
    ]
    note = "Covariance is the average between the remaining items."
    if negative := [name for name, item in at["items"].items() if (item["item_rest_r"] or 0) < 0]:
        note += (
            f" Runs against the other items: {', '.join(negative)}. Check that its points are not reversed."
        )
    return Table(
        f"Items at {timepoint} (n = {at['n']:,})", ["Item", "Mean (SD)", *columns.values()], rows, note
    )
