"""Applies a staff action to a participant."""

import secrets

from bot import address_book, shared_holds
from clinic.actions import misread, outcomes, restores
from clinic.wiring import Clinic
from flows import inputs
from flows.events import VisitReopened
from flows.inputs.from_staff import Reopen, Repeat
from flows.schedule.plan import key_named, occurrences
from flows.state import Response, response_key
from instruments.errors import InputError
from storage import server
from storage.keys import Ref
from storage.records import Snapshot


class NoChange(InputError):
    """The action was refused because it would change nothing."""


async def act(clinic: Clinic, ref: Ref, action: inputs.StaffInput, actor: str) -> Snapshot:
    """Raises InputError to refuse."""
    await shared_holds.hand_on(clinic.turns, ref, action)
    # With an id of its own, a commit whose reply was lost is not applied twice.
    applied = await clinic.turns.apply(ref, action, actor=actor, input_id=secrets.token_hex(8))
    return applied.snapshot


async def change(clinic: Clinic, ref: Ref, action: inputs.StaffInput, actor: str) -> Snapshot:
    """Like `act`, but it also refuses an action that would change nothing."""
    record = (snapshot := await clinic.turns.load(ref)).record
    why = outcomes.why_no_change(record, action)
    if why and not await misread.confirms(clinic.store, record.participant, action):
        await clinic.store.records.confirm(snapshot)
        raise NoChange(f"{ref.id} {why} Nothing was changed.")
    if isinstance(action, inputs.Resend):
        await shared_holds.require_open_phone(clinic.turns, ref, record)
    return await act(clinic, ref, action, actor)


async def ask_visit(clinic: Clinic, ref: Ref, request: Reopen | Repeat, actor: str) -> str:
    """Returns a sentence that says when the visit is asked."""
    applied = await clinic.turns.apply(ref, request, actor=actor, input_id=secrets.token_hex(8))
    events = applied.outcome.events if applied.outcome else []
    if (done := next((event for event in events if isinstance(event, VisitReopened)), None)) is None:
        return "The change is saved."
    study = clinic.protocol(ref.study).study
    return outcomes.visit_outcome(study, applied.snapshot.record, done.visit, clinic.clock())


async def record_form(clinic: Clinic, ref: Ref, form: inputs.RecordForm, actor: str) -> Response:
    participant = (await act(clinic, ref, form, actor)).participant
    # A visit that was renamed after it had begun keeps its first key.
    known = occurrences(clinic.protocol(ref.study).study, participant)
    key = form.visit if form.visit in participant.visits else key_named(known, form.visit) or form.visit
    return participant.responses[response_key(key, form.instrument)]


async def is_erased(clinic: Clinic, ref: Ref, erasure: inputs.Erase) -> bool:
    """Whether an earlier erasure has removed all that this one would."""
    return await clinic.store.audit.is_erased(ref, answers=erasure.answers)


async def erase(clinic: Clinic, ref: Ref, erasure: inputs.Erase, actor: str) -> bool:
    """Whether the store's files were rewritten too, so that no old copy of the data is left in them."""
    # The steps after the commit are repeated, since they may have failed the first time.
    is_done = await is_erased(clinic, ref, erasure)
    snapshot = await (clinic.turns.load(ref) if is_done else act(clinic, ref, erasure, actor))
    await restores.note_erasure(clinic, snapshot, erasure.answers)
    await address_book.finish_erasure(clinic.store, ref, clinic.clock())
    return await server.compact(clinic.store.database)
