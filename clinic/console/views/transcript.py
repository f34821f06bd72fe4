"""The conversation, read back from the audit trail, with what became of each message."""

from dataclasses import dataclass
from datetime import datetime

from clinic.console import words
from flows import events
from storage.audit import Trail

_READINGS = {
    "for the clinic": "Kept for the clinic",
    "before the question": "Not saved: it came before the question",
    "a late correction": "Not saved: a correction that reached us late",
    "old button": "Not saved: a button of an earlier question",
    "media": "A photo or file, which cannot be opened",
    "edit": "Not saved: an edited message",
}


@dataclass(slots=True)
class Bubble:
    at: datetime
    author: str
    is_ours: bool
    text: str | None  # None once erased
    state: str
    failed: bool = False


def _reading(read_as: str) -> str:
    if read_as.startswith("unclear"):
        return "Not understood"
    return _READINGS.get(read_as, f"Read as {read_as}")


def _why(failure: str, code: str) -> str:
    return words.FAILURES.get(failure, failure) + (f" (code {code})" if code else "")


def transcript(trail: Trail) -> list[Bubble]:
    bubbles: list[Bubble] = []
    ours: dict[int | str, Bubble] = {}  # by our number, and by the provider's id
    # A provider's report of delivery can overtake its answer to the send.
    reports: list[events.Delivered | events.Undelivered] = []
    for line in trail.lines:
        match line.event:
            case events.Received(text, read_as):
                bubbles.append(Bubble(line.at, "Patient", False, text, _reading(read_as)))
            case events.Queued(number, lead, question):
                author = words.who("system" if line.actor == "patient" or question else line.actor)
                text = "\n".join(filter(None, (lead, question)))
                ours[number] = Bubble(line.at, author, True, text, "Waiting to be sent")
                bubbles.append(ours[number])
            case events.Sent(number, provider_id) if number in ours:
                ours[number].state, ours[number].failed = "Sent", False
                ours[provider_id] = ours[number]
            case events.SendFailed(number, failure, code) if number in ours:
                outcome = "May not have been sent" if failure == "unknown" else "Not sent"
                ours[number].state, ours[number].failed = f"{outcome}: {_why(failure, code)}", True
            case events.Dropped(number, why) if number in ours and not ours[number].failed:
                ours[number].state = f"Not sent: {why}"
            case events.Delivered() | events.Undelivered():
                reports.append(line.event)
            case None if line.name in ("received", "queued"):
                is_ours = line.name == "queued"
                bubbles.append(Bubble(line.at, "Checkback" if is_ours else "Patient", is_ours, None, ""))
    for report in reports:
        if bubble := ours.get(report.provider_id):
            bubble.state, bubble.failed = "Delivered", False
            if isinstance(report, events.Undelivered):
                bubble.state, bubble.failed = f"Not delivered: {_why(report.failure, report.code)}", True
    return bubbles
