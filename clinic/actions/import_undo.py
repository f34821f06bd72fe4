"""Undoes a roster import as a batch. After a crash, undoing it again does the rest."""

import asyncio
import secrets
from collections import Counter
from collections.abc import Awaitable, Callable
from contextlib import suppress
from dataclasses import dataclass, field, replace
from datetime import timedelta
from typing import Any

from bot import address_book, opt_outs
from clinic.actions import import_trail, unmatched
from clinic.actions.changes import act
from clinic.wiring import Clinic
from flows import events, inputs
from flows.engine import LONGEST_REASON
from flows.inputs.from_staff import Reinstate, SetAddress, SetAside
from flows.staff.enrolment import DETAILS, FIELD_PREFIX
from flows.state import Record
from instruments.errors import InputError
from storage.imports import Batch, Imports
from storage.keys import Ref
from storage.records import Snapshot

_AT_ONCE = 250
_NAMED = 20
_REUSE_WITHIN = timedelta(days=1)
_WITH_ADDRESS = ("channel", "address", "shares_phone")
_AGAIN = "Imported again."
# The console shows these too, so they name no command.
_SET_ASIDE = "Answers or consent were set aside, as someone else may have given them"
_OPTED_OUT = "Opted out from their own address meanwhile, and will get no messages"
_STRANDED = "The earlier address could not be given back, so they get no messages until you enter one"
_NOT_RESTORED = "Some details could not be given back, so check them"
_AT_STAKE = {
    "answers": "Answers that will no longer count",
    "answered": "Participants who gave them",
    "consents": "Replies to the invitation that will no longer count",
    "stops": "Participants who stopped or are on hold, and may be messaged again at their earlier address",
}
_ONLY_IF_WRONG = (
    "This cannot be reversed. If the roster's numbers and addresses were right, "
    "import a corrected one as an update instead."
)


@dataclass
class Undone:
    withdrawn: int = 0
    restored: int = 0
    messaged: list[str] = field(default_factory=list)  # of those withdrawn
    cases: dict[str, list[str]] = field(default_factory=dict)  # ids, by what staff need to know of them
    remark: str = ""

    @property
    def notes(self) -> list[str]:
        cases = (f"{words}: {', '.join(sorted(ids))}." for words, ids in self.cases.items())
        return [*filter(None, [self.remark]), *cases]

    def summary(self) -> str:
        words = f"{self.withdrawn:,} withdrawn, and {self.restored:,} given their earlier details back."
        if count := len(self.messaged):
            named = ", ".join(sorted(self.messaged)[:_NAMED]) + (" and others" if count > _NAMED else "")
            words += f" {count:,} had already been messaged: {named}."
        return words


async def batches(clinic: Clinic, study: str) -> list[Batch]:
    return await Imports(clinic.store.database, study).latest()


async def at_stake(clinic: Clinic, study: str, batch: Batch) -> list[str]:
    """What staff must agree to before an undo. It is empty if nothing came from the import's addresses."""
    counts, enrolled = Counter[str](), set(batch.enrolled)

    async def count(snapshot: Snapshot) -> None:
        participant, is_new = snapshot.participant, snapshot.ref.id in enrolled
        traces = import_trail.read((await clinic.store.audit.trail(snapshot.ref)).lines, batch, is_new)
        given = {(key, item) for key, response in participant.responses.items() for item in response.answers}
        answers = len(given & traces.answers)
        goes_back = not is_new and traces.address and traces.address == snapshot.identity.address
        has_stopped = participant.opted_out or participant.awaits_decision or participant.ended == "declined"
        counts.update(
            answers=answers,
            answered=bool(answers),
            consents="consent" in traces.overruled,
            stops=bool(goes_back and has_stopped),
        )

    if not batch.undone_at:
        await _Undo(clinic, study, batch, [], "", "").each(count, [*batch.enrolled, *batch.updated])
    lines = [f"{words}: {counts[name]:,}." for name, words in _AT_STAKE.items() if counts[name]]
    return [*lines, _ONLY_IF_WRONG] if lines else []


async def undo(clinic: Clinic, study: str, number: int, actor: str, reason: str = "") -> Undone:
    """Given again, it only tries the addresses that it could not give back."""
    imports = Imports(clinic.store.database, study)
    kept = await imports.latest()
    batch = next((each for each in kept if each.number == number), None)
    if batch is None:
        raise InputError(f"The study {study} has no import {number}. `checkback imports` lists them.")
    if len(why := f"Import {number} was undone. {reason}".strip()) > LONGEST_REASON:
        raise InputError("The reason is too long. Shorten it.")
    run = _Undo(clinic, study, batch, kept, actor, why)
    # Every wrong address comes off before any is given back, as rows may have taken each other's.
    if batch.undone_at:
        run.done.remark = f"Import {number} was undone before."
    else:
        await run.each(run.withdraw, batch.enrolled)
    await run.each(run.take_off, batch.updated)
    run.strays = {
        each.address: each.id for each in await unmatched.waiting(clinic) if each.received_at >= batch.at
    }
    for shares_phone in (False, True):
        ids = [each for each, change in run.owed.items() if change.shares_phone == shares_phone]
        # Those who share a phone come last and one by one, as each is checked against the others.
        await run.each(run.give_back, ids, 1 if shares_phone else _AT_ONCE)
    run.done.restored = len(run.restored)
    if not batch.undone_at:
        batch.undone_at = clinic.clock()
        await imports.save(batch)
        await clinic.note(actor, f"undid import {number}", study)
    return run.done


class _Undo:
    def __init__(
        self, clinic: Clinic, study: str, batch: Batch, kept: list[Batch], actor: str, why: str
    ) -> None:
        self.clinic, self.study, self.batch, self.actor, self.why = clinic, study, batch, actor, why
        self.done = Undone()
        self.restored: set[str] = set()
        self.owed: dict[str, SetAddress] = {}  # the addresses to give back, by id
        self.strays: dict[str, str] = {}  # the id of an unmatched message, by its address
        # Earlier imports that were undone after this one had overwritten them, with the ids that they updated.
        self.beneath = [
            (each, set(each.updated))
            for each in kept
            if each.number < batch.number and each.undone_at and each.undone_at >= batch.at
        ]

    async def each(
        self, step: Callable[[Snapshot], Awaitable[None]], ids: list[str], at_once: int = _AT_ONCE
    ) -> None:
        async def one(ref: Ref) -> None:
            snapshot = await self.clinic.store.records.load(ref)
            if snapshot and snapshot.participant.ended != "erased":
                await step(snapshot)

        for first in range(0, len(ids), at_once):
            refs = [Ref(self.study, each) for each in ids[first : first + at_once]]
            results = await asyncio.gather(*map(one, refs), return_exceptions=True)
            for ref, result in zip(refs, results, strict=True):
                if isinstance(result, InputError):
                    self._note(ref, _NOT_RESTORED)
                elif result:
                    raise result

    async def withdraw(self, snapshot: Snapshot) -> None:
        ref, prompt = snapshot.ref, snapshot.participant.prompt
        if takes_part := snapshot.participant.ended in (None, "excluded", "declined"):
            await Imports(self.clinic.store.database, self.study).set_undone(ref.id, True)
            await act(self.clinic, ref, inputs.Withdraw(self.why), self.actor)
            self.done.withdrawn += 1
        traces = await self._set_aside(snapshot, is_new=True)
        if takes_part and (traces.was_messaged or (prompt and prompt.began_at)):
            self.done.messaged.append(ref.id)

    async def take_off(self, snapshot: Snapshot) -> None:
        ref, participant, address = snapshot.ref, snapshot.participant, snapshot.identity.address
        traces = await self._traces(ref, is_new=False)
        if change := traces.changes.get("address"):
            channel = traces.before("channel", participant.channel)
            # With no address and the earlier channel, it is one that an undo has taken off already.
            is_off = address is None and participant.channel == channel
            is_wrong = address == change.new and (address is not None or "channel" in traces.earlier())
            shares_phone = traces.before("shares_phone", participant.shares_phone)
            if is_wrong and not self.batch.undone_at:
                await _drop(
                    self.clinic, snapshot, SetAddress(channel, None, self.why, shares_phone), self.actor
                )
                is_off = True
                if change.old is None:
                    self.restored.add(ref.id)
            if is_off and change.old:
                self.owed[ref.id] = SetAddress(channel, change.old, self.why, shares_phone)
        if self.batch.undone_at:
            return
        earlier = (await self._set_aside(snapshot, is_new=False)).earlier()
        details: dict[str, Any] = {
            name: old or "" for name, old in earlier.items() if name in DETAILS and name not in _WITH_ADDRESS
        }
        fields = {
            name.removeprefix(FIELD_PREFIX): old or ""
            for name, old in earlier.items()
            if name not in (*DETAILS, *_WITH_ADDRESS)
        }
        if details or fields:
            await act(self.clinic, ref, inputs.Update(**details, fields=fields, reason=self.why), self.actor)
            self.restored.add(ref.id)

    async def give_back(self, snapshot: Snapshot) -> None:
        clinic, ref, change = self.clinic, snapshot.ref, self.owed[snapshot.ref.id]
        address = await clinic.store.addresses.get(change.channel, change.address or "")
        # The confirmation that a phone is shared is stored with whoever joined it last.
        others = (each.participant for each in await address_book.members(clinic.store, address))
        if any(each.is_active and each.shares_phone and each.enrolled_at < self.batch.at for each in others):
            change = replace(change, shares_phone=True)
        if address.opted_out:
            change = replace(change, opted_out=True)
            self._note(ref, _OPTED_OUT)
        elif (stray := self.strays.pop(change.address or "", None)) and not address.members:
            # What the patient wrote meanwhile matched nobody. It comes first, since it may ask to stop.
            with suppress(InputError):  # staff have just dealt with it
                await unmatched.attach(clinic, stray, ref, self.actor)
        try:
            await act(clinic, ref, change, self.actor)
            self.restored.add(ref.id)
        except address_book.Conflict:
            await act(clinic, ref, replace(change, address=None, is_stranded=True), self.actor)
            self.restored.discard(ref.id)
            self._note(ref, _STRANDED)

    async def _traces(self, ref: Ref, is_new: bool) -> import_trail.Traces:
        lines = (await self.clinic.store.audit.trail(ref)).lines
        traces = import_trail.read(lines, self.batch, is_new)
        for batch, ids in self.beneath:
            if ref.id in ids:
                traces.reach_past(import_trail.read(lines, batch, is_new=False))
        return traces

    async def _set_aside(self, before: Snapshot, is_new: bool) -> import_trail.Traces:
        """Called once no reply can be saved, so that the trail holds the stranger's last one."""
        traces = await self._traces(before.ref, is_new)
        if traces.answers or traces.overruled:
            after = await act(self.clinic, before.ref, traces.set_aside(self.why), self.actor)
            if any(a.kind == "set_aside" for a in after.participant.alerts[len(before.participant.alerts) :]):
                self._note(before.ref, _SET_ASIDE)
        return traces

    def _note(self, ref: Ref, words: str) -> None:
        self.done.cases.setdefault(words, []).append(ref.id)


async def _drop(clinic: Clinic, snapshot: Snapshot, change: SetAddress, actor: str) -> None:
    """Staff cannot decide a probable opt-out once its address is off the record, so it counts as one."""
    participant, now = snapshot.participant, clinic.clock()
    holds = (participant.hold, participant.undecided and participant.undecided[0])
    address = await address_book.address_of(clinic.store, snapshot.record) if "may_stop" in holds else None
    if address:
        await opt_outs.impose(clinic.store, address, secrets.token_hex(8), at=now, now=now, is_blocked=False)
    await act(clinic, snapshot.ref, change, actor)


def _is_moved(record: Record, details: inputs.Enrol) -> bool:
    return (record.participant.channel, record.identity.address) != (details.channel, details.address)


def is_recent(clinic: Clinic, snapshot: Snapshot) -> bool:
    return clinic.clock() - snapshot.participant.enrolled_at <= _REUSE_WITHIN


async def may_reuse(clinic: Clinic, snapshot: Snapshot, details: inputs.Enrol, update: bool) -> bool:
    """Whether the right roster may take over an id that the wrong one took. Visits still count from then."""
    participant, ref = snapshot.participant, snapshot.ref
    if participant.ended != "withdrawn" or any(each.answers for each in participant.responses.values()):
        return False
    is_moved = _is_moved(snapshot.record, details)
    if not (is_recent(clinic, snapshot) or (update and is_moved)):
        return False
    if not is_moved and (participant.opted_out or "declined" in participant.schedule.endings):
        return False  # the address was right, so the refusal is the patient's own
    if not await Imports(clinic.store.database, ref.study).is_undone(ref.id):
        return False
    # Staff may have reinstated them since the undo, and then withdrawn them for good.
    reasons = ""
    for line in (await clinic.store.audit.trail(ref)).lines:
        if isinstance(line.event, events.Withdrawn):
            reasons = ""
        elif isinstance(line.event, events.ReasonGiven):
            reasons += line.event.text
    return reasons.startswith("Import ") and " was undone." in reasons


async def vacate(clinic: Clinic, study: str, details: inputs.Enrol, actor: str) -> None:
    """Comes before any `reuse`, since the right roster may give the address to another row."""
    snapshot = await clinic.turns.load(Ref(study, details.id))
    if _is_moved(snapshot.record, details):
        await _drop(clinic, snapshot, SetAddress(details.channel, None, _AGAIN), actor)
        await act(clinic, snapshot.ref, SetAside(consent=None, hold=None, reason=_AGAIN), actor)


async def reuse(clinic: Clinic, study: str, details: inputs.Enrol, actor: str, is_eligible: bool) -> None:
    """Replaces every detail, so that nothing of the wrong row is left outside the audit trail."""
    ref, ours = Ref(study, details.id), clinic.protocol(study).study
    change = inputs.Update(
        channel=details.channel,
        address=details.address,
        language=details.language or ours.language,
        timezone=details.timezone or ours.timezone,
        group=details.group or "",
        name=details.name or "",
        fields=dict.fromkeys((await clinic.turns.load(ref)).record.fields, "") | details.fields,
        shares_phone=details.shares_phone,
        label=details.label or "",
    )
    await act(clinic, ref, change, actor)
    if is_eligible:
        if (await act(clinic, ref, Reinstate(_AGAIN), actor)).participant.excluded:
            await act(clinic, ref, change, actor)  # a withdrawn participant is not screened
        await Imports(clinic.store.database, study).set_undone(ref.id, False)
