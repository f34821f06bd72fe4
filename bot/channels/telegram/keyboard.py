"""Lays buttons out so that a phone shows each label whole."""

import math
from collections.abc import Sequence

from telegram import InlineKeyboardButton, InlineKeyboardMarkup

from flows.transport import Button

# About what fits across a small phone, in characters, and what each button's edges take of it.
_ROW_WIDTH = 36
_EDGES = 4
_MAX_IN_ROW = 6  # Telegram allows 8, which is too narrow for an unsteady finger


def keyboard(buttons: Sequence[Button]) -> InlineKeyboardMarkup | None:
    if not buttons:
        return None
    rows = _rows([b for b in buttons if b.is_option]) + _rows([b for b in buttons if not b.is_option])
    return InlineKeyboardMarkup(
        [[InlineKeyboardButton(button.label, callback_data=button.data) for button in row] for row in rows]
    )


def _rows(buttons: list[Button]) -> list[list[Button]]:
    if not buttons:
        return []
    # Buttons in a row are equally wide, so the longest label decides.
    fit = max(1, min(_MAX_IN_ROW, _ROW_WIDTH // (max(len(b.label) for b in buttons) + _EDGES)))
    if fit == 2 and len(buttons) > 3:
        fit = 1  # a scale in words reads down; in two columns it zigzags
    width = math.ceil(len(buttons) / math.ceil(len(buttons) / fit))  # seven as 4 and 3, not 6 and 1
    return [buttons[start : start + width] for start in range(0, len(buttons), width)]
