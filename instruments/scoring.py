"""One scorer for every instrument. It works in fractions, so that no band hangs on float noise."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from fractions import Fraction

from instruments.definition import Bands, Flag, Instrument, Linear, Number, Sum

Exact = int | Fraction
Value = int | float | str | bool | None


@dataclass(frozen=True)
class Scores:
    """Every score of an instrument, None where too many items are missing; `reason` says why `total` is."""

    values: dict[str, Value]
    reason: str | None = None


def score(instrument: Instrument, answers: Mapping[str, int | None]) -> Scores:
    """Scores option numbers (for a number item, the number). None or absent means missing."""
    points = {
        item.id: item.points_for(option)
        for item in instrument.items
        if (option := answers.get(item.id)) is not None
    }
    return score_points(instrument, points)


def score_points(instrument: Instrument, points: Mapping[str, Number | None]) -> Scores:
    """Scores points, in which any reversal has already been applied."""
    exact = {
        key: _exact(value) for key, value in points.items() if value is not None and not math.isnan(value)
    }
    numbers: dict[str, Exact] = {}
    missing: dict[str, int] = {}
    values: dict[str, Value] = {}
    for rule in instrument.scores:
        values[rule.id] = None
        if isinstance(rule, Sum):
            items = instrument.items_of(rule)
            given = [exact[item.id] for item in items if item.id in exact]
            missing[rule.id] = len(items) - len(given)
            if given and missing[rule.id] <= instrument.max_missing:
                numbers[rule.id] = _combine(rule, given, len(items))
        elif rule.of not in numbers:
            missing[rule.id] = missing[rule.of]
        elif isinstance(rule, Linear):
            numbers[rule.id] = _transform(rule, numbers[rule.of])
        elif isinstance(rule, Bands):
            values[rule.id] = _band(rule, numbers[rule.of])
        elif isinstance(rule, Flag):
            values[rule.id] = numbers[rule.of] >= _exact(rule.at_least)
    values.update((key, _plain(number)) for key, number in numbers.items())
    if "total" in numbers:
        return Scores(values)
    return Scores(values, f"{missing['total']} item{'' if missing['total'] == 1 else 's'} missing")


def score_range(instrument: Instrument, score_id: str = "total") -> tuple[float, float]:
    """The lowest and highest value of a numeric score when every item is answered."""
    low, high = _exact_range(instrument, score_id)
    return _plain(low), _plain(high)


def worsening(instrument: Instrument, before: Number | None, after: Number | None) -> float | None:
    """How much worse `total` became (negative: better). None without a direction or either total."""
    if instrument.higher_is is None or before is None or after is None:
        return None
    # Totals such as 190/9 were stored as floats; without rounding, a change of 5 can fall just short of 5.
    rise = round(Fraction(_exact(after) - _exact(before)), 10)
    return _plain(rise if instrument.higher_is == "worse" else -rise)


def _exact_range(instrument: Instrument, score_id: str) -> tuple[Exact, Exact]:
    rule = next((rule for rule in instrument.scores if rule.id == score_id), None)
    if isinstance(rule, Sum):
        spans = [item.range or item.points for item in instrument.items_of(rule)]
        low, high = (_combine(rule, [_exact(end(span)) for span in spans], len(spans)) for end in (min, max))
    elif isinstance(rule, Linear):
        low, high = sorted(_transform(rule, end) for end in _exact_range(instrument, rule.of))
    else:
        raise ValueError(f"{instrument.id} has no numeric score named {score_id!r}")
    return low, high


def _combine(rule: Sum, given: list[Exact], count: int) -> Exact:
    if rule.kind == "mean":
        return Fraction(sum(given), len(given))
    return sum(given) if len(given) == count else Fraction(sum(given) * count, len(given))


def _transform(rule: Linear, number: Exact) -> Exact:
    return Fraction(number * _exact(rule.multiply), _exact(rule.divide)) + _exact(rule.add)


def _band(rule: Bands, number: Exact) -> str:
    scale = 10**rule.decimals
    rounded = Fraction(math.floor(number * scale + Fraction(1, 2)), scale)
    return next((band for band in rule.bands if rounded <= _exact(band.up_to)), rule.bands[-1]).label


def _exact(number: Number) -> Exact:
    # Through its text, so that 0.1 is one tenth.
    return number if isinstance(number, int) else Fraction(str(number))


def _plain(number: Exact) -> Number:
    return int(number) if number.denominator == 1 else float(number)
