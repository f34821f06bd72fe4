"""What is being measured: a known instrument, or a table's item columns and nothing more."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Self

import numpy as np
from numpy.typing import NDArray

from instruments.definition import Bands, Instrument, Linear, Sum
from instruments.psychometrics.figures import Absent, Array
from instruments.scoring import Value, score_points, score_range

Bounds = tuple[float, float] | Absent
NO_BOUNDS = Absent("The lowest and highest possible scores are not known: give --points or --instrument.")


@dataclass(frozen=True)
class Score:
    bounds: Bounds
    # A subscale's item positions; empty for a score of the whole instrument.
    members: tuple[int, ...] = ()


@dataclass(frozen=True)
class Scale:
    id: str
    name: str
    items: tuple[str, ...]
    raw_bounds: Bounds
    scores: dict[str, Score] = field(default_factory=dict)
    instrument: Instrument | None = None

    @classmethod
    def of(cls, instrument: Instrument) -> Self:
        items = tuple(item.id for item in instrument.items)
        spans = [item.range or item.points for item in instrument.items]
        scores = {}
        for rule in instrument.scores:
            if isinstance(rule, Sum | Linear):
                members = rule.items if isinstance(rule, Sum) and len(rule.items) < len(items) else ()
                scores[rule.id] = Score(score_range(instrument, rule.id), tuple(map(items.index, members)))
        bounds = sum(map(min, spans)), sum(map(max, spans))
        return cls(instrument.id, instrument.name, items, bounds, scores, instrument)

    @classmethod
    def plain(
        cls, name: str, items: Sequence[str], points: tuple[float, float] | None, has_total: bool
    ) -> Self:
        """Items without scoring rules. With `has_total`, the table brings each response's total."""
        bounds = (points[0] * len(items), points[1] * len(items)) if points else NO_BOUNDS
        scores = {"total": Score(NO_BOUNDS)} if has_total else {}
        return cls(name, name or f"{len(items)}-item scale", tuple(items), bounds, scores)

    @property
    def bands(self) -> dict[str, list[str]]:
        rules = self.instrument.scores if self.instrument else ()
        return {rule.id: [band.label for band in rule.bands] for rule in rules if isinstance(rule, Bands)}

    def score_rows(self, points: Array) -> tuple[list[dict[str, Value]], NDArray[np.intp]]:
        """The distinct results, and which of them each row has.

        Scores follow from sums and counts of answers, so one row is scored for all that share those.
        """
        if self.instrument is None or not len(points):
            return [{}], np.zeros(len(points), dtype=np.intp)
        kind = np.zeros(len(points), dtype=np.intp)
        for rule in self.instrument.scores:
            if isinstance(rule, Sum):
                block = points[:, [self.items.index(item.id) for item in self.instrument.items_of(rule)]]
                for feature in (np.nansum(block, axis=1), np.isnan(block).sum(axis=1)):
                    values, codes = np.unique(feature, return_inverse=True)
                    _, examples, kind = np.unique(
                        kind * len(values) + codes, return_index=True, return_inverse=True
                    )
        answers = (dict(zip(self.items, row, strict=True)) for row in points[examples].tolist())
        return [score_points(self.instrument, answer).values for answer in answers], kind
