"""Brings stored visits into line with a moved date or an edited study."""

from datetime import datetime, timedelta
from operator import attrgetter

from msgspec.structs import replace

from flows.questionnaire import alerts, flags
from flows.schedule import identity, order, visits, windows
from flows.schedule.plan import Slot, make_plan, occurrences
from flows.state import Record, Visit
from flows.study.durations import Duration
from flows.turn import Turn

_DAY = timedelta(days=1)
_WRONG_UNIT = 1000  # as with `14m` for `14d`. From hours to days may well be an amendment.
_ELSEWHERE = "?"  # the anchor of a format-1 visit that was sent for another date


def catch_up(turn: Turn) -> None:
    """Does nothing unless the study has changed since the last turn."""
    schedule = turn.participant.schedule
    if schedule.study == turn.study.digest:
        return
    earlier, edited_at = schedule.last_edit or ("", None)
    schedule.last_edit = (schedule.study, turn.now) if schedule.study else None
    if not (turn.participant.visits or turn.participant.responses or schedule.series):
        schedule.study = turn.study.digest
        return
    is_format_1 = not schedule.study
    identity.match(turn.study, turn.record)
    if is_format_1:
        _upgrade(turn)
    realign(turn, edited_at if earlier == turn.study.digest else None)


def _upgrade(turn: Turn) -> None:
    participant = turn.participant
    for response in participant.responses.values():
        flags.note_stored(turn, response)
        if response.is_entered_by_staff:
            response.is_undated = any(
                answer.at == response.started_at for answer in response.answers.values()
            )
            response.ordered_at = order.place_form(turn, response)
    for slot in make_plan(turn.study, turn.record).slots:
        if visit := participant.visits.get(slot.key):
            visit.anchor, visit.offset = slot.basis
            if visit.status == "expired" and visit.due_at and abs(visit.due_at - slot.due_at) > 2 * _DAY:
                visit.anchor = visit.anchor if visits.has_answers(participant, slot.key) else _ELSEWHERE
    opened = [visit for visit in participant.visits.values() if visit.opened_at]
    if participant.ended == "withdrawn" and opened:
        # Format 1 did not note which visit a withdrawal closed. It is the last one, if that expired early.
        last = max(opened, key=attrgetter("opened_at"))
        is_early = not (last.expires_at and last.closed_at and last.expires_at <= last.closed_at)
        last.cut_short = last.status == "expired" and is_early


def realign(turn: Turn, undone_edit_at: datetime | None = None) -> None:
    """An unanswered visit follows its date. An answered one stays, and is flagged if that is now the wrong time."""
    participant = turn.participant
    wanted = {
        key: replace(visit, wanted_at=None)
        for key, visit in participant.visits.items()
        if visit.wanted_at and visit.status == "planned"
    }
    # Answers are judged by the study's times, also in a visit to which staff have given others.
    as_planned = Record(replace(participant, visits=participant.visits | wanted), turn.identity)
    for slot in make_plan(turn.study, as_planned).slots:
        if (visit := participant.visits.get(slot.key)) is None:
            continue
        is_answered = visits.has_answers(participant, slot.key)
        if is_answered:
            _check_timing(turn, slot, visit, _was_sent_by_mistake(turn, slot, visit, undone_edit_at))
        if not (participant.ended or slot.key in wanted):
            _follow(turn, slot, visit, is_answered)
        if not participant.ended and slot.key in participant.visits:
            windows.follow(turn, slot, visit)
    key = participant.open_visit
    if key and not participant.visits[key].wanted_at and not visits.has_answers(participant, key):
        rule, _ = occurrences(turn.study, participant).get(key, (None, 0))
        if rule is None or rule.anchor in turn.study.anchor_fields - turn.record.fields.keys():
            visits.take_back(turn, key)


def _follow(turn: Turn, slot: Slot, visit: Visit, is_answered: bool) -> None:
    if slot.lapses_at and slot.lapses_at <= turn.now:
        # It is over either way, but the new date may put it on the other side of enrolment.
        unsent = visits.unsent_status(turn, slot)
        if visit.status in ("missed", "passed") and visit.status != unsent and visit.anchor != slot.basis[0]:
            visits.take_back(turn, slot.key)
    elif visit.status in ("missed", "passed"):
        if (visit.anchor, visit.offset) != slot.basis or windows.closed_lately(turn, visit):
            visits.take_back(turn, slot.key)
    elif is_answered or (visit.anchor, visit.offset) == slot.basis:
        return
    elif visit.status == "expired":
        visits.take_back(turn, slot.key)
    elif visit.status == "open" and not visit.wanted_at:
        if slot.due_at > turn.now:
            visits.take_back(turn, slot.key)
        else:
            visit.anchor, visit.offset = slot.basis
            visit.due_at, visit.expires_at = slot.opens_at, slot.expires_at


def _was_sent_by_mistake(turn: Turn, slot: Slot, visit: Visit, undone_edit_at: datetime | None) -> bool:
    """Whether it went out under an edit that is now undone, or a wrong unit. Any other edit is an amendment."""
    if visit.opened_at is None or not visit.offset or turn.now - visit.opened_at > visits.LATELY:
        return False
    if undone_edit_at and turn.now - visits.LATELY < undone_edit_at <= visit.opened_at:
        return True
    was, meant = (abs(Duration.parse(offset).roughly) for offset in (visit.offset, slot.basis[1]))
    return timedelta() < was < _DAY and was * _WRONG_UNIT <= meant


def _check_timing(turn: Turn, slot: Slot, visit: Visit, is_mistake: bool) -> None:
    participant, anchor = turn.participant, slot.basis[0]
    was_off, has_date = "off_schedule" in visit.flags, slot.rule.anchor in turn.study.anchor_fields
    if has_date:
        visit.anchor = visit.anchor or anchor  # it was answered before the date was known
    has_new_date = has_date and visit.anchor != anchor
    has_moved = has_new_date or ((is_mistake or was_off) and (visit.anchor, visit.offset) != slot.basis)
    answered = [response for response in visits.responses_of(participant, slot.key) if response.answers]
    times = [response.completed_at or response.started_at for response in answered]
    is_off = has_moved and not all(_is_on_time(turn, slot, visit, at) for at in times)
    if is_off == was_off:
        return
    visit.flags = flags.switched(visit.flags, "off_schedule", is_off)
    for response in visits.responses_of(participant, slot.key):
        flags.mark(turn, response, "off_schedule", is_off)
    if is_off:
        cause = f"A new {slot.rule.anchor} date" if has_new_date else "A correction of the study"
        detail = f"{cause} puts the answers to {slot.key} off schedule. It can be repeated."
        alerts.raise_alert(turn, "off_schedule", detail, slot.key)
    else:
        alerts.retract_about(turn, "off_schedule", slot.key, "the date has changed again")


def _is_on_time(turn: Turn, slot: Slot, visit: Visit, at: datetime) -> bool:
    """Compares days, since a paper form has no time."""
    day = at.astimezone(turn.zone).date()
    if day < slot.due_at.astimezone(turn.zone).date():
        return False
    if slot.expires_at is None and slot.basis[0] > visit.anchor:
        return True  # a later date makes no answer late
    return day <= (slot.expires_at or slot.opens_at + visits.PATIENCE).astimezone(turn.zone).date()
