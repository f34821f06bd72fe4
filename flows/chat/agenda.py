"""Starts what the schedule says is due: an invitation, a visit or a reminder."""

from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from datetime import timedelta
from typing import assert_never

from flows.chat import layout, questions, transitions
from flows.delivery import links, outbox
from flows.questionnaire import alert_rules, alerts, navigation, responses, sittings
from flows.schedule import due, requests, slow_clock, visits, wrong_clock
from flows.schedule.plan import Plan, Slot, applies
from flows.state import Response, response_key
from flows.study.durations import Duration
from flows.turn import Turn
from instruments.errors import InputError

_LONGEST_LATE_TEXT = 500


@contextmanager
def changing_visits(turn: Turn) -> Iterator[None]:
    """Ends the question and the reminders if the block closes or removes the open visit."""
    participant = turn.participant
    was_open, asked = participant.open_visit, turn.response
    yield
    if was_open and participant.open_visit != was_open:
        transitions.close_visit(turn)
    elif asked and participant.responses.get(asked.key) is not asked:
        transitions.close_question(turn)


def follow_clock(turn: Turn) -> None:
    """Undoes what a clock that ran ahead did."""
    slow_clock.dismiss(turn)
    if not wrong_clock.ran_ahead(turn):
        return
    with changing_visits(turn):
        wrong_clock.undo(turn)
    participant = turn.participant
    if key := participant.open_visit:
        rule, opened_at = requests.find(turn, key)[1], participant.visits[key].opened_at
        transitions.restore_reminders(turn, (rule.remind if rule else None) or (), opened_at or turn.now)
    elif participant.consent is None and participant.prompt and participant.invited_at:
        transitions.restore_reminders(turn, _invitation_reminders(turn), participant.invited_at)


def follow_slow_clock(turn: Turn) -> None:
    """Moves what was recorded under a clock that was behind, once it is right. It must precede any expiry."""
    if behind := slow_clock.take_if_over(turn):
        transitions.advance_timers(turn, behind)
        with changing_visits(turn):
            slow_clock.correct(turn, behind)


def review(turn: Turn) -> Plan:
    """Brings the visits up to date, and closes a question that no longer applies."""
    participant = turn.participant
    if (lapses_at := due.amendment_lapses_at(turn)) and lapses_at <= turn.now:
        transitions.close_question(turn)
    with changing_visits(turn):
        plan = due.review(turn)
    if participant.finished and participant.prompt and participant.consent is None:
        transitions.close_question(turn)
    return plan


def carry_on(turn: Turn, note: str = "") -> bool:
    """Starts whatever is due as a reply to the patient, whatever the hour. Returns whether anything was."""
    upcoming = None if turn.participant.ended else due.next_due(turn, review(turn))
    if upcoming is None or upcoming.at > turn.now:
        return False
    start(turn, upcoming, note)
    return True


def start(turn: Turn, upcoming: due.Due, note: str = "") -> None:
    match upcoming.what:
        case "invitation":
            _invite(turn, note)
        case "question":
            questions.ask(turn, note, _fresh_start(turn), recap=True)
        case "reminder" | "nudge":
            _remind(turn, note, upcoming.what)
        case "resume":
            resume(turn, note, recap=True)
        case Slot() as slot:
            _open(turn, slot)
            resume(turn, note, recap=True)
        case _:
            assert_never(upcoming.what)


def _open(turn: Turn, slot: Slot) -> None:
    transitions.close_visit(turn)
    visits.open_visit(turn, slot)
    transitions.open_visit(turn, slot.rule.remind or ())


def open_now(turn: Turn, name: str) -> str:
    """Opens a visit that is still to come, for a patient who is here, and asks nothing. Returns its key."""
    participant = turn.participant
    review(turn)
    key = requests.find(turn, name)[0]
    if key != participant.open_visit:
        if (visit := participant.visits.get(key)) and visit.status != "planned":
            raise InputError(f"{key} has closed. Reopen it or repeat it first.")
        slot = requests.slot_of(turn, key)
        if slot is None or (slot.opens_at > turn.now and not slot.is_wanted):
            requests.reopen(turn, key)
        _open(turn, next(slot for slot in review(turn).slots if slot.key == key))
    return key


def _invitation_reminders(turn: Turn) -> Iterable[Duration]:
    first = next((rule for rule in turn.study.schedule if applies(rule, turn.participant)), None)
    return (first.remind if first else None) or ()


def _invite(turn: Turn, note: str) -> None:
    transitions.invite(turn, _invitation_reminders(turn))
    questions.ask(turn, note)


def _remind(turn: Turn, note: str, text: str) -> None:
    participant, prompt = turn.participant, turn.participant.prompt
    visit = participant.visits.get(participant.open_visit or "")
    if visit and (nudge_at := due.nudge_time(turn)) and nudge_at <= turn.now:
        visit.nudged_at = turn.now
    transitions.reminded(turn)
    visits.note_change(turn)
    has_own_greeting = turn.response is None or (prompt is not None and prompt.began_at is None)
    again = _fresh_start(turn)
    greeting = "" if has_own_greeting else turn.text("reminder" if again else text)
    questions.ask(turn, note or greeting, again, _deadline(turn), recap=True)


def _deadline(turn: Turn) -> str:
    visit = turn.participant.visits.get(turn.participant.open_visit or "")
    if visit is None or visit.expires_at is None:
        return ""
    visit.is_end_told = True
    end = visit.expires_at.astimezone(turn.zone)
    if (end.hour, end.minute) == (0, 0):
        end -= timedelta(minutes=1)  # "00:00" would name the day after
    return turn.text("deadline", date=f"{questions.day_in_words(turn, end, turn.language)}, {end:%H:%M}")


def resume(turn: Turn, note: str, recap: bool = False) -> bool:
    """Asks the open visit's first unanswered item. Returns whether it has one."""
    participant, key = turn.participant, turn.participant.open_visit
    if key is None or (instrument := navigation.unfinished_instrument(turn, key)) is None:
        return False
    finished = turn.response
    response = participant.responses.get(response_key(key, instrument)) or _begin(turn, key, instrument)
    transitions.point_at(turn, response, navigation.first_unanswered(turn, response))
    line, deadline = _fresh_start(turn), ""
    if finished and finished.visit == key and finished is not response and not response.answers:
        count = layout.count_in_words(turn, len(turn.instrument(response).items))
        line = turn.text("next_part", questions=count)
    elif recap and navigation.has_own_answers(turn, key) and not note:
        note = turn.text("reminder")  # says who is writing, as only a visit's first question has a greeting
        deadline = _deadline(turn)
    questions.ask(turn, note, line, deadline, recap=recap)
    return True


def _begin(turn: Turn, key: str, instrument: str) -> Response:
    participant = turn.participant
    language = participant.visits[key].language or participant.language
    return responses.start(turn, key, instrument, links.mode(turn, key), language)


def _fresh_start(turn: Turn) -> str:
    return turn.text("starts_again") if restart_if_stale(turn) else ""


def restart_if_stale(turn: Turn) -> bool:
    """Starts a half-answered questionnaire again if it is older than the study's `sitting`. It asks nothing."""
    participant = turn.participant
    if turn.study.sitting is None or (key := participant.open_visit) is None:
        return False
    if participant.form and participant.form.finish_at:
        return False  # every item is answered
    stale = next((r for r in visits.responses_of(participant, key) if sittings.is_stale(turn, r)), None)
    if stale is None or stale.instrument not in turn.protocol.instruments:
        return False
    is_asked = turn.response is not None
    transitions.close_question(turn)
    sittings.supersede(turn, stale, "started again")
    alert_rules.forget(turn, stale)
    visits.note_change(turn)
    response = _begin(turn, key, stale.instrument)
    if is_asked:
        transitions.point_at(turn, response, navigation.first_unanswered(turn, response))
    return True


def answer_came_late(turn: Turn, text: str) -> bool:
    """Tells the patient and staff, if the last visit expired unfinished. Returns whether it did."""
    participant = turn.participant
    if participant.ended or (key := visits.lately_expired(turn)) is None:
        return False
    detail = f"An answer came after {key} had closed, and was not saved. {alerts.CAN_REOPEN}"
    earlier = next((alert for alert in participant.open_alerts if alert.detail == detail), None)
    if earlier is None:
        alerts.keep_for_staff(turn, text, detail=detail, visit=key)
    elif len(kept := turn.identity.inbox.get(earlier.id, "")) < _LONGEST_LATE_TEXT:
        turn.identity.inbox[earlier.id] = f"{kept}\n{text}"
    if transitions.strike(turn) <= transitions.MAX_STRIKES and transitions.count_reply(turn):
        outbox.say(turn, turn.text("late_answer"))
    return True
