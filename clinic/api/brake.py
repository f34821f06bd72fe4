"""Holding and releasing a study, and undoing an import."""

from datetime import datetime
from typing import Annotated

from fastapi import APIRouter, Path
from pydantic import BaseModel, ConfigDict, Field

from clinic.actions import brake, import_undo
from clinic.api.calls import Call, Changing, Reading
from clinic.api.errors import Refusal, documented
from clinic.api.participant_models import Reason
from instruments.errors import InputError

router = APIRouter(prefix="/studies/{study}", tags=["studies"], responses=documented(404))


class Hold(BaseModel):
    by: str
    at: datetime
    reason: str | None = Field(description="Null for a token that may not read what staff wrote.")


class WaitingEdit(BaseModel):
    digest: str
    at: datetime
    would_message: int
    participants: list[str] = Field(description="The first 50 of them.")


class Brake(BaseModel):
    hold: Hold | None
    waiting_edit: WaitingEdit | None


class Release(BaseModel):
    model_config = ConfigDict(extra="forbid")
    edit: str | None = Field(
        None, description="The digest of the waiting edit. If another waits, it is refused."
    )


class Import(BaseModel):
    number: int
    at: datetime
    by: str
    enrolled: int
    updated: int
    undone_at: datetime | None


class Imports(BaseModel):
    items: list[Import]


class Undo(Reason):
    set_aside: bool = Field(
        False,
        description="Needed if answers, consent or a stop came from the import's addresses. "
        "Without it, the refusal counts them.",
    )


class Undone(BaseModel):
    withdrawn: int
    restored: int
    already_messaged: list[str]
    notes: list[str]


async def _shown(call: Call) -> Brake:
    stands, shown = await brake.standing(call.clinic, call.study), Brake(hold=None, waiting_edit=None)
    if hold := stands.hold:
        shown.hold = Hold(
            by=hold.by, at=hold.at, reason=hold.reason if call.principal.sees_identity else None
        )
    if edit := stands.edit:
        shown.waiting_edit = WaitingEdit(
            digest=edit.digest, at=edit.at, would_message=edit.count, participants=list(edit.ids)
        )
    return shown


@router.get("/hold")
async def get_hold(call: Reading) -> Brake:
    """Whether the study is on hold, and whether an edit waits for release."""
    return await _shown(call)


@router.post("/hold", responses=documented(400, 403, 413, 415))
async def hold_study(call: Changing, body: Reason | None = None) -> Brake:
    """Stops everything that the study starts. Replies and STOP still work. Safe to repeat."""
    await brake.hold(call.clinic, call.study, call.principal.actor, body.reason if body else "")
    return await _shown(call)


@router.post("/release", responses=documented(400, 403, 413, 415))
async def release_study(call: Changing, body: Release | None = None) -> Brake:
    """Lifts the hold, and serves an edit that waits. Safe to repeat."""
    await brake.release(call.clinic, call.study, call.principal.actor, body.edit if body else None)
    return await _shown(call)


@router.get("/imports")
async def list_imports(call: Reading) -> Imports:
    """The latest roster imports, newest first."""
    items = [
        Import(
            number=batch.number,
            at=batch.at,
            by=batch.by,
            enrolled=len(batch.enrolled),
            updated=len(batch.updated),
            undone_at=batch.undone_at,
        )
        for batch in await import_undo.batches(call.clinic, call.study)
    ]
    return Imports(items=items)


@router.post("/imports/{number}/undo", responses=documented(400, 403, 413, 415))
async def undo_import(
    call: Changing, number: Annotated[int, Path(ge=1, examples=[1])], body: Undo | None = None
) -> Undone:
    """Withdraws those whom the import enrolled, and restores the details that it changed. Safe to repeat."""
    batches = await import_undo.batches(call.clinic, call.study)
    if (batch := next((each for each in batches if each.number == number), None)) is None:
        raise Refusal(404, "The study has no import with this number.")
    if not (body and body.set_aside) and (
        stakes := await import_undo.at_stake(call.clinic, call.study, batch)
    ):
        raise InputError(*stakes, 'Nothing was changed. To go on, send "set_aside": true.')
    reason = body.reason if body else ""
    done = await import_undo.undo(call.clinic, call.study, number, call.principal.actor, reason)
    return Undone(
        withdrawn=done.withdrawn, restored=done.restored, already_messaged=done.messaged, notes=done.notes
    )
