"""Loads a participant, and commits a turn: state, outbox, due times, indexes and audit entry, all or nothing."""

import os
from collections.abc import Iterable
from datetime import datetime
from typing import Literal

import msgspec
from msgspec import Struct
from msgspec.structs import replace

from flows.events import Erased, Event, Queued, Sensitivity
from flows.state import Identity, Participant, Record, Response
from storage import chain, indexes, keys
from storage.chain import Salts
from storage.database import Database
from storage.keys import Ref
from storage.pins import Pins
from storage.scripts import script

_LOAD, _COMMIT = script("load"), script("commit")
_RESPONSE = "r:"
_encode = msgspec.json.encode
_decode_participant = msgspec.json.Decoder(Participant).decode
_decode_response = msgspec.json.Decoder(Response).decode
_decode_identity = msgspec.json.Decoder(Identity).decode
_decode_salts = msgspec.json.Decoder(Salts).decode


class Snapshot(Struct, frozen=True):
    """A record as it was stored at one revision."""

    ref: Ref
    record: Record
    revision: str
    head: str  # the audit trail's last link
    salts: Salts

    @property
    def participant(self) -> Participant:
        return self.record.participant

    @property
    def identity(self) -> Identity:
        return self.record.identity


class _Change(Struct, omit_defaults=True):
    expected: str
    revision: str
    set: list[str]
    unset: list[str] = []
    identity: str | None = None
    input: str | None = None
    entry: str | None = None
    redacted: list[str] = []
    tallies: dict[str, str] = {}
    index: list[tuple[str, str]] = []


def input_mark(input_id: str) -> str:
    return f"{keys.short_digest(input_id, 6)},"


def decode_snapshot(ref: Ref, fields: dict[bytes, bytes], identity: bytes | None) -> Snapshot:
    participant = _decode_participant(fields[b"state"])
    responses = [_decode_response(value) for name, value in fields.items() if name.startswith(b"r:")]
    responses.sort(key=lambda response: (response.started_at, response.key))
    participant.responses = {response.key: response for response in responses}
    record = Record(participant, _decode_identity(identity) if identity else Identity())
    return Snapshot(
        ref, record, fields[b"rev"].decode(), fields[b"head"].decode(), _decode_salts(fields[b"salts"])
    )


class Records:
    def __init__(self, database: Database, pins: Pins) -> None:
        self._database = database
        self._pins = pins

    async def load(self, ref: Ref) -> Snapshot | None:
        return (await self._load(ref, keys.participant_keys(ref)[:2]))[0]

    async def load_with_trail(self, ref: Ref) -> tuple[Snapshot | None, list[bytes]]:
        return await self._load(ref, keys.participant_keys(ref)[:3])

    async def _load(self, ref: Ref, names: tuple[str, ...]) -> tuple[Snapshot | None, list[bytes]]:
        flat, identity, trail = await self._database.run(_LOAD, names)
        fields = dict(zip(flat[::2], flat[1::2], strict=True))
        return decode_snapshot(ref, fields, identity) if fields else None, trail

    async def has_seen(self, ref: Ref, input_id: str) -> bool:
        return not await self.unseen(ref, [input_id])

    async def unseen(self, ref: Ref, input_ids: Iterable[str]) -> set[str]:
        seen = await self._database.call("GET", keys.participant_keys(ref).seen) or b""
        return {each for each in input_ids if input_mark(each).encode() not in seen}

    async def commit(
        self,
        before: Snapshot | None,
        record: Record,
        events: list[Event],
        *,
        actor: str,
        at: datetime,
        input_id: str | None = None,
        woken: bool = False,
    ) -> Snapshot | Literal["conflict", "duplicate"]:
        """`woken` says that the participant was taken from the due queue, where the record may not expect to be."""
        ref = Ref(record.participant.study, record.participant.id)
        names = keys.participant_keys(ref)
        change = _Change(before.revision if before else "", os.urandom(8).hex(), [])
        change.input = input_mark(input_id) if input_id else None
        head, salts = (before.head, before.salts) if before else (str(ref), Salts.fresh())
        if erasure := next((event for event in events if isinstance(event, Erased)), None):
            salts = await self._redact(change, ref, salts, erasure)
        if events:
            entry, head = chain.seal(head, at, actor, [await self._compact(event) for event in events], salts)
            change.entry = entry.decode()
        change.set += ["head", head]
        if before is None or salts != before.salts:
            change.set += ["salts", _encode(salts).decode()]
        _add_record(change, before.record if before else None, record)
        index_names = _add_indexes(change, before.record if before else None, record, woken)
        partition = ref.partition
        all_keys = [
            *names,
            keys.tallies(partition, ref.study),
            *(keys.index(partition, ref.study, n) for n in index_names),
        ]
        verdict = await self._database.run(_COMMIT, all_keys, _encode(change))
        if verdict == b"done":
            return Snapshot(ref, record, change.revision, head, salts)
        return "conflict" if verdict == b"conflict" else "duplicate"

    async def _compact(self, event: Event) -> Event:
        """Everyone is sent the same questions, so a trail holds their digests and the store one copy."""
        if isinstance(event, Queued) and event.question:
            return Queued(event.message, event.lead, await self._pins.keep_text(event.question))
        return event

    async def _redact(self, change: _Change, ref: Ref, salts: Salts, erasure: Erased) -> Salts:
        current, trail = await self.load_with_trail(ref)
        # A trail that has moved on has other salts, and its commit is about to be refused.
        if current and current.revision == change.expected:
            kinds: list[Sensitivity] = (
                ["identity", "text", "answers"] if erasure.answers else ["identity", "text"]
            )
            change.redacted = [entry.decode() for entry in chain.redact(str(ref), trail, salts, kinds)]
        fresh = Salts.fresh()
        return fresh if erasure.answers else Salts(fresh.personal, salts.answers)


def _add_record(change: _Change, old: Record | None, new: Record) -> None:
    """Each response has a field of its own, so a turn writes only the one that it touched."""
    earlier = old.participant.responses if old else {}
    change.set += ["state", _encode(replace(new.participant, responses={})).decode()]
    for key, response in new.participant.responses.items():
        if earlier.get(key) != response:
            change.set += [_RESPONSE + key, _encode(response).decode()]
    change.unset = [_RESPONSE + key for key in earlier if key not in new.participant.responses]
    if old is None or old.identity != new.identity:
        change.identity = _encode(new.identity).decode()


def _add_indexes(change: _Change, old: Record | None, new: Record, woken: bool) -> list[str]:
    if old and indexes.standing(old) == indexes.standing(new):
        was, now = indexes.moving_entries(old.participant), indexes.moving_entries(new.participant)
    else:
        was, now = indexes.entries(old) if old else {}, indexes.entries(new)
        counts = indexes.tallies(new)
        counts.subtract(indexes.tallies(old) if old else {})
        change.tallies = {name: str(amount) for name, amount in counts.items() if amount}
    if woken:
        was.setdefault((indexes.DUE, new.participant.id), 0)
    # A claim moves a queue's score behind the record's back, so those are always written. Only a tick puts
    # back the due time, though: a replan may have brought it forward.
    scores = {
        entry: str(score)
        for entry, score in now.items()
        if was.get(entry) != score or (woken if entry[0] == indexes.DUE else indexes.is_queue(entry[0]))
    }
    scores |= {entry: "" for entry in was if entry not in now}
    change.index = [(member, score) for (_, member), score in scores.items()]
    return [name for name, _ in scores]
