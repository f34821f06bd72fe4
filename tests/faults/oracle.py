"""Sets what each patient sent and was shown against the export and their audit trail."""

import math
from collections import Counter
from collections.abc import Iterator

from flows import events
from flows.state import Participant
from storage.audit import Trail
from tests.faults.patient import FAREWELL, ITEMS, VISITS, Attempt, Patient

# A call that was leased just before the STOP was stored cannot be called back.
_IN_FLIGHT_SECONDS = 2
_LONGEST_CALL_SECONDS = 10
_STALL_SECONDS = 1
_IN_DOUBT = "whose question was in doubt, or whose STOP stood"
_REFUSALS = ("before the question", "old button", "opted out")


def judge(
    patient: Patient,
    participant: Participant,
    trail: Trail,
    exported: list[dict],
    counts: Counter[str],
    must_finish: bool = True,
) -> list[str]:
    """The violations. What is inherent, and so only counted, goes into `counts`."""
    found = [
        *([f"audit chain: {trail.broken}"] if trail.broken else []),
        *_answers(patient, trail, exported, counts),
        *(_ending(patient, participant, exported) if must_finish else ()),
        *_repeats(patient, trail, counts),
        *_opt_out(patient, trail, counts),
    ]
    return [f"{patient.id}: {violation}" for violation in found]


def _logged(trail: Trail, kind: type) -> list:
    return [line.event for line in trail.lines if isinstance(line.event, kind)]


def _answers(patient: Patient, trail: Trail, exported: list[dict], counts: Counter[str]) -> Iterator[str]:
    counts["answers"] += len(patient.meant)
    recorded = [(e.response.partition("/")[0], e.item, e.new) for e in _logged(trail, events.Answered)]
    meant = _without_lost(patient, recorded)
    counts["answers asked again after a restore or a late BACK"] += len(patient.meant) - len(meant)
    if recorded != meant:
        at = next(n for n in range(len(recorded) + 1) if recorded[n : n + 1] != meant[n : n + 1])
        yield f"answer lost, doubled or misplaced: sent {meant[at : at + 2]}, recorded {recorded[at : at + 2]}"
    final = {(visit, item): answer for visit, item, answer in meant}
    shown = {
        (row["visit"], item): answer.get("missing") or answer["option"]
        for row in exported
        for item, answer in row["answers"].items()
    }
    if shown != final:
        yield f"export differs from what was sent, at {sorted({key for key, _ in shown.items() ^ final.items()})}"
    again = [
        each for each in patient.said_again if not patient.timeline.is_lost(each.shown_at - 1, each.at + 1)
    ]
    causes = Counter(_cause(patient, attempt) for attempt in again)
    # When the clock returns, a visit that it opened is taken back for a time, along with its question.
    refusals = sum(event.read_as in _REFUSALS for event in _logged(trail, events.Received))
    if len(again) > refusals + len(_logged(trail, events.VisitReplanned)):
        yield "answer lost: it had to be given again, and the trail shows no refusal"
    counts.update({f"answers asked again, {cause}": count for cause, count in causes.items()})
    # Telegram cannot list what a restore lost, so the first typed answer after one is asked again.
    restores = 0 if patient.is_sms else len(patient.timeline.lost)
    if causes[_IN_DOUBT] > _refused_in_doubt(trail) + restores:
        yield "answer lost: it was acknowledged, and refused although its question had surely gone out"


def _cause(patient: Patient, attempt: Attempt) -> str:
    if not attempt.is_acknowledged:
        return "whose webhook was lost"
    if not attempt.is_reported:
        return "whose question was not reported sent in time"
    if patient.timeline.is_upset(attempt.shown_at, attempt.at):
        return "given around a clock step, a freeze or a restore"
    if attempt.waited > _STALL_SECONDS or patient.timeline.is_stalled(
        attempt.at, attempt.at + attempt.waited
    ):
        return "whose webhook waited for a stalled server"
    return _IN_DOUBT


def _without_lost(patient: Patient, recorded: list) -> list:
    """What the patient meant, less two kinds of answer that are rightly asked for again.

    A restore loses those given, or asked for, since the backup. A BACK that was held up comes before the next one.
    """
    times = [0, *patient.meant_at, math.inf]
    matched = {0}  # how much of `recorded` the answers so far can account for
    for n, answer in enumerate(patient.meant):
        may_be_lost = n < len(patient.meant_at) and patient.timeline.is_lost(times[n], times[n + 2])
        further = {count + 1 for count in matched if recorded[count : count + 1] == [answer]}
        matched = further | (matched if may_be_lost or n in patient.after_unheard_back else set())
    return recorded if len(recorded) in matched else patient.meant


def _refused_in_doubt(trail: Trail) -> int:
    """Replies refused while nobody could tell whether the patient had the question, or after their STOP."""
    refused, is_sure, has_failed = 0, False, False
    for line in trail.lines:
        match line.event:
            case events.Answered() | events.Consented() | events.Received(read_as="back"):
                has_failed = False
            case events.SendFailed(failure="unknown"):
                has_failed = True
            case events.Sent() if not has_failed:
                is_sure = True
            case events.Queued(question=question) if question:
                is_sure = False
            case events.Received(read_as="before the question"):
                refused += not is_sure
            case events.Received(read_as="opted out"):
                refused += 1
    return refused


def _ending(patient: Patient, participant: Participant, exported: list[dict]) -> Iterator[str]:
    completed = tuple(
        visit for visit in VISITS for row in exported if (row["visit"], row["status"]) == (visit, "completed")
    )
    if patient.fate == "wrong number":
        if not any(alert.kind == "undeliverable" for alert in participant.alerts):
            yield "a wrong number raised no alert"
    elif patient.fate == "stops" and patient.pause:
        if not participant.opted_out:
            yield "opt-out not recorded"
    elif completed == VISITS[:1] and len(patient.meant) >= ITEMS and len(exported) == 1:
        yield "retest missed"
    elif completed != VISITS or not patient.is_done:
        yield f"conversation stuck at {participant.prompt}"
    if participant.outbox:
        yield f"stuck with {len(participant.outbox)} in the outbox"


def _repeats(patient: Patient, trail: Trail, counts: Counter[str]) -> Iterator[str]:
    """Each message on the phone is either recorded as sent, once, or was a send that is recorded as in doubt."""
    texts: dict[int, str] = {}
    in_doubt: Counter[str] = Counter()
    for line in trail.lines:
        if isinstance(event := line.event, events.Queued):
            texts[event.message] = "\n".join(filter(None, (event.lead, event.question)))
        elif isinstance(event, events.SendFailed) and event.failure == "unknown":
            in_doubt[texts[event.message]] += 1
    sent = _logged(trail, events.Sent)
    recorded = {event.provider_id for event in sent}
    unrecorded = Counter(
        message.text
        for message in patient.phone
        if message.id not in recorded
        and not patient.timeline.is_lost(
            patient.shown_at[message.id], patient.shown_at[message.id] + _LONGEST_CALL_SECONDS
        )
    )
    if unrecorded - in_doubt or len({event.message for event in sent}) < len(sent):
        yield f"repeat of a send that was not in flight: {list(unrecorded - in_doubt)}"
    if recorded - {message.id for message in patient.phone}:
        yield "a message is recorded as sent, and never arrived"
    counts["messages"] += len(patient.phone)
    counts["sends in doubt"] += in_doubt.total()
    counts["messages that arrived twice"] += sum(
        first.text == second.text for first, second in zip(patient.phone, patient.phone[1:], strict=False)
    )


def _opt_out(patient: Patient, trail: Trail, counts: Counter[str]) -> Iterator[str]:
    """Looks at attempts, so that the provider's own block hides nothing."""
    if (pause := patient.pause) is None:
        return
    counts["opt-outs"] += 1
    end = pause.ended_at or float("inf")
    heard = next((line for line in trail.lines if isinstance(line.event, events.OptedOut)), None)
    heard_at = patient.timeline.true_time(heard.at) if heard else end
    # A STOP from before a restore is in Twilio's list or in ours, so the restored store can know of it from its start.
    restores = [span.end for span in patient.timeline.lost if pause.began_at < span.end]
    heard_at = min([heard_at, *restores])
    attempts = [
        (at, text) for at, text in patient.provider.calls_at[patient.address] if pause.began_at < at < end
    ]
    farewells = [
        message
        for message in patient.phone
        if message.text.startswith(FAREWELL) and not patient.timeline.is_lost(patient.shown_at[message.id])
    ]
    others = [at for at, text in attempts if not text.startswith(FAREWELL)]
    late = [at for at in others if at > heard_at]
    in_flight = 0 if heard_at in restores else 1
    if len(farewells) > 1 or len(late) > in_flight or any(at > heard_at + _IN_FLIGHT_SECONDS for at in late):
        yield f"sent after an opt-out: {len(late)} messages and {len(farewells)} confirmations"
    counts["sends tried between a STOP and its reaching us"] += len(others) - len(late)
    counts["sends in flight when a STOP was stored"] += len(late)
