"""Decides what a patient's message is, and answers it with at most one of ours."""

from datetime import timedelta

from flows import alerts, answering, asking, commands, compose, crossing, outbox, sending
from flows.events import Received
from flows.inputs import Reply
from flows.reading import (
    Choices,
    Command,
    ForClinic,
    Ignored,
    Picked,
    Reading,
    SwitchLanguage,
    Unclear,
    read_reply,
    worth_keeping,
)
from flows.state import Prompt
from flows.turn import Turn

MAX_REPLIES_A_MINUTE = 120
MAX_STRIKES = 3
MAX_ANSWERLESS_REPLIES = 30  # of ours in a row, whatever asks for them
LONGEST_TEXT = 4096
_DAY = timedelta(days=1)
_STAMP_PRECISION = timedelta(seconds=1)
_CROSSED_IN_THE_POST = timedelta(seconds=5)


def hear(turn: Turn, reply: Reply) -> None:
    participant = turn.participant
    if participant.ended in ("erased", "excluded") or (_is_flood(turn) and not reply.switched):
        return
    if reply.arrived_at < participant.enrolled_at - _STAMP_PRECISION:
        return  # found late in the provider's log, and meant for nobody here
    # A message that is found hours later gives no right to write back at night.
    turn.replying = turn.now - crossing.said_at(reply) < sending.REPLY_IS_FRESH
    text = reply.text[:LONGEST_TEXT]
    if participant.opted_out or reply.switched:
        _hear_opted_out_or_back(turn, reply, text)
        return
    reading = _read(turn, reply)
    shown = f"[button {text.rpartition(':')[2]}]" if reply.kind == "tap" else text
    # A STOP that left the address as it was is an old one, overtaken by a START.
    if isinstance(reading, Ignored) or reading == Command("stop"):
        turn.log(Received(shown, reading.reason if isinstance(reading, Ignored) else "old stop"))
        return
    _refresh_pace(turn)
    prompt = participant.prompt
    is_answer = isinstance(reading, Picked | Unclear) or reading == Command("skip")
    if prompt and is_answer and not crossing.answers(turn, prompt, reply, reading):
        turn.log(Received(shown, "before the question"))
        _ask_after_crossing(turn, prompt, reply)
        return
    turn.log(Received(shown, _describe(reading, reply)))
    _respond(turn, reply, reading, text)


def _ask_after_crossing(turn: Turn, prompt: Prompt, reply: Reply) -> None:
    """A double reply needs no word, as the question follows it. Anyone who may have meant an answer is told."""
    began_at = prompt.began_at
    may_have_seen_it = began_at is not None and began_at <= reply.arrived_at
    is_found_late = began_at is not None and turn.now - began_at > _CROSSED_IN_THE_POST
    if (may_have_seen_it or is_found_late or prompt.stalled) and _may_speak(turn):
        asking.ask(turn, turn.text("not_saved"))


def _is_flood(turn: Turn) -> bool:
    pace, minute = turn.participant.pace, int(turn.now.timestamp() // 60)
    if pace.minute != minute:
        pace.minute, pace.heard_in_minute = minute, 0
    if pace.heard_in_minute >= MAX_REPLIES_A_MINUTE:
        return True
    pace.heard_in_minute += 1
    return False


def _refresh_pace(turn: Turn) -> None:
    participant = turn.participant
    if participant.heard_at and turn.now - participant.heard_at > _DAY:
        participant.pace.replies = 0
        if participant.prompt is None:
            participant.pace.strikes = 0
    participant.heard_at = turn.now
    participant.undeliverable = False


def _may_speak(turn: Turn) -> bool:
    turn.participant.pace.replies += 1
    return turn.participant.pace.replies <= MAX_ANSWERLESS_REPLIES


def _hear_opted_out_or_back(turn: Turn, reply: Reply, text: str) -> None:
    opted_out = turn.participant.opted_out
    turn.log(Received(text, ("stop" if opted_out else "start") if reply.switched else "opted out"))
    if not opted_out:
        _refresh_pace(turn)
        commands.start(turn, turn.text("restarted"))
        return
    if reply.kind != "tap" and (
        worth_keeping(text) or isinstance(read_reply(text, None, turn.language), ForClinic)
    ):
        alerts.keep_for_staff(turn, text)
    if reply.switched and not reply.confirmed:
        outbox.say(turn, turn.text("stopped"), purpose="farewell")


def _read(turn: Turn, reply: Reply) -> Reading:
    participant, prompt = turn.participant, turn.participant.prompt
    if reply.kind == "tap":
        return _read_tap(turn, prompt, reply.text)
    reading = read_reply(reply.text, compose.expecting(turn, prompt) if prompt else None, turn.language)
    if reply.kind != "text":
        is_for_clinic = isinstance(reading, ForClinic) or (reply.kind == "media" and prompt is None)
        return ForClinic() if is_for_clinic else Unclear("other")
    if prompt and isinstance(reading, Picked) and _quotes_another_question(turn, prompt, reply):
        return Unclear("other")
    if participant.staff_spoke and isinstance(reading, Picked | Unclear):
        return ForClinic()
    return reading


def _quotes_another_question(turn: Turn, prompt: Prompt, reply: Reply) -> bool:
    return bool(reply.quotes and prompt.response) and compose.item_heading(turn, prompt) not in reply.quotes


def _read_tap(turn: Turn, prompt: Prompt | None, data: str) -> Reading:
    if prompt and data.startswith(prefix := compose.button_prefix(turn.participant, prompt)):
        value, expected = data.removeprefix(prefix), compose.expecting(turn, prompt)
        if value in ("back", "skip"):
            return Command("back" if value == "back" else "skip")
        if isinstance(expected, Choices) and value in map(str, range(1, len(expected.labels) + 1)):
            return Picked(int(value))
    return Unclear("other")


def _describe(reading: Reading, reply: Reply) -> str:
    match reading:
        case Picked(option):
            return str(option)
        case Command(name):
            return name
        case SwitchLanguage(language):
            return f"language {language}"
        case Unclear(reason):
            return {"text": f"unclear: {reason}", "tap": "old button"}.get(reply.kind, reply.kind)
    return "for the clinic"


def _respond(turn: Turn, reply: Reply, reading: Reading, text: str) -> None:
    participant, prompt, response = turn.participant, turn.participant.prompt, turn.response
    if isinstance(reading, ForClinic):
        _keep(turn, reply, text)
    elif participant.ended == "withdrawn":
        return
    elif prompt and isinstance(reading, Picked):
        answering.pick(turn, prompt, reading.option)
    elif prompt and response and reading == Command("skip"):
        answering.skip(turn, prompt, response)
    elif isinstance(reading, Command | SwitchLanguage):
        participant.pace.strikes = 0
        if _may_speak(turn):
            commands.obey(turn, reading)
    else:
        _ask_again(turn, reply, reading)


def _keep(turn: Turn, reply: Reply, text: str) -> None:
    participant, pace = turn.participant, turn.participant.pace
    alerts.keep_for_staff(
        turn, f"[photo, voice note or file] {text}".strip() if reply.kind == "media" else text
    )
    pace.strikes += 1
    # Even once we have gone quiet, someone who needs help is told where to get it.
    is_untold = pace.told_unread_at is None or turn.now - pace.told_unread_at > _DAY
    if (pace.strikes <= MAX_STRIKES and _may_speak(turn)) or is_untold:
        pace.told_unread_at = turn.now
        note = turn.text("unread_media" if reply.kind == "media" and not participant.prompt else "unread")
        asking.ask(turn, note, _way_out(turn), purpose="note")


def _ask_again(turn: Turn, reply: Reply, reading: Reading) -> None:
    participant, prompt = turn.participant, turn.participant.prompt
    participant.pace.strikes += 1
    if participant.pace.strikes > (MAX_STRIKES if prompt else 1) or not _may_speak(turn):
        return
    key = {"tap": "old_button", "media": "media", "edit": "edited"}.get(reply.kind)
    key = "quoted" if prompt and _quotes_another_question(turn, prompt, reply) else key
    if prompt is None:
        if not participant.outbox:
            outbox.say(turn, turn.text("idle"))
        return
    expected = compose.expecting(turn, prompt)
    low, high = (1, len(expected.labels)) if isinstance(expected, Choices) else (expected.low, expected.high)
    reason = reading.reason if isinstance(reading, Unclear) else "other"
    key = key or ("unclear" if reason == "other" else f"unclear_{reason}")
    asking.ask(turn, turn.text(key, low=low, high=high), _way_out(turn))


def _way_out(turn: Turn) -> str:
    if turn.participant.pace.strikes != MAX_STRIKES or turn.participant.prompt is None:
        return ""
    return turn.text("trouble" if turn.response else "trouble_consent")
