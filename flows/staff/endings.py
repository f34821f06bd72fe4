"""How staff end a participant's part in the study, and undo that."""

from datetime import datetime, time

from msgspec.structs import replace

from flows.chat import transitions
from flows.events import Died, Erased, IdentityChanged, Reinstated, Withdrawn
from flows.inputs.from_staff import Acknowledge, Deceased, Erase
from flows.questionnaire import alerts, navigation
from flows.schedule import plan_changes, visits
from flows.schedule.overview import overview
from flows.staff import actions
from flows.state import Ending, Identity
from flows.state.response import ERASED_DATE
from flows.turn import Turn
from instruments.errors import InputError

DATE_OF_DEATH = "date_of_death"  # a field of the identity, so analysts do not see it and erasure removes it
_HAD_DIED = "the patient had died"


def withdraw(turn: Turn) -> None:
    participant = turn.participant
    if participant.ended == "deceased":
        raise InputError(f"{participant.id} is deceased. If that is wrong, use `checkback reinstate` first.")
    if participant.ended != "withdrawn":
        _end(turn, "withdrawn")
        turn.log(Withdrawn())


def record_death(turn: Turn, death: Deceased) -> None:
    """Given again, it corrects the date."""
    participant, day = turn.participant, death.day
    if day and day > turn.now.astimezone(turn.zone).date():
        raise InputError("The date of death is in the future. Check it.")
    if participant.ended != "deceased":
        _end(turn, "deceased")
        turn.log(Died())
        _note_left_before(turn, turn.now)
    if day is None:
        return
    _set_date_of_death(turn, day.isoformat())
    since = datetime.combine(day, time(), turn.zone)
    _note_left_before(turn, since)
    for key, visit in participant.visits.items():
        if visit.closed_at is None:
            continue
        if visit.status in ("expired", "missed") and visit.closed_at > since:
            visits.close_visit(turn, key, "deceased", visit.closed_at)
            alerts.retract_about(turn, "missed", key, _HAD_DIED)
        elif visit.status == "deceased" and visit.closed_at <= since and not visit.cut_short:
            _count_as_missed(turn, key)


def _note_left_before(turn: Turn, death: datetime) -> None:
    """The report cannot see the date of death, so it is told which visits were lost to leaving."""
    participant = turn.participant
    has_left = participant.opted_out or "withdrawn" in participant.schedule.endings
    participant.schedule.left_before_death = tuple(
        entry.key
        for entry in (overview(turn.study, turn.record) if has_left else ())
        if entry.status == "planned" and (end := entry.expires_at or entry.due_at) and end <= death
    )


def _count_as_missed(turn: Turn, key: str) -> None:
    visit = turn.participant.visits[key]
    visits.close_visit(turn, key, "expired" if visit.opened_at else "missed", visit.closed_at or turn.now)
    alerts.restore_about(turn, "missed", key, _HAD_DIED)


def _set_date_of_death(turn: Turn, day: str | None) -> None:
    if day != (old := turn.record.fields.get(DATE_OF_DEATH)):
        turn.log(IdentityChanged(DATE_OF_DEATH, old, day))
        turn.participant.fields.pop(DATE_OF_DEATH, None)
        turn.identity.fields.pop(DATE_OF_DEATH, None)
        if day:
            turn.identity.fields[DATE_OF_DEATH] = day


def reinstate(turn: Turn) -> None:
    participant, schedule = turn.participant, turn.participant.schedule
    if participant.ended not in ("withdrawn", "deceased"):
        actions.require_taking_part(turn)
        raise InputError(f"{participant.id} is neither withdrawn nor deceased, so there is nothing to undo.")
    if participant.ended == "deceased":
        _set_date_of_death(turn, None)
    earlier = schedule.endings[-1] if schedule.endings else "excluded" if participant.excluded else None
    schedule.endings = schedule.endings[:-1]
    transitions.reinstate(turn)
    if earlier:
        transitions.end(turn, earlier)
    turn.log(Reinstated())
    for key, visit in list(participant.visits.items()):
        if visit.cut_short and not earlier:
            take_up(turn, key)
        elif visit.status == "deceased":
            _count_as_missed(turn, key)
    plan_changes.realign(turn)


def take_up(turn: Turn, key: str) -> None:
    visit = turn.participant.visits[key]
    if visit.wanted_at or visits.has_answers(turn.participant, key):
        visits.queue(turn, key, visit.wanted_at or visit.opened_at, visit.expires_at)
    else:
        visits.take_back(turn, key)


def erase(turn: Turn, erasure: Erase) -> None:
    participant = turn.participant
    _end(turn, "erased")
    participant.outbox, participant.notices, participant.schedule.endings = [], [], ()
    for alert in participant.open_alerts:
        actions.acknowledge(turn, Acknowledge(alert.id, by="erasure"))
    turn.record.identity = Identity()
    # Keep only sex and short numbers such as age, since dates and texts can identify a person.
    participant.fields = {
        name: value
        for name, value in participant.fields.items()
        if name in ("sex", "gender") or turn.study.is_study_data("", value)
    }
    for visit in participant.visits.values():
        visit.anchor = ""
    for response in (*participant.responses.values(), *participant.superseded):
        for item, answer in response.answers.items():
            if answer.date:
                response.answers[item] = replace(answer, date=None, text=ERASED_DATE)
    if erasure.answers:
        participant.responses, participant.superseded, participant.fields = {}, [], {}
        for alert in participant.alerts:
            alert.rule = alert.detail = alert.test = ""
    turn.log(Erased(erasure.answers))


def _end(turn: Turn, ending: Ending) -> None:
    participant = turn.participant
    if participant.ended:
        participant.schedule.endings += (participant.ended,)
    for key, visit in participant.visits.items():
        if visit.status == "open" and navigation.unfinished_instrument(turn, key) is None:
            visits.close_visit(turn, key, "completed", turn.now)  # this action ended the web form's review
        elif visit.status == "open" or (visit.status == "planned" and visit.opened_at):
            visits.close_visit(turn, key, "deceased" if ending == "deceased" else "expired", turn.now)
            visit.cut_short = True
    transitions.end(turn, ending)
    turn.identity.link = None
