"""Raises the alerts that staff must acknowledge, and tracks the notices that tell them."""

from datetime import timedelta
from typing import Literal

from flows.events import AlertRaised, AlertRevised, StaffNotified
from flows.inputs import NoticeResult
from flows.state import Alert, AlertKind, Notice, NoticeRoute
from flows.turn import Turn

MAX_OPEN_MESSAGES = 20  # further ones are in the transcript only
MAX_OPEN_PRESSING = 40  # the same limit for urgent messages and holds, which small talk must not crowd out
MAX_NOTICE_ATTEMPTS = 36  # about a day
A_MESSAGE = "The patient wrote a message."
OPTED_OUT = "The patient opted out, and gets no more messages."
CAN_REOPEN = "The visit can be reopened."
_UNTRUE = " No longer true: "
_LONGEST_NOTICE_WAIT_SECONDS = 3600
_FIRST_URGENT_REPEAT = timedelta(minutes=30)
_DAY = timedelta(days=1)


def raise_alert(
    turn: Turn, kind: AlertKind, detail: str, visit: str | None = None, rule: str = "", urgent: bool = False
) -> Alert:
    participant = turn.participant
    alert = Alert(
        id=participant.alerts[-1].id + 1 if participant.alerts else 1,
        kind=kind,
        rule=rule,
        detail=detail,
        visit=visit,
        raised_at=turn.now,
        urgent=urgent,
    )
    participant.alerts.append(alert)
    turn.log(AlertRaised(alert.id, kind, detail))
    _notify(turn, alert, repeats=0)
    return alert


def raise_unless_open(turn: Turn, kind: AlertKind, detail: str) -> None:
    """An open alert that was retracted is made true again."""
    same = [alert for alert in turn.participant.open_alerts if alert.kind == kind]
    if not same:
        raise_alert(turn, kind, detail)
    elif all(alert.retracted_at for alert in same):
        revise(turn, same[-1], detail)
        _notify(turn, same[-1], repeats=0)


def keep_for_staff(
    turn: Turn, text: str, urgent: bool = False, detail: str = A_MESSAGE, visit: str | None = None
) -> Alert | None:
    """None if too many of the patient's messages are unread."""
    if len(turn.identity.inbox) >= (
        MAX_OPEN_PRESSING if urgent or detail != A_MESSAGE else MAX_OPEN_MESSAGES
    ):
        return None
    alert = raise_alert(turn, "message", detail, visit or turn.participant.open_visit, urgent=urgent)
    turn.identity.inbox[alert.id] = text
    return alert


def retract(turn: Turn, alert: Alert, why: str) -> None:
    """It stays open, since staff may already have acted on it."""
    if alert.retracted_at is None:
        alert.retracted_at, alert.detail = turn.now, f"{alert.detail}{_UNTRUE}{why}."
        turn.log(AlertRevised(alert.id, False, alert.detail))


def retract_about(turn: Turn, kind: AlertKind, visit: str, why: str) -> None:
    for alert in turn.participant.alerts:
        if alert.kind == kind and alert.visit == visit:
            retract(turn, alert, why)


def retract_open(turn: Turn, kind: AlertKind, why: str) -> None:
    for alert in turn.participant.open_alerts:
        if alert.kind == kind:
            retract(turn, alert, why)


def restore_about(turn: Turn, kind: AlertKind, visit: str, why: str) -> None:
    """Undoes `retract_about` for that reason."""
    for alert in turn.participant.alerts:
        if alert.kind == kind and alert.visit == visit:
            revise(turn, alert, alert.detail.removesuffix(f"{_UNTRUE}{why}."))


def note_taken_up(turn: Turn, visit: str, how: Literal["reopened", "completed"]) -> None:
    """The visit is not missed now. An alert about a late answer stays true, but its advice does not."""
    for alert in turn.participant.alerts:
        if alert.visit != visit:
            continue
        if alert.detail.endswith(CAN_REOPEN):
            if how == "completed":
                revise(turn, alert, alert.detail.replace(CAN_REOPEN, "The visit has since been completed."))
        elif alert.kind == "missed":
            retract(turn, alert, f"the visit has been {how}")


def revise(turn: Turn, alert: Alert, detail: str) -> None:
    """The alert is true, perhaps with other figures."""
    if alert.detail != detail:
        alert.retracted_at, alert.detail = None, detail
        turn.log(AlertRevised(alert.id, True, detail))


def stop_repeats(turn: Turn, alert: Alert) -> None:
    participant = turn.participant
    participant.notices = [n for n in participant.notices if not (n.alert == alert.id and n.repeats)]


def drop_needless_repeats(turn: Turn) -> None:
    participant = turn.participant
    participant.notices = [
        notice
        for notice in participant.notices
        if not notice.repeats or notice.attempts or notice.ready_at <= turn.now or _repeat_after(turn, notice)
    ]


def _notify(turn: Turn, alert: Alert, repeats: int) -> None:
    notify, notices = turn.study.notify, turn.participant.notices
    if notify.on and alert.kind not in notify.on and not alert.urgent:
        return
    routes: dict[NoticeRoute, object] = {"email": notify.email, "webhook": notify.webhook}
    for route, target in routes.items():
        if target and not any((n.alert, n.route) == (alert.id, route) for n in notices):
            notices.append(Notice(alert=alert.id, route=route, ready_at=turn.now, repeats=repeats))


def settle_notice(turn: Turn, result: NoticeResult) -> None:
    notices = turn.participant.notices
    notice = next((n for n in notices if (n.alert, n.route) == (result.alert, result.route)), None)
    if notice is None:
        return
    notice.attempts += 1
    if result.outcome == "failed" and notice.attempts < MAX_NOTICE_ATTEMPTS:
        notice.ready_at = turn.now + timedelta(seconds=min(2**notice.attempts, _LONGEST_NOTICE_WAIT_SECONDS))
        return
    turn.log(StaffNotified(notice.alert, notice.route, result.outcome))
    if result.outcome != "skipped" and (wait := _repeat_after(turn, notice)):
        notice.ready_at, notice.attempts, notice.repeats = turn.now + wait, 0, notice.repeats + 1
    else:
        notices.remove(notice)


def _repeat_after(turn: Turn, notice: Notice) -> timedelta | None:
    """An urgent alert that nobody has taken up: half an hour, doubling up to a day. A hold: daily."""
    participant = turn.participant
    if (alert := next((alert for alert in participant.alerts if alert.id == notice.alert), None)) is None:
        return None
    is_taken_up = participant.casework is not None and alert.id <= participant.casework.seen_through
    if alert.urgent and not (alert.acknowledged_at or alert.retracted_at or is_taken_up):
        return min(_FIRST_URGENT_REPEAT * (1 << min(notice.repeats, 6)), _DAY)
    return _DAY if alert.kind == "message" and alert.raised_at == participant.held_at else None
