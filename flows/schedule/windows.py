"""Applies an edited `window` to visits that have already been sent."""

from datetime import datetime, timedelta

from flows.schedule import visits
from flows.schedule.plan import Slot, counted_from, occurrences, window_end
from flows.state import Visit
from flows.turn import Turn

_LEAST_LEFT = timedelta(days=1)  # of a shortened window, so that a mistyped one can be put right in time


def follow(turn: Turn, slot: Slot, visit: Visit) -> None:
    """The window counts from the visit's own start, so a change of send hours does not move it."""
    participant, window = turn.participant, slot.rule.window
    is_edited = visit.window not in (None, str(window or ""))
    if not (is_edited and visit.opened_at and visit.due_at) or visit.wanted_at or visit.status == "completed":
        return
    start, visit.window = visit.due_at, str(window or "")
    if slot.due_at == participant.enrolled_at:
        start = max(start, participant.ready_at or start)
    end = window_end(turn.study, window, start, turn.zone) if window else None
    is_longer = visit.expires_at and (window is None or window.after(start, turn.zone) > visit.expires_at)
    if visit.status == "expired":
        if is_longer and _may_come_back(turn, slot, visit, end):
            _bring_back(turn, slot)
    elif is_longer:
        visit.expires_at = end
    elif visit.status == "open" and end and not _counts_on_its_end(turn, slot, visit):
        end = max(end, turn.now + _LEAST_LEFT)
        visit.expires_at = min(end, visit.expires_at or end)


def closed_lately(turn: Turn, visit: Visit) -> bool:
    """A visit that ended before enrolment was closed at enrolment."""
    return turn.now - max(visit.closed_at or turn.now, turn.participant.enrolled_at) < visits.LATELY


def _counts_on_its_end(turn: Turn, slot: Slot, visit: Visit) -> bool:
    """Whether the patient has begun, has written since it opened, or has had a reminder with the deadline."""
    participant = turn.participant
    return (
        visits.has_answers(participant, slot.key)
        or bool(participant.heard_at and visit.opened_at and participant.heard_at > visit.opened_at)
        or visit.is_end_told
    )


def _may_come_back(turn: Turn, slot: Slot, visit: Visit, end: datetime | None) -> bool:
    """Not once a later visit with the same questions was sent or answered: the two would change places."""
    participant, followers = turn.participant, _followers(turn, slot)
    is_due = slot.due_at <= turn.now and all(at > turn.now for at in (end, slot.lapses_at) if at)
    if not (is_due and closed_lately(turn, visit)):
        return False
    is_overtaken = any(
        response.answers
        and response.visit != slot.key
        and response.instrument in visit.instruments
        and response.happened_at > (visit.closed_at or turn.now)
        for response in participant.responses.values()
    ) or any(
        other.opened_at > (visit.opened_at or turn.now) and set(other.instruments) & set(visit.instruments)
        for key, other in participant.visits.items()
        if other.opened_at and key not in followers
    )
    return not (is_overtaken or any(visits.has_answers(participant, key) for key in followers))


def _followers(turn: Turn, slot: Slot) -> list[str]:
    """The stored visits that were counted from this one's end."""
    if slot.occurrence + 1 < len(slot.rule.keys):
        return []
    rules, known = counted_from(turn.study, slot.rule.id), occurrences(turn.study, turn.participant)
    return [key for key in turn.participant.visits if key in known and known[key][0] in rules]


def _bring_back(turn: Turn, slot: Slot) -> None:
    for key in (slot.key, *_followers(turn, slot)):
        visits.take_back(turn, key, "the study's window has been made longer")
