"""The patient side as one running thing: reception, sender, scheduler and each channel's listener."""

import asyncio
import math
import time
from collections.abc import AsyncIterator, Awaitable, Callable, Mapping, Sequence
from contextlib import asynccontextmanager, suppress
from datetime import UTC, datetime, timedelta
from functools import partial

import structlog
from apscheduler.schedulers.asyncio import AsyncIOScheduler

from bot import inherited, since_backup, study_edits
from bot.backlog import Backlog
from bot.channels.base import Channel, DeliveryReport, Host, Job
from bot.clock_watch import ClockWatch
from bot.interval import Every
from bot.reception import Reception
from bot.scheduler import Scheduler
from bot.sender import Sender
from bot.turn_loop import Turns
from flows.transport import ChannelName
from storage.errors import StoreUnavailable

TICK_SECONDS = 0.5
_STALLED_SECONDS = 30
_DRAIN_SECONDS = 15
_POLLER_LOCK = timedelta(seconds=5)
_FOLLOW_SECONDS = 1
_WARN_EVERY_SECONDS = 10

_log = structlog.get_logger(__name__)


class Bot:
    def __init__(
        self,
        turns: Turns,
        channels: Mapping[ChannelName, Channel],
        rates: Mapping[ChannelName, float] | None = None,
        public_url: str | None = None,
    ) -> None:
        self.sender = Sender(turns, channels, rates or {}, public_url)
        self.reception = Reception(turns, self.sender)
        self.scheduler = Scheduler(turns)
        self._turns = turns
        self._store = turns.store
        self._ticked_at: float | None = None
        self._stopping = False
        self._warned_at = -math.inf
        self._followed: tuple[list[str], float] = ([], 0)  # the studies' digests, and since when
        host = Host(
            store=self._store,
            clock=turns.clock,
            receive=self.reception.receive,
            receive_report=self._receive_report,
            is_held=lambda: self.sender.held,
            note_sent=partial(inherited.note_sent, turns),
        )
        self._listeners = {name: channel.listen(host) for name, channel in channels.items()}
        self.reception.listeners = self._listeners
        self.routes = [route for listener in self._listeners.values() for route in listener.routes]
        checks = {name: each.catch_up for name, each in self._listeners.items() if each.catch_up}
        self._backlog = Backlog(self.sender.catching_up, self.sender.incomplete, checks)
        times = [each.provider_time for each in self._listeners.values() if each.provider_time]
        self._watch = ClockWatch(turns, times, self.note_outage)

    @property
    def is_ticking(self) -> bool:
        return self._ticked_at is not None and time.monotonic() - self._ticked_at < _STALLED_SECONDS

    async def settle(self) -> None:
        """Does all that is due and returns: for a rehearsal, which has no `running` bot."""
        while True:
            await self.sender.drain()
            found = await self.scheduler.sweep()
            for channel in self.sender.channels:
                found += await self.sender.pump(channel)
            if not found:
                return

    def note_outage(self) -> None:
        """Webhooks were refused meanwhile, so a STOP may be waiting at a provider."""
        self._backlog.note_outage()

    @asynccontextmanager
    async def running(self, jobs: Sequence[Job] = ()) -> AsyncIterator[None]:
        for protocol in list(self._turns.protocols.served.values()):
            await study_edits.submit_file(self._turns, protocol)
        await self._turns.protocols.follow_store()
        await self._watch.start()
        self.sender.watch = self._watch
        self.note_outage()
        await self._follow_hold()
        self._ticked_at = time.monotonic()
        timer = AsyncIOScheduler(timezone=UTC, job_defaults={"misfire_grace_time": None})
        own: list[Job] = [
            (self._tick, TICK_SECONDS),
            (self._follow_store, _FOLLOW_SECONDS),
            (self._follow_clock, TICK_SECONDS),
            (self._replan, _FOLLOW_SECONDS),
        ]
        own += [(partial(self._hear_missed, channel), TICK_SECONDS) for channel in self.sender.channels]
        own += [job for listener in self._listeners.values() for job in listener.jobs]
        for job, seconds in [*own, *jobs]:
            timer.add_job(self._guarded, Every(seconds), [job], next_run_time=datetime.now(UTC))
        timer.start()
        loops = [asyncio.create_task(self.sender.run(channel)) for channel in self.sender.channels]
        loops.append(asyncio.create_task(self._keep_time(timer)))
        polls = [listener.poll for listener in self._listeners.values() if listener.poll]
        loops += [asyncio.create_task(self._poll_while_chosen(poll)) for poll in polls]
        try:
            yield
        finally:
            self._stopping = self.sender.held = True
            timer.pause()
            # First, so that an update that is being stored is not cut off between its commit and its reply.
            await self.sender.drain(_DRAIN_SECONDS)
            for loop in loops:
                loop.cancel()
            await asyncio.gather(*loops, return_exceptions=True)
            await self.sender.drain(_DRAIN_SECONDS)
            self.sender.watch = None
            timer.shutdown(wait=False)
            await asyncio.sleep(0)

    async def _receive_report(self, report: DeliveryReport) -> None:
        await asyncio.gather(self.reception.receive_report(report), self.sender.note_report(report))

    async def _keep_time(self, timer: AsyncIOScheduler) -> None:
        """APScheduler goes by the wall clock, so after a step back its jobs would wait as long as the step."""
        while True:
            await asyncio.sleep(TICK_SECONDS)
            self._watch.check()
            now = datetime.now(UTC)
            for job in timer.get_jobs():
                if job.next_run_time > now + job.trigger.interval:
                    job.modify(next_run_time=now)

    async def _guarded(self, job: Callable[[], Awaitable[object]]) -> None:
        self._watch.check()
        try:
            await job()
        except StoreUnavailable as error:
            if time.monotonic() - self._warned_at > _WARN_EVERY_SECONDS:
                self._warned_at = time.monotonic()
                _log.warning("store_unavailable", cause=str(error))
            self.note_outage()
        except asyncio.CancelledError:
            return  # shutting down; leases hand the work to the next process
        except Exception:
            _log.exception("job_failed")

    async def _tick(self) -> None:
        self._ticked_at = time.monotonic()
        # Catching up is usually quick, and a participant who is skipped meanwhile waits for a lease to end.
        if self._backlog.has_just_begun:
            return
        while not self.sender.held and await self.scheduler.sweep(self.sender.catching_up):
            self._ticked_at = time.monotonic()
            self._watch.check()

    async def _follow_clock(self) -> None:
        await self._watch.follow(is_caught_up=not self.sender.catching_up)

    async def _follow_store(self) -> None:
        await self._follow_hold()
        await self._turns.protocols.follow_store()

    async def _follow_hold(self) -> None:
        meta, sender = self._store.meta, self.sender
        # In this order, since a release between the two reads must not look like a store that has caught up.
        is_held, is_behind = await meta.is_held(), await meta.is_behind()
        sender.held, sender.is_behind = is_held or self._stopping, is_held or is_behind
        if is_held:
            self.note_outage()
        elif sender.is_behind and not sender.catching_up:
            await since_backup.repeat(self._turns)
            await meta.note_caught_up()
            sender.is_behind = False

    async def _replan(self) -> None:
        """Waits until every worker has taken up an edit, since one that has not would undo the new plan."""
        digests = [protocol.study.digest for protocol in self._turns.protocols.served.values()]
        if digests != self._followed[0]:
            self._followed = (digests, time.monotonic())
        is_taken_up = time.monotonic() - self._followed[1] > _FOLLOW_SECONDS * 1.5
        if is_taken_up and not (self.sender.held or self._backlog.has_just_begun):
            await self.scheduler.replan(self.sender.catching_up)

    async def _hear_missed(self, channel: ChannelName) -> None:
        if self.sender.held:
            return
        if channel in self.sender.catching_up:
            await self._backlog.attempt(channel)
        elif keep_up := self._listeners[channel].keep_up:
            await keep_up()

    async def _poll_while_chosen(self, poll: Callable[[], Awaitable[None]]) -> None:
        """Only the worker that holds the lock polls. Another takes over when the lock lapses."""
        polling: asyncio.Future[None] | None = None
        try:
            while True:
                is_chosen = False
                with suppress(StoreUnavailable):
                    # A restored copy must not take updates from the original.
                    is_chosen = not self.sender.held and await self._store.coordination.hold(
                        "poll", _POLLER_LOCK
                    )
                if polling and (polling.done() or not is_chosen):
                    if polling.done() and (error := polling.exception()):
                        _log.error("telegram_poller_failed", exc_info=error)
                    polling.cancel()
                    polling = None
                if is_chosen and polling is None:
                    polling = asyncio.ensure_future(poll())
                await asyncio.sleep(_POLLER_LOCK.total_seconds() / 10)
        finally:
            if polling:
                polling.cancel()
                await asyncio.gather(polling, return_exceptions=True)
                with suppress(StoreUnavailable):
                    await self._store.coordination.release("poll")
