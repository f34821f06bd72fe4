"""Loads a participant, and commits a turn: state, outbox, due times, indexes and audit entry, all or nothing."""

import os
from collections.abc import Iterable
from datetime import datetime
from typing import Literal

import msgspec
from msgspec import Struct

from flows.events import Erased, Event, Queued, Sensitivity
from flows.state import Participant, Record
from storage import chain, indexes, keys, seen_inputs
from storage.chain import Salts
from storage.database import Database
from storage.errors import StoreUnavailable
from storage.keys import Ref
from storage.layout import RESPONSE, Edit, decode_snapshot
from storage.layout import Snapshot as Snapshot
from storage.pins import Pins
from storage.scripts import script
from storage.seen_inputs import input_mark as input_mark

_LOAD, _LOAD_RECENT, _COMMIT = script("load"), script("load_recent"), script("commit")
_encode = msgspec.json.encode


class _Change(Struct, omit_defaults=True, gc=False):
    expected: str
    revision: str
    unset: list[str] = []
    identity: str | None = None
    input: str | None = None
    entry: str | None = None
    redacted: list[str] = []
    tallies: dict[str, str] = {}
    index: list[tuple[str, str]] = []


class Records:
    def __init__(self, database: Database, pins: Pins) -> None:
        self._database = database
        self._pins = pins

    async def load(self, ref: Ref) -> Snapshot | None:
        return (await self._load(ref, keys.participant_keys(ref)[:2]))[0]

    async def load_recent(self, ref: Ref) -> Snapshot | None:
        """For an ordinary turn: a long record comes without its archive. See `storage.archive`."""
        flat, identity, is_whole = await self._database.run(_LOAD_RECENT, keys.participant_keys(ref)[:2])
        fields = dict(zip(flat[::2], flat[1::2], strict=True))
        return decode_snapshot(ref, fields, identity, is_whole=bool(is_whole)) if fields else None

    async def load_with_trail(self, ref: Ref) -> tuple[Snapshot | None, list[bytes]]:
        return await self._load(ref, keys.participant_keys(ref)[:3])

    async def _load(self, ref: Ref, names: tuple[str, ...]) -> tuple[Snapshot | None, list[bytes]]:
        flat, identity, trail = await self._database.run(_LOAD, names)
        fields = dict(zip(flat[::2], flat[1::2], strict=True))
        return decode_snapshot(ref, fields, identity) if fields else None, trail

    async def confirm(self, snapshot: Snapshot) -> None:
        """Comes before saying that a change is there already, since its first try may not have reached a replica."""
        names, call = keys.participant_keys(snapshot.ref), self._database.call
        if not await self._database.confirm(names.record):
            return
        # A replica that never had it may have taken over during the wait.
        head, link = await call("HGET", names.record, "head"), snapshot.head.encode()
        if head != link and not any(link in each for each in await call("LRANGE", names.audit, -100, -1)):
            raise StoreUnavailable("a replica has taken over, and it lacks the last change")

    async def has_seen(self, ref: Ref, input_id: str) -> bool:
        return not await self.unseen(ref, [input_id])

    async def unseen(self, ref: Ref, input_ids: Iterable[str]) -> set[str]:
        return await seen_inputs.unseen(self._database, ref, input_ids)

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
    ) -> Snapshot | Literal["conflict", "duplicate", "partial"]:
        """`woken` says that the participant was taken from the due queue, where the record may not expect to be.

        "partial": `before` lacks its archive, and this change needs the whole record.
        """
        ref = Ref(record.participant.study, record.participant.id)
        names = keys.participant_keys(ref)
        change = _Change(before.revision if before else "", os.urandom(8).hex())
        change.input = input_mark(input_id) if input_id else None
        head, salts = (before.head, before.salts) if before else (str(ref), Salts.fresh())
        logged: list[Event] = []
        for event in events:
            if isinstance(event, Erased):
                kinds, earlier = _erased_kinds(event), []
                if any(each.sensitivity in kinds for each in logged):
                    # The turn's events so far get an entry of their own, which is redacted with the trail.
                    entry, head = chain.seal(head, at, actor, logged, salts)
                    earlier, logged = [entry], []
                await self._redact(change, ref, salts, kinds, earlier)
                fresh = Salts.fresh()
                salts = fresh if event.answers else Salts(fresh.personal, salts.answers)
            elif isinstance(event, Queued) and event.question:
                # Everyone is sent the same questions, so a trail holds their digests and the store one copy.
                event = Queued(event.message, event.lead, await self._pins.keep_text(event.question))
            logged.append(event)
        if logged:
            entry, head = chain.seal(head, at, actor, logged, salts)
            change.entry = entry.decode()
        fields: list[str | bytes] = ["rev", change.revision, "head", head]
        if before is None or salts != before.salts:
            fields += "salts", _encode(salts)
        edit = Edit(before, record, at)
        if edit.needs_whole:
            return "partial"
        for field in edit.set.items():
            fields += field
        change.unset = edit.unset
        change.identity = edit.identity.decode() if edit.identity else None
        index_names = _add_indexes(change, before.record if before else None, record, woken)
        if (updated := _updated(before, record.participant, edit, at)) != (before.updated if before else 0):
            fields += "updated", str(updated)
            change.index.append((ref.id, str(updated)))
            index_names.append(indexes.UPDATED)
        partition = ref.partition
        all_keys = [*names, keys.tallies(partition, ref.study)]
        for name in index_names:
            all_keys.append(keys.index(partition, ref.study, name))
        verdict = await self._database.run(_COMMIT, all_keys, _encode(change), *fields)
        if verdict == b"done":
            inherited, is_whole = (before.inherited, before.is_whole) if before else (None, True)
            return Snapshot(
                ref,
                record,
                change.revision,
                head,
                salts,
                updated,
                inherited,
                edit.division,
                is_whole,
            )
        return "conflict" if verdict == b"conflict" else "duplicate"

    async def _redact(
        self, change: _Change, ref: Ref, salts: Salts, kinds: list[Sensitivity], unstored: list[bytes]
    ) -> None:
        current, trail = await self.load_with_trail(ref)
        # A trail that has moved on has other salts, and its commit is about to be refused.
        if current and current.revision == change.expected:
            redacted = chain.redact(str(ref), trail + unstored, salts, kinds)
            change.redacted = [entry.decode() for entry in redacted]


def _erased_kinds(erasure: Erased) -> list[Sensitivity]:
    return ["identity", "text", "answers"] if erasure.answers else ["identity", "text"]


def _updated(before: Snapshot | None, after: Participant, edit: Edit, at: datetime) -> int:
    """Never earlier than a time that the API shows for a change, and never going back."""
    changed = [after.responses[name.removeprefix(RESPONSE)] for name in edit.set if name.startswith(RESPONSE)]
    old = (before.participant.visits, before.participant.alerts) if before else ({}, [])
    last = before.updated if before else 0
    if not changed and old == (after.visits, after.alerts):
        return last
    if before and not last:
        last = indexes.last_change(before.participant)
    return max(last, indexes.score(max([at, *(each.completed_at or at for each in changed)])))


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
    names = []
    for (name, member), score in now.items():
        if was.pop((name, member), None) != score or (
            woken if name == indexes.DUE else indexes.is_queue(name)
        ):
            names.append(name)
            change.index.append((member, str(score)))
    for name, member in was:
        names.append(name)
        change.index.append((member, ""))
    return names
