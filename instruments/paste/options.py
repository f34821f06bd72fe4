"""Reads a list of options, however it is laid out: ticked, numbered, in a row, or one to a line."""

import re
from dataclasses import dataclass, field

from instruments.paste.lines import BOX, Line, ends_sentence, runs_on

# "1.", "(a)", "0 =", or a bare number before a word.
_MARK = re.compile(r"(?<!\S)\(?(?:(\d{1,2})(?:\s?[.):=–—-](?!\d)\s*|\s+(?=[^\W\d]))|([a-tA-T])[.)]\s+)")
_SEPARATORS = (r"\s*\t\s*| {3,}", r" {2,}", r" / ", r"; ", r"/", r", ")
_POINTS = re.compile(r"\s*[(\[]\d{1,2}(?: (?:points?|pts?|punt[oi]|punten|pkt))?[)\]]$")
# Shorter lines than this were not broken for want of room.
_WRAP_WIDTH = 40


@dataclass
class Options:
    """Each option's lines, and the lines after the list that belong to no option."""

    lines: list[list[Line]] = field(default_factory=list)
    rest: list[Line] = field(default_factory=list)


def is_marked(line: Line, count: int) -> bool:
    """Whether a list of ticked or numbered options starts on this line."""
    mark = _MARK.match(line.text)
    if mark and not runs_on(line.text[mark.end() :] if mark[0].strip().isdigit() else "A"):
        return _value(mark) in (0, 1, count - 1, count)
    return BOX in line.text


def is_row(line: Line, count: int) -> bool:
    """Whether this line is labels with wide gaps between them."""
    return not ends_sentence(line.text) and any(
        len(re.split(separator, line.text)) == count for separator in _SEPARATORS[:3]
    )


def read_options(lines: list[Line], count: int) -> Options:
    """The options that `lines` start with. There may be more or fewer than `count`; the caller checks."""
    if not lines:
        return Options()
    if is_marked(lines[0], count):
        pieces = _by_numbers(lines, count) or _by_boxes(lines)
        return _gather(pieces)
    end = next((i for i, line in enumerate(lines) if i and line.after_blank), len(lines))
    readings = [
        Options([[cell] for cell in cells], lines[stop:])
        for stop in (end, len(lines))
        for cells in _unmarked(lines[:stop])
    ]
    readings.append(_gather([(not runs_on(line.text), line) for line in lines[:end]], lines[end:]))
    exact = [reading for reading in readings if len(reading.lines) == count]
    return exact[0] if exact else max(readings, key=lambda reading: len(reading.lines))


def without_points(labels: list[str]) -> list[str]:
    """Labels without the "(0)", "(1)" that some forms print after each."""
    return [_POINTS.sub("", label) for label in labels] if all(map(_POINTS.search, labels)) else labels


def _unmarked(lines: list[Line]) -> list[list[Line]]:
    def cells(separator: str) -> list[Line]:
        return [
            line.saying(cell) for line in lines for cell in re.split(separator, line.text) if cell.strip()
        ]

    readings = [cells(separator) for separator in _SEPARATORS[:2]]
    if len(readings[0]) > 1 and len({runs_on(cell.text) for cell in readings[0]}) > 1:
        return []  # Some lines start in lower case, so they are wrapped.
    if len(lines) == 1 == len(readings[1]) and not ends_sentence(lines[0].text):
        readings += [cells(separator) for separator in _SEPARATORS[2:]]
        # Copying a row often leaves single spaces, and only the capitals show where labels start.
        marked = " ".join(f"\t{word}" if word[0].isupper() else word for word in lines[0].text.split())
        if marked.startswith("\t") and (marked.count("\t") > 2 or " " not in marked.replace(" \t", "")):
            readings.append([lines[0].saying(cell) for cell in marked.split("\t")[1:]])
    return readings


def _value(mark: re.Match[str]) -> int:
    return int(mark[1]) if mark[1] else ord(mark[2].lower()) - ord("a") + 1


def _by_numbers(lines: list[Line], count: int) -> list[tuple[bool, Line]]:
    """Pieces of lines, each with whether it starts an option. Only the next number in order starts one."""
    bare = [line.saying(line.text.replace(BOX, " ")) for line in lines]
    first = _MARK.match(bare[0].text)
    if not first or (
        BOX in lines[0].text and first[0].strip().isdigit() and runs_on(bare[0].text[first.end() :])
    ):
        return []
    due, step = _value(first), 1 if _value(first) <= 1 else -1
    style = re.sub(r"[\w\s]", "", first[0])
    one_to_a_line = sum(bool(_MARK.match(line.text)) for line in bare) >= count
    pieces: list[tuple[bool, Line]] = []
    for line in bare:
        cuts = []
        for mark in _MARK.finditer(line.text):
            alike = re.sub(r"[\w\s]", "", mark[0]) == style and bool(mark[1]) == bool(first[1])
            if alike and _value(mark) == due and not (one_to_a_line and mark.start()):
                cuts.append(mark)
                due += step
        ends = [*(mark.start() for mark in cuts), len(line.text)]
        pieces.append((False, line.saying(line.text[: ends[0]])))
        pieces += [
            (True, line.saying(line.text[mark.end() : end].rstrip(" \t,;/")))
            for mark, end in zip(cuts, ends[1:], strict=True)
        ]
    return pieces


def _by_boxes(lines: list[Line]) -> list[tuple[bool, Line]]:
    box_follows = not lines[0].text.startswith(BOX)
    pieces: list[tuple[bool, Line]] = []
    for line in lines:
        parts = line.text.split(BOX)
        pieces += [
            (index < len(parts) - 1 if box_follows else index > 0, line.saying(part))
            for index, part in enumerate(parts)
        ]
    return pieces


def _gather(pieces: list[tuple[bool, Line]], after: list[Line] | None = None) -> Options:
    options = Options()
    for starts, line in pieces:
        if not line.text and not starts:
            continue
        if starts or not options.lines:
            options.lines.append([line])
        elif not options.rest and _continues(options.lines[-1][-1], line):
            options.lines[-1].append(line)
        else:
            options.rest.append(line)
    options.rest += after or []
    return options


def _continues(previous: Line, line: Line) -> bool:
    if runs_on(line.text) or not previous.text:
        return True
    return not line.after_blank and not ends_sentence(previous.text) and len(previous.text) >= _WRAP_WIDTH
