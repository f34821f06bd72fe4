"""Undoes what a clock that ran ahead did to the visits, once it has come back."""

from datetime import datetime, timedelta

from flows.events import Changed
from flows.questionnaire import alert_rules, alerts, flags, sittings
from flows.schedule import plan_changes, requests, visits
from flows.schedule.plan import Slot
from flows.state import Response
from flows.turn import Turn


def ran_ahead(turn: Turn) -> bool:
    participant = turn.participant
    times = [participant.schedule.changed_at or turn.now, participant.enrolled_at]
    if key := participant.open_visit:
        times += [
            _latest(r)
            for r in visits.responses_of(participant, key)
            if r.answers and "wrong_clock" not in r.flags
        ]
    return max(times) > turn.now + visits.TOLERANCE and not turn.clock_is_behind


def _latest(response: Response) -> datetime:
    """A correction by staff says nothing of when a finished response was given."""
    answers = () if response.completed_at else response.answers.values()
    return max([response.happened_at, *(answer.at for answer in answers)])


def move_enrolment(turn: Turn, moment: datetime) -> None:
    participant = turn.participant
    turn.log(Changed("enrolled_at", participant.enrolled_at.isoformat(), moment.isoformat()))
    participant.first_enrolled_at = participant.first_enrolled_at or participant.enrolled_at
    participant.enrolled_at = moment


def undo(turn: Turn) -> None:
    """Undoes what happened at times that have not come yet. What was sent or answered cannot be undone."""
    participant, now = turn.participant, turn.now
    plan_changes.catch_up(turn)
    if participant.enrolled_at > now:
        move_enrolment(turn, now)
    participant.ready_at = participant.ready_at and min(participant.ready_at, now)
    sent: list[str] = []
    answered: list[str] = []
    put_back, set_aside = _undo_fresh_starts(turn)
    for key, visit in list(participant.visits.items()):
        if visit.nudged_at and visit.nudged_at > now:
            visit.nudged_at = None
        if max(visit.opened_at or now, visit.closed_at or now, visit.wanted_at or now) <= now:
            continue
        was_early = visit.opened_at is not None and visit.opened_at > now
        slot = _due_anyway(turn, key) if was_early and visit.status == "open" else None
        if was_early and visits.has_answers(participant, key):
            answered.append(key)
        elif was_early and not slot:
            sent.append(key)
        if slot:
            # It stays open, so that the patient's next reply still answers the question on their phone.
            visit.opened_at, visit.due_at, visit.expires_at = now, slot.opens_at, slot.expires_at
            visit.anchor, visit.offset = slot.basis
        elif visit.status == "completed" or participant.ended:
            visit.opened_at = visit.opened_at and min(visit.opened_at, now)
            visit.closed_at = visit.closed_at and min(visit.closed_at, now)
        elif was_early or visit.opened_at is None:
            visit.opened_at = None
            visits.take_back(turn, key, "the clock was wrong")
        else:
            visits.set_aside(turn, key)
            alerts.retract_about(turn, "missed", key, "the clock was wrong")
    for response in participant.responses.values():
        if _latest(response) > now:
            if response.answers and "wrong_clock" not in response.flags and response.visit not in answered:
                answered.append(response.visit)
            if response.happened_at > now:
                response.ordered_at = now
            flags.mark(turn, response, "wrong_clock")
    for notice in participant.notices:
        notice.ready_at = min(notice.ready_at, now)
    participant.schedule.changed_at = now
    notes = [
        f"Opened too early, and planned again: {', '.join(sent)}." if sent else "",
        f"Started again too early, and the earlier answers are back: {', '.join(put_back)}."
        if put_back
        else "",
        f"Earlier answers were set aside, and are kept as superseded: {', '.join(set_aside)}."
        if set_aside
        else "",
        f"Answered, with wrong times: {', '.join(answered)}." if answered else "",
    ]
    if any(notes) and participant.ended != "erased":  # nobody could acknowledge it
        alerts.raise_alert(turn, "clock", " ".join(["The server's clock ran ahead.", *filter(None, notes)]))


def _undo_fresh_starts(turn: Turn) -> tuple[list[str], list[str]]:
    """Returns the visits whose answers were put back, and those whose answers stay superseded."""
    put_back: list[str] = []
    set_aside: list[str] = []
    for response in turn.participant.superseded[::-1]:
        if response.superseded_at is None or response.superseded_at <= turn.now:
            continue
        if sittings.put_back(turn, response):
            alert_rules.apply_rules(turn, response)
            put_back.append(response.visit)
        else:
            response.superseded_at = turn.now
            set_aside.append(response.visit)
    return put_back, set_aside


def _due_anyway(turn: Turn, key: str) -> Slot | None:
    """The visit's slot, if it is due by the true time too."""
    slot = requests.slot_of(turn, key)
    is_due = slot and slot.due_at <= turn.now and not (slot.lapses_at and slot.lapses_at <= turn.now)
    return slot if is_due else None


def rewind_alerts(turn: Turn) -> None:
    """The worklist shows an alert only from its time. The one that began a hold keeps the hold's time."""
    participant = turn.participant
    for alert in () if turn.clock_is_behind else participant.open_alerts:
        if alert.raised_at > turn.now:
            alert.raised_at = turn.now - timedelta(seconds=alert.raised_at != participant.held_at)
