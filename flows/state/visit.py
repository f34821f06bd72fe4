"""A stored visit, and the series that gives it its identity."""

from datetime import datetime, timedelta
from typing import Literal

from flows.state.chat import Ending
from flows.state.stored import Stored

# planned: it is to be asked, but has a paper form already, or staff asked for it, or it gave way to another.
# missed: its window ended before it could be sent. passed: it ended before enrolment.
# deceased: the patient died before it ended.
VisitStatus = Literal["planned", "open", "completed", "expired", "missed", "passed", "deceased"]


class Visit(Stored, kw_only=True):
    """A visit that something has happened to. The others are not stored: see `schedule.plan`."""

    status: VisitStatus
    instruments: tuple[str, ...]
    due_at: datetime | None = None
    opened_at: datetime | None = None
    expires_at: datetime | None = None
    closed_at: datetime | None = None
    language: str | None = None
    follows: str | None = None  # the visit whose completion it was counted from
    series: str = ""  # with `occurrence`, its identity. Format 1 stored none.
    occurrence: int = 0  # from 0
    anchor: str = ""  # the date or time that it was counted from
    offset: str = ""  # and how long after that it was due
    delivery: Literal["chat", "link"] | None = None  # None: as the study says
    wanted_at: datetime | None = None  # it is due from then and ends at `expires_at`, whatever the plan says
    is_end_told: bool = False  # a reminder has given the patient `expires_at`
    window: str | None = None  # the study's, as last applied to it: "" for none. None: not stored
    nudged_at: datetime | None = None
    cut_short: bool = False  # closed by a withdrawal or a death, so `reinstate` takes it up again
    flags: tuple[str, ...] = ()  # for the responses that are given in it
    after_opt_out: bool = False  # it ran out while the patient had opted out


class Series(Stored, kw_only=True):
    """One `[[visits]]` table as it was last seen, so that it is recognised under a new name."""

    rule: str  # its id in the study file
    instruments: tuple[str, ...]
    anchor: str = ""
    after: str = ""
    suffix: str = ""  # added to its keys, where an earlier visit has the same name
    language: str | None = None
    closed: int = 0  # this many occurrences from the first are closed, so the plan starts after them
    round: int = 1  # 2 after a second operation
    retired: bool = False  # a later round, or a renamed visit, has taken its place


class Behind(Stored, kw_only=True):
    """What was recorded while the server's clock was known to be behind. The times are by that clock."""

    since: datetime
    until: datetime
    lag: timedelta | None = None  # as the provider's time on our last message showed it
    visits: tuple[str, ...] = ()  # opened, answered or closed meanwhile
    was_enrolled: bool = False

    def moved(self, moment: datetime, now: datetime) -> datetime:
        """The true time of a moment, once the clock is right. With no `lag`, `until` is taken to be now."""
        is_wrong = self.since <= moment <= self.until
        return min(moment + self.step(now), now) if is_wrong else moment

    def step(self, now: datetime) -> timedelta:
        return now - self.until if self.lag is None else self.lag


class Schedule(Stored, kw_only=True):
    study: str = ""  # digest of the study file that the series were last matched to
    last_edit: tuple[str, datetime] | None = None  # the digest before that one, and when it was replaced
    series: dict[str, Series] = {}  # by an id that never changes
    changed_at: datetime | None = None  # of the last opening, closing, reminder or fresh start
    behind: Behind | None = None
    endings: tuple[
        Ending, ...
    ] = ()  # those that a withdrawal or a death replaced, for `reinstate` to put back
    left_before_death: tuple[str, ...] = ()  # unsent visits between a withdrawal or opt-out and the death
