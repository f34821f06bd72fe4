"""When each visit is due. It is worked out at every turn from the study, the dates and the stored visits."""

from collections.abc import Iterator
from dataclasses import dataclass
from datetime import date, datetime, timedelta
from typing import Literal
from zoneinfo import ZoneInfo

from flows.state import Participant, Record, Visit
from flows.study import ENROLMENT, Study, VisitRule
from flows.study.durations import Duration
from flows.study.rules import is_among

# How long an unsent visit is kept once a later one with the same instruments is due.
_SHORTEST_WAIT, _LONGEST_WAIT = timedelta(minutes=1), timedelta(days=1)

Anchor = datetime | date | Literal["undated", "cancelled"]


@dataclass(slots=True)
class Slot:
    """One occurrence of a visit."""

    key: str
    rule: VisitRule
    occurrence: int
    anchor: Anchor
    due_at: datetime
    opens_at: datetime  # the first moment from then at which a message may be started
    expires_at: datetime | None
    lapses_at: datetime | None  # if it has not been sent by then, it never is
    is_wanted: bool = False  # its times are those that staff set
    is_day_off: bool = False  # it lapses when it falls due, and the next occurrence is asked instead

    @property
    def basis(self) -> tuple[str, str]:
        """What `due_at` was counted from, and how far. Send hours and time zones do not change it."""
        anchor = "" if isinstance(self.anchor, str) else self.anchor.isoformat()
        return anchor, str(_offset(self.rule, self.occurrence))


@dataclass(slots=True)
class Plan:
    slots: list[Slot]  # those that staff asked for, then by due time; done or not
    undated: list[VisitRule]  # they wait for a date field, or for another visit
    cancelled: list[VisitRule]  # the visit that they hang on was missed

    def upcoming(self, participant: Participant) -> list[Slot]:
        return [slot for slot in self.slots if is_to_come(participant.visits.get(slot.key))]

    def to_send(self, participant: Participant) -> list[Slot]:
        return [slot for slot in self.upcoming(participant) if not slot.is_day_off]


class Keys:
    """The key of each occurrence: the one that it is stored under, or else the study's name for it."""

    def __init__(self, participant: Participant) -> None:
        series = participant.schedule.series
        self.series_ids = {each.rule: name for name, each in series.items() if not each.retired}
        self.series = {rule: series[name] for rule, name in self.series_ids.items()}
        self.stored = {(visit.series, visit.occurrence): key for key, visit in participant.visits.items()}

    def of(self, rule: VisitRule, occurrence: int) -> str:
        if (series := self.series.get(rule.id)) is None:
            return rule.keys[occurrence]
        return (
            self.stored.get((self.series_ids[rule.id], occurrence)) or rule.keys[occurrence] + series.suffix
        )

    def closed(self, rule: VisitRule) -> int:
        return series.closed if (series := self.series.get(rule.id)) else 0


def is_to_come(visit: Visit | None) -> bool:
    return visit is None or visit.status == "planned"


def applies(rule: VisitRule, participant: Participant) -> bool:
    return is_among(participant.group, rule.groups)


def occurrences(study: Study, participant: Participant) -> dict[str, tuple[VisitRule, int]]:
    """Every visit that the study has for the participant, dated or not, by key."""
    keys = Keys(participant)
    rules = (rule for rule in study.schedule if applies(rule, participant))
    return {keys.of(rule, n): (rule, n) for rule in rules for n in range(len(rule.keys))}


def counted_from(study: Study, anchor: str) -> list[VisitRule]:
    """The visits that are counted from a date field or a visit, directly or through another visit."""
    rules: list[VisitRule] = []
    for rule in study.schedule:
        if rule.anchor == anchor or any(rule.anchor == other.id for other in rules):
            rules.append(rule)
    return rules


def key_named(known: dict[str, tuple[VisitRule, int]], name: str) -> str | None:
    """The key of the occurrence that has this name in the study file today."""
    name = name.strip().casefold()
    return next((key for key, (rule, n) in known.items() if rule.keys[n].casefold() == name), None)


def window_end(study: Study, window: Duration, start: datetime, zone: ZoneInfo) -> datetime:
    return study.send_times.window_end(start, window.after(start, zone), zone)


def make_plan(study: Study, record: Record, near: datetime | None = None) -> Plan:
    """With `near`, a repeat is planned only around that moment, so its length costs nothing."""
    participant = record.participant
    visits, keys, zone = participant.visits, Keys(participant), ZoneInfo(participant.timezone)
    wanted = {key: visit for key, visit in visits.items() if visit.wanted_at and visit.status == "planned"}
    plan, first = Plan([], [], []), []
    last_keys: dict[str, str | None] = {}  # None: that visit will never happen
    for rule in study.schedule:
        last_keys[rule.id] = None
        if not applies(rule, participant):
            continue
        anchor, last_key = _anchor(rule, record, last_keys), keys.of(rule, len(rule.keys) - 1)
        if anchor != "cancelled" or last_key in visits:
            last_keys[rule.id] = last_key
        for key, visit in wanted.items():
            if visit.wanted_at and visit.series == keys.series_ids.get(rule.id):
                opens_at, ends_at = study.send_times.next_open(visit.wanted_at, zone), visit.expires_at
                first.append(
                    Slot(
                        key, rule, visit.occurrence, anchor, visit.wanted_at, opens_at, ends_at, ends_at, True
                    )
                )
        if not isinstance(anchor, str):
            slots = _slots(study, rule, anchor, participant, keys, zone, near)
            plan.slots += [slot for slot in slots if slot.key not in wanted]
        elif anchor == "cancelled":
            plan.cancelled.append(rule)
        elif any(is_to_come(visits.get(keys.of(rule, n))) for n in range(keys.closed(rule), len(rule.keys))):
            plan.undated.append(rule)
    plan.slots.sort(key=lambda slot: slot.due_at)
    _lapse_when_overtaken(plan.slots, participant)
    plan.slots[:0] = sorted(first, key=lambda slot: slot.due_at, reverse=True)
    return plan


def _offset(rule: VisitRule, occurrence: int) -> Duration:
    return rule.after + rule.every * occurrence if rule.every and occurrence else rule.after


def _slots(
    study: Study,
    rule: VisitRule,
    anchor: datetime | date,
    participant: Participant,
    keys: Keys,
    zone: ZoneInfo,
    near: datetime | None,
) -> Iterator[Slot]:
    start = anchor if isinstance(anchor, datetime) else study.send_hours.opening_on(anchor, zone)
    closed = keys.closed(rule) if near else 0
    # Without a window, the next occurrence's end depends on the one after it.
    ahead = 1 if rule.window else 2
    for occurrence in range(max(closed - 1, 0), len(rule.keys)):
        key = keys.of(rule, occurrence)
        visit = participant.visits.get(key)
        if occurrence < closed and visit is None:
            continue  # the store has left it out of this turn
        due_at = _offset(rule, occurrence).after(start, zone)
        is_on_enrolment = due_at == participant.enrolled_at
        if is_on_enrolment and near:
            due_at = min(due_at, near)  # the clock may have stepped back since
        opens_at = study.send_times.next_open(due_at, zone)
        window_from: datetime | None = opens_at
        if is_on_enrolment:
            # The window waits for consent, or a late yes would find the first visit already over.
            window_from = participant.ready_at and max(opens_at, participant.ready_at)
        expires_at = (
            window_end(study, rule.window, window_from, zone) if rule.window and window_from else None
        )
        slot = Slot(key, rule, occurrence, anchor, due_at, opens_at, expires_at, expires_at)
        if (visit is None or visit.status == "passed") and _is_lost_to_day_off(study, slot, start, zone):
            slot.lapses_at, slot.is_day_off = due_at, True
            yield slot
            continue
        yield slot
        if near and due_at > near and visit is None and not (ahead := ahead - 1):
            return


def _is_lost_to_day_off(study: Study, slot: Slot, start: datetime, zone: ZoneInfo) -> bool:
    """Whether a day off moves it to the next occurrence's day, where its answers would pass for an earlier day's."""
    if not study.send_times.has_days_off or slot.occurrence + 1 == len(slot.rule.keys):
        return False
    if slot.opens_at == study.send_hours.next_open(slot.due_at, zone):
        return False
    following = study.send_times.next_open(_offset(slot.rule, slot.occurrence + 1).after(start, zone), zone)
    return following.astimezone(zone).date() == slot.opens_at.astimezone(zone).date()


def _anchor(rule: VisitRule, record: Record, last_keys: dict[str, str | None]) -> Anchor:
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


def _lapse_when_overtaken(slots: list[Slot], participant: Participant) -> None:
    """A visit with no window is dropped once a later one with the same instruments is due.

    Nor is it when the patient enrols after a later one of the same date's series, whatever that asks.
    """
    enrolled_at = participant.enrolled_at
    later: dict[frozenset[str], datetime] = {}
    last_before_enrolment: dict[str, datetime] = {}
    for slot in reversed(slots):
        if slot.is_day_off:
            continue
        rule, asked = slot.rule, frozenset(slot.rule.instruments)
        if slot.expires_at is None:
            overtaking = [at for others, at in later.items() if asked <= others and at > slot.opens_at]
            if overtaking:
                every = rule.every.roughly if rule.every else _LONGEST_WAIT
                wait = min(_LONGEST_WAIT, max(every, _SHORTEST_WAIT))
                slot.lapses_at = max(min(overtaking), slot.opens_at + wait)
            if last_before_enrolment.get(rule.anchor, slot.opens_at) - slot.opens_at > _LONGEST_WAIT:
                slot.lapses_at = min(slot.lapses_at or enrolled_at, enrolled_at)
        visit = participant.visits.get(slot.key)
        if visit and visit.status == "completed" and visit.closed_at and visit.closed_at < slot.opens_at:
            continue  # it really happened earlier, so it overtakes nothing
        later[asked] = slot.opens_at
        if slot.opens_at < enrolled_at:
            last_before_enrolment.setdefault(rule.anchor, slot.opens_at)
