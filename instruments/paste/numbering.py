"""Finds where each item starts, even when options are numbered in the same style."""

import re
from collections import defaultdict
from dataclasses import dataclass

from instruments.errors import InputError
from instruments.paste.lines import BOX, Line

_WORDS = (
    "q|question|item|section|part|no|d|domanda|sezione|pytanie|część|sekcja|vraag|onderdeel|deel|"
    "partie|frage|pregunta"
)
_NUMBER = re.compile(
    rf"(?i:(?P<word>{_WORDS})\.? ?|{BOX}\s*|\(|#)?(?P<number>\d{{1,3}})"
    # A dash or point before another number makes a range or a decimal, as in "2-4 kg".
    r"(?P<mark>\.?\)|[.:](?=\s)|\s?[.:=–—-](?!\s?\d)|(?=\s|$))\s*"
)
_WORDED = re.compile(rf"(?i)(?:{_WORDS})\.? ?\d")
_GAP = re.compile(r"\t| {2,}")


@dataclass(frozen=True)
class Numbered:
    word: str
    number: int
    mark: str
    rest: str


def numbered(text: str) -> Numbered | None:
    found = _NUMBER.match(text)
    if not found:
        return None
    return Numbered(
        (found["word"] or "").lower(), int(found["number"]), found["mark"].strip(), text[found.end() :]
    )


def in_one_column(lines: list[Line]) -> list[Line]:
    """A page with two columns, read as the left column and then the right."""
    for start, line in enumerate(lines):
        cells = _GAP.split(line.text.strip())
        heads = [head for cell in cells if (head := numbered(cell)) and head.rest]
        if len(cells) != 2 or len(heads) != 2:
            continue
        left, right = heads
        if (left.word, left.mark, left.number) == (right.word, right.mark, 1) and right.number > 2:
            edge = None if "\t" in line.text.strip() else line.text.rindex(cells[1])
            halves = [(each.number, *_halves(each.text, edge)) for each in lines[start:]]
            first = [Line(number, text) for number, text, _ in halves]
            second = [Line(number, text) for number, _, text in halves]
            return [*lines[:start], *first, Line(line.number, ""), *second]
    return lines


def _halves(text: str, edge: int | None) -> tuple[str, str]:
    if edge is None:
        left, _, right = text.partition("\t")
        return left, right
    cut = next((gap.end() for gap in _GAP.finditer(text) if gap.end() >= edge - 2), len(text))
    return text[:cut], text[cut:]


def split_items(lines: list[Line], counts: list[int], name: str) -> tuple[list[Line], list[list[Line]]]:
    """The lines before item 1, and each item's lines without its number. `counts` are its options."""
    heads = {index: head for index, line in enumerate(lines) if (head := numbered(line.text))}
    styles: dict[tuple[str, str], list[int]] = defaultdict(list)
    for index, head in heads.items():
        styles[head.word, head.mark].append(index)
        if head.mark or head.word:
            styles[head.word, "any mark"].append(index)
    readings = {
        tuple(starts)
        for indexes in styles.values()
        for starts in _readings(indexes, [heads[index].number for index in indexes], counts)
    }
    readings = {starts for starts in readings if heads[starts[0]].word} or readings
    if not readings and len(counts) == 1 and lines and not any(head.mark for head in heads.values()):
        return [], [lines]
    if len(readings) > 1:
        raise InputError(
            f"{name}: two numbered lists could be the items. Number the items Q1., Q2., and so on."
        )
    if not readings:
        lists = [[(lines[index], heads[index].number) for index in indexes] for indexes in styles.values()]
        raise InputError(_numbering_fault(lists, len(counts), name))
    (starts,) = readings
    ends = [*starts[1:], len(lines)]
    return lines[: starts[0]], [
        [lines[start].saying(heads[start].rest), *lines[start + 1 : end]]
        for start, end in zip(starts, ends, strict=True)
    ]


def _readings(indexes: list[int], numbers: list[int], counts: list[int]) -> list[list[int]]:
    """The items' lines, for each layout that explains every number of one style."""
    items = [(number, True) for number in range(1, len(counts) + 1)]
    layouts = [items]
    for first in (0, 1):
        options = [[(first + step, False) for step in range(count)] for count in counts]
        after_each = [entry for item, own in zip(items, options, strict=True) for entry in (item, *own)]
        layouts += [after_each, items + options[0], options[0] + items]
    return [
        [index for index, (_, is_item) in zip(indexes, layout, strict=True) if is_item]
        for layout in layouts
        if numbers == [number for number, _ in layout]
    ]


def _numbering_fault(lists: list[list[tuple[Line, int]]], count: int, name: str) -> str:
    if not lists:
        return f"{name}: found no numbered items. Start each of the {count} items on a new line: 1., 2., ..."
    best = max(lists, key=lambda found: (bool(_WORDED.match(found[0][0].text)), len({n for _, n in found})))
    for due, (line, number) in enumerate(best, 1):
        if number == due:
            continue
        place = f"{name}, line {line.number}: {line.shown}"
        if number < due:
            return (
                f"{place} repeats the number {number}. Delete it if it is a stray copy. If it is an option, "
                "number the items Q1., Q2., and so on, to tell them from their options."
            )
        return f"{place} is item {number}, but item {due} is due. Start item {due} on its own line above it."
    return (
        f"{name}: found {len(best)} numbered items, but the instrument has {count}. "
        "Paste the whole questionnaire and nothing else, each item starting a line."
    )
