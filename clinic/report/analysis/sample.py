"""Who took part, who they were, and what they left unanswered."""

from collections import Counter

import numpy as np

from clinic.report.analysis.study import Study
from clinic.report.fields import Field
from clinic.report.sheet import NO_ROWS, Rows
from instruments.psychometrics.distribution import describe
from instruments.psychometrics.figures import Absent, Figures, percent
from instruments.psychometrics.groups import chi_square, compare

RECRUITMENT = ("screened", "excluded", "exclusions", "invited", "declined", "consented", "withdrawn")
_NOT_IN_A_TABLE = Absent("A table holds only responses: screening, invitations and consent are in the store.")
NO_TIMES = Absent("No response has both a start and an end time; paper forms are not timed.")


def flow(study: Study) -> Figures:
    sheet, pair = study.sheet, study.pair
    begun = Counter(entry.timepoint for entry in sheet.begun)
    return {
        **(study.dataset.recruitment or dict.fromkeys(RECRUITMENT, _NOT_IN_A_TABLE)),
        "started": len({entry.participant for entry in sheet.begun}),
        "completed": len(np.unique(sheet.person)),
        "retested": len(sheet.pairs(pair.first, pair.second)[0]) if pair else 0,
        "timepoints": {
            name: {
                "started": begun[name],
                "completed": len(rows := sheet.at[name]),
                "scored": int((~np.isnan(sheet.main[rows])).sum()),
                "every_item": len(sheet.whole(rows)),
                "minutes": minutes_taken(study, rows),
            }
            for name in study.timepoints
        },
    }


def minutes_taken(study: Study, rows: Rows) -> Figures | Absent:
    summary = describe(study.sheet.minutes[rows])
    return summary if summary["n"] else NO_TIMES


def characteristics(study: Study) -> Figures:
    """Of everyone who completed the instrument, as at their first response."""
    sheet = study.sheet
    in_time = np.concatenate([NO_ROWS, *(sheet.at[name] for name in study.timepoints)])
    rows = in_time[np.unique(sheet.person[in_time], return_index=True)[1]]
    groups = study.groups(rows)
    return {
        "n": len(rows),
        "groups": {name: len(members) for name, members in groups.items()},
        "fields": {
            name: _characteristic(field, rows, groups)
            for name, field in study.fields.items()
            if name != "group"
        },
    }


def missing(study: Study) -> Figures:
    """Gaps in completed responses, over all timepoints."""
    sheet = study.sheet
    blank = np.isnan(sheet.points)
    items = {}
    for column, name in enumerate(sheet.scale.items):
        entries = [sheet.entries[row] for row in np.flatnonzero(blank[:, column])]
        reasons = Counter(entry.gaps[column] for entry in entries if entry.gaps)
        items[name] = {
            "missing": len(entries),
            "missing_pct": percent(len(entries), len(blank)),
            "skipped": reasons["skipped"],
            "not_applicable": reasons["not_applicable"],
            "by_timepoint": {at: int(blank[sheet.at[at], column].sum()) for at in study.timepoints},
        }
    return {"responses": len(blank), "items": items}


def _characteristic(field: Field, rows: Rows, groups: dict[str, Rows]) -> Figures:
    figures = {
        "kind": "categories" if field.categories else "number",
        "all": _summary(field, rows),
        "groups": {name: _summary(field, members) for name, members in groups.items()},
    }
    if not groups:
        return figures
    if field.categories:
        counts = [list(_counts(field, members).values()) for members in groups.values()]
        return figures | {"chi_square": chi_square(np.array(counts))}
    samples = [field.values[members] for members in groups.values()]
    return figures | compare([sample[~np.isnan(sample)] for sample in samples])


def _summary(field: Field, rows: Rows) -> Figures:
    if not field.categories:
        return describe(field.values[rows])
    counts = _counts(field, rows)
    return {"n": sum(counts.values()), "counts": counts}


def _counts(field: Field, rows: Rows) -> dict[str, int]:
    return {name: int((field.values[rows] == code).sum()) for code, name in enumerate(field.categories)}
