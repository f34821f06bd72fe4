"""Passes each staff action to the code that carries it out."""

from typing import assert_never

from flows.chat import agenda, transitions
from flows.inputs import from_staff
from flows.inputs.follow_up import FollowUp
from flows.questionnaire import alerts
from flows.schedule import plan_changes
from flows.staff import actions, casework, endings, enrolment, paper, visit_actions, wrong_address
from flows.turn import Turn
from instruments.errors import InputError

_NEED_A_REASON = (
    from_staff.Reopen
    | from_staff.Repeat
    | from_staff.Restart
    | from_staff.Reinstate
    | from_staff.SetRespondent
)
# These can move the date or the visit that others are counted from.
_MOVE_VISITS = from_staff.Update | from_staff.RecordForm
# Without a worker, or between its ticks, the stored visits may be behind the clock.
_NEED_CURRENT_VISITS = from_staff.Reopen | from_staff.Repeat | from_staff.Restart | from_staff.Deceased
_END_A_HOLD = from_staff.LiftHold | from_staff.SetPaused | from_staff.Deceased


def handle(turn: Turn, action: from_staff.StaffInput) -> None:
    participant = turn.participant
    if participant.ended == "erased" and not isinstance(action, from_staff.Erase):
        raise InputError(f"{participant.id} has been erased, and cannot be changed.")
    if isinstance(action, _NEED_A_REASON) and not action.reason.strip():
        raise InputError("reason: this change needs one, for the audit trail.")
    if isinstance(action, _END_A_HOLD) and action.seen:
        actions.require_seen(participant, action.seen)
    with agenda.changing_visits(turn):
        plan_changes.catch_up(turn)
    if isinstance(action, _NEED_CURRENT_VISITS) and not participant.ended:
        agenda.review(turn)
    _carry_out(turn, action)
    if isinstance(action, _MOVE_VISITS):
        with agenda.changing_visits(turn):
            plan_changes.realign(turn)
    alerts.drop_needless_repeats(turn)


def _carry_out(turn: Turn, action: from_staff.StaffInput) -> None:
    match action:
        case from_staff.IssueLink():
            enrolment.issue_link(turn, action)
        case from_staff.Update():
            enrolment.update(turn, action)
        case from_staff.SetAddress():
            wrong_address.set_address(turn, action)
        case from_staff.SetAside():
            wrong_address.set_aside(turn, action)
        case from_staff.SetPaused():
            if turn.participant.ended in ("withdrawn", "deceased"):
                actions.require_taking_part(turn)
            transitions.set_paused(turn, action.paused)
        case from_staff.LiftHold():
            transitions.lift_hold(turn)
        case from_staff.Resend():
            actions.resend(turn)
        case from_staff.StaffMessage():
            actions.send_message(turn, action)
        case from_staff.Acknowledge():
            actions.acknowledge(turn, action)
        case from_staff.RecordForm():
            paper.record_form(turn, action)
        case from_staff.Correct():
            paper.correct(turn, action)
        case from_staff.SetRespondent():
            paper.set_respondent(turn, action)
        case from_staff.Reopen():
            visit_actions.reopen(turn, action)
        case from_staff.Repeat():
            visit_actions.repeat(turn, action)
        case from_staff.Restart():
            visit_actions.restart(turn, action)
        case from_staff.Withdraw():
            endings.withdraw(turn)
        case from_staff.Deceased():
            endings.record_death(turn, action)
        case from_staff.Reinstate():
            endings.reinstate(turn)
        case from_staff.Erase():
            endings.erase(turn, action)
        case FollowUp():
            casework.follow_up(turn, action)
        case _:
            assert_never(action)
