"""What an answer, a SKIP or a BACK does."""

from datetime import timedelta
from functools import lru_cache

from babel import Locale, UnknownLocaleError
from babel.dates import format_skeleton

from flows import asking, compose, outbox, responses, timeline
from flows.events import Consented, Declined
from flows.reading import Choices
from flows.state import Consent, Prompt, Response, response_key
from flows.turn import Turn

BACK_WINDOW = timedelta(minutes=10)


def pick(turn: Turn, prompt: Prompt, option: int) -> None:
    response = turn.response
    if response is None:
        _decide_consent(turn, prompt, agreed=option == 1)
        return
    item = turn.instrument(response).items[prompt.index]
    expected = compose.expecting(turn, prompt)
    label = expected.labels[option - 1] if isinstance(expected, Choices) else str(option)
    echo = turn.text("saved", answer=label if len(label) <= compose.SHORT_LABEL else option)
    is_extra_option = not item.is_number and option > len(item.points)
    responses.record(turn, response, item, "not_applicable" if is_extra_option else option)
    _move_on(turn, prompt, response, echo, turn.text("saved", answer=option))


def skip(turn: Turn, prompt: Prompt, response: Response) -> None:
    responses.record(turn, response, turn.instrument(response).items[prompt.index], "skipped")
    _move_on(turn, prompt, response, turn.text("skipped"))


def _decide_consent(turn: Turn, prompt: Prompt, agreed: bool) -> None:
    participant = turn.participant
    asking.close_question(turn)
    participant.remind_at = []
    if agreed:
        participant.consent = Consent(at=turn.now, how="chat", version=prompt.version)
        turn.log(Consented("chat", prompt.version))
        if not timeline.carry_on(turn):
            outbox.say(turn, turn.text("waiting"))
    else:
        participant.ended = "declined"
        turn.log(Declined(prompt.version))
        outbox.say(turn, turn.text("declined"))


def _move_on(turn: Turn, prompt: Prompt, response: Response, echo: str, brief_echo: str = "") -> None:
    participant = turn.participant
    participant.pace.replies = 0
    if prompt.index + 1 < len(turn.instrument(response).items):
        asking.point_at(turn, response, prompt.index + 1)
        asking.ask(turn, echo, brief=brief_echo)
        return
    responses.complete(turn, response, turn.now)
    if timeline.resume(turn, echo):
        return
    language = response.language
    asking.close_question(turn)
    participant.back_to, participant.back_until = response.key, turn.now + BACK_WINDOW
    thanks = turn.protocol.texts.get(language, "thanks")
    outbox.say(turn, echo, f"{thanks} {_what_follows(turn, language)}".strip())


def _what_follows(turn: Turn, language: str) -> str:
    timeline.review(turn)
    if (opening := turn.participant.next_due) is None:
        return ""
    day, today = opening.astimezone(turn.zone), turn.now.astimezone(turn.zone)
    if day.date() <= today.date():
        return turn.protocol.texts.get(language, "next_soon")
    skeleton = "MMMMd" if (day - today).days < 300 else "yMMMMd"
    written = format_skeleton(skeleton, day, tzinfo=turn.zone, locale=_locale(language))
    return turn.protocol.texts.get(language, "next_on", date=written)


@lru_cache
def _locale(language: str) -> Locale:
    try:
        return Locale.parse(language, sep="-")
    except (ValueError, UnknownLocaleError):
        return Locale("en")


def back(turn: Turn) -> None:
    """The earlier answer stays until another replaces it, and is never shown."""
    participant, response = turn.participant, turn.response
    prompt = participant.prompt
    if prompt and response and prompt.index:
        asking.point_at(turn, response, prompt.index - 1)
    elif earlier := (response and _earlier_in_visit(turn, response)) or _just_finished(turn, response):
        asking.point_at(turn, earlier, len(turn.instrument(earlier).items) - 1)
    else:
        asking.ask(turn, turn.text("first_question" if prompt else "too_late"))
        return
    if timeline.is_amending(turn):
        participant.back_until = turn.now + BACK_WINDOW
    asking.ask(turn)


def _earlier_in_visit(turn: Turn, response: Response) -> Response | None:
    instruments = turn.participant.visits[response.visit].instruments
    for instrument in reversed(instruments[: instruments.index(response.instrument)]):
        earlier = turn.participant.responses.get(response_key(response.visit, instrument))
        if earlier and earlier.mode in ("sms", "telegram"):
            return earlier
    return None


def _just_finished(turn: Turn, current: Response | None) -> Response | None:
    participant = turn.participant
    finished = participant.responses.get(participant.back_to or "")
    if finished is None or participant.ended or turn.now > (participant.back_until or turn.now):
        return None
    if current is None:
        return finished
    # A queued visit can open at once; a retest must not lead back into its test.
    is_unrelated = current.visit != finished.visit and participant.visits[current.visit].follows is None
    return finished if is_unrelated and not current.answers else None
