"""Tells an item's text from the options that follow it."""

import re

from instruments.paste.lines import BOX, Line, ends_sentence, runs_on
from instruments.paste.options import is_marked, is_row


def split_item(lines: list[Line], count: int) -> tuple[list[Line], list[Line]]:
    """The lines of the item's text, and the lines after it."""
    lines = [bare for line in lines if (bare := _without_grid(line, count)).text]
    if not count or not lines:
        return lines, []
    lines = _options_on_a_new_line(lines, count)
    listed = next(
        (i for i, line in enumerate(lines) if i and (is_marked(line, count) or is_row(line, count))), None
    )
    end, limit = 1, listed or len(lines)
    while end < limit and _is_text(lines[end - 1], lines[end:limit], count, listed is not None):
        end += 1
    return lines[:end], lines[end:]


def _without_grid(line: Line, count: int) -> Line:
    """In a grid, the labels head the columns, and an item's row ends in bare boxes or points."""
    words = line.text.split()
    marks = words[-count:]
    if (
        count > 1
        and len(marks) == count
        and all(re.fullmatch(rf"{BOX}|{BOX}?\d{BOX}?", mark) for mark in marks)
    ):
        return line.saying(" ".join(words[:-count]))
    return line


def _options_on_a_new_line(lines: list[Line], count: int) -> list[Line]:
    for index, line in enumerate(lines):
        if index and (line.text.startswith(BOX) or line.after_blank):
            break
        question, mark, tail = line.text.rpartition("?")
        cells = re.split(r"\s*\t\s*| {3,}", line.text)
        if mark and tail.strip() and (BOX in tail or not (ends_sentence(tail) or runs_on(tail.strip()))):
            # The start of a second sentence looks the same, but goes on below.
            if BOX not in tail and lines[index + 1 :] and runs_on(lines[index + 1].text):
                continue
            cut = len(question) + 1
        elif not index and BOX in line.text[1:]:
            cut = line.text.index(BOX, 1)
        elif len(cells) == count + 1 and not index and not ends_sentence(line.text):
            cut = len(cells[0])
        else:
            continue
        halves = [line.saying(line.text[:cut]), Line(line.number, line.text[cut:].strip())]
        return [*lines[:index], *halves, *lines[index + 1 :]]
    return lines


def _is_text(previous: Line, ahead: list[Line], count: int, list_follows: bool) -> bool:
    line = ahead[0]
    if (
        previous.text.endswith(("?", ":"))
        and len(ahead) == count
        and not list_follows
        and line.text[0] != "("
    ):
        return False  # Options in lower case, one to a line.
    if runs_on(line.text) or previous.text.endswith(("-", "\u00ad", ",")):
        return True
    if line.after_blank:
        return False
    if list_follows:
        return True
    # A question mark further on shows that the text has not ended.
    paragraph = next((i for i, each in enumerate(ahead) if each.after_blank), len(ahead))
    return not previous.text.endswith("?") and any(each.text.endswith("?") for each in ahead[:paragraph])
