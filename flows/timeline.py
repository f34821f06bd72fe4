"""What we start unasked (invitation, visit, reminder), and when the participant next needs a tick."""

from collections.abc import Callable
from datetime import datetime, timedelta

from flows import asking, outbox, visits
from flows.plan import Plan, Slot, applies
from flows.turn import Turn

# A reminder waits this long after the patient's last message.
_NOT_WHILE_ANSWERING = timedelta(minutes=10)
# A last item reopened by BACK stays open this long, unless a visit falls due.
_AMENDMENT_LAPSES = timedelta(days=1)

Start = tuple[datetime, Callable[[str], object]]


def advance(turn: Turn) -> None:
    """Runs after every input that can change the plan."""
    participant = turn.participant
    if participant.ended:
        participant.wake_at = participant.next_due = participant.next_visit = None
        return
    plan = review(turn)
    start = _next_start(turn, plan)
    if start and not turn.spoke and _inside_hours(turn, start[0]) <= turn.now:
        start[1]("")
        plan = review(turn)
        start = _next_start(turn, plan)
    wake_times = [
        _inside_hours(turn, start[0]) if start else None,
        visits.expiry(turn, participant.open_visit, plan) if participant.open_visit else None,
        participant.back_until + _AMENDMENT_LAPSES if participant.back_until and is_amending(turn) else None,
        *(slot.lapses_at for slot in plan.upcoming(participant)),
    ]
    participant.wake_at = min((at for at in wake_times if at), default=None)


def carry_on(turn: Turn, note: str = "") -> bool:
    """The patient is here now: starts whatever is due as a reply, whatever the hour."""
    start = None if turn.participant.ended else _next_start(turn, review(turn))
    if start is None or start[0] > turn.now:
        return False
    start[1](note)
    return True


def is_amending(turn: Turn) -> bool:
    response = turn.response
    return response is not None and turn.participant.visits[response.visit].status != "open"


def _inside_hours(turn: Turn, moment: datetime) -> datetime:
    return turn.study.send_hours.next_open(max(moment, turn.now), turn.zone)


def review(turn: Turn) -> Plan:
    """Closes what has run out, and notes what comes next."""
    participant = turn.participant
    if is_amending(turn) and (participant.back_until or turn.now) + _AMENDMENT_LAPSES <= turn.now:
        asking.close_question(turn)
    if participant.consent and participant.reachable:
        participant.ready_at = participant.ready_at or turn.now
    plan = visits.settle(turn)
    upcoming = plan.upcoming(participant)
    participant.finished = not (upcoming or plan.undated or participant.open_visit)
    if participant.finished and participant.prompt and participant.consent is None:
        asking.close_question(turn)
    slot = upcoming[0] if upcoming and not participant.opted_out else None
    participant.next_visit = slot.key if slot else None
    participant.next_due = slot.opens_at if slot else None
    if slot and not turn.study.send_hours.holds(turn.now, turn.zone):
        participant.next_due = _inside_hours(turn, slot.opens_at)
    return plan


def _next_start(turn: Turn, plan: Plan) -> Start | None:
    participant, prompt = turn.participant, turn.participant.prompt
    if participant.opted_out or participant.paused or participant.undeliverable or not participant.reachable:
        return None
    if prompt and not is_amending(turn):
        if prompt.began_at is None and not prompt.stalled and not outbox.is_on_its_way(turn, prompt.serial):
            return turn.now, lambda note: asking.ask(turn, note, recap=True)
        remind_at = _reminder_time(turn)
        return (remind_at, lambda note: _remind(turn, note)) if remind_at else None
    if participant.finished:
        return None
    if participant.consent is None:
        return turn.now, lambda note: _invite(turn, note)
    free_at = participant.back_until if prompt and participant.back_until else turn.now
    if participant.open_visit:
        return free_at, lambda note: resume(turn, note, recap=True)
    if upcoming := plan.upcoming(participant):
        return max(upcoming[0].due_at, free_at), lambda note: _open(turn, upcoming[0], note)
    return None


def _reminder_time(turn: Turn) -> datetime | None:
    participant = turn.participant
    if participant.ask_again_at or not participant.remind_at:
        return participant.ask_again_at
    due = participant.remind_at[0]
    visit = participant.visits.get(participant.open_visit or "")
    began_at = (visit.opened_at if visit else participant.invited_at) or due
    quiet = min(_NOT_WHILE_ANSWERING, due - began_at)
    return max(due, participant.heard_at + quiet) if participant.heard_at else due


def _remind(turn: Turn, note: str) -> None:
    participant = turn.participant
    # All that fell due during an outage, or a night, become this one.
    participant.remind_at = [at for at in participant.remind_at if at > turn.now]
    participant.ask_again_at = None
    participant.pace.strikes = 0
    is_unseen = participant.prompt is not None and participant.prompt.began_at is None
    is_own_greeting = turn.response is None or is_unseen
    asking.ask(turn, note or ("" if is_own_greeting else turn.text("reminder")), recap=True)


def _invite(turn: Turn, note: str) -> None:
    participant = turn.participant
    participant.invited_at = turn.now
    first = next((rule for rule in turn.study.schedule if applies(rule, participant)), None)
    offsets = (first.remind if first else None) or ()
    participant.remind_at = sorted(offset.after(turn.now, turn.zone) for offset in offsets)
    asking.point_at(turn, None)
    asking.ask(turn, note)


def _open(turn: Turn, slot: Slot, note: str) -> None:
    turn.participant.pace.replies = 0
    visits.open_visit(turn, slot)
    resume(turn, note)


def resume(turn: Turn, note: str, recap: bool = False) -> bool:
    """Asks the open visit's first unanswered item, if it has one."""
    key = turn.participant.open_visit
    if key is None or (instrument := asking.unfinished(turn, key)) is None:
        return False
    asking.point_at_next_unanswered(turn, key, instrument)
    asking.ask(turn, note, recap=recap)
    return True
