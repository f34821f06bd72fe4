"""Gathers every figure of a report. docs/report.md describes the tree."""

import numpy as np

from clinic.report.analysis import cautions, reliability, sample, scores
from clinic.report.analysis.methods import methods
from clinic.report.analysis.modes import modes
from clinic.report.analysis.study import Study
from clinic.report.analysis.summary import summary
from clinic.report.analysis.validity import validity
from instruments.psychometrics.factors import principal_factors
from instruments.psychometrics.figures import Figures


def all_figures(study: Study) -> Figures:
    dataset, sheet = study.dataset, study.sheet
    factors = principal_factors(sheet.points[sheet.whole(study.reference_rows)], sheet.scale.items)
    figures: Figures = {
        "title": dataset.title,
        "source": dataset.source,
        "synthetic": dataset.synthetic,
        "instrument": _instrument(study),
        "notes": _notes(study),
        "wording": cautions.wording(study),
        "flow": sample.flow(study),
        "characteristics": sample.characteristics(study),
        "missing": sample.missing(study),
        "timepoints": scores.timepoints(study),
        "test_retest": reliability.retest(study),
        "between_languages": reliability.between(study, sheet.language),
        "validity": validity(study),
        "efa": {"timepoint": study.reference, **factors},
        "change": scores.changes(study),
        "modes": modes(study),
    }
    return figures | {
        "cautions": cautions.cautions(study, figures),
        "summary": summary(study, figures),
        "methods": methods(study, figures),
    }


def _instrument(study: Study) -> Figures:
    sheet, scale, instrument = study.sheet, study.sheet.scale, study.sheet.scale.instrument
    topics = {item.id: item.topic for item in instrument.items} if instrument else {}
    return {
        "id": scale.id,
        "name": scale.name,
        "known": instrument is not None,
        "citation": instrument.citation if instrument else "",
        "higher_is": (instrument.higher_is or "") if instrument else "",
        "main_score": "total" if "total" in scale.scores else "raw sum",
        "items": {name: topics.get(name, "") for name in scale.items},
        "raw_sum_range": scale.raw_bounds,
        "scores": {
            name: {
                "range": score.bounds,
                "subscale_of": [scale.items[position] for position in score.members],
                "equals_raw_sum": score.bounds == scale.raw_bounds
                and np.array_equal(sheet.scores[name], sheet.raw, equal_nan=True),
            }
            for name, score in scale.scores.items()
        },
    }


def _notes(study: Study) -> list[str]:
    notes = [*study.dataset.notes, *study.field_notes]
    if others := [other.scale.id.upper() for other in study.others]:
        notes.append(f"The data also hold {', '.join(others)}; each instrument has a report of its own.")
    return notes
