"""The lines of the list of erasures and stops, and which of them still stand."""

from collections.abc import Iterable
from contextlib import suppress
from datetime import datetime
from typing import TypeVar

import msgspec
from msgspec import Struct

from flows.transport import ChannelName


class Erasure(Struct, frozen=True):
    who: str
    enrolment: str  # tells them from someone who is later given the same id
    answers: bool
    at: float = 0  # Unix time, if known


class Change(Struct, frozen=True, kw_only=True):
    who: str  # the digest of an address or of a participant
    at: datetime
    number: int = 0  # the store's count of changes, which orders them whatever the clock said


class Subscription(Change, frozen=True, kw_only=True):
    """An address opted out, or back in."""

    channel: ChannelName
    opted_out: bool


class Stop(Change, frozen=True, kw_only=True):
    """A participant's messages were stopped or, with no `why`, may go on."""

    enrolment: str
    why: str
    address: str = ""  # the digest of the one that opted out, if that is why


_Change = TypeVar("_Change", bound=Change)
Entry = Erasure | Subscription | Stop


def decoded(lines: Iterable[bytes]) -> set[Entry]:
    """Passes over a damaged line."""
    found: set[Entry] = set()
    kinds: tuple[type[Entry], ...] = (Stop, Subscription, Erasure)
    for line in filter(None, lines):
        for kind in kinds:
            with suppress(msgspec.DecodeError, UnicodeError, RecursionError):
                found.add(msgspec.json.decode(line, type=kind))
                break
    return found


def latest(entries: Iterable[Entry], kind: type[_Change]) -> dict[str, _Change]:
    """By `who`."""
    changes = [each for each in entries if isinstance(each, kind)]
    return {each.who: each for each in sorted(changes, key=lambda each: (each.number, each.at))}
