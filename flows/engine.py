"""The one way in: (context, record, input) gives a new record and what happened.

Every input is dispatched here, in three stages:

1. The address's opt-out is mirrored first, so that nothing below can write to someone who said stop.
2. The input is handled before time is, so that an answer that waited out an outage is not lost to an expiry.
3. The timeline then closes what has run out, starts what is due, and says when to wake next.

Messages are part of the record (its outbox), so they are committed with the answer that caused them.
A staff action that cannot be done raises InputError, and nothing changes.
"""

from typing import assert_never

import msgspec
from msgspec import Struct

from flows import alerts, asking, conversation, enrolment, forms, inputs, outbox, sending, staff, timeline
from flows.events import Event, OptedIn, OptedOut, ReasonGiven
from flows.state import Message, Record
from flows.turn import Context, Turn
from instruments.errors import InputError

LONGEST_REASON = 1000
_DECODER = msgspec.msgpack.Decoder(Record)


class Outcome(Struct, frozen=True):
    record: Record
    events: list[Event]
    sending: Message | None = None  # leased to the caller, who must now send it
    valid_for: int | None = None


def enrol(context: Context, details: inputs.Enrol) -> Outcome:
    turn = Turn(context, enrolment.blank_record(context.protocol, details, context.now))
    enrolment.enrol(turn, details)
    _mirror_opt_out(turn)
    timeline.advance(turn)
    return Outcome(turn.record, turn.events)


def step(context: Context, record: Record, happening: inputs.Input) -> Outcome:
    return _run(Turn(context, _copy(record)), happening)


def and_begin_sending(context: Context, outcome: Outcome) -> Outcome:
    """Leases the reply in the same commit as the step that made it. `outcome` is used up."""
    turn = Turn(context, outcome.record)
    turn.events = outcome.events
    return _run(turn, inputs.BeginSend())


def _run(turn: Turn, happening: inputs.Input) -> Outcome:
    switched = _mirror_opt_out(turn)
    _handle(turn, happening)
    if turn.events and (reason := getattr(happening, "reason", "").strip()):
        if len(reason) > LONGEST_REASON:
            raise InputError(f"The reason is longer than {LONGEST_REASON} characters. Shorten it.")
        turn.log(ReasonGiven(reason))
    is_routine = isinstance(happening, inputs.BeginSend | inputs.StillSending | inputs.SendSucceeded)
    if switched or not is_routine:
        timeline.advance(turn)
    valid_for = sending.valid_for(turn, turn.sending) if turn.sending else None
    return Outcome(turn.record, turn.events, turn.sending, valid_for)


def outlook(context: Context, record: Record) -> Record:
    """The record with its plan brought up to date and nothing started: for showing, not for storing."""
    turn = Turn(context, _copy(record))
    if not record.participant.ended:
        timeline.review(turn)
    return turn.record


def _copy(record: Record) -> Record:
    return _DECODER.decode(msgspec.msgpack.encode(record))


def _mirror_opt_out(turn: Turn) -> bool:
    participant, address = turn.participant, turn.address
    # A status read before the participant was loaded can be the older of the two.
    if address.changes <= participant.address_changes or participant.ended in ("erased", "excluded"):
        return False
    participant.address_changes = address.changes
    if address.opted_out == participant.opted_out:
        return False
    participant.opted_out = address.opted_out
    outbox.withdraw_all(turn)
    asking.start_afresh(turn)
    turn.log(OptedOut() if address.opted_out else OptedIn())
    if address.opted_out and participant.is_active:
        alerts.raise_unless_open(turn, "opt_out", "The patient opted out, and gets no more messages.")
    return True


def _handle(turn: Turn, happening: inputs.Input) -> None:
    is_staff = isinstance(happening, inputs.StaffInput)
    if turn.participant.ended == "erased" and is_staff and not isinstance(happening, inputs.Erase):
        raise InputError(f"{turn.participant.id} has been erased, and cannot be changed.")
    match happening:
        case inputs.Reply():
            conversation.hear(turn, happening)
        case inputs.BeginSend():
            # After an outage the sender can get here before the tick that would have expired this question.
            if turn.participant.wake_at and turn.participant.wake_at <= turn.now:
                timeline.advance(turn)
            sending.begin(turn)
        case inputs.SendSucceeded():
            sending.succeed(turn, happening)
        case inputs.DeliveryResult():
            sending.note_delivery(turn, happening)
        case inputs.SendDidFail():
            sending.fail(turn, happening)
        case inputs.StillSending():
            sending.renew(turn, happening)
        case inputs.Tick():
            enrolment.sort_fields(turn, turn.record.fields)
        case inputs.NoticeResult():
            alerts.settle_notice(turn, happening)
        case inputs.OpenLink():
            enrolment.open_link(turn, happening)
        case inputs.IssueLink():
            enrolment.issue_link(turn, happening)
        case inputs.Update():
            enrolment.update(turn, happening)
        case inputs.SetPaused():
            staff.set_paused(turn, happening)
        case inputs.Resend():
            staff.resend(turn)
        case inputs.StaffMessage():
            staff.send_message(turn, happening)
        case inputs.RecordForm():
            forms.record_form(turn, happening)
        case inputs.Correct():
            forms.correct(turn, happening)
        case inputs.Acknowledge():
            staff.acknowledge(turn, happening)
        case inputs.Withdraw():
            staff.withdraw(turn)
        case inputs.Erase():
            staff.erase(turn, happening)
        case _:
            assert_never(happening)
