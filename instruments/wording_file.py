"""Writes wording files."""

from typing import Any

import tomli_w

from instruments.definition import Instrument
from instruments.wording import Wording


def wording_table(wording: Wording) -> dict[str, Any]:
    """The wording as TOML data, stating `validated` even when it is false."""
    stated = {"instrument": wording.instrument, "language": wording.language, "validated": wording.validated}
    return stated | wording.model_dump(exclude_defaults=True)


def wording_toml(wording: Wording) -> str:
    return tomli_w.dumps(wording_table(wording), indent=2)


def comment(text: str) -> str:
    """One line of TOML comment, whatever `text` holds."""
    return "# " + " ".join("".join(c if c.isprintable() else " " for c in text).split())


def wording_template(instrument: Instrument, language: str) -> str:
    scales = {item.points for item in instrument.items if not item.is_number}
    lines = [
        comment(f"{instrument.name}: type the wording between the quotes, and save as UTF-8."),
        f'instrument = "{instrument.id}"',
        f'language = "{language}"',
        "validated = false  # true only for the exact text of a published, validated version",
        'source = ""  # where the text comes from',
        'licence = ""  # your permission to use it',
        'intro = ""  # sent before the first item; state the recall period here',
    ]
    if len(scales) == 1:
        lines.append(
            "# Labels in the published order. If they differ by item, give each item its own `options`."
        )
        lines.append(_blank_options(len(next(iter(scales)))))
    for item in instrument.items:
        if item.range:
            hint = f"a whole number from {item.range[0]} to {item.range[1]}; say what both ends mean"
        else:
            hint = "its options score " + ", ".join(str(item.points_for(option)) for option in item.options)
        lines += ["", comment(f"{item.topic or item.id}: {hint}"), f"[items.{item.id}]", 'text = ""']
        if len(scales) > 1 and not item.is_number:
            lines.append(_blank_options(len(item.points)))
        if item.not_applicable:
            lines.append('not_applicable = ""  # the extra choice for those to whom this item does not apply')
    return "\n".join(lines) + "\n"


def _blank_options(count: int) -> str:
    return "options = [" + ", ".join(['""'] * count) + "]"
