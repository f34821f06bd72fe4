"""Raises the alerts that staff must acknowledge, and tracks the notices that tell them."""

from datetime import timedelta

from flows.events import AlertRaised, StaffNotified
from flows.inputs import NoticeResult
from flows.plan import make_plan
from flows.state import Alert, AlertKind, Notice, NoticeRoute, Response
from flows.study_rules import AlertRule
from flows.turn import Turn
from instruments.scoring import worsening

MAX_OPEN_MESSAGES = 20  # further ones are in the transcript only
MAX_NOTICE_ATTEMPTS = 36  # about a day
_LONGEST_NOTICE_WAIT_SECONDS = 3600


def raise_alert(turn: Turn, kind: AlertKind, detail: str, visit: str | None = None, rule: str = "") -> Alert:
    participant, notify = turn.participant, turn.study.notify
    alert = Alert(
        id=len(participant.alerts) + 1, kind=kind, rule=rule, detail=detail, visit=visit, raised_at=turn.now
    )
    participant.alerts.append(alert)
    turn.log(AlertRaised(alert.id, kind, detail))
    if not notify.on or kind in notify.on:
        routes: dict[NoticeRoute, object] = {"email": notify.email, "webhook": notify.webhook}
        participant.notices += [
            Notice(alert=alert.id, route=route, ready_at=turn.now) for route in routes if routes[route]
        ]
    return alert


def raise_unless_open(turn: Turn, kind: AlertKind, detail: str) -> None:
    if not any(alert.kind == kind for alert in turn.participant.open_alerts):
        raise_alert(turn, kind, detail)


def keep_for_staff(turn: Turn, text: str) -> None:
    if len(turn.identity.inbox) < MAX_OPEN_MESSAGES:
        alert = raise_alert(turn, "message", "The patient wrote a message.", turn.participant.open_visit)
        turn.identity.inbox[alert.id] = text


def apply_rules(turn: Turn, response: Response) -> None:
    """Each rule fires once a visit. An item's does so at once, as the rest may never be answered."""
    for rule in turn.study.alerts:
        if rule.instrument != response.instrument or not (detail := _finding(turn, rule, response)):
            continue
        if not any(
            (alert.rule, alert.visit) == (rule.label, response.visit) for alert in turn.participant.alerts
        ):
            kind: AlertKind = "item" if rule.item else "worsening" if rule.worsens else "score"
            raise_alert(turn, kind, detail, response.visit, rule.label)


def apply_rules_to_next(turn: Turn, response: Response) -> None:
    """A late or corrected score can show that the one after it was a worsening."""
    if _total(response) is not None and any(rule.worsens for rule in turn.study.alerts):
        series = _scored_series(turn, response)
        for following in series[series.index(response) + 1 :][:1]:
            apply_rules(turn, following)


def _finding(turn: Turn, rule: AlertRule, response: Response) -> str | None:
    if rule.worsens:
        return _worsening(turn, rule, response)
    answer = response.answers.get(rule.item or "")
    value = (answer.points if answer else None) if rule.item else response.scores.get(rule.score)
    if value is None:
        return None
    if isinstance(value, str | bool):
        fires, shown = str(value).lower() in map(str.lower, rule.one_of), str(value).lower()
    else:
        too_low = rule.at_least is not None and value < rule.at_least
        too_high = rule.at_most is not None and value > rule.at_most
        fires, shown = not (too_low or too_high), f"{value:.4g}"
    return f"{response.instrument} {rule.item or rule.score} is {shown}." if fires else None


def _total(response: Response) -> float | None:
    total = response.scores.get("total")
    return total if isinstance(total, int | float) else None


def _scored_series(turn: Turn, response: Response) -> list[Response]:
    """In the order of the visits, as a paper form can be entered long after a later visit."""
    planned = {slot.key: slot.due_at for slot in make_plan(turn.study, turn.record).slots}
    same = (other for other in turn.participant.responses.values() if other.instrument == response.instrument)
    scored = [other for other in same if _total(other) is not None]
    return sorted(scored, key=lambda other: planned.get(other.visit, other.started_at))


def _worsening(turn: Turn, rule: AlertRule, response: Response) -> str | None:
    if (after := _total(response)) is None:
        return None
    series = _scored_series(turn, response)
    if not (earlier := series[: series.index(response)]):
        return None
    reference = earlier[0 if rule.since == "first" else -1]
    visit, before = reference.visit, _total(reference) or 0
    instrument = turn.protocol.instruments[response.instrument]
    threshold = rule.by or instrument.change.important or instrument.change.detectable
    change = worsening(instrument, before, after)
    if change is None or threshold is None or round(change, 6) < threshold:
        return None
    return f"{response.instrument} total went from {before:.4g} ({visit}) to {after:.4g}."


def settle_notice(turn: Turn, result: NoticeResult) -> None:
    notices = turn.participant.notices
    notice = next((n for n in notices if (n.alert, n.route) == (result.alert, result.route)), None)
    if notice is None:
        return
    notice.attempts += 1
    if result.outcome == "failed" and notice.attempts < MAX_NOTICE_ATTEMPTS:
        notice.ready_at = turn.now + timedelta(seconds=min(2**notice.attempts, _LONGEST_NOTICE_WAIT_SECONDS))
    else:
        notices.remove(notice)
        turn.log(StaffNotified(notice.alert, notice.route, result.outcome))
