"""The rules that hold between an instrument's parts. Each fault reads "key: cause. Mend."."""

from collections import Counter
from collections.abc import Iterable, Iterator
from itertools import pairwise
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from instruments.definition import Bands, Instrument, Item

MAX_ITEMS = 200
MAX_SCORES = 50
MAX_OPTIONS = 20
MAX_NUMBER = 10_000


def item_faults(item: "Item") -> Iterator[str]:
    if item.range is None:
        if not 2 <= len(item.points) <= MAX_OPTIONS:
            yield (
                f"{item.id} has {len(item.points)} options. Give it `points` for 2 to {MAX_OPTIONS} options, "
                "or a `range` such as [0, 10]."
            )
        return
    if item.points:
        yield f"{item.id} has both `points` and `range`. Keep one."
    if not 0 <= item.range[0] < item.range[1] <= MAX_NUMBER:
        yield f"{item.id} has the range {list(item.range)}. Write [low, high], within 0 to {MAX_NUMBER}."
    if item.reversed:
        yield f"{item.id} asks for a number, which is its own points. Reverse it with a linear score instead."
    if item.not_applicable:
        yield f"{item.id} asks for a number, so it has no list to add `not_applicable` to. Remove that key."


def instrument_faults(instrument: "Instrument") -> Iterator[str]:
    items = [item.id for item in instrument.items]
    if not 1 <= len(items) <= MAX_ITEMS:
        yield f"items: there are {len(items)}. Give 1 to {MAX_ITEMS}."
    elif instrument.max_missing >= len(items):
        yield f"max_missing: {instrument.max_missing} leaves no item to score. Keep it below {len(items)}."
    if len(instrument.scores) > MAX_SCORES:
        yield f"scores: there are {len(instrument.scores)}. Give at most {MAX_SCORES}."
    for name in _repeated([*items, *(rule.id for rule in instrument.scores)]):
        yield f"the id {name!r} is used twice among items and scores. Rename one."
    numeric: list[str] = []
    for number, rule in enumerate(instrument.scores, 1):
        place = f"scores[{number}]"
        if rule.kind == "linear" or rule.kind == "bands" or rule.kind == "flag":
            if rule.of not in numeric:
                yield f"{place}.of: {rule.of!r} is not a sum, mean or linear score above this one. Name one."
        else:
            for name in sorted(set(rule.items) - set(items)):
                yield f"{place}.items: there is no item {name!r}. Use the ids under `items`."
            for name in _repeated(rule.items):
                yield f"{place}.items: {name!r} is listed twice. Remove one."
        if rule.kind == "bands":
            yield from (f"{place}.bands: {fault}" for fault in _band_faults(rule))
        elif rule.kind != "flag":
            numeric.append(rule.id)
        if rule.kind == "linear" and 0 in (rule.multiply, rule.divide):
            yield f"{place}: `multiply` and `divide` cannot be 0. Use another number, or leave the key out."
    if "total" not in numeric:
        yield 'scores: there is no numeric score named "total". Add { id = "total", kind = "sum" }.'


def _band_faults(rule: "Bands") -> Iterator[str]:
    if not rule.bands or not all(band.label for band in rule.bands):
        yield 'a band or its label is missing. Write each as { label = "mild", up_to = 14 }.'
    if any(lower.up_to >= upper.up_to for lower, upper in pairwise(rule.bands)):
        yield "`up_to` must rise from each band to the next. Put the lowest band first."
    if any(round(band.up_to, rule.decimals) != band.up_to for band in rule.bands):
        yield f"the score is rounded to {rule.decimals} decimals, and a limit has more. Set `decimals`."


def _repeated(names: Iterable[str]) -> list[str]:
    return [name for name, count in Counter(names).items() if count > 1]
