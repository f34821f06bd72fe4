"""The life of the outbox's first message: begun under a lease, then sent, retried or given up."""

import zlib
from datetime import datetime, timedelta

from flows import alerts, outbox
from flows.events import Delivered, SendFailed, Sent, Undelivered
from flows.inputs import DeliveryResult, SendDidFail, SendSucceeded, StillSending
from flows.state import Message, Participant
from flows.transport import Failure
from flows.turn import Turn

LEASE = timedelta(seconds=6)
LONGEST_BACKOFF_SECONDS = 300
MAX_ATTEMPTS = 290  # about a day
MAX_UNKNOWN_OUTCOMES = 15  # each may have reached the patient
MAX_REDELIVERIES = 2
REDELIVER_AFTER = timedelta(hours=2)
REPLY_IS_FRESH = timedelta(minutes=15)  # after that it waits for send hours like any other
_LONGEST_VALIDITY = timedelta(hours=10)  # Twilio's limit


def is_ready(participant: Participant, now: datetime) -> bool:
    return bool(participant.outbox) and participant.outbox[0].ready_at <= now


def begin(turn: Turn) -> None:
    participant = turn.participant
    while is_ready(participant, turn.now):
        message = participant.outbox[0]
        if message.sending:
            _fail(turn, message, "unknown", "sender lost", wait=0)
        elif participant.opted_out and message.purpose != "farewell":
            outbox.drop(turn, message, "opted out")
        elif turn.address.held_by_another:
            _give_up(turn, message)
            _blame(turn, "bad_address", "another participant has this address")
        elif (opening := _earliest(turn, message)) > turn.now:
            message.ready_at = opening
        else:
            _lease(turn, message)


def _earliest(turn: Turn, message: Message) -> datetime:
    if message.is_reply and turn.now - message.queued_at < REPLY_IS_FRESH:
        return turn.now
    return turn.study.send_hours.next_open(turn.now, turn.zone)


def _lease(turn: Turn, message: Message) -> None:
    prompt = turn.participant.prompt
    message.sending, message.ready_at = True, turn.now + LEASE
    message.attempts += 1
    message.first_showing = False
    if prompt and message.asks == prompt.serial and prompt.began_at is None:
        prompt.began_at, message.first_showing = turn.now, True
        if (response := turn.response) and not response.answers:
            response.started_at = turn.now  # time in the outbox is not the patient's
    turn.sending = message


def valid_for(turn: Turn, message: Message) -> int | None:
    """How long the provider may queue the message, so that it never arrives at night."""
    hours = turn.study.send_hours
    if (closing := hours.next_close(turn.now, turn.zone)) is None:
        return None
    left = closing - turn.now if hours.holds(turn.now, turn.zone) else timedelta()
    if message.is_reply:
        left = max(left, message.queued_at + REPLY_IS_FRESH - turn.now)
    return max(1, int(min(left, _LONGEST_VALIDITY).total_seconds()))


def _find(turn: Turn, number: int) -> Message | None:
    return next((message for message in turn.participant.outbox if message.number == number), None)


def renew(turn: Turn, renewal: StillSending) -> None:
    if (message := _find(turn, renewal.message)) and message.sending:
        message.ready_at = turn.now + LEASE


def succeed(turn: Turn, result: SendSucceeded) -> None:
    if (message := _find(turn, result.message)) is None:
        return
    turn.participant.outbox.remove(message)
    turn.log(Sent(message.number, result.provider_id))
    prompt = turn.participant.prompt
    if prompt and message.asks == prompt.serial and prompt.began_at:
        prompt.provider_id, prompt.stalled = result.provider_id, False
        prompt.sent_at = prompt.sent_at or result.began_at
        prompt.copies += 1
        if message.first_showing:
            # The lease was taken a commit earlier; a reply from between the two came before the question.
            prompt.began_at, prompt.provider_at = result.began_at, result.provider_at


def fail(turn: Turn, result: SendDidFail) -> None:
    message = _find(turn, result.message)
    if message and message.sending and message.attempts == result.attempt:
        # Spread by participant, so that a provider that comes back is not hit by everyone at once.
        spread = 1 + zlib.crc32(turn.participant.id.encode()) % 100 / 400
        backoff = min(2 ** min(message.attempts - 1, 9) * spread, LONGEST_BACKOFF_SECONDS)
        _fail(
            turn, message, result.failure, result.code, wait=max(backoff, min(result.retry_after or 0, 3600))
        )


def _fail(turn: Turn, message: Message, failure: Failure, code: str, wait: float) -> None:
    turn.log(SendFailed(message.number, failure, code))
    message.sending, message.ready_at = False, turn.now + timedelta(seconds=wait)
    prompt = turn.participant.prompt
    message.unknowns += failure == "unknown"
    if prompt and message.asks == prompt.serial and prompt.sent_at is None:
        if failure == "unknown":
            prompt.doubts += 1
        elif message.first_showing:
            prompt.began_at = None
    may_retry = failure in ("throttled", "unauthorised", "unreachable", "unknown")
    if message.purpose == "farewell" and failure != "throttled":
        outbox.drop(turn, message, "one confirmation at most")
    elif not may_retry or message.attempts >= MAX_ATTEMPTS or message.unknowns >= MAX_UNKNOWN_OUTCOMES:
        _give_up(turn, message)
        _blame(turn, failure, code)
    elif failure == "unauthorised":
        _blame(turn, failure, code)
    outbox.prune(turn)


def _give_up(turn: Turn, message: Message) -> None:
    outbox.drop(turn, message, "given up")
    if (prompt := turn.participant.prompt) and message.asks == prompt.serial:
        prompt.stalled = True


def _blame(turn: Turn, failure: Failure, code: str) -> None:
    if failure == "bad_address":
        turn.participant.undeliverable = True
        outbox.withdraw_all(turn)
        alerts.raise_unless_open(turn, "undeliverable", f"Messages cannot reach this address ({code}).")
    elif failure in ("misconfigured", "unauthorised"):
        alerts.raise_unless_open(
            turn, "misconfigured", f"The provider refused our account or set-up ({code})."
        )
    elif failure != "opted_out":
        alerts.raise_unless_open(turn, "send_failed", f"A message was given up: {failure} ({code}).")


def note_delivery(turn: Turn, result: DeliveryResult) -> None:
    if result.failure is None:
        turn.log(Delivered(result.provider_id))
        return
    turn.log(Undelivered(result.provider_id, result.failure, result.code))
    prompt = turn.participant.prompt
    if prompt and prompt.provider_id == result.provider_id and (prompt.copies, prompt.doubts) == (1, 0):
        # Its only copy never arrived, so whatever comes next is not an answer to it.
        prompt.began_at = prompt.sent_at = prompt.provider_at = None
        prompt.copies, prompt.stalled = 0, True
    if result.failure not in ("unreachable", "unknown", "throttled"):
        _blame(turn, result.failure, result.code)
    elif prompt and prompt.provider_id in (None, result.provider_id):
        prompt.redeliveries += 1
        if prompt.redeliveries <= MAX_REDELIVERIES:
            turn.participant.ask_again_at = turn.now + REDELIVER_AFTER
        else:
            _blame(turn, result.failure, result.code)
