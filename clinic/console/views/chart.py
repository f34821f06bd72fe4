"""Lays out each instrument's total over time. Positions are percentages, so text keeps its size on a phone."""

from dataclasses import dataclass
from datetime import datetime

from flows.state import Response
from instruments.definition import Bands, Instrument
from instruments.scoring import score_range, worsening

_MARGIN = 6  # keeps the first and last points off the frame
_LABEL_GAP = 9  # points closer than this share no room for two labels


@dataclass(frozen=True, slots=True)
class Point:
    visit: str
    at: datetime
    total: float
    band: str
    change: str  # from the first point, in words
    is_worse: bool  # by the threshold or more
    x: float
    y: float
    is_labelled: bool


@dataclass(frozen=True, slots=True)
class Stripe:
    label: str
    top: float
    height: float


@dataclass(frozen=True, slots=True)
class Chart:
    instrument: Instrument
    low: float
    high: float
    points: list[Point]
    stripes: list[Stripe]
    threshold: float | None
    threshold_name: str
    threshold_lines: list[float]  # the first total, plus and minus the threshold


def charts(responses: list[tuple[Response, Instrument]]) -> list[Chart]:
    """`responses` are oldest first. The scale is that of the newest definition."""
    totals: dict[str, list[tuple[Response, datetime, float]]] = {}
    instruments = {instrument.id: instrument for _, instrument in responses}
    for response, _ in responses:
        if response.completed_at and isinstance(total := response.scores.get("total"), int | float):
            totals.setdefault(response.instrument, []).append((response, response.completed_at, total))
    return [_chart(instruments[name], scored) for name, scored in totals.items()]


def _chart(instrument: Instrument, scored: list[tuple[Response, datetime, float]]) -> Chart:
    values = [*score_range(instrument), *(total for _, _, total in scored)]
    low, high = min(values), max(values)

    def y(value: float) -> float:
        return round(100 * (high - min(max(value, low), high)) / (high - low or 1), 2)

    bands = next((rule for rule in instrument.scores if isinstance(rule, Bands) and rule.of == "total"), None)
    stripes, bottom = [], 100.0
    for band in bands.bands if bands else ():
        # A total is rounded before it is banded, so the edge lies half a step above `up_to`.
        top = y(band.up_to + 0.5 / 10 ** (bands.decimals if bands else 0))
        stripes.append(Stripe(band.label, top, round(bottom - top, 2)))
        bottom = top

    threshold = instrument.change.important or instrument.change.detectable
    name = "important" if instrument.change.important else "detectable"
    (_, start, first), span = scored[0], scored[-1][1] - scored[0][1]
    points: list[Point] = []
    labelled_at = -100.0
    for response, at, total in scored:
        x = round(_MARGIN + (100 - 2 * _MARGIN) * ((at - start) / span), 2) if span else 50
        is_labelled = x - labelled_at >= _LABEL_GAP
        labelled_at = x if is_labelled else labelled_at
        worse = worsening(instrument, first, total)
        is_large = threshold is not None and round(abs(total - first), 6) >= threshold
        change = _change(total - first, worse) + (f" ({name})" if is_large else "") if points else ""
        label = str(response.scores.get(bands.id) or "") if bands else ""
        is_worse = is_large and (worse or 0) > 0
        points.append(Point(response.visit, at, total, label, change, is_worse, x, y(total), is_labelled))
    edges = (first - threshold, first + threshold) if threshold else ()
    lines = [y(edge) for edge in edges if low <= edge <= high]
    return Chart(instrument, low, high, points, stripes, threshold, name, lines)


def _change(difference: float, worse: float | None) -> str:
    if not (size := round(abs(difference), 2)):
        return "No change"
    if worse is None:
        return f"{size:g} {'higher' if difference > 0 else 'lower'}"
    return f"{size:g} {'worse' if worse > 0 else 'better'}"
