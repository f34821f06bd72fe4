"""Reads from a participant's audit trail what an import changed, and what was then said from its address."""

from dataclasses import dataclass, field
from datetime import timedelta
from typing import Any

from msgspec import Struct

from bot.turn_loop import PATIENT
from flows import events
from flows.form.access import TABLET_IDLE
from flows.inputs.from_staff import SetAside
from flows.staff.enrolment import DETAILS
from flows.staff.wrong_address import WHY_SUPERSEDED
from storage.chain import Line
from storage.imports import Batch

_TRACKED = (*DETAILS, "shares_phone")
_LONGEST_IMPORT = timedelta(hours=1)  # one that was cut short has no end


class Change(Struct):
    old: Any
    new: Any


@dataclass
class Traces:
    changes: dict[str, Change] = field(default_factory=dict)  # the import's, by the detail's name
    present: dict[str, Any] = field(default_factory=dict)  # the latest value of each detail
    address: str | None = None  # the one that the import gave
    was_messaged: bool = False
    answers: set[tuple[str, str]] = field(default_factory=set)  # (response, item), given from that address
    # For "consent" and "hold": the value without what came from that address, and whether that came last.
    own: dict[str, Any] = field(default_factory=lambda: {"consent": None, "hold": None})
    overruled: set[str] = field(default_factory=set)

    def earlier(self) -> dict[str, Any]:
        """What the import replaced, but for details that have been changed again since."""
        return {what: each.old for what, each in self.changes.items() if self.present[what] == each.new}

    def before(self, what: str, unchanged: Any) -> Any:
        return self.changes[what].old if what in self.changes else unchanged

    def reach_past(self, undone: "Traces") -> None:
        """A value that an undone import gave is not one to go back to."""
        for what, change in undone.changes.items():
            if what in self.changes and self.changes[what].old == change.new:
                self.changes[what].old = change.old
            elif what == "channel" and "address" in self.changes:
                self.changes.setdefault(what, change)

    def set_aside(self, reason: str) -> SetAside:
        return SetAside(frozenset(self.answers), reason=reason, **{k: self.own[k] for k in self.overruled})

    def note(self, what: str, value: object, is_strangers: bool) -> None:
        if is_strangers:
            self.overruled.add(what)
        else:
            self.own[what] = value
            self.overruled.discard(what)


def _in_person(lines: list[Line]) -> set[int]:
    """The entries made on a form that staff handed over. The trail does not say which link was used."""
    chat = {line.entry for line in lines if isinstance(line.event, events.Received)}
    found, until = set(), None
    for line in lines:
        if until and line.at < until and line.actor == PATIENT and line.entry not in chat:
            found.add(line.entry)
            until = line.at + TABLET_IDLE
        match line.event:
            case events.Changed("handed over"):
                until = line.at + TABLET_IDLE
            case events.VisitClosed():
                until = None
    return found


def read(lines: list[Line], batch: Batch, is_new: bool) -> Traces:
    """`is_new`: the import enrolled this participant."""
    found, copied_in = Traces(), None
    in_person, end = _in_person(lines), batch.ended_at or batch.at + _LONGEST_IMPORT
    for line in lines:
        is_imports = line.actor == batch.by and batch.at <= line.at <= end
        is_at_address = found.address is not None and found.present.get("address") == found.address
        is_strangers = is_at_address and line.actor == PATIENT and line.entry not in in_person
        match line.event:
            case events.Changed("consent", _, new):
                found.note("consent", new, False)
            case events.Declined():
                # A refusal stands while the participant keeps the address, which may be theirs after all.
                found.note("consent", "declined", is_strangers and not is_new)
            case events.Consented() | events.Changed("declined"):
                found.note("consent", None, is_strangers)
            case events.Changed("hold", _, new):
                found.note("hold", new, is_strangers and not is_new)
            case events.Received() if line.actor != PATIENT:
                found.overruled.discard("hold")  # a message that staff attached may call for the same hold
            case events.Sent() | events.Received() if line.at >= batch.at:
                found.was_messaged = True
            case events.Superseded(_, why) if why == WHY_SUPERSEDED:
                copied_in = line.entry  # the answers in this entry keep their origin
            case events.Answered(response, item) if line.entry != copied_in:
                (found.answers.add if is_strangers else found.answers.discard)((response, item))
            case events.IdentityChanged(what, old, new) | events.Changed(what, old, new):
                if isinstance(line.event, events.Changed) and what not in _TRACKED:
                    continue
                found.present[what] = new
                if is_strangers:  # such as their choice of language
                    found.changes.setdefault(what, Change(old, new)).new = new
                elif is_imports:
                    found.changes.setdefault(what, Change(old, new))
        if is_imports and (is_new or "address" in found.changes):
            found.address = found.present.get("address") if is_new else found.changes["address"].new
    return found
