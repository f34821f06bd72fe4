"""Starts a response, records its answers and scores it."""

from datetime import datetime

from flows import alerts
from flows.events import Answered, ResponseStarted, Scored
from flows.inputs import AnswerInput
from flows.state import Answer, Mode, Response
from flows.turn import Turn
from instruments.definition import Item
from instruments.scoring import score


def start(turn: Turn, visit: str, instrument_id: str, mode: Mode, language: str) -> Response:
    """Pins the definition and every wording on offer, so that no later edit changes this response."""
    wordings = turn.protocol.wordings[instrument_id]
    language = next(tag for tag in (language, turn.study.language, *wordings) if tag in wordings)
    response = Response(
        visit=visit,
        instrument=instrument_id,
        definition=turn.protocol.instruments[instrument_id].digest,
        wordings={tag: wording.digest for tag, wording in wordings.items()},
        language=language,
        validated_wording=wordings[language].validated,
        mode=mode,
        started_at=turn.now,
    )
    turn.participant.responses[response.key] = response
    turn.log(ResponseStarted(response.key, mode, response.definition, response.wordings[language]))
    return response


def record(turn: Turn, response: Response, item: Item, given: AnswerInput, old: Answer | None = None) -> None:
    old = old or response.answers.get(item.id)
    if isinstance(given, int):
        answer = Answer(given, item.points_for(given), None, response.language, turn.now)
    else:
        answer = Answer(None, None, given, response.language, turn.now)
    response.answers[item.id] = answer
    languages = {answer.language for answer in response.answers.values()}
    response.validated_wording = all(turn.wording(response, language).validated for language in languages)
    turn.log(Answered(response.key, item.id, old.value if old else None, given))
    if response.status == "completed":
        _score(turn, response)
    alerts.apply_rules(turn, response)


def complete(turn: Turn, response: Response, at: datetime) -> None:
    if response.status != "completed":
        response.status, response.completed_at = "completed", at
        _score(turn, response)
        alerts.apply_rules(turn, response)


def _score(turn: Turn, response: Response) -> None:
    scores = score(
        turn.instrument(response), {item: answer.option for item, answer in response.answers.items()}
    )
    if scores.values != response.scores:
        turn.log(Scored(response.key, response.scores or None, dict(scores.values)))
    response.scores, response.score_note = dict(scores.values), scores.reason
    alerts.apply_rules_to_next(turn, response)
