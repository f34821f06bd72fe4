"""Staff decide a hold: go on, confirm the stop, or record the death."""

import secrets
from datetime import date
from typing import Literal

from bot import address_book, opt_outs
from clinic.actions.changes import act
from clinic.wiring import Clinic
from flows.engine import LONGEST_REASON
from flows.inputs import from_staff
from flows.staff.actions import require_seen
from flows.state.chat import Hold
from instruments.errors import InputError
from storage.keys import Ref
from storage.records import Snapshot

Decision = Literal["lift", "stop", "deceased"]
OUTCOMES: dict[Decision, str] = {
    "lift": "the hold is lifted.",
    "stop": "opted out. Only START from that phone undoes it.",
    "deceased": "recorded as deceased. Nothing more is sent.",
}


async def decide(
    clinic: Clinic,
    ref: Ref,
    decision: Decision,
    reason: str,
    actor: str,
    day: date | None = None,
    *,
    hold: Hold | None = None,
    seen_through: int | None = None,
) -> Snapshot:
    """Also acknowledges the message that caused the hold, unless it is urgent or was only unread.

    `hold` and `seen_through` are the hold and the newest alert that staff were shown. A newer one is refused.
    """
    snapshot = await clinic.turns.load(ref)
    before = snapshot.participant
    if before.hold is None:
        raise InputError(f"{ref.id} is not on hold. Nothing was changed.")
    if hold not in (None, before.hold):
        raise InputError(f"{ref.id} has a newer message or hold. Read it, then decide again.")
    if day and decision != "deceased":
        raise InputError("date: a date goes only with a death. Leave it out.")
    if len(reason) > LONGEST_REASON:
        raise InputError(f"The reason is longer than {LONGEST_REASON} characters. Shorten it.")
    newest = max((alert.id for alert in before.alerts), default=0)
    seen = from_staff.Seen(before.hold, newest if seen_through is None else min(seen_through, newest))
    # The commit checks this again, but an opt-out comes before it and cannot be taken back.
    require_seen(before, seen)
    if decision == "stop":
        await _opt_out(clinic, snapshot)
    action = (
        from_staff.Deceased(day, reason, seen)
        if decision == "deceased"
        else from_staff.LiftHold(reason, seen)
    )
    snapshot = await act(clinic, ref, action, actor)
    for alert in before.open_alerts:
        if (
            before.awaits_decision
            and alert.raised_at == before.held_at
            and alert.kind == "message"
            and not alert.urgent
        ):
            snapshot = await act(clinic, ref, from_staff.Acknowledge(alert.id, actor), actor)
    return snapshot


async def _opt_out(clinic: Clinic, snapshot: Snapshot) -> None:
    """The address comes first, as for a texted STOP, so that lifting the hold can send nothing."""
    if (address := await address_book.address_of(clinic.store, snapshot.record)) is None:
        raise InputError(f"{snapshot.ref.id} has no address to opt out. Withdraw them instead.")
    now = clinic.clock()
    await opt_outs.impose(clinic.store, address, secrets.token_hex(8), at=now, now=now, is_blocked=False)
