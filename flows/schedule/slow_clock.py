"""Notes what is recorded while the server's clock is behind, and moves it to its true time afterwards.

A time that is too early looks like any old one, so it has to be noted when it is written.
"""

from datetime import datetime, timedelta

from msgspec.structs import replace

from flows import inputs
from flows.events import Answered, Enrolled, VisitClosed, VisitOpened, VisitReopened
from flows.questionnaire import alert_rules, alerts, flags
from flows.schedule import plan_changes, visits, wrong_clock
from flows.schedule.plan import make_plan
from flows.state import Response
from flows.state.visit import Behind
from flows.turn import Turn

_PRECISION = timedelta(minutes=5)
# A clock that is far behind fails every certificate, so no message shows the lag. It is then the gap between two ticks.
_TICK, _LONGEST_OUTAGE = timedelta(days=1), timedelta(days=180)


def note(turn: Turn, happening: inputs.Input | None = None) -> None:
    """Called last in each turn under such a clock."""
    participant, now = turn.participant, turn.now
    behind = participant.schedule.behind
    if not (behind or turn.events):
        return
    behind = participant.schedule.behind = behind or Behind(since=now, until=now)
    if isinstance(happening, inputs.SendSucceeded) and happening.provider_at:
        behind.lag = happening.provider_at - happening.began_at
        if behind.lag <= visits.TOLERANCE:
            behind = participant.schedule.behind = Behind(since=now, until=now, lag=behind.lag)
    behind.since, behind.until = min(behind.since, now), max(behind.until, now)
    for event in turn.events:
        match event:
            case Enrolled():
                behind.was_enrolled = True
            case VisitOpened(key) | VisitClosed(key) | VisitReopened(key) | Answered(key):
                behind.visits = tuple(dict.fromkeys((*behind.visits, key.partition("/")[0])))
    if not participant.ended and (behind.lag is None or behind.lag > visits.TOLERANCE):
        # Ticks come more often than the lag, so only a clock that jumps can cover it between two.
        tick_at = now + min(_TICK, (behind.lag or 2 * _TICK) / 2)
        participant.wake_at = min(participant.wake_at or tick_at, tick_at)


def take_if_over(turn: Turn) -> Behind | None:
    """Removes the note once the clock is right. Returns it if the error was large enough to correct."""
    participant = turn.participant
    if (behind := participant.schedule.behind) is None or turn.clock_is_behind:
        return None
    if behind.lag is None:
        is_large = turn.now - behind.until > _LONGEST_OUTAGE
    elif (is_large := behind.lag > visits.TOLERANCE) and turn.now < behind.until + behind.lag - _PRECISION:
        return None  # a process that has just started does not yet know that it is still behind
    participant.schedule.behind = None
    return behind if is_large and not participant.ended else None


def dismiss(turn: Turn) -> None:
    """At a tick. If the clocks agree again and ours has not jumped, it was the provider's that was wrong."""
    if not turn.clock_is_behind:
        turn.participant.schedule.behind = None


def correct(turn: Turn, behind: Behind) -> None:
    participant, now = turn.participant, turn.now

    def moved(moment: datetime | None) -> datetime | None:
        return moment and behind.moved(moment, now)

    if behind.was_enrolled:
        wrong_clock.move_enrolment(turn, behind.moved(participant.enrolled_at, now))
    participant.ready_at = moved(participant.ready_at)
    for alert in participant.open_alerts:
        alert.raised_at = behind.moved(alert.raised_at, now)
    keys = [key for key in behind.visits if key in participant.visits]
    for key in keys:
        visit = participant.visits[key]
        if visit.expires_at and moved(visit.wanted_at) != visit.wanted_at:
            visit.expires_at += behind.step(now)
        visit.opened_at, visit.closed_at = moved(visit.opened_at), moved(visit.closed_at)
        visit.wanted_at, visit.nudged_at = moved(visit.wanted_at), moved(visit.nudged_at)
    responses = [response for key in keys for response in visits.responses_of(participant, key)]
    for response in [response for response in responses if _correct_response(turn, behind, response)]:
        flags.mark(turn, response, "wrong_clock")
        alert_rules.apply_rules(turn, response)
    plan_changes.catch_up(turn)
    _follow_moved_anchors(turn, keys)
    if names := ["enrolment"] * behind.was_enrolled + keys:
        detail = (
            f"The server's clock ran behind. The times of {', '.join(names)} were moved forward, and later visits "
            "count from the new ones. Check the visits, and any date that the patient was told."
        )
        alerts.raise_alert(turn, "clock", detail)


def _correct_response(turn: Turn, behind: Behind, response: Response) -> bool:
    """Returns whether it has an answer with a wrong time."""
    now, before = turn.now, response.answers
    response.started_at = behind.moved(response.started_at, now)
    response.completed_at = response.completed_at and behind.moved(response.completed_at, now)
    response.ordered_at = response.ordered_at and behind.moved(response.ordered_at, now)
    response.answers = {item: replace(each, at=behind.moved(each.at, now)) for item, each in before.items()}
    return response.answers != before


def _follow_moved_anchors(turn: Turn, keys: list[str]) -> None:
    """A visit that is counted from enrolment or from another visit takes its times from the corrected ones."""
    for slot in make_plan(turn.study, turn.record).slots:
        visit = turn.participant.visits.get(slot.key)
        if visit is None or slot.key not in keys or slot.rule.anchor in turn.study.anchor_fields:
            continue
        if visit.anchor != slot.basis[0]:
            visit.anchor, visit.due_at = slot.basis[0], slot.opens_at
            if visit.opened_at and not visit.wanted_at:
                visit.expires_at = slot.expires_at
