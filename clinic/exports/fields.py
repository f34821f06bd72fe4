"""Fields are stored as text. Formats with typed columns need to know which hold numbers or dates."""

import re
from datetime import date
from typing import Literal

Kind = Literal["number", "date", "text"]

# Only what a number holds without loss: no leading zero, and not so long as to be a code.
_NUMBER = re.compile(r"-?(0|[1-9][0-9]{0,5})(\.[0-9]{1,9})?")
_DATE = re.compile(r"(19|2[01])[0-9]{2}-[0-9]{2}-[0-9]{2}")


def widen(kinds: dict[str, Kind], fields: dict[str, str]) -> None:
    """A column is text unless all of its values are of one other kind."""
    for name, value in fields.items():
        kind = _kind_of(value)
        kinds[name] = kind if kinds.get(name, kind) == kind else "text"


def typed(value: str | None, kind: Kind) -> str | float | date | None:
    if value is None or kind == "text":
        return value
    return date.fromisoformat(value) if kind == "date" else float(value) if "." in value else int(value)


def _kind_of(value: str) -> Kind:
    if _NUMBER.fullmatch(value):
        return "number"
    try:
        return "date" if _DATE.fullmatch(value) and date.fromisoformat(value) else "text"
    except ValueError:
        return "text"
