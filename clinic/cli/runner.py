"""Runs a command's work against the store."""

import asyncio
import getpass
import sys
import unicodedata
from collections.abc import Awaitable, Callable
from pathlib import Path
from typing import TypeVar

from bot.logs import configure_logging
from clinic.actions import brake
from clinic.cli.study_choice import source_of
from clinic.settings.location import settings_for
from clinic.wiring import Clinic, open_clinic
from storage.keys import Ref

T = TypeVar("T")


def with_clinic(study: Path, work: Callable[[Clinic], Awaitable[T]], *, only_reads: bool = False) -> T:
    """`only_reads` saves working out whom an edit of the study file would message."""
    source = source_of(study)
    settings = settings_for([source] if isinstance(source, Path) else [])
    configure_logging(settings.log_format or "text")

    async def run() -> T:
        async with open_clinic([source], settings) as clinic:
            for note in await brake.obey(clinic, only_reads=only_reads):
                warn(note)
            return await work(clinic)

    return asyncio.run(run())


def actor() -> str:
    """Who the audit trail names for a command."""
    try:
        return f"cli:{getpass.getuser()}"
    except (KeyError, OSError):
        return "cli"


def ref_of(clinic: Clinic, participant_id: str) -> Ref:
    storable = participant_id.encode(errors="replace").decode()
    return Ref(clinic.protocol().study.id, unicodedata.normalize("NFC", storable).strip())


def warn(text: str) -> None:
    print(f"warning: {text}", file=sys.stderr)


def printable(text: str) -> str:
    """Removes control characters, so that a patient's text cannot send terminal escape codes."""
    return "".join(" " if unicodedata.category(c) in ("Cc", "Cf", "Zl", "Zp") else c for c in text)


def print_table(headers: list[str], rows: list[list[str]]) -> None:
    lines = [headers, *([printable(cell) for cell in row] for row in rows)]
    widths = [max(len(line[column]) for line in lines) for column in range(len(headers))]
    for line in lines:
        print("  ".join(cell.ljust(width) for cell, width in zip(line, widths, strict=True)).rstrip())
