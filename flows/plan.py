"""When each visit is due. Always worked out afresh, so a moved date or an edited study needs no undoing."""

from dataclasses import dataclass
from datetime import date, datetime, timedelta
from operator import attrgetter
from typing import Literal
from zoneinfo import ZoneInfo

from flows.durations import Duration
from flows.state import Participant, Record
from flows.study import ENROLMENT, Study, VisitRule
from flows.study_rules import is_among

_NO_TIME = Duration()
_SHORTEST_WAIT = timedelta(days=1)


@dataclass(slots=True)
class Slot:
    """One occurrence of a visit."""

    key: str
    rule: VisitRule
    due_at: datetime
    opens_at: datetime  # the first moment from then that is inside send hours
    expires_at: datetime | None
    lapses_at: datetime | None  # if it has not been sent by then, it never is


@dataclass(slots=True)
class Plan:
    slots: list[Slot]  # by opening time, done or not
    undated: list[VisitRule]  # they wait for a date field, or for another visit
    cancelled: list[VisitRule]  # the visit that they hang on was missed

    def upcoming(self, participant: Participant) -> list[Slot]:
        return [slot for slot in self.slots if slot.key not in participant.visits]


def make_plan(study: Study, record: Record) -> Plan:
    participant = record.participant
    zone = ZoneInfo(participant.timezone)
    plan = Plan([], [], [])
    last_keys: dict[str, str | None] = {}  # None: that visit will never happen
    for rule in study.schedule:
        last_keys[rule.id] = None
        if not applies(rule, participant):
            continue
        anchor = _anchor(rule, record, last_keys)
        if anchor == "cancelled":
            plan.cancelled.append(rule)
            continue
        keys = keys_of(rule, participant)
        last_keys[rule.id] = keys[-1]
        if anchor == "undated":
            if any(key not in participant.visits for key in keys):
                plan.undated.append(rule)
            continue
        start = anchor if isinstance(anchor, datetime) else study.send_hours.opening_on(anchor, zone)
        for repeat, key in enumerate(keys):
            offset = rule.after + (rule.every or _NO_TIME) * repeat if repeat else rule.after
            due_at = offset.after(start, zone)
            opens_at = study.send_hours.next_open(due_at, zone)
            expires_at = rule.window.after(opens_at, zone) if rule.window else None
            plan.slots.append(Slot(key, rule, due_at, opens_at, expires_at, expires_at))
    plan.slots.sort(key=attrgetter("due_at"))
    _lapse_when_overtaken(plan.slots)
    return plan


def applies(rule: VisitRule, participant: Participant) -> bool:
    return is_among(participant.group, rule.groups)


def keys_of(rule: VisitRule, participant: Participant) -> tuple[str, ...]:
    """A visit that is edited into a repeat, or out of one, keeps the name under which it was done."""
    other = rule.id if rule.times else f"{rule.id}-1"
    return (other, *rule.keys[1:]) if other in participant.visits else rule.keys


def _anchor(
    rule: VisitRule, record: Record, last_keys: dict[str, str | None]
) -> datetime | date | Literal["undated", "cancelled"]:
    if rule.anchor == ENROLMENT:
        return record.participant.enrolled_at
    if rule.anchor not in last_keys:
        try:
            return date.fromisoformat(record.fields[rule.anchor])
        except (KeyError, ValueError):
            return "undated"
    if (key := last_keys[rule.anchor]) is None:
        return "cancelled"
    visit = record.participant.visits.get(key)
    if visit is None or visit.closed_at is None:
        return "undated"
    return visit.closed_at if visit.status == "completed" or rule.if_missed == "continue" else "cancelled"


def _lapse_when_overtaken(slots: list[Slot]) -> None:
    """A visit with no window is not worth sending once a later one asks the same things."""
    later: dict[frozenset[str], datetime] = {}
    for slot in reversed(slots):
        asked = frozenset(slot.rule.instruments)
        if slot.expires_at is None:
            overtaking = [at for others, at in later.items() if asked <= others and at > slot.opens_at]
            if overtaking:
                slot.lapses_at = max(min(overtaking), slot.opens_at + _SHORTEST_WAIT)
        later[asked] = slot.opens_at
