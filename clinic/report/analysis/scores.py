"""The scores at each timepoint, their internal consistency, and their change."""

import numpy as np

from clinic.report.analysis.study import Study
from clinic.report.sheet import Rows, Sheet
from instruments.psychometrics.change import change, past_threshold
from instruments.psychometrics.consistency import item_statistics, scale_consistency
from instruments.psychometrics.distribution import describe_score
from instruments.psychometrics.figures import Absent, Array, Figures, both_known


def timepoints(study: Study) -> dict[str, Figures]:
    """At the top of each, figures of the raw sum; under `scores`, of the instrument's own scores."""
    sheet, figures = study.sheet, {}
    for name in study.timepoints:
        rows = sheet.at[name]
        figures[name] = scores_of(sheet, rows) | {
            "items": item_statistics(sheet.points[sheet.whole(rows)], sheet.scale.items),
            "groups": {group: scores_of(sheet, members) for group, members in study.groups(rows).items()},
        }
    return figures


def scores_of(sheet: Sheet, rows: Rows) -> Figures:
    scale, scores = sheet.scale, {}
    for name, score in scale.scores.items():
        scores[name] = describe_score(sheet.scores[name][rows], score.bounds)
        if score.members:
            block = sheet.points[rows][:, list(score.members)]
            block = block[~np.isnan(block).any(axis=1)]
            scores[name] |= {"alpha_n": len(block), **scale_consistency(block)}
    return {
        **describe_score(sheet.raw[rows], scale.raw_bounds),
        **scale_consistency(sheet.points[sheet.whole(rows)]),
        "scores": scores,
        "bands": {
            name: {label: int((sheet.bands[name][rows] == label).sum()) for label in labels}
            for name, labels in scale.bands.items()
        },
    }


def changes(study: Study) -> Figures | Absent:
    """Change in the main score from the first timepoint to each later one."""
    sheet = study.sheet
    answered = [name for name in study.timepoints if len(sheet.at[name])]
    if len(answered) < 2:
        return Absent("Change needs responses at two timepoints.")
    start, visits = answered[0], {}
    for name in answered[1:]:
        before, after = sheet.pairs(start, name)
        groups = {}
        for group, members in study.groups(before).items():
            inside = np.isin(before, members)
            groups[group] = _change(sheet, sheet.main[before[inside]], sheet.main[after[inside]])
        visits[name] = _change(sheet, sheet.main[before], sheet.main[after]) | {"groups": groups}
    return {"from": start, "to": visits}


def _change(sheet: Sheet, before: Array, after: Array) -> Figures:
    before, after = both_known(before, after)
    instrument, figures = sheet.scale.instrument, change(after - before)
    for kind in ("important", "detectable"):
        threshold = getattr(instrument.change, kind) if instrument else None
        if threshold is None:
            threshold = Absent(f"No threshold for {kind} change is set for this instrument.")
        figures[kind] = past_threshold(after - before, threshold)
    return figures
