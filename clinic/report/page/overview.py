"""The first two sections: the main results, and the participants."""

from clinic.report.page import blocks as b
from clinic.report.page.blocks import Heading, Line, Section, Table, Value
from instruments.psychometrics import ratings
from instruments.psychometrics.figures import Absent, Figures

_LENIENT = {
    "alpha": ratings.ALPHA_MISTERSKA,
    "alpha_retest": ratings.ALPHA_MISTERSKA,
    "icc": ratings.ICC_MISTERSKA,
}
_MOST_GROUP_COLUMNS = 4


def main_results(figures: Figures) -> Section:
    summary = figures["summary"]
    papers = {it["source"]: it["reference"] for row in summary for it in row["published"]}
    rows: list[Line] = []
    for row in summary:
        published = "\n".join(f"{_headline(row, it)}, {_source(it)}" for it in row["published"])
        n = "" if isinstance(row["value"], Absent) else b.count(row["n"])
        rows.append([row["label"], _headline(row, row), n, row["rating"], *([published] if papers else [])])
    note = "In brackets, the 95% confidence interval unless stated. SEM, standard error of measurement; "
    note += "MDC95, minimal detectable change. The ratings are defined under the tables that follow."
    polish = [row for row in summary if any(it["source"].startswith("Misterska") for it in row["published"])]
    if words := [
        f"{row['label']}, {_LENIENT[row['statistic']].word(row['value'])}"
        for row in polish
        if row["statistic"] in _LENIENT and not isinstance(row["value"], Absent)
    ]:
        note += " By the limits of Misterska et al. (alpha from 0.80 and an ICC above 0.80 are excellent): "
        note += f"{'; '.join(words)}."
    columns = ["Figure", "This study", "n", "Rating", *(["Published"] if papers else [])]
    caption = "Measurement properties" + (", beside the published figures" if papers else "")
    return Section("Main results", [_which_score(figures), Table(caption, columns, rows, note, words=(3, 4))])


def participants(figures: Figures) -> Section:
    section = Section("Participants", [_flow(figures)])
    if figures["flow"]["timepoints"]:
        section.blocks.append(_responses(figures))
    if figures["characteristics"]["fields"]:
        section.blocks.append(_characteristics(figures["characteristics"]))
    if figures["missing"]["responses"]:
        section.blocks.append(_missing(figures))
    return section


def _which_score(figures: Figures) -> str:
    instrument, raw = figures["instrument"], b.score_label(figures, None).lower()
    if "total" not in instrument["scores"]:
        return f"Every figure is of the {raw} of the items’ points, in responses with every item answered."
    total = b.score_label(figures, "total").lower()
    direction = f"; higher is {instrument['higher_is']}" if instrument["higher_is"] else ""
    if instrument["scores"]["total"]["equals_raw_sum"]:
        return f"Figures are of the {total}, which here equals the raw sum of the items’ points{direction}."
    return (
        f"Figures are of the {total}, scored by the instrument’s rules{direction}. Alpha, the factors and "
        f"the rows marked “raw sum” are of the {raw} of the items’ points, in responses with every item "
        "answered."
    )


def _headline(row: Figures, figure: Figures) -> Value:
    digits = 1 if row["statistic"].startswith(("mean", "floor", "ceiling")) else 2
    value = b.number(figure["value"], digits)
    if "source" in figure and row["statistic"] in ("sem", "mdc"):
        return f"{figure['value']:g}"  # With no more digits than were published.
    if "ci95" in figure:
        return b.estimate(figure["value"], figure["ci95"])
    if "lower95" in figure:
        return b.join("{} (lower limit {})", value, b.number(figure["lower95"]))
    return b.join("{} ({})", value, b.number(figure["sd"], digits)) if "sd" in figure else value


def _source(published: Figures) -> str:
    return str(published["source"]).partition(",")[0]


def _flow(figures: Figures) -> Table:
    flow, retest = figures["flow"], figures["test_retest"]
    rows: list[Line] = []
    note = ""
    if isinstance(flow["screened"], Absent):
        note = flow["screened"].why
    else:
        rows += [["Screened", b.count(flow["screened"])], ["Excluded", b.count(flow["excluded"])]]
        rows += [[f"\u2003{reason}", b.count(n)] for reason, n in flow["exclusions"].items()]
        rows += [[name.title(), b.count(flow[name])] for name in ("invited", "declined", "consented")]
        if sum(flow["exclusions"].values()) > flow["excluded"]:
            note = "A person can be excluded for more than one reason. "
        if flow["started"] > flow["consented"]:
            note += "Some who answered have no consent on record: entering a paper or phone form does not record it."
    rows += [["Started the instrument", b.count(flow["started"])]]
    rows += [["Completed it at least once", b.count(flow["completed"])]]
    if retest["timepoints"]:
        rows.append(["Completed both {} and {}".format(*retest["timepoints"]), b.count(flow["retested"])])
    if not isinstance(flow["withdrawn"], Absent):
        rows.append(["Withdrew or opted out after consenting", b.count(flow["withdrawn"])])
    return Table("Flow of participants", ["Stage", "People"], rows, note)


def _responses(figures: Figures) -> Table:
    timepoints = figures["flow"]["timepoints"]
    timed = any(at["minutes"] for at in timepoints.values())
    rows: list[Line] = [
        [name, *(b.count(at[key]) for key in ("started", "completed", "scored", "every_item"))]
        + ([b.median_iqr(at["minutes"])] if timed else [])
        for name, at in timepoints.items()
    ]
    columns = ["Timepoint", "Started", "Completed", "With a score", "Every item answered"]
    note = "Time runs from the first question to the last answer, breaks included. Paper forms are not timed."
    if not timed:
        return Table(
            "Responses at each timepoint", columns, rows, "The data do not give the time to complete."
        )
    return Table("Responses and time to complete", [*columns, "Minutes, median (quartiles)"], rows, note)


def _characteristics(figures: Figures) -> Table:
    groups = figures["groups"] if len(figures["groups"]) <= _MOST_GROUP_COLUMNS else {}
    rows: list[Line] = []
    for name, field in figures["fields"].items():
        parts = [field["all"], *(field["groups"][group] for group in groups)]
        test = next((field[key] for key in ("chi_square", "t_test", "anova") if key in field), None)
        p, blank = ([b.p_value(test["p"])], [""]) if groups and test is not None else ([], [])
        known = parts[0]["n"]
        label = b.field_label(name)
        rows.append(Heading(label if known == figures["n"] else f"{label} (known for {known:,})"))
        if field["kind"] == "number":
            rows.append(["Mean (SD)", *map(b.mean_sd, parts), *p])
            ranges = [[part["min"], part["max"]] for part in parts]
            digits = int(any((end or 0) % 1 for ends in ranges for end in ends))
            rows.append(["Range", *(b.span(ends, digits) for ends in ranges), *blank])
        for position, category in enumerate(parts[0].get("counts", ())):
            shares = [b.share(part["counts"][category], part["n"]) for part in parts]
            rows.append([f"{category}, n (%)", *shares, *(blank if position else p)])
    columns = [
        "Characteristic",
        *(f"{name}\n(n = {n:,})" for name, n in [("All", figures["n"]), *groups.items()]),
    ]
    note = (
        "P values are from Student’s t-test (analysis of variance for more than two groups) and chi-square."
    )
    caption = "Characteristics of those who completed the instrument"
    return Table(caption, [*columns, "p"] if groups else columns, rows, note if groups else "")


def _missing(figures: Figures) -> Table | str:
    responses, items = figures["missing"]["responses"], figures["missing"]["items"]
    if not any(item["missing"] for item in items.values()):
        return f"No answer is missing from the {responses:,} completed responses."
    reasons = ["skipped", "not_applicable"]
    if not any(item[reason] for item in items.values() for reason in reasons):
        reasons = []
    timepoints = list(figures["timepoints"]) if 1 < len(figures["timepoints"]) <= 4 else []
    rows: list[Line] = [
        [
            b.item_label(figures, name),
            b.share(item["missing"], responses),
            *(b.count(item[reason]) for reason in reasons),
            *(b.count(item["by_timepoint"][at]) for at in timepoints),
        ]
        for name, item in items.items()
    ]
    columns = ["Item", "Missing, n (%)", *(reason.replace("_", " ").capitalize() for reason in reasons)]
    columns += [f"At {name}" for name in timepoints]
    return Table(f"Missing answers in {responses:,} completed responses", columns, rows)
