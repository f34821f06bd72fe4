"""What a restored store does when it learns that the original went on."""

from typing import get_args

from flows.chat import transitions
from flows.delivery import outbox
from flows.inputs.from_system import DoubtQuestion, RestoreInput
from flows.questionnaire import alerts
from flows.state import Participant
from flows.state.chat import Hold
from flows.turn import Turn

WHY_STOPPED = {
    "deceased": "was recorded as deceased",
    "withdrawn": "was withdrawn",
    "declined": "declined to take part",
    "excluded": "was found ineligible",
    "death": "was reported to have died",
    "wrong_person": "was reported to have a wrong number",
    "may_stop": "may have asked to stop",
    "opted_out": "opted out",
    "paused": "was paused",
}


def why_stopped(participant: Participant) -> str:
    """A key of WHY_STOPPED, or "" if nothing that a patient or staff said stands in the way of messages."""
    reasons = (
        participant.ended,
        participant.hold,
        participant.paused and "paused",
        participant.opted_out and "opted_out",
    )
    return next((reason for reason in reasons if reason and reason in WHY_STOPPED), "")


def hear(turn: Turn, news: RestoreInput) -> None:
    participant, prompt = turn.participant, turn.participant.prompt
    if isinstance(news, DoubtQuestion):
        if prompt and prompt.serial == news.serial:
            transitions.doubt_question(turn, prompt)
    elif not participant.ended and why_stopped(participant) != news.why:
        what = f"After the backup, this participant {WHY_STOPPED.get(news.why, 'was stopped')}."
        # A hold also stops whoever shares the phone, which a pause does not.
        if hold := next((each for each in get_args(Hold) if each == news.why), None):
            transitions.hold(turn, hold)
            alerts.raise_unless_open(turn, "restored", f"{what} They are on hold again.")
            return
        transitions.set_paused(turn, True)
        outbox.withdraw_all(turn)
        transitions.start_afresh(turn)
        alerts.raise_unless_open(
            turn, "restored", f"{what} They are now paused. Record that again, or resume them."
        )
