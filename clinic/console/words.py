"""Plain words for codes and times."""

import re
from collections.abc import Iterable
from datetime import datetime
from functools import lru_cache
from typing import Any
from zoneinfo import ZoneInfo

from flows.protocol import Protocol
from flows.questionnaire.alert_words import band as band
from flows.questionnaire.alert_words import in_words
from flows.questionnaire.alerts import A_MESSAGE as A_MESSAGE
from flows.staff.needs import Rank
from flows.state import MODE_LABELS, Alert
from instruments.definition import Bands, Instrument
from instruments.items import ChoiceItem
from instruments.languages import language_name

STATUSES = {
    "active": "Taking part",
    "invited": "Asked for consent",
    "pending": "Not started",
    "paused": "Paused",
    "completed": "Finished",
    "opted_out": "Said stop",
    "declined": "Declined",
    "withdrawn": "Withdrawn",
    "excluded": "Not eligible",
    "erased": "Erased",
    "deceased": "Died",
}
ALERTS = {
    "score": "Score alert",
    "item": "Answer alert",
    "worsening": "Getting worse",
    "missed": "Missed visit",
    "message": "Message",
    "opt_out": "Said stop",
    "undeliverable": "Cannot be reached",
    "send_failed": "Message not sent",
    "misconfigured": "Set-up problem",
    "stuck": "Stuck on a question",
    "may_stop": "May want to stop",
    "death": "May have died",
    "wrong_person": "May be the wrong person",
    "off_schedule": "Answered off schedule",
    "restored": "Stopped after a restore",
    "set_aside": "Answered from a wrong address",
    "clock": "The server's clock was wrong",
}
RANKS = {
    Rank.URGENT: "Urgent",
    Rank.HOLD: "On hold",
    Rank.CLINICAL: "Clinical alerts",
    Rank.MESSAGE: "Messages",
    Rank.PROBLEM: "Other alerts",
    Rank.HANDED_OVER: "Handed over",
    Rank.IN_PERSON: "To see in person",
    Rank.OVERDUE: "Overdue",
}
_RANKS_OF_ONE = {Rank.CLINICAL: "Clinical alert", Rank.MESSAGE: "Message", Rank.PROBLEM: "Other alert"}
CALLS = {
    "reached": "Spoke to them",
    "no_answer": "No answer",
    "left_message": "Left a message",
    "wrong_number": "Wrong number",
}
MODES = {**MODE_LABELS, "paper": "paper form", "phone": "phone call"}
GAPS = {"skipped": "Skipped", "not_applicable": "Does not apply", "not_asked": "Not asked"}
FAILURES = {
    "opted_out": "the patient has blocked us",
    "bad_address": "the number does not work",
    "rejected": "the provider refused it",
    "misconfigured": "our set-up cannot reach this number",
    "unauthorised": "the provider refused our credentials",
    "throttled": "the provider was busy",
    "unreachable": "the phone was off",
    "unknown": "the provider did not answer",
}
ROLES = {
    "clinician": "Sees names and messages, enrols, replies and corrects.",
    "analyst": "Sees answers, scores and exports by id. Never a name, a number or free text.",
    "admin": "All that a clinician does. Also erases, and manages accounts.",
}

# Errors are shared with the command line, and name its options.
_OPTIONS = {
    "Give --date-order dmy (day first) or --date-order mdy (month first)": "Choose the “Order of dates”",
    "give --generate-ids": "tick “Make study ids”",
    "Add one, or rename one of": "Choose it below, from",
    "--date-order": "“Order of dates”",
    "--encoding": "“Encoding”",
    "--sheet": "“Sheet”",
    "--higher-is": "“A higher score is”",
    "--leave-out": "“Leave out”",
    "--language": "“Language”",
    "--points": "“Points”",
    "--form": "“Form”",
    "--update": "“Update those already enrolled”",
    " (--phone)": "",
    " (--telegram)": "",
    "Use update to change that": "Choose another id, or open their page to change their details",
}


def plainly(fault: str) -> str:
    for option, label in _OPTIONS.items():
        fault = fault.replace(option, label)
    return fault


_IN_THE_BUILDER = {
    r"make a file with `checkback wording import` and list it under wordings": "use “Paste wording”",
    r"list a wording file under wordings": "use “Paste wording”",
    r"list its file under instrument_files": "add it under “Questionnaires”",
    r"Write them under \[messages\.[\w-]+\]": "Write them under “The bot's texts”",
    r"list it under fields": "add it to “Roster columns that analysts may see”, under “Name and contact”",
    r"Set (CHECKBACK_\w+)": r"Ask whoever runs the server to set \1",
}


def _unvalidated(found: re.Match[str]) -> str:
    languages = ", ".join(map(language, found[2].split(", ")))
    return (
        f"{short_name(found[1])}: the wording is not validated in {languages}. If there is a published text,"
    )


def for_builder(error: str) -> str:
    error = re.sub(
        r"^(\w+): patients would get unvalidated wording in ([\w, -]+)\. For the published, validated text,",
        _unvalidated,
        error,
    )
    for pattern, words in _IN_THE_BUILDER.items():
        error = re.sub(pattern, words, error)
    return plainly(error)


def labels(settings: Iterable[Any]) -> dict[str, str]:
    return {setting.key: setting.label for setting in settings}


def pairs(values: Iterable[str]) -> list[tuple[str, str]]:
    return [(value, value) for value in values]


def tone(rank: Rank) -> str:
    tones = {Rank.URGENT: "urgent", Rank.HOLD: "bad", Rank.CLINICAL: "bad", Rank.MESSAGE: "info"}
    return tones.get(rank, "warn" if rank == Rank.PROBLEM else "")


def short_name(instrument: str) -> str:
    """`ndi` as "NDI", and `wound_check` as "Wound check"."""
    return instrument.upper() if len(instrument) < 6 else named(instrument)


def alert_kind(kind: str) -> str:
    return ALERTS.get(kind) or named(kind)


def alert_title(alert: Alert, protocol: Protocol) -> str:
    """A rule with no name has a label made of ids, which starts with its instrument's."""
    if alert.retracted_at:
        return "No longer true"
    if alert.rule and alert.rule.partition(" ")[0] not in protocol.instruments:
        return alert.rule
    if alert.urgent:
        return "Urgent message" if alert.kind == "message" else f"Urgent: {alert_kind(alert.kind).lower()}"
    return alert_kind(alert.kind)


def day(at: datetime, zone: str) -> str:
    local = at.astimezone(ZoneInfo(zone))
    return f"{local.day}\xa0{local:%b}\xa0{local.year}"


def moment(at: datetime, zone: str) -> str:
    local = at.astimezone(ZoneInfo(zone))
    return f"{day(at, zone)}, {local:%H:%M}\xa0{local:%Z}"


def counted(count: int, noun: str, plural: str = "") -> str:
    return f"{count:,} {noun if count == 1 else plural or noun + 's'}"


def rank_label(rank: Rank, count: int) -> str:
    return _RANKS_OF_ONE.get(rank, RANKS[rank]) if count == 1 else RANKS[rank]


def since(at: datetime, now: datetime) -> str:
    minutes = int((now - at).total_seconds() // 60)
    if minutes < 60:
        return f"{counted(minutes, 'minute')} ago" if minutes > 0 else "just now"
    return f"{counted(minutes // 60, 'hour') if minutes < 48 * 60 else counted(minutes // 1440, 'day')} ago"


def named(key: str) -> str:
    """`week6` as "Week 6", and `date_of_birth` as "Date of birth"."""
    if key in ("mrn", "nhs", "bmi", "dob"):
        return key.upper()
    spaced = re.sub(r"[_-]+|(?<=[a-z]{2})(?=[0-9])", " ", key).replace(".round", ", round")
    return spaced[:1].upper() + spaced[1:]


@lru_cache(maxsize=256)
def language(tag: str) -> str:
    return language_name(tag, "en")


def who(actor: str) -> str:
    kind, _, name = actor.partition(":")
    ways = {"user": name, "api": f"{name} (API)", "cli": f"{name} (command line)"}
    return ways.get(kind, actor) if name else {"system": "Checkback", "patient": "Patient"}.get(actor, actor)


def _answer(protocol: Protocol, instrument: str, item_id: str, rest: str) -> str:
    """The question and the chosen option, for a finding such as "q1 is 2."."""
    item = next((item for item in protocol.instruments[instrument].items if item.id == item_id), None)
    wording = protocol.wordings[instrument].get(protocol.study.language)
    if not (item and wording and (found := re.fullmatch(r"is (\S+?)\.( .*)?", rest))):
        return ""
    labels = wording.labels(item_id) if isinstance(item, ChoiceItem) else ()
    chosen = [label for n, label in enumerate(labels, 1) if f"{item.points_for(n):.4g}" == found[1]]
    question = item.topic.replace("_", " ").lower() or f"“{wording.items[item_id].text}”"
    answer = f"“{' or '.join(chosen)}” (scores {found[1]})" if chosen else found[1]
    return f"{question} was answered {answer}.{found[2] or ''}"


def finding(alert: Alert, protocol: Protocol) -> str:
    """A rule's finding starts with the ids of an instrument and of an item or score."""
    match alert.detail.split(" ", 2):
        case ["Visit", key, rest] if key == alert.visit:
            return f"{named(key)} {rest}"
        case [name, part, rest] if name in protocol.instruments:
            instrument = protocol.instruments[name]
            if any(isinstance(rule, Bands) and rule.id == part for rule in instrument.scores):
                return in_words(alert, protocol)
            if answer := _answer(protocol, name, part, rest):
                return f"{instrument.name}: {answer}"
            topic = next((item.topic for item in instrument.items if item.id == part), "") or part
            rest = re.sub(r"\(([\w-]+)\)", lambda visit: f"({named(visit[1])})", rest)
            return f"{instrument.name}: {topic.replace('_', ' ').lower()} {rest}"
    return alert.detail


def language_options(tags: list[str]) -> list[tuple[str, str]]:
    return [(tag, language(tag)) for tag in tags]


def question_numbers(instrument: Instrument) -> dict[str, str]:
    return {item.id: f"Question {number}" for number, item in enumerate(instrument.items, 1)}
