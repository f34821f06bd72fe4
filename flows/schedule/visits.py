"""Opens and closes visits. The caller tells the chat when the open one has closed."""

from datetime import datetime, timedelta
from typing import Literal

from flows.events import VisitClosed, VisitOpened, VisitReplanned
from flows.questionnaire import alerts, navigation
from flows.schedule import identity
from flows.schedule.plan import Plan, Slot, make_plan
from flows.state import Participant, Response, Visit, response_key
from flows.turn import Turn

# An open visit with no window expires after this much silence, if another visit is waiting.
PATIENCE = timedelta(days=7)
# A smaller step back of the clock is left alone: it soon passes the same times again.
TOLERANCE = timedelta(hours=2)
# A late answer or an edit of the study concerns only visits that closed this recently.
LATELY = timedelta(days=30)
_LEAST_PATIENCE = timedelta(hours=1)
_LONGEST_GRACE = timedelta(minutes=10)
_MOMENT = timedelta(seconds=1)

Closed = Literal["completed", "expired", "missed", "passed", "deceased"]


def responses_of(participant: Participant, key: str) -> list[Response]:
    names = participant.visits[key].instruments
    return [response for name in names if (response := participant.responses.get(response_key(key, name)))]


def has_answers(participant: Participant, key: str) -> bool:
    return any(response.answers for response in responses_of(participant, key))


def answered_at(turn: Turn, key: str) -> datetime | None:
    """When the patient last answered in the visit: not on paper, by phone, or under a clock that ran ahead."""
    own = (response for response in responses_of(turn.participant, key) if not response.is_entered_by_staff)
    times, limit = (
        (answer.at for response in own for answer in response.answers.values()),
        turn.now + TOLERANCE,
    )
    return max((at for at in times if at <= limit), default=None)


def store(turn: Turn, slot: Slot) -> Visit:
    """The slot's visit, with the times and instruments that the plan gives it now."""
    participant, rule = turn.participant, slot.rule
    visit = participant.visits.get(slot.key) or identity.new_visit(
        participant, slot.key, rule, slot.occurrence
    )
    if not has_answers(participant, slot.key):
        visit.anchor, visit.offset = slot.basis
    if visit.opened_at is None:
        begun = [r.instrument for r in responses_of(participant, slot.key)]
        visit.instruments = (*rule.instruments, *(name for name in begun if name not in rule.instruments))
        visit.language, visit.due_at = rule.language, slot.opens_at
    return visit


def note_change(turn: Turn) -> None:
    """A time here that lies in the future is how `wrong_clock` finds that there is something to undo."""
    schedule = turn.participant.schedule
    schedule.changed_at = max(turn.now, schedule.changed_at or turn.now)


def open_visit(turn: Turn, slot: Slot) -> None:
    participant, rule = turn.participant, slot.rule
    if other := participant.open_visit:
        set_aside(turn, other)
    visit = store(turn, slot)
    visit.status, visit.opened_at, visit.expires_at = "open", turn.now, slot.expires_at
    visit.follows = rule.anchor if any(other.id == rule.anchor for other in turn.study.schedule) else None
    visit.delivery, visit.window = rule.delivery, str(rule.window or "")
    note_change(turn)
    turn.log(VisitOpened(slot.key))


def set_aside(turn: Turn, key: str) -> None:
    """The visit waits, with its answers and its window, and goes on when no other is open."""
    visit = turn.participant.visits[key]
    queue(turn, key, min(visit.opened_at or turn.now, turn.now) - _MOMENT, visit.expires_at)
    turn.log(VisitReplanned(key))


def queue(turn: Turn, key: str, wanted_at: datetime | None, expires_at: datetime | None) -> None:
    """Makes a stored visit one that is to be asked: from `wanted_at`, or else when the plan says."""
    participant = turn.participant
    visit = participant.visits[key]
    visit.status, visit.closed_at, visit.cut_short = "planned", None, False
    visit.after_opt_out = False
    visit.wanted_at, visit.expires_at = wanted_at, expires_at
    for response in responses_of(participant, key):
        if not response.answers:
            del participant.responses[response.key]
        elif response.status == "expired":
            response.status = "in_progress"
    identity.count_closed(participant, visit)


def take_back(turn: Turn, key: str, why: str = "the visit has been planned again") -> None:
    """Returns a visit to the plan, as if it had never fallen due."""
    participant = turn.participant
    queue(turn, key, None, None)
    if not has_answers(participant, key):
        del participant.visits[key]
    alerts.retract_about(turn, "missed", key, why)
    turn.log(VisitReplanned(key))


def close_visit(turn: Turn, key: str, status: Closed, at: datetime) -> None:
    participant = turn.participant
    visit = participant.visits[key]
    visit.status, visit.closed_at = status, at
    for response in responses_of(participant, key):
        if response.status == "in_progress":
            response.status = "expired"
    if status == "completed":
        alerts.note_taken_up(turn, key, status)
    identity.count_closed(participant, visit)
    note_change(turn)
    turn.log(VisitClosed(key, status))


def expiry(turn: Turn, key: str, plan: Plan) -> datetime | None:
    participant = turn.participant
    visit = participant.visits[key]
    opened_at = visit.opened_at or turn.now
    if visit.expires_at is None:
        active_at = max(opened_at, participant.heard_at or opened_at)
        waiting = (slot for slot in plan.upcoming(participant) if not gives_way(visit, slot))
        return min((_patience_ends(turn, active_at, slot) for slot in waiting), default=None)
    # A recent answer extends the window a little, so that the patient can finish.
    grace = min(_LONGEST_GRACE, (visit.expires_at - opened_at) / 20)
    last = answered_at(turn, key)
    return max(visit.expires_at, last + grace) if last else visit.expires_at


def gives_way(visit: Visit, slot: Slot) -> bool:
    """Whether staff asked for the slot after this visit had opened."""
    return slot.is_wanted and visit.opened_at is not None and slot.due_at >= visit.opened_at


def _patience_ends(turn: Turn, active_at: datetime, waiting: Slot) -> datetime:
    """Soon enough that the waiting visit keeps half of its window."""
    patience = PATIENCE
    if waiting.expires_at:
        patience = min(PATIENCE, max(_LEAST_PATIENCE, (waiting.expires_at - waiting.opens_at) / 2))
    return max(waiting.opens_at, active_at + patience)


def settle(turn: Turn) -> Plan:
    """Closes what has run out. One closing can date or cancel other visits, so it repeats until nothing moves."""
    while True:
        plan = make_plan(turn.study, turn.record, near=turn.now)
        if not (_settle_open(turn, plan) or _settle_unsent(turn, plan)):
            return plan


def _settle_open(turn: Turn, plan: Plan) -> bool:
    if (key := turn.participant.open_visit) is None:
        return False
    if navigation.unfinished_instrument(turn, key) is None:
        close_visit(turn, key, "completed", turn.now)
        return True
    if (expires_at := expiry(turn, key, plan)) is None or expires_at > turn.now:
        return False
    _run_out(turn, key, "expired", expires_at)
    return True


def _settle_unsent(turn: Turn, plan: Plan) -> bool:
    participant = turn.participant
    changed = False
    for slot in plan.upcoming(participant):
        if slot.lapses_at is None or slot.lapses_at > turn.now:
            continue
        visit = store(turn, slot)
        _run_out(turn, slot.key, "expired" if visit.opened_at else unsent_status(turn, slot), slot.lapses_at)
        changed = True
    return changed


def unsent_status(turn: Turn, slot: Slot) -> Closed:
    """What a backdated form makes overdue is missed, and staff are told, even if that was before enrolment."""
    if slot.is_day_off:
        return "passed"
    is_before = slot.lapses_at is not None and slot.lapses_at <= turn.participant.enrolled_at
    return "passed" if is_before and slot.rule.anchor in turn.study.anchor_fields else "missed"


def _run_out(turn: Turn, key: str, status: Closed, at: datetime) -> None:
    participant = turn.participant
    if "early" in participant.visits[key].flags and not has_answers(participant, key):
        take_back(turn, key)  # it is still to be sent at its own time
        return
    close_visit(turn, key, status, at)
    visit = participant.visits[key]
    visit.after_opt_out = participant.opted_out
    if status == "passed" or participant.opted_out or (participant.paused and not visit.wanted_at):
        return  # staff know, and there is nobody to chase
    if participant.consent:
        how = "expired before it was finished" if status == "expired" else "ended before it could be sent"
        alerts.raise_alert(turn, "missed", f"Visit {key} {how}.", key)
    elif not any(alert.kind == "missed" and not alert.retracted_at for alert in participant.alerts):
        alerts.raise_alert(turn, "missed", f"Visit {key} was missed, as the patient has not consented.", key)


def lately_expired(turn: Turn) -> str | None:
    """The visit that the patient may think is still open: the last one sent, if it ran out unfinished."""
    sent = [(visit.opened_at, key) for key, visit in turn.participant.visits.items() if visit.opened_at]
    if not sent:
        return None
    visit = turn.participant.visits[key := max(sent)[1]]
    return key if visit.status == "expired" and turn.now - (visit.closed_at or turn.now) < LATELY else None
