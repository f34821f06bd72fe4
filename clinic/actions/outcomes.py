"""Says what a staff action did, or why it would do nothing."""

from datetime import datetime
from zoneinfo import ZoneInfo

from flows.inputs import from_staff
from flows.schedule import visits
from flows.schedule.overview import overview
from flows.schedule.plan import occurrences
from flows.staff.endings import DATE_OF_DEATH
from flows.state import Participant, Record, response_key
from flows.study import Study


def why_no_change(record: Record, action: from_staff.StaffInput) -> str | None:
    participant = record.participant
    match action:
        case from_staff.SetPaused(paused) if participant.ended not in ("withdrawn", "deceased", "erased"):
            return _why_no_pause_change(participant, paused)
        case from_staff.Withdraw() if participant.ended == "withdrawn":
            return "is already withdrawn."
        case from_staff.Deceased(day) if participant.ended == "deceased":
            is_same = day is None or day.isoformat() == record.fields.get(DATE_OF_DEATH)
            return "is already recorded as deceased." if is_same else None
        case from_staff.Acknowledge(number):
            by = next((alert.acknowledged_by for alert in participant.alerts if alert.id == number), None)
            return f"has had alert {number} acknowledged already, by {by}." if by else None
        case from_staff.Correct():
            response = participant.responses.get(response_key(action.visit, action.instrument))
            old = response.answers.get(action.item) if response else None
            if old and old.text is None and (old.missing or old.given) == action.answer:
                return f"already has that answer to {action.item}."
    return None


def _why_no_pause_change(participant: Participant, paused: bool) -> str | None:
    if paused:
        return "is already paused." if participant.paused else None
    if participant.paused or participant.hold:
        return None
    if participant.opted_out:
        return "is not paused, but has opted out. Only the patient can undo that, by sending START."
    return f"is not paused, but {participant.status}."


def off_schedule(study: Study, participant: Participant) -> list[str]:
    """The answered visits that a moved date has put at the wrong time, and that can be repeated."""
    keys = [key for key, visit in participant.visits.items() if "off_schedule" in visit.flags]
    known = occurrences(study, participant) if keys else {}
    return [key for key in keys if key in known and visits.has_answers(participant, key)]


def _time(participant: Participant, moment: datetime) -> str:
    return f"{moment.astimezone(ZoneInfo(participant.timezone)):%Y-%m-%d %H:%M}"


def _obstacle(participant: Participant) -> str | None:
    if participant.opted_out:
        return "the patient has opted out, and only their START undoes that"
    if not participant.traits.has_address:
        return "the patient answers in person"
    obstacles = {
        "the participant is paused": participant.paused,
        "the participant is on hold": participant.awaits_decision,
        "messages to this address do not arrive": participant.undeliverable,
        "the start link has not been opened": not participant.reachable and participant.traits.joins_by_link,
        "there is no address": not (participant.reachable or participant.traits.joins_by_link),
        "the patient has not consented": participant.consent is None,
    }
    return next((text for text, applies in obstacles.items() if applies), None)


def visit_outcome(study: Study, record: Record, key: str, now: datetime) -> str:
    """Where a visit stands after `reopen` or `repeat`."""
    participant = record.participant
    entry = next(entry for entry in overview(study, record) if entry.key == key)
    until = f" until {_time(participant, entry.expires_at)}" if entry.expires_at else ""
    if entry.status == "open":
        return f"{key} is open{until}."
    if entry.due_at is None:
        return f"{key} will be asked once {entry.counted_from} gives it a date."
    if entry.due_at > now:
        return f"{key} will open on {_time(participant, entry.due_at)}{f', and stay open{until}' if until else ''}."
    if obstacle := _obstacle(participant):
        return f"{key} is due{until}, but no message goes out, as {obstacle}."
    behind = f", when the patient stops answering {participant.open_visit}" if participant.open_visit else ""
    return f"{key} will open as soon as a message may be sent{behind}."


def standing(participant: Participant) -> str:
    """What comes next, after `reinstate`, `resume` or `restart`."""
    if participant.ended:
        return f"Their status is {participant.ended}, as it was before."
    if participant.opted_out or participant.paused or participant.awaits_decision:
        return f"No message goes out, as {_obstacle(participant)}."
    if participant.open_visit:
        return f"{participant.open_visit} is open."
    if participant.next_due:
        return f"Next is {participant.next_visit}, on {_time(participant, participant.next_due)}."
    return "No visit is left to send." if participant.finished else "The next visit has no date yet."
