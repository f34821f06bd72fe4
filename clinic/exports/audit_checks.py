"""Checks beyond the hash chain: answers that differ from the trail, and content removed with no erasure."""

from collections.abc import Iterator, Mapping
from typing import TYPE_CHECKING

from flows import events
from flows.events import EVENT_TYPES, AnswerValue
from flows.protocol import Pinned
from flows.state import Answer, Participant, Response, ScoreValues
from instruments.definition import Instrument, Item

if TYPE_CHECKING:
    from storage.chain import Line


def struck_out(lines: list["Line"]) -> Iterator[str]:
    """Erased content still hashes, so it must be followed by an erasure that accounts for it."""
    erased: set[str] = set()
    for line in reversed(lines):
        if isinstance(line.event, events.Erased):
            erased |= {"identity", "text", *(["answers"] if line.event.answers else [])}
        elif line.event is None and getattr(EVENT_TYPES.get(line.name), "sensitivity", None) not in erased:
            yield f"entry {line.entry} has lost its content, and no erasure accounts for that"


class _Replayed:
    """A response as its events leave it. Each value has the number of the entry that set it."""

    def __init__(self, started: events.ResponseStarted, entry: int) -> None:
        self.started, self.entry = started, entry
        self.answers: dict[str, tuple[AnswerValue, int]] = {}
        self.scores: tuple[ScoreValues, int] = ({}, entry)
        self.texts: dict[str, str] = {}
        self.flags: set[str] = set()
        self.respondent = "patient"
        self.mode: str = started.mode


def departures(participant: Participant, lines: list["Line"], pins: Mapping[str, Pinned]) -> Iterator[str]:
    """Where the stored responses are not those that the trail leads to."""
    replayed, superseded = _replay(lines)
    if [each.key for each in participant.superseded] != [each.started.response for each in superseded]:
        yield "the superseded responses are not those that the entries set aside"
    else:
        for response, expected in zip(participant.superseded, superseded, strict=True):
            yield from _compare(response, expected, pins)
    for key in sorted(participant.responses.keys() - replayed.keys()):
        yield f"the response {key} is stored, but no entry accounts for it"
    for key, expected in replayed.items():
        if key in participant.responses:
            yield from _compare(participant.responses[key], expected, pins)
        elif expected.answers:  # a response with no answer is dropped when its visit starts again
            yield f"entry {expected.entry} starts the response {key}, which is no longer stored"


def _replay(lines: list["Line"]) -> tuple[dict[str, _Replayed], list[_Replayed]]:
    """The current responses, and the superseded ones."""
    superseded: list[_Replayed] = []
    replayed: dict[str, _Replayed] = {}
    for line in lines:
        match line.event:
            case events.ResponseStarted() as started:
                replayed[started.response] = _Replayed(started, line.entry)
            case events.Answered(response, item, _, new) if response in replayed:
                replayed[response].answers[item] = new, line.entry
            case events.TextGiven(response, item, text) if response in replayed:
                replayed[response].texts[item] = text
            case events.Scored(response, _, scores) if response in replayed:
                replayed[response].scores = scores, line.entry
            case events.Flagged(response, flag, is_set) if response in replayed:
                (replayed[response].flags.add if is_set else replayed[response].flags.discard)(flag)
            case events.Changed(what, _, str(new)) if (key := what.removesuffix(" respondent")) in replayed:
                replayed[key].respondent = new
            case events.Changed(what, _, str(new)) if (key := what.removesuffix(" mode")) in replayed:
                replayed[key].mode = new
            case events.Superseded(response) if response in replayed:
                superseded.append(replayed.pop(response))
            case events.Changed(what, True, False) if what.endswith(" superseded"):
                key = what.removesuffix(" superseded")
                for earlier in [each for each in superseded if each.started.response == key][-1:]:
                    superseded.remove(earlier)
                    replayed[key] = earlier
            case events.Erased(True):
                replayed.clear()
                superseded.clear()
    return replayed, superseded


def _compare(response: Response, expected: _Replayed, pins: Mapping[str, Pinned]) -> Iterator[str]:
    key, started = response.key, expected.started
    definition = pins.get(started.definition)
    if not isinstance(definition, Instrument) or response.definition != started.definition:
        yield f"the instrument of {key} is not the one that entry {expected.entry} pinned"
        return
    if started.wording not in response.wordings.values() or not pins.keys() >= {*response.wordings.values()}:
        yield f"a wording of {key} is not the one that entry {expected.entry} pinned"
    if response.mode != expected.mode:
        yield f"the mode of {key} is not the one in entry {expected.entry}"
    if (set(response.flags), response.respondent) != (expected.flags, expected.respondent):
        yield f"the flags or the respondent of {key} are not those that the entries set"
    for item in sorted(response.answers.keys() - expected.answers.keys()):
        yield f"{key} {item} has a stored answer that no entry accounts for"
    for item, (value, entry) in expected.answers.items():
        answer = response.answers.get(item)
        is_same = (answer and answer.audited) == value
        if answer and answer.date:
            is_same = is_same and answer.value == expected.texts.get(item)
        if not (is_same and _is_consistent(answer, definition.item(item))):
            yield f"the stored answer to {key} {item} is not the one in entry {entry}"
    scores, entry = expected.scores
    if response.scores != scores or (definition.scores and (response.status == "completed") != bool(scores)):
        yield f"the stored scores or status of {key} are not those of entry {entry}"


def _is_consistent(answer: Answer | None, item: Item) -> bool:
    """Whether it holds exactly one value, with the points of that value."""
    if answer is None:
        return True
    parts = (answer.option, answer.options, answer.date, answer.text, answer.missing)
    points = item.points_of(answer.given) if answer.given is not None and item.accepts(answer.given) else None
    return sum(part is not None for part in parts) == 1 and answer.points == points
