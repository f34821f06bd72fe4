"""The lines of the list of erasures and stops, and which of them still stand."""

from collections import defaultdict
from collections.abc import Iterable
from contextlib import suppress
from datetime import datetime

import msgspec
from msgspec import Struct

from flows.transport import ChannelName


class Erasure(Struct, frozen=True):
    who: str
    enrolment: str  # tells them from someone who is later given the same id
    answers: bool
    at: float = 0  # Unix time, if known


class Subscription(Struct, frozen=True):
    """An opt-out, or the end of one."""

    channel: ChannelName
    address: str  # its digest
    opted_out: bool
    changes: int  # how many STOPs and STARTs the address had had
    at: datetime


class Stop(Struct, frozen=True):
    """A participant's messages were stopped or, with no `why`, may go on."""

    who: str
    enrolment: str
    why: str
    at: datetime
    address: str = ""  # the digest of the one that opted out, if that is why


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


def standing_opt_outs(entries: Iterable[Entry]) -> list[Subscription]:
    """Clocks can be wrong and a restore sets counts back, so only a START that is later by both ends one."""
    by_address = defaultdict(list)
    for entry in entries:
        if isinstance(entry, Subscription):
            by_address[entry.address].append(entry)
    standing = []
    for changes in by_address.values():
        ended_after, stops = -1, []
        for each in sorted(changes, key=lambda each: (each.at, each.changes), reverse=True):
            if not each.opted_out:
                ended_after = max(ended_after, each.changes)
            elif each.changes >= ended_after:
                stops.append(each)
        standing += stops[:1]
    return standing


def latest_stops(entries: Iterable[Entry]) -> dict[str, Stop]:
    """By `who`."""
    in_order = sorted(
        (each for each in entries if isinstance(each, Stop)), key=lambda each: (each.at, each.why)
    )
    return {who: each for who, each in {each.who: each for each in in_order}.items() if each.why}
