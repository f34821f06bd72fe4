"""Notices when time does not pass evenly: a sleep, a frozen process, or a clock that is set.

A gap is an outage, since webhooks were lost meanwhile. After a step back, every participant is planned again.
The store keeps the latest time that any process has seen, so a step back between two starts is found too.
"""

import time
from collections.abc import Callable, Sequence
from datetime import datetime, timedelta

import structlog

from bot.turn_loop import SYSTEM, Turns
from storage.coordination import ClockError
from storage.unmatched import KEPT_FOR, Unmatched

GAP = timedelta(seconds=5)
_STALL = timedelta(seconds=1.5)  # too short for an outage, but it hides when a request came
_STEP_BACK = timedelta(seconds=1)
_CALM_SECONDS = 0.9  # under both
_MARK_EVERY = timedelta(seconds=5)
_WRONG = timedelta(minutes=5)  # from the provider's clock
_ERROR_LEASE = timedelta(seconds=5)  # keeps a worker whose clock is right from clearing another's error
_JUST_THAWED = timedelta(seconds=0.25)
_LONGEST_THAW = timedelta(seconds=2)  # to read the requests that waited

_log = structlog.get_logger(__name__)


async def note_time(turns: Turns) -> datetime | None:
    """Moves the store's mark up to now. Gives the mark instead if it lies in the future."""
    coordination = turns.store.coordination
    mark, now = await coordination.latest_time(), turns.clock()
    if mark and mark > now + GAP:
        return mark
    if mark is None or mark < now - _MARK_EVERY:
        await coordination.set_latest_time(now)
    return None


class ClockWatch:
    def __init__(
        self,
        turns: Turns,
        provider_times: Sequence[Callable[[], datetime | None]],
        on_outage: Callable[[], None],
    ) -> None:
        self._turns = turns
        self._provider_times = provider_times
        self._on_outage = on_outage
        self._last: tuple[datetime, float] | None = None  # by the clock, and by the monotonic one
        self._frozen: tuple[datetime, datetime] | None = None
        self._jumped: tuple[datetime, datetime] | None = None  # from and to
        self._steps = 0
        self._back_by: timedelta | None = None  # a step back that is still to be dealt with
        self._latest: datetime | None = None  # the time before the last step back
        self._warned: str | None = None
        self._was_behind = False

    async def start(self) -> None:
        if mark := await note_time(self._turns):
            self._went_back(mark)
        self._last = self._turns.clock(), time.monotonic()

    def check(self) -> None:
        """Call it often, and before starting anything: after a sleep, any job may be the first to run."""
        if self._last is None:
            return
        (before, ticks), now = self._last, self._turns.clock()
        self._last = now, time.monotonic()
        seconds = self._last[1] - ticks
        if seconds < _CALM_SECONDS and abs((now - before).total_seconds()) < _CALM_SECONDS:
            return
        elapsed = timedelta(seconds=seconds)
        if elapsed > _STALL:
            is_same = self._frozen and timedelta() <= now - elapsed - self._frozen[1] < _LONGEST_THAW
            self._frozen = self._frozen[0] if self._frozen and is_same else now - elapsed, now
        if now - before - elapsed > _STEP_BACK:
            self._jumped = before + elapsed, now
            self._steps += 1
            if (theirs := self._theirs()) and abs(now - max(theirs)) < _WRONG:
                # No turn may take the right time for a wrong one.
                self._turns.protocols.clock_is_behind = False
        if now < before - _STEP_BACK:
            self._went_back(before)
        elif (gap := max(now - before, elapsed)) > GAP:
            _log.warning("time_gap", seconds=round(gap.total_seconds()), handled_as="an outage")
            self._on_outage()

    def steps(self) -> int:
        """How often the clock has been set. A time that was read before a step is of no use after it."""
        self.check()
        return self._steps

    def frozen_since(self, read_at: datetime, *, is_wary: bool) -> datetime | None:
        """A request that is read as the process thaws may have been waiting since it froze.

        Unless `is_wary`, only an outage counts, and only the first moment after it.
        """
        if self._frozen is None:
            return None
        froze_at, thawed_at = self._frozen
        length = thawed_at - froze_at
        thaw = min(length / 3, _LONGEST_THAW) if is_wary else _JUST_THAWED
        return froze_at if froze_at < read_at < thawed_at + thaw and (is_wary or length > GAP) else None

    def time_across_jump(self, start: datetime, end: datetime) -> timedelta | None:
        """How long it really was from one time to the other, if the clock jumped ahead between them."""
        if self._jumped is None:
            return None
        origin, target = self._jumped
        return end - start - (target - origin) if start <= origin and end > target - _LONGEST_THAW else None

    async def follow(self, is_caught_up: bool) -> None:
        """Catching up calls the providers, whose clocks tell a corrected clock from one that is now wrong."""
        if self._back_by and not is_caught_up:
            return
        now, protocols = self._turns.clock(), self._turns.protocols
        earliest_right = max(now + _WRONG, (self._latest or now) - _WRONG)
        theirs = self._theirs()
        # A clock that is far behind fails every certificate, so the providers' silence is no sign that it is right.
        is_unchecked = bool(self._provider_times and not theirs and self._latest and self._latest > now)
        was_behind = self._was_behind
        protocols.clock_is_behind = is_unchecked or any(moment > earliest_right for moment in theirs)
        self._was_behind = protocols.clock_is_behind
        if is_caught_up:  # after a sleep, what we know of the providers' clocks is old
            await self._note_skew(now, theirs)
        if back_by := self._back_by:
            await self._replan(back_by)
            self._back_by = None
        elif (mark := await note_time(self._turns)) and was_behind and not protocols.clock_is_behind:
            self._back_by = mark - now  # a provider has now shown that the earlier time was the wrong one

    def _theirs(self) -> list[datetime]:
        return [moment for provider_time in self._provider_times if (moment := provider_time())]

    async def _note_skew(self, now: datetime, theirs: list[datetime]) -> None:
        ahead = max((now - moment for moment in theirs), key=abs, default=timedelta())
        event = "clock_is_ahead" if ahead > _WRONG else "clock_is_behind" if ahead < -_WRONG else None
        if event and event != self._warned:
            _log.error(event, seconds=round(abs(ahead).total_seconds()), fix="Set this machine's clock.")
        self._warned = event
        coordination = self._turns.store.coordination
        known = await coordination.clock_error()
        if event:
            await coordination.hold("clock-error", _ERROR_LEASE)
            since = known.since if known and abs(known.ahead - ahead) < _WRONG else now
            await coordination.set_clock_error(ClockError(ahead, since, now))
        elif (
            known
            and (theirs or not self._provider_times)
            and await coordination.hold("clock-error", _ERROR_LEASE)
        ):
            if known.ahead < timedelta():
                await self._caught_up(known, now)
            await coordination.set_clock_error(None)

    async def _caught_up(self, error: ClockError, now: datetime) -> None:
        """A clock that was behind agrees with the provider's again."""
        store, lag = self._turns.store, -error.ahead
        await store.studies.forget_plans()
        if now < error.until + lag - _WRONG:
            return  # ours did not jump, so theirs was the wrong one
        # A message read from the provider's list is dated before the error was found.
        since, until = error.since - (KEPT_FOR if lag > 2 * KEPT_FOR else _WRONG), error.until + _WRONG
        await Unmatched(store.database).redate(
            lag, now, lambda at: since <= at < min(until, error.until + lag)
        )
        seconds = round(lag.total_seconds())
        await store.audit.note(
            SYSTEM, f"found that the clock had been {seconds:,} seconds behind", "the whole store", now
        )

    def _went_back(self, before: datetime) -> None:
        self._back_by, self._latest = before - self._turns.clock(), before
        self._steps += 1
        self._turns.protocols.clock_is_behind = True  # until the providers have been asked
        self._on_outage()

    async def _replan(self, step: timedelta) -> None:
        store, now = self._turns.store, self._turns.clock()
        await store.studies.forget_plans()
        seconds = round(step.total_seconds())
        if not self._turns.protocols.clock_is_behind:
            _log.error("clock_went_back", seconds=seconds, effect="What it did while ahead is being undone.")
            await store.coordination.set_latest_time(now)
            unmatched = Unmatched(store.database)
            await unmatched.redate(-step, now, lambda at: at > now)
            if step > _WRONG:  # it scans the store
                await unmatched.rewind_erasures(step, now)
        await store.audit.note(
            SYSTEM, f"found that the clock went back {seconds:,} seconds", "the whole store", now
        )
