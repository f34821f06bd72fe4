"""Responses, in the definition and wording that they were asked with."""

from dataclasses import dataclass

from clinic.console import words
from flows.state import Answer, Participant, Response
from instruments.definition import Instrument, Item
from instruments.wording import Wording
from storage.pins import Pins


@dataclass(frozen=True, slots=True)
class Row:
    item: Item
    language: str
    question: str
    answer: Answer | None
    label: str
    translation: str  # the label in the study's language, if the patient had another


@dataclass(frozen=True, slots=True)
class Sheet:
    response: Response
    instrument: Instrument
    rows: list[Row]


async def pinned(pins: Pins, participant: Participant) -> list[tuple[Response, Instrument]]:
    """Oldest first."""
    ordered = sorted(participant.responses.values(), key=lambda one: one.completed_at or one.started_at)
    return [(response, await pins.instrument(response.definition)) for response in ordered]


def _label(item: Item, wording: Wording, answer: Answer | None) -> str:
    if answer is None:
        return ""
    if answer.option is None:
        return words.GAPS[answer.missing or "skipped"]
    return str(answer.option) if item.is_number else wording.labels(item.id)[answer.option - 1]


async def sheets(pins: Pins, participant: Participant, staff_language: str) -> list[Sheet]:
    """Newest first."""
    found = []
    for response, instrument in reversed(await pinned(pins, participant)):
        wordings = {tag: await pins.wording(digest) for tag, digest in response.wordings.items()}
        rows = []
        for item in instrument.items:
            answer = response.answers.get(item.id)
            wording = wordings[answer.language if answer else response.language]
            label, ours = (
                _label(item, wording, answer),
                _label(item, wordings.get(staff_language, wording), answer),
            )
            question = wording.items[item.id].text
            rows.append(Row(item, wording.language, question, answer, label, "" if ours == label else ours))
        found.append(Sheet(response, instrument, rows))
    return found
