"""Whether a reply can be an answer to the open question at all. An SMS does not say what it replies to."""

from datetime import datetime, timedelta

from flows.delivery.attempts import REPLY_IS_FRESH
from flows.inputs import Reply
from flows.reading import Command, Picked, Reading, Unclear
from flows.reading.entry_words import Entered
from flows.state import Participant, Prompt
from flows.turn import Turn
from instruments.items import Given

# Telegram keeps an update for a day, so an older timestamp is invalid.
_OLDEST_STAMP = timedelta(days=2)
_JUST_SENT = timedelta(seconds=1)
FOUND_LATE_AFTER = timedelta(seconds=5)
# About when someone who has heard nothing sends their answer again.
_IMPATIENCE = timedelta(seconds=30)
# Nobody reads a question and answers it faster than this.
_TIME_TO_READ = timedelta(seconds=2)
# With no report for this long, assume that reports have stopped reaching us.
_REPORT_IS_LOST = timedelta(minutes=10)
# Workers' clocks may differ by this much.
_CLOCK_SLACK = timedelta(seconds=5)


def is_in_doubt(turn: Turn, prompt: Prompt, reply: Reply) -> bool:
    """Whether the stored question cannot be trusted: after a restore, or a clock that stepped back."""
    latest = max(reply.arrived_at, prompt.left_at or prompt.began_at or turn.now)
    return reply.doubtful or latest - turn.now > _CLOCK_SLACK


def has_gone_on(prompt: Prompt, reply: Reply) -> bool:
    """Whether the open question went out well after the reply came, so that we cannot tell what it was about."""
    return prompt.began_at is not None and prompt.began_at - reply.arrived_at > FOUND_LATE_AFTER


def is_too_soon(turn: Turn, prompt: Prompt, reply: Reply, reading: Reading) -> bool:
    """Whether the provider's reports show that the patient cannot have read the question yet."""
    if reply.kind == "tap" or not turn.participant.gets_reports:
        return False
    if prompt.left_at:
        may_be_a_copy = reply.is_undated and repeats_last_answer(turn, reading)
        return may_be_a_copy or _came_at(turn, reply) - prompt.left_at < _TIME_TO_READ
    return not is_report_lost(turn, prompt, reply) or repeats_last_answer(turn, reading)


def _came_at(turn: Turn, reply: Reply) -> datetime:
    """By our clock as it was when we asked. It may have jumped ahead before the reply was found."""
    if not (reply.is_listed and reply.written_at):
        return reply.arrived_at
    return min(reply.arrived_at, reply.written_at + timedelta(seconds=turn.participant.clock_lead))


def is_report_lost(turn: Turn, prompt: Prompt, reply: Reply) -> bool:
    waited = _came_at(turn, reply) - prompt.began_at if prompt.began_at else timedelta()
    return not (prompt.left_at or prompt.is_queued) and waited > _REPORT_IS_LOST


def value_of(reading: Reading) -> Given | None:
    return (
        reading.value
        if isinstance(reading, Entered)
        else reading.option
        if isinstance(reading, Picked)
        else None
    )


def repeats_last_answer(turn: Turn, reading: Reading) -> bool:
    given = [
        answer for response in turn.participant.responses.values() for answer in response.answers.values()
    ]
    # Before any answer, the last reply was the yes to the invitation.
    last = max(given, key=lambda answer: answer.at).given if given else 1
    return last == ("skipped" if reading == Command("skip") else value_of(reading))


def answers(turn: Turn, prompt: Prompt, reply: Reply, reading: Reading) -> bool:
    if reply.kind == "tap" and not isinstance(reading, Unclear):
        return True  # the button names this question
    came_at = _came_at(turn, reply)
    if prompt.began_at is None or came_at < prompt.began_at:
        return False
    if (written_at := _stamp(reply)) and prompt.provider_at and written_at < prompt.provider_at:
        return False
    if written_at == prompt.provider_at and _precedes_replacement(prompt, reply):
        return False
    if prompt.sent_at and prompt.sent_at <= came_at:
        return True
    # No send is confirmed. After two with an unknown outcome, assume that the question was not delivered.
    is_repeat = came_at - prompt.began_at > _IMPATIENCE and repeats_last_answer(turn, reading)
    return prompt.doubts < 2 and not is_repeat


def _precedes_replacement(prompt: Prompt, reply: Reply) -> bool:
    """Whole seconds cannot order a reply and the question that replaced a doubted one, but their ids can."""
    first, last = prompt.doubted_id or "", prompt.provider_id or ""
    if reply.place is None or not (first.isdecimal() and last.isdecimal()):
        return False
    return int(first) < reply.place < int(last)


def _stamp(reply: Reply) -> datetime | None:
    return (
        reply.written_at if reply.written_at and reply.arrived_at - reply.written_at < _OLDEST_STAMP else None
    )


def said_at(reply: Reply) -> datetime:
    return min(reply.arrived_at, _stamp(reply) or reply.arrived_at)


def is_fresh(turn: Turn, reply: Reply) -> bool:
    """Only a recent message lets us reply outside send hours."""
    return turn.now - said_at(reply) < REPLY_IS_FRESH


def may_be_early(participant: Participant, arrived_at: datetime) -> bool:
    """Whether the reply came within a second of an unfinished send, whose result will show which was first."""
    prompt = participant.prompt
    if not (prompt and prompt.began_at and timedelta() <= arrived_at - prompt.began_at < _JUST_SENT):
        return False
    return _is_being_sent(participant)


def is_close_call(participant: Participant, earliest: datetime, latest: datetime) -> bool:
    """Whether a reply that came between these times may be on either side of the moment from which it counts."""
    prompt = participant.prompt
    if not (prompt and prompt.began_at):
        return False
    if _is_being_sent(participant):  # the send's result will move `began_at` on
        return prompt.began_at < latest
    readable_at = prompt.left_at + _TIME_TO_READ if prompt.left_at else prompt.began_at
    return earliest <= readable_at < latest


def _is_being_sent(participant: Participant) -> bool:
    return any(message.sending and message.first_showing for message in participant.outbox)
