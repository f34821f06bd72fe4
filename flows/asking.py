"""Moves the open question, and asks it."""

import hashlib

from flows import compose, outbox, responses
from flows.plan import applies
from flows.state import Prompt, Response, Visit, response_key
from flows.turn import Turn


def point_at(turn: Turn, response: Response | None, index: int = 0) -> None:
    """Makes an item, or consent when there is no response, the open question."""
    close_question(turn)
    participant = turn.participant
    participant.prompts += 1
    participant.prompt = Prompt(
        serial=participant.prompts, response=response.key if response else None, index=index
    )


def close_question(turn: Turn) -> None:
    participant = turn.participant
    participant.prompt = participant.ask_again_at = None
    participant.pace.strikes = 0
    outbox.withdraw_questions(turn)


def start_afresh(turn: Turn) -> None:
    """The patient may not have the open question, so nothing answers it until it is sent again."""
    if prompt := turn.participant.prompt:
        point_at(turn, turn.response, prompt.index)


def unfinished(turn: Turn, key: str) -> str | None:
    """The first of the visit's instruments that still needs answers."""
    for instrument in turn.participant.visits[key].instruments:
        response = turn.participant.responses.get(response_key(key, instrument))
        # One that was never begun may since have been taken out of the study.
        if response.status != "completed" if response else instrument in turn.protocol.instruments:
            return instrument
    return None


def point_at_next_unanswered(turn: Turn, key: str, instrument: str) -> None:
    participant = turn.participant
    response = participant.responses.get(response_key(key, instrument)) or responses.start(
        turn, key, instrument, participant.channel, participant.visits[key].language or participant.language
    )
    items = turn.instrument(response).items
    point_at(
        turn,
        response,
        next((n for n, item in enumerate(items) if item.id not in response.answers), len(items) - 1),
    )


def ask(
    turn: Turn, *notes: str, recap: bool = False, brief: str = "", purpose: outbox.Purpose = "question"
) -> None:
    """Sends the notes and the open question as one message.

    `recap` states the recall period again. `brief` stands for the notes where that saves an SMS segment.
    """
    participant, response = turn.participant, turn.response
    prompt = participant.prompt
    if prompt is None:
        if any(notes):
            outbox.say(turn, *notes)
        return
    outbox.withdraw_questions(turn)
    participant.staff_spoke = prompt.stalled = False
    lead = list(notes)
    if response is None:
        heading = turn.text("invitation", questions=compose.count_in_words(turn, _first_visit_length(turn)))
        prompt.version = hashlib.sha256(heading.encode()).hexdigest()[:16]
    else:
        heading = compose.item_heading(turn, prompt)
        is_opening = prompt.began_at is None and prompt.index == 0
        visit = participant.visits[response.visit]
        if is_opening and not _has_answers(turn, response.visit, visit):
            questions = compose.count_in_words(turn, _length(turn, response.visit, visit))
            lead.append(f"{turn.text('greeting', questions=questions)} {turn.text('instructions')}")
        if is_opening or recap:
            lead.append(turn.wording(response).intro)
    question = compose.question(turn, prompt, heading)
    if brief and participant.channel == "sms":
        lead = [compose.cheaper("\n".join(lead), brief, question.text, turn.study.sms_fold_accents)]
    outbox.say(turn, *lead, question=question, purpose=purpose)


def _has_answers(turn: Turn, key: str, visit: Visit) -> bool:
    begun = (
        turn.participant.responses.get(response_key(key, instrument)) for instrument in visit.instruments
    )
    return any(response and response.answers and response.mode in ("sms", "telegram") for response in begun)


def _length(turn: Turn, key: str, visit: Visit) -> int:
    total = 0
    for name in visit.instruments:
        response = turn.participant.responses.get(response_key(key, name))
        instrument = turn.instrument(response) if response else turn.protocol.instruments.get(name)
        if instrument and not (response and response.status == "completed"):
            total += len(instrument.items)
    return total


def _first_visit_length(turn: Turn) -> int:
    participant = turn.participant
    rules = [rule for rule in turn.study.schedule if applies(rule, participant)] or turn.study.schedule
    rule = next((rule for rule in rules if participant.next_visit in rule.keys), rules[0])
    return turn.protocol.count_questions(rule.instruments)
