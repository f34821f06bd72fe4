"""Turn-taking on an address that several participants have. Only its holder may be sent anything.

A participant with something to send asks for the address (`request`), and the address book decides. A
participant who loses it has their question marked unsent, and is asked again when it comes back.
"""

import re
from datetime import datetime, timedelta

from msgspec import Struct
from msgspec.structs import replace

from flows.chat import conversation, holds, notes, questions, reply_order, transitions
from flows.delivery import fit
from flows.events import Changed, Received
from flows.inputs import Reply
from flows.questionnaire import alerts
from flows.reading import subscription
from flows.sms import fold_accents
from flows.state import Message, Participant, Record
from flows.turn import Turn

LONGEST_LABEL = 30
# How long the holder may leave a question unanswered before a waiting visit, or a staff message, goes first.
PATIENCE, PATIENCE_FOR_STAFF = timedelta(days=1), timedelta(minutes=10)
# The holder wakes the others on finishing. This timer is the fallback, and detects an overlong wait.
_SHORTEST_RETRY, _LONGEST_RETRY = timedelta(seconds=2), timedelta(minutes=15)
_AFTER_LABEL = re.compile(r"[:,\n]")
_KEPT_ELSEWHERE = "[A message that was kept with another participant on this phone]"
_TITLE = re.compile(
    r"(mrs?|ms|miss|mx|dr|prof|sig(\.?ra|nor[ae]?)?|dott(\.?ssa)?|m|mme|mlle|pani?|dhr|mevr|mw)\.?",
    re.IGNORECASE,
)


class Request(Struct, frozen=True):
    patience: timedelta | None  # None: wait until the holder has finished
    retry_at: datetime


def label_of(record: Record) -> str:
    """The label that staff gave, else the first name, else the id."""
    given = (record.identity.name or "").rpartition(",")[2].split()
    first_name = next((word for word in given if not _TITLE.fullmatch(word)), None)
    return (record.identity.label or first_name or record.participant.id)[:LONGEST_LABEL]


def _words(text: str) -> list[str]:
    return re.findall(r"\w+", fold_accents(text[:200]).casefold())


def is_label(text: str, record: Record) -> bool:
    return _words(text) == _words(label_of(record))


def is_same_person(one: Record, other: Record) -> bool:
    names = {
        frozenset(name.casefold().replace(",", " ").split())
        for name in (one.identity.name, other.identity.name)
        if name
    }
    return is_label(label_of(one), other) and len(names) < 2


def begins_with_label(text: str, record: Record) -> bool:
    """ "Anna", or "Anna: ...". Not "Anna has a fever", which the other person wrote. A number is always an answer."""
    first = _AFTER_LABEL.split(text, maxsplit=1)[0]
    return is_label(first, record) and any(map(str.isalpha, first))


def mentions_label(text: str, record: Record) -> bool:
    label = " ".join(_words(label_of(record)))
    return any(map(str.isalpha, label)) and f" {label} " in f" {' '.join(_words(text))} "


def after_label(text: str) -> str:
    """Of a text that begins with a label."""
    return "".join(_AFTER_LABEL.split(text, maxsplit=1)[1:]).strip()


def asks_to_start(text: str) -> bool:
    """Whether START follows the name, as in "Anna: START"."""
    return subscription(after_label(text), opted_out=False) == "start"


def quotes_label(quotes: str, record: Record) -> bool:
    """Whether the quoted message begins "For Anna:", in any of our languages."""
    return _words(quotes.partition("\n")[0])[1:] == _words(label_of(record))


def awaits_typed_reply(participant: Participant) -> bool:
    """Not if the question went by link, is being answered on the web form, or could not be delivered."""
    prompt = participant.prompt
    return prompt is not None and not (prompt.by_link or prompt.stalled or participant.opted_out)


def shows_question(participant: Participant) -> bool:
    """Whether their open question has gone to the phone, and waits for a typed reply."""
    prompt = participant.prompt
    return prompt is not None and prompt.began_at is not None and awaits_typed_reply(participant)


def lately_lost_question(participant: Participant, now: datetime) -> bool:
    """Whether a question that they may still answer was closed by something other than their reply."""
    return participant.dropped_at is not None and now - participant.dropped_at <= PATIENCE


def has_unanswered_question(participant: Participant, now: datetime, held_at: datetime | None = None) -> bool:
    """Whether the phone shows a question of theirs that is open, or that was lately closed unanswered."""
    if participant.offer or lately_lost_question(participant, now):
        return True
    if participant.prompt:
        return shows_question(participant)
    if participant.ended == "declined":
        return False
    if participant.consent is None:
        return participant.invited_at is not None
    since = max(held_at, now - PATIENCE) if held_at else now - PATIENCE
    expired = {
        key
        for key, visit in participant.visits.items()
        if visit.status == "expired" and visit.closed_at and visit.closed_at >= since
    }
    return any(each.visit in expired and each.mode != "web" for each in participant.responses.values())


def was_displaced(participant: Participant) -> bool:
    """Whether they lost the phone while their open question was on it."""
    return participant.prompt is not None and participant.prompt.serial == participant.displaced


def follow_hand_over(turn: Turn) -> None:
    participant, address = turn.participant, turn.address
    if address.turn is None or address.turn == participant.address_turn:
        return
    participant.address_turn = address.turn
    transitions.set_offer(turn, None)  # an "ok" may now be about a message to someone else
    if participant.prompt and shows_question(participant):
        # Another participant's message may be the last one on the phone.
        transitions.start_afresh(turn)
        participant.displaced = participant.prompt.serial
    if address.held_by_another:
        return
    participant.is_blocked = False
    if address.gets_reports:
        # Otherwise the last holder's answer, sent twice, could answer a question that has not left yet.
        transitions.expect_reports(turn)
    if participant.prompt and not participant.prompt.began_at:
        transitions.reminded(turn)
    for message in participant.outbox:
        if not message.sending:
            message.ready_at = min(message.ready_at, turn.now)


def request(turn: Turn, is_due: bool, deadline: datetime | None) -> Request | None:
    """None if the participant holds the address, or has nothing to send."""
    participant = turn.participant
    if not (turn.address.held_by_another and (is_due or participant.outbox)) or participant.opted_out:
        return None
    patience = min(PATIENCE, (deadline - turn.now) / 2) if deadline else PATIENCE
    if any(message.asks is None for message in participant.outbox):
        patience = min(patience, PATIENCE_FOR_STAFF)
    retry_at = turn.now + min(max(patience / 4, _SHORTEST_RETRY), _LONGEST_RETRY)
    for message in participant.outbox:
        message.ready_at = max(message.ready_at, retry_at)
    # The address book hears of a confirmation only after the step that made it.
    if turn.address.is_refused and Changed("shares_phone", False, True) not in turn.events:
        _alert_unconfirmed(turn)
    # Without a reminder due, two silent participants would take the phone from each other for ever.
    has_had_a_turn = was_displaced(participant) and not participant.outbox
    if has_had_a_turn and not any(at <= turn.now for at in participant.remind_at):
        return Request(None, retry_at)
    return Request(patience, retry_at)


def _alert_unconfirmed(turn: Turn) -> None:
    detail = (
        "Messages are waiting, because another active participant has this number. "
        "Change the number, or confirm that the phone is shared."
    )
    if not turn.participant.is_blocked:
        alerts.raise_alert(turn, "undeliverable", detail)
    turn.participant.is_blocked = True
    if turn.participant.shares_phone:
        # That confirmation was about someone else, and would make a new one look like no change.
        turn.log(Changed("shares_phone", True, False))
        turn.participant.shares_phone = False


def hear(turn: Turn, reply: Reply) -> None:
    """After an interruption the phone shows two people's questions, so the first typed answer is not saved."""
    participant, address = turn.participant, turn.address
    if reply.part != "whole":
        _hear_part(turn, reply)
        return
    is_in_doubt = address.interrupted and participant.checked_turn != address.turn and reply.kind != "tap"
    is_in_doubt = is_in_doubt or reply.may_be_anothers
    if reply.quotes and address.is_shared and address.turn:
        # A question from before the phone was shared has no name on it.
        is_in_doubt = is_in_doubt or not quotes_label(reply.quotes, turn.record)
    if not (is_in_doubt and shows_question(participant) and participant.may_be_messaged):
        conversation.hear(turn, reply)
        return
    participant.checked_turn = address.turn or 0
    transitions.start_afresh(turn)
    conversation.hear(turn, reply)
    if not turn.spoke and participant.may_be_messaged:
        questions.ask(turn, turn.text("whose_turn", name=label_of(turn.record)))
    transitions.ask_who(turn)


def _hear_part(turn: Turn, reply: Reply) -> None:
    """One participant keeps the words, and the holder sends any reply. Neither saves an answer."""
    participant, text = turn.participant, reply.text[: conversation.LONGEST_TEXT]
    if reply.part == "reply" and holds.reason_in(turn, text, is_written_answer=False):
        conversation.hear(turn, reply)  # a hold that it calls for may be about either of them
        return
    if participant.ended in ("erased", "excluded") or not transitions.count_message(turn):
        return
    transitions.hear(turn)
    if reply.part == "keep":
        turn.log(Received(text, "for the clinic"))
        if reply.kind == "media" or not is_label(text, turn.record):
            holds.keep_without_reply(turn, reply, text)
        return
    turn.log(Received(_KEPT_ELSEWHERE, "not saved"))
    turn.replying = reply_order.is_fresh(turn, reply)
    if participant.awaits_decision and not participant.opted_out:
        holds.reply_for_another(turn, text, asks_to_start(text))
    elif participant.prompt and participant.may_be_messaged:
        advice = notes.urgent_advice(turn, text) if notes.is_pressing(turn, text) else ""
        transitions.start_afresh(turn)
        questions.ask(turn, advice, turn.text("whose_turn", name=label_of(turn.record)))
        transitions.ask_who(turn)


def addressed(turn: Turn, message: Message) -> Message:
    """A copy that says whom it is for. The name is added only now, so that it is never stored in the outbox."""
    if not turn.address.is_shared or message.purpose == "farewell":
        return message
    if turn.participant.awaits_decision and not message.from_staff:
        return message  # it is for whoever wrote: sympathy must not be addressed to the dead
    line, traits = turn.text("for_whom", name=label_of(turn.record)), turn.participant.traits
    if traits.is_gsm:
        line = fit.for_sms(line, turn.study.sms_fold_accents)
    named = replace(message, lead=f"{line}\n{message.lead}".strip())
    return named if fit.fits(named.text, traits) else message
