"""What staff can do to a participant's conversation and record."""

from datetime import timedelta

from flows.chat import questions, transitions
from flows.delivery import outbox
from flows.events import AlertAcknowledged
from flows.inputs import Acknowledge, StaffMessage
from flows.inputs.from_staff import Seen
from flows.state import Participant
from flows.turn import Turn
from instruments.errors import InputError

LONGEST_MESSAGE = 1000
# Within this time of the patient's last message, a staff message is a reply and ignores send hours.
_STILL_A_REPLY = timedelta(hours=12)


def require_taking_part(turn: Turn) -> None:
    participant = turn.participant
    if participant.opted_out:
        raise InputError(f"{participant.id} has opted out. Only the patient can undo that, by sending START.")
    if participant.ended:
        hint = " `checkback reinstate` undoes that." if participant.ended in ("withdrawn", "deceased") else ""
        raise InputError(f"{participant.id} is {participant.ended}, and gets no messages.{hint}")


def require_not_stopped(turn: Turn) -> None:
    participant = turn.participant
    if participant.paused:
        raise InputError(f"{participant.id} is paused. Resume first.")
    if participant.awaits_decision:
        raise InputError(f"{participant.id} is on hold after a message. Use `checkback decide` first.")


def require_seen(participant: Participant, seen: Seen) -> None:
    """A hold that has ended is no obstacle, since opting the phone out ends `may_stop`."""
    has_written = any(
        alert.kind == "message" and alert.id > seen.through for alert in participant.open_alerts
    )
    if has_written or (participant.awaits_decision and participant.hold != seen.hold):
        raise InputError(f"{participant.id} has a newer message or hold. Read it, then decide again.")


def _require_reachable(turn: Turn) -> None:
    participant = turn.participant
    require_taking_part(turn)
    if not participant.traits.has_address:
        raise InputError(f"{participant.id} answers in person, and gets no messages.")
    if not (participant.reachable or participant.traits.joins_by_link):
        raise InputError(f"{participant.id} has no number or address. Enter one first.")
    if not participant.reachable:
        raise InputError(
            f"{participant.id} has not opened the {participant.traits.label} link yet. Give them a new one."
        )


def resend(turn: Turn) -> None:
    participant = turn.participant
    _require_reachable(turn)
    require_not_stopped(turn)
    if participant.prompt is None and not participant.undeliverable:
        raise InputError(f"{participant.id} has no open question to send again.")
    transitions.retry(turn)
    questions.ask(turn, recap=True)


def send_message(turn: Turn, message: StaffMessage) -> None:
    participant = turn.participant
    _require_reachable(turn)
    if not 0 < len(text := message.text.strip()) <= LONGEST_MESSAGE:
        raise InputError(f"Write between 1 and {LONGEST_MESSAGE} characters.")
    turn.replying = participant.heard_at is not None and turn.now - participant.heard_at < _STILL_A_REPLY
    outbox.say(turn, text)
    transitions.staff_wrote(turn)


def acknowledge(turn: Turn, acknowledgement: Acknowledge) -> None:
    alert = next((alert for alert in turn.participant.alerts if alert.id == acknowledgement.alert), None)
    if alert is None:
        raise InputError(f"{turn.participant.id} has no alert {acknowledgement.alert}.")
    if alert.acknowledged_at is None:
        alert.acknowledged_at, alert.acknowledged_by = turn.now, acknowledgement.by
        turn.identity.inbox.pop(alert.id, None)
        turn.log(AlertAcknowledged(alert.id))
        transitions.messages_read(turn)
