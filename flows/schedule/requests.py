"""Visits that staff ask for: reopened, extended, sent early, repeated or started again."""

from datetime import datetime

from flows.events import ScheduleRestarted, VisitReopened
from flows.questionnaire import alert_rules, alerts, flags, sittings
from flows.schedule import identity, visits
from flows.schedule.plan import Slot, counted_from, key_named, make_plan, occurrences, window_end
from flows.state import Visit
from flows.study import VisitRule
from flows.study.durations import Duration
from flows.turn import Turn
from instruments.errors import InputError

_MOST_CHOICES = 12


def find(turn: Turn, name: str) -> tuple[str, VisitRule | None, int]:
    """The key, rule and occurrence of a visit, given its key or the study's present name for it."""
    participant = turn.participant
    known = occurrences(turn.study, participant)
    if name in known:
        return name, *known[name]
    if name in participant.visits:
        return name, None, 0
    if key := key_named(known, name):
        return key, *known[key]
    choices = list(known)
    if len(choices) > _MOST_CHOICES:
        choices[_MOST_CHOICES - 1 : -1] = ["..."]
    raise InputError(f'{participant.id} has no visit "{name}". Choose from {", ".join(choices)}.')


def _find_planned(turn: Turn, name: str) -> tuple[str, VisitRule, int]:
    key, rule, occurrence = find(turn, name)
    if rule is None:
        current = key_named(occurrences(turn.study, turn.participant), name)
        hint = f"That name now belongs to {current}." if current else "Record a paper or phone form instead."
        raise InputError(f"{key} is no longer in {turn.participant.id}'s schedule. {hint}")
    return key, rule, occurrence


def slot_of(turn: Turn, key: str) -> Slot | None:
    return next((slot for slot in make_plan(turn.study, turn.record).slots if slot.key == key), None)


def stored(turn: Turn, key: str, rule: VisitRule, occurrence: int) -> Visit:
    if visit := turn.participant.visits.get(key):
        return visit
    slot = slot_of(turn, key)
    return visits.store(turn, slot) if slot else identity.new_visit(turn.participant, key, rule, occurrence)


def _end_from_now(turn: Turn, window: Duration | None) -> datetime | None:
    opens_at = turn.study.send_times.next_open(turn.now, turn.zone)
    return window_end(turn.study, window, opens_at, turn.zone) if window else None


def _log(turn: Turn, key: str, how: str) -> None:
    expires_at = turn.participant.visits[key].expires_at
    turn.log(VisitReopened(key, how, expires_at.isoformat(timespec="seconds") if expires_at else None))


def reopen(turn: Turn, name: str, window: Duration | None = None) -> str:
    """Returns the visit's key. It opens as soon as a message may be started."""
    key, rule, occurrence = _find_planned(turn, name)
    visit, window = stored(turn, key, rule, occurrence), window or rule.window
    if visit.status == "completed":
        raise InputError(f"{key} is complete, so there is nothing to reopen. Use `repeat` to ask it again.")
    if visit.status == "open":
        _extend(turn, key, visit, window)
        return key
    ends_at = _end_from_now(turn, window)
    is_waiting = visit.status == "planned" and visit.wanted_at and not turn.participant.open_visit
    if is_waiting and visit.expires_at == ends_at:
        raise InputError(f"{key} is already waiting to be sent. Nothing was changed.")
    how = "early"
    if visit.status != "planned":
        how = "reopened"
        alerts.note_taken_up(turn, key, "reopened")
        visit.flags = flags.switched(visit.flags, how, True)
    elif not visit.wanted_at and ((slot := slot_of(turn, key)) is None or slot.due_at > turn.now):
        visit.flags = flags.switched(visit.flags, how, True)
    visits.queue(turn, key, turn.now, ends_at)
    for response in visits.responses_of(turn.participant, key):
        if response.status != "completed" and how == "reopened":
            flags.mark(turn, response, how)
    _log(turn, key, how)
    return key


def _extend(turn: Turn, key: str, visit: Visit, window: Duration | None) -> None:
    """The window runs from now or, if that would not lengthen it, from its present end."""
    if window is None:
        raise InputError(
            f"{key} is open, and has no window to extend. Use `resend` to send its question again."
        )
    ends_at = window_end(turn.study, window, turn.now, turn.zone)
    if visit.expires_at and ends_at <= visit.expires_at:
        ends_at = window_end(turn.study, window, visit.expires_at, turn.zone)
    visit.wanted_at, visit.expires_at = visit.wanted_at or visit.opened_at, ends_at
    _log(turn, key, "extended")


def repeat(turn: Turn, name: str) -> None:
    participant = turn.participant
    key, rule, occurrence = _find_planned(turn, name)
    if key not in participant.visits or not visits.has_answers(participant, key):
        raise InputError(f"{key} has no answers, so there is nothing to repeat. Use `reopen` to ask it now.")
    replaced = visits.responses_of(participant, key)
    for response in replaced:
        sittings.supersede(turn, response, "repeated")
    for response in replaced:
        alert_rules.forget(turn, response)
    for kind in ("off_schedule", "missed"):
        alerts.retract_about(turn, kind, key, "the visit is being repeated")
    identity.count_closed(participant, identity.new_visit(participant, key, rule, occurrence))
    slot = slot_of(turn, key)
    if slot and slot.due_at <= turn.now:
        visits.queue(turn, key, turn.now, _end_from_now(turn, rule.window))
    _log(turn, key, "repeated")


def restart(turn: Turn, field: str) -> None:
    """Every visit that is counted from the date, directly or through another visit, is asked again."""
    participant = turn.participant
    rules = counted_from(turn.study, field)
    keys = [key for key, (rule, _) in occurrences(turn.study, participant).items() if rule in rules]
    for key in keys:
        if (visit := participant.visits.get(key)) and not identity.is_closed(visit):
            if visits.has_answers(participant, key):
                visits.close_visit(turn, key, "expired", turn.now)
            else:
                visits.take_back(turn, key)
    if not any(key in participant.visits for key in keys):
        raise InputError(
            f"No visit counted from {field} has taken place, so there is nothing to start again. "
            "Change the date with `update`."
        )
    turn.log(ScheduleRestarted(field, identity.start_round(participant, rules)))
