"""The one way in: (context, record, input) gives a new record and what happened.

Every input is dispatched here, in three stages:

1. The address's opt-out is mirrored first, so that nothing below can write to someone who said stop.
2. The input is handled before time is, so that an answer delayed by an outage is saved before expiry.
3. The schedule then closes what has run out and returns what is due, and the chat starts it.

Messages are part of the record (its outbox), so they are committed with the answer that caused them.
A staff action that cannot be done raises InputError, and nothing changes.
"""

from collections.abc import Iterator

import msgspec
from msgspec import Struct

from flows import inputs
from flows.chat import agenda, budget, holds, restored, shared_phone, transitions
from flows.delivery import attempts
from flows.delivery.news import News
from flows.events import Answered, Event, Queued, ReasonGiven, Received
from flows.form import actions as form
from flows.form import hand_over
from flows.inputs.from_address import AttachMessage
from flows.inputs.from_form import HandOver, UseForm
from flows.inputs.from_system import DoubtQuestion, Replan, StoppedSinceBackup
from flows.questionnaire import alerts, responses
from flows.schedule import due, plan_changes, slow_clock, wrong_clock
from flows.staff import dispatch, enrolment
from flows.state import Message, Record
from flows.turn import Context, Turn
from instruments.errors import InputError

LONGEST_REASON = 1000
_ROUTINE = (inputs.BeginSend, inputs.StillSending, inputs.SendSucceeded)  # they cannot change what is due
_DECODER = msgspec.msgpack.Decoder(Record)


class Outcome(Struct, frozen=True):
    record: Record
    events: list[Event]
    sending: Message | None = None  # leased to the caller, who must now send it
    valid_for: int | None = None
    wants_address: shared_phone.Request | None = None  # the caller asks the address book, and may step again


def enrol(context: Context, details: inputs.Enrol) -> Outcome:
    turn = Turn(context, enrolment.blank_record(context.protocol, details, context.now))
    enrolment.enrol(turn, details)
    _mirror_opt_out(turn)
    _advance(turn)
    if turn.clock_is_behind:
        slow_clock.note(turn)
    return Outcome(turn.record, turn.events)


def step(context: Context, record: Record, happening: inputs.Input) -> Outcome:
    return _run(Turn(context, _copy(record)), happening)


def and_begin_sending(context: Context, outcome: Outcome) -> Outcome:
    """Leases the reply in the same commit as the step that made it. `outcome` is used up."""
    turn = Turn(context, outcome.record)
    turn.events = outcome.events
    return _run(turn, inputs.BeginSend())


def _run(turn: Turn, happening: inputs.Input) -> Outcome:
    switched, address = _mirror_opt_out(turn), turn.identity.address
    if turn.participant.schedule.behind:
        agenda.follow_slow_clock(turn)
    shared_phone.follow_hand_over(turn)
    if turn.participant.form:
        form.before_input(turn, happening)
    if turn.is_held:
        transitions.wait_for_release(turn)
    if isinstance(happening, Replan) or (isinstance(happening, inputs.Tick) and wrong_clock.ran_ahead(turn)):
        wrong_clock.rewind_alerts(turn)
        transitions.rewind_timers(turn)
    was_undeliverable = turn.participant.undeliverable  # a reply lifts that, and may make a visit due
    _handle(turn, happening)
    if turn.identity.address != address:
        turn.address, turn.participant.address_turn = inputs.AddressStatus(), 0
    if turn.events and (reason := getattr(happening, "reason", "").strip()):
        if len(reason) > LONGEST_REASON:
            raise InputError(f"The reason is longer than {LONGEST_REASON} characters. Shorten it.")
        turn.log(ReasonGiven(reason))
    is_routine = isinstance(happening, _ROUTINE)
    request = None
    if turn.address.held_by_another:
        request = _wait_for_address(turn)
    elif isinstance(happening, inputs.Reply) and not was_undeliverable and _has_only_moved_on(turn):
        due.wake_for_reminder(turn)
    elif switched or turn.is_held or not is_routine:  # a hold may have taken a question out of the outbox
        _advance(turn)
    if turn.participant.form:
        form.after_input(turn)
    if turn.clock_is_behind:
        slow_clock.note(turn, happening)
    if turn.sending is None:
        return Outcome(turn.record, turn.events, wants_address=request)
    message = shared_phone.addressed(turn, turn.sending)
    return Outcome(turn.record, turn.events, message, attempts.valid_for(turn, message))


def outlook(context: Context, record: Record) -> Record:
    """The record with its plan brought up to date and nothing started: for showing, not for storing."""
    turn = Turn(context, _copy(record))
    if not record.participant.ended:
        agenda.review(turn)
    return turn.record


def _copy(record: Record) -> Record:
    return _DECODER.decode(msgspec.msgpack.encode(record))


def _mirror_opt_out(turn: Turn) -> bool:
    switched = transitions.mirror_opt_out(turn)
    if switched and turn.participant.opted_out and turn.participant.is_active:
        alerts.raise_unless_open(turn, "opt_out", alerts.OPTED_OUT)
    return switched


def _has_only_moved_on(turn: Turn) -> bool:
    """Whether the turn saved an answer and asked the next item, with nothing else due. That leaves the plan as it was."""
    participant = turn.participant
    return (
        tuple(map(type, turn.events)) == (Received, Answered, Queued)
        and participant.prompt is not None
        and not (turn.is_held or turn.is_amending or participant.notices)
        and participant.schedule.study == turn.study.digest
        and (participant.wake_at is None or participant.wake_at > turn.now)
    )


def _advance(turn: Turn) -> None:
    participant = turn.participant
    if participant.ended:
        if participant.ended != "erased":
            plan_changes.catch_up(turn)  # responses stored in format 1 still need their flags and order
        participant.wake_at = participant.next_due = participant.next_visit = None
        return
    plan = agenda.review(turn)
    upcoming = due.next_due(turn, plan)
    if upcoming and not (turn.spoke or turn.is_held) and due.inside_hours(turn, upcoming.at) <= turn.now:
        agenda.start(turn, upcoming)
        plan = agenda.review(turn)
        upcoming = due.next_due(turn, plan)
    participant.wake_at = due.wake_time(turn, plan, upcoming)


def _wait_for_address(turn: Turn) -> shared_phone.Request | None:
    """Like `_advance`, for a participant whose address is another's just now: it starts nothing."""
    participant = turn.participant
    if participant.ended:
        _advance(turn)
        return None
    plan = agenda.review(turn)
    upcoming = due.next_due(turn, plan)
    is_due = upcoming is not None and not turn.is_held and due.inside_hours(turn, upcoming.at) <= turn.now
    participant.wake_at = due.wake_time(turn, plan, None if is_due else upcoming)
    if request := shared_phone.request(turn, is_due, deadline=participant.wake_at):
        participant.wake_at = min(participant.wake_at or request.retry_at, request.retry_at)
    return request


def _follow(turn: Turn, news: Iterator[News]) -> None:
    for piece in news:
        transitions.note_send(turn, piece)


def _give_answer(turn: Turn, answer: inputs.GiveAnswer) -> None:
    """An answer from outside the chat closes the chat's question, so that a typed reply cannot replace it."""
    responses.give(turn, answer)
    transitions.close_question(turn)


def _handle(turn: Turn, happening: inputs.Input) -> None:
    match happening:
        case inputs.Reply():
            if reply := budget.admit(turn, happening):
                shared_phone.hear(turn, reply)
        case UseForm():
            form.use(turn, happening)
        case HandOver():
            hand_over.hand_over(turn, happening)
        case AttachMessage():
            _attach(turn, happening)
        case inputs.GiveAnswer():
            _give_answer(turn, happening)
        case inputs.BeginSend() if turn.address.held_by_another:
            pass
        case inputs.BeginSend():
            # After an outage the sender can get here before the tick that would have expired this question.
            if turn.participant.wake_at and turn.participant.wake_at <= turn.now:
                _advance(turn)
            _follow(turn, attempts.begin(turn))
        case inputs.SendSucceeded():
            _follow(turn, attempts.succeed(turn, happening))
        case inputs.DeliveryResult():
            _follow(turn, attempts.note_delivery(turn, happening))
        case inputs.SendDidFail():
            _follow(turn, attempts.fail(turn, happening))
        case inputs.StillSending():
            attempts.renew(turn, happening)
        case inputs.Tick():
            agenda.follow_clock(turn)
            enrolment.sort_fields(turn, turn.record.fields)
        case DoubtQuestion() | StoppedSinceBackup():
            restored.hear(turn, happening)
        case inputs.NoticeResult():
            alerts.settle_notice(turn, happening)
        case inputs.OpenLink():
            enrolment.open_link(turn, happening)
        case _:
            dispatch.handle(turn, happening)


def _attach(turn: Turn, message: AttachMessage) -> None:
    if turn.participant.ended == "erased":
        raise InputError(f"{turn.participant.id} has been erased, and cannot be changed.")
    text = f"[{message.source}, {message.received_at.astimezone(turn.zone):%Y-%m-%d %H:%M}] {message.text}"
    turn.log(Received(text, "for the clinic"))
    holds.attach(turn, message, text)
