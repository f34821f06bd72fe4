"""A finished report, and its two formats."""

import json
import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

from clinic.report.analysis.reliability import retest_rows
from clinic.report.analysis.study import Study
from clinic.report.analysis.tree import all_figures
from clinic.report.dataset import Dataset
from instruments.psychometrics.figures import Absent, Array, Figures, both_known


@dataclass(frozen=True, eq=False)
class Report:
    figures: Figures
    # The main score at test and at retest, to plot. Nothing in a report says who anyone is.
    pairs: tuple[Array, Array]

    @cached_property
    def html(self) -> str:
        from clinic.report.page.render import render  # Matplotlib is slow to import.

        return render(self.figures, self.pairs)


def build_report(
    dataset: Dataset, instrument_id: str | None = None, pair: Sequence[str] | None = None
) -> Report:
    """`pair` names the test and retest timepoints, in place of the usual choice."""
    study = Study.of(dataset, instrument_id, pair)
    first, second = retest_rows(study)
    return Report(all_figures(study), both_known(study.sheet.main[first], study.sheet.main[second]))


def to_html(report: Report) -> str:
    return report.html


def to_json(report: Report) -> str:
    """A figure that could not be computed is null, and `not_computed` gives the reason under its path."""
    reasons: dict[str, str] = {}

    def plain(value: Any, path: str) -> Any:
        if isinstance(value, float) and not math.isfinite(value):
            value = Absent("This figure is undefined for these answers.")
        if isinstance(value, Absent):
            reasons[path[1:]] = value.why
            return None
        if isinstance(value, dict):
            return {key: plain(inner, f"{path}.{key}") for key, inner in value.items()}
        if isinstance(value, list | tuple):
            return [plain(inner, f"{path}.{position}") for position, inner in enumerate(value)]
        return value

    tree = plain(report.figures, "")
    return json.dumps(tree | {"not_computed": reasons}, indent=2, ensure_ascii=False, allow_nan=False) + "\n"
