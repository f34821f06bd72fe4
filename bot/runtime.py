"""The patient side as one running thing: reception, sender, scheduler, Telegram's poller and Twilio's recovery."""

import asyncio
import time
from collections.abc import AsyncIterator, Awaitable, Callable, Mapping, Sequence
from contextlib import asynccontextmanager, suppress
from datetime import UTC, datetime, timedelta
from typing import Protocol, runtime_checkable

import structlog
from apscheduler.schedulers.asyncio import AsyncIOScheduler

from bot.channels.base import Channel, Clock, Inbound, Receive
from bot.reception import Reception
from bot.recovery import Recovery
from bot.scheduler import Scheduler
from bot.sender import Sender
from bot.turns import Turns
from flows.transport import ChannelName
from storage.errors import StoreUnavailable

TICK_SECONDS = 0.5
_STALLED_SECONDS = 30
_DRAIN_SECONDS = 15
_POLLER_LOCK = timedelta(seconds=5)
_RECOVER_EVERY = timedelta(seconds=30)
_WEBHOOK_PATIENCE = timedelta(seconds=20)
_CATCH_UP_SECONDS = 60

Job = tuple[Callable[[], Awaitable[object]], float]  # and the seconds between its runs
Poll = Callable[[Receive, Clock], Awaitable[None]]

_log = structlog.get_logger(__name__)


@runtime_checkable
class _Listing(Protocol):
    async def missed_since(self, since: datetime) -> list[Inbound]: ...


class Bot:
    def __init__(
        self,
        turns: Turns,
        channels: Mapping[ChannelName, Channel],
        rates: Mapping[ChannelName, float] | None = None,
        poll: Poll | None = None,
    ) -> None:
        self.sender = Sender(turns, channels, rates or {})
        self.reception = Reception(turns, self.sender)
        self.scheduler = Scheduler(turns)
        self._turns = turns
        self._store = turns.store
        self._poll = poll
        self._ticked_at: float | None = None
        self._stopping = False
        sms = channels.get("sms")
        self._recovery = (
            Recovery(self._store, sms.missed_since, self.reception.receive, turns.clock)
            if isinstance(sms, _Listing)
            else None
        )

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
        """Webhooks were refused meanwhile, so a STOP may be waiting in Twilio's list."""
        if self._recovery:
            self.sender.catching_up.add("sms")

    @asynccontextmanager
    async def running(self, jobs: Sequence[Job] = ()) -> AsyncIterator[None]:
        for protocol in list(self._turns.protocols.served.values()):
            await self._turns.protocols.publish(protocol)
        self.sender.held = await self._store.meta.is_held()
        self.note_outage()
        self._ticked_at = time.monotonic()
        timer = AsyncIOScheduler(timezone=UTC, job_defaults={"misfire_grace_time": None})
        own: list[Job] = [(self._tick, TICK_SECONDS), (self._follow_store, 1), (self._recover, 5)]
        for job, seconds in [*own, *jobs]:
            timer.add_job(self._guarded, "interval", [job], seconds=seconds, next_run_time=datetime.now(UTC))
        timer.start()
        loops = [asyncio.create_task(self.sender.run(channel)) for channel in self.sender.channels]
        if self._poll:
            loops.append(asyncio.create_task(self._poll_while_chosen(self._poll)))
        try:
            yield
        finally:
            self._stopping = self.sender.held = True
            timer.pause()
            # A batch that is being begun gets a moment to reach the provider, instead of waiting out its lease.
            await self.sender.drain(_DRAIN_SECONDS)
            for loop in loops:
                loop.cancel()
            await asyncio.gather(*loops, return_exceptions=True)
            await self.sender.drain(_DRAIN_SECONDS)
            timer.shutdown(wait=False)
            await asyncio.sleep(0)

    async def _guarded(self, job: Callable[[], Awaitable[object]]) -> None:
        try:
            await job()
        except StoreUnavailable as error:
            if "sms" not in self.sender.catching_up or job == self._tick:
                _log.warning("store_unavailable", cause=str(error))
            self.note_outage()
        except asyncio.CancelledError:
            return  # shutting down; leases hand the work to the next process
        except Exception:
            _log.exception("job_failed")

    async def _tick(self) -> None:
        if self._recovery and "sms" in self.sender.catching_up and not self.sender.held:
            # Before the sweep, which could expire a visit whose answer is in the list.
            try:
                await asyncio.wait_for(self._recovery.run(), _CATCH_UP_SECONDS)
            except TimeoutError:
                _log.warning("missed_messages_not_listed", failure="timeout")
            self.sender.catching_up.discard("sms")
        self._ticked_at = time.monotonic()
        while not self.sender.held and await self.scheduler.sweep():
            self._ticked_at = time.monotonic()

    async def _follow_store(self) -> None:
        self.sender.held = await self._store.meta.is_held() or self._stopping
        await self._turns.protocols.follow_store()
        await self.scheduler.replan()

    async def _recover(self) -> None:
        is_idle = self.sender.held or "sms" in self.sender.catching_up
        if (
            self._recovery
            and not is_idle
            and await self._store.coordination.first_in("recover", _RECOVER_EVERY)
        ):
            await self._recovery.run(leave_to_webhooks=_WEBHOOK_PATIENCE)

    async def _poll_while_chosen(self, poll: Poll) -> None:
        """Telegram allows one poller. Whoever holds the lock is it, and another takes over when that lapses."""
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
                    polling.cancel()
                    polling = None
                if is_chosen and polling is None:
                    polling = asyncio.ensure_future(poll(self.reception.receive, self._turns.clock))
                await asyncio.sleep(_POLLER_LOCK.total_seconds() / 10)
        finally:
            if polling:
                polling.cancel()
                await asyncio.gather(polling, return_exceptions=True)
                with suppress(StoreUnavailable):
                    await self._store.coordination.release("poll")
