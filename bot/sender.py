"""Drains the outboxes. The engine decides what may go and when to retry; this makes the calls."""

import asyncio
import math
from collections import Counter
from collections.abc import Coroutine, Mapping
from contextlib import suppress
from datetime import datetime
from typing import Any

import structlog

from bot import address_book, metrics, opt_outs
from bot.channels.base import Channel, DeliveryReport, Outbound, SendError
from bot.clock_watch import ClockWatch
from bot.outbound import with_links
from bot.pacer import Pacer
from bot.turn_loop import Applied, Turns
from flows import inputs
from flows.delivery import attempts
from flows.state import Message
from flows.transport import ChannelName
from storage.addresses import Address
from storage.errors import StoreUnavailable
from storage.keys import Ref
from storage.records import Snapshot

_IDLE_SECONDS = 0.25
_RENEW_SECONDS = attempts.LEASE.total_seconds() / 3
_BATCH_SECONDS = 0.1  # of a rate limit booked at once, so also the longest that bulk holds up a reply
_RECORDING_ATTEMPTS = 240
_ADDRESS_CHANGED = "address_changed"

_log = structlog.get_logger(__name__)


class Sender:
    def __init__(
        self,
        turns: Turns,
        channels: Mapping[ChannelName, Channel],
        rates: Mapping[ChannelName, float],
        public_url: str | None = None,
    ) -> None:
        self.channels = channels
        self.public_url = public_url
        self.held = False  # nothing goes out at all
        self.is_behind = False  # nor while a restored store has yet to read what was sent to the original
        self.catching_up: set[ChannelName] = set()  # only direct replies go out
        self.incomplete: set[ChannelName] = set()  # the provider has not listed its past messages, or cannot
        self.watch: ClockWatch | None = None  # while the bot runs; a rehearsal moves its clock at will
        self._turns = turns
        self._store = turns.store
        self._rates = rates
        self._tasks: set[asyncio.Task[Any]] = set()
        self._calls: dict[Ref, asyncio.Task[Snapshot | None]] = {}
        self._busy: Counter[ChannelName] = Counter()
        self._nudges = {name: asyncio.Event() for name in channels}
        self._pacers = {name: Pacer(turns, name, rates.get(name, 0)) for name in channels}
        turns.outlet = self

    async def has_room(self, channel: ChannelName) -> bool:
        if (
            self._is_silent
            or channel not in self.channels
            or self._busy[channel] >= self.channels[channel].calls_at_once
        ):
            return False
        return (
            await self._store.coordination.reserve(channel, self._rates.get(channel, 0), longest_wait=0)
            is not None
        )

    def take(self, applied: Applied) -> None:
        participant = applied.snapshot.participant
        if applied.outcome and (message := applied.outcome.sending):
            self._busy[participant.channel] += 1
            self._calls[applied.snapshot.ref] = self._spawn(
                self._send(applied, message, applied.outcome.valid_for)
            )
        elif participant.channel in self._nudges and attempts.is_ready(participant, self._turns.clock()):
            self._nudges[participant.channel].set()

    def send_once(self, channel: ChannelName, message: Outbound) -> None:
        """Sends to an unknown number, which has no outbox: one attempt, and only if there is spare capacity."""

        async def send() -> None:
            wait = await self._store.coordination.reserve(
                channel, self._rates.get(channel, 0), longest_wait=1
            )
            if wait is not None and not self._is_silent:
                await asyncio.sleep(wait)
                with suppress(SendError):
                    await self.channels[channel].send(message)

        self._spawn(send())

    async def note_report(self, report: DeliveryReport) -> None:
        await self._pacers[report.channel].note_report(report)

    async def settled(self, ref: Ref, timeout: float) -> Snapshot | None:
        """Waits up to `timeout` for this process's call to the participant, and gives the record after it."""
        if (call := self._calls.get(ref)) is None:
            await asyncio.sleep(timeout)
            return None
        await asyncio.wait([call], timeout=timeout)
        return call.result() if call.done() and not call.cancelled() and not call.exception() else None

    async def run(self, channel: ChannelName) -> None:
        """Until cancelled."""
        while True:
            self._nudges[channel].clear()
            try:
                found = await self.pump(channel)
            except StoreUnavailable:
                found = 0
            except Exception:
                _log.exception("sender_failed", channel=channel)
                found = 0
            if not found:
                # Not wait_for, which on Python 3.11 loses a cancellation that comes with a nudge.
                with suppress(TimeoutError):
                    async with asyncio.timeout(_IDLE_SECONDS):
                        await self._nudges[channel].wait()
                # Lets a burst of nudges become one look at the queues.
                await asyncio.sleep(0.005)

    async def pump(self, channel: ChannelName) -> int:
        """Begins one batch, replies first. Gives its size."""
        if not self._may_start(channel):
            return 0
        rate, room = self._rates.get(channel, 0), self.channels[channel].calls_at_once * 3 // 4
        # The last quarter of the calls is kept for direct replies.
        while self._busy[channel] > room // 2 and self._calls:
            await asyncio.wait(self._calls.values(), return_when=asyncio.FIRST_COMPLETED)
        limit = min(room - self._busy[channel], math.ceil(rate * _BATCH_SECONDS) if rate else room)
        if refs := await self._pacers[channel].claim(max(limit, 1), self._busy[channel]):
            # A hold is read afresh, so that it counts from the moment that it was stored.
            await asyncio.gather(*map(self._turns.protocols.standing, {ref.study for ref in refs}))
            wait = await self._store.coordination.reserve(channel, rate, len(refs), longest_wait=86400) or 0
            await asyncio.gather(
                *(self._begin(channel, ref, wait + n / rate if rate else 0) for n, ref in enumerate(refs))
            )
        return len(refs)

    async def drain(self, timeout: float | None = None) -> None:
        """Waits for the calls under way, and for their outcomes to be stored."""
        with suppress(TimeoutError):
            async with asyncio.timeout(timeout):
                while self._tasks:
                    await asyncio.wait(self._tasks)
        for task in self._tasks:
            task.cancel()

    @property
    def _is_silent(self) -> bool:
        return self.held or self.is_behind

    def _may_start(self, channel: ChannelName) -> bool:
        if self.watch:
            self.watch.check()  # it may find a gap, and so begin a catch-up
        return not (self._is_silent or channel in self.catching_up)

    async def _begin(self, channel: ChannelName, ref: Ref, wait: float) -> None:
        if wait:
            await asyncio.sleep(wait)
        # Our own call can outlast its lease during a store outage. It is still running, so do not resend.
        if ref in self._calls or not self._may_start(channel):
            return
        # A separate task, which `drain` waits for: dropping a leased message would leave its outcome unknown.
        await asyncio.wait([self._spawn(self._turns.apply(ref, inputs.BeginSend()))])

    async def _send(self, applied: Applied, message: Message, valid_for: int | None) -> Snapshot | None:
        snapshot = applied.snapshot
        outbound = Outbound(
            address=snapshot.identity.address or "",
            text=message.text,
            buttons=message.buttons,
            valid_for=valid_for,
        )
        began_at = self._turns.clock()
        try:
            result = await self._call(applied, message, outbound, began_at)
            return await self._record(applied, result, began_at)
        finally:
            if self._calls.get(snapshot.ref) is asyncio.current_task():
                del self._calls[snapshot.ref]

    async def _call(
        self, applied: Applied, message: Message, outbound: Outbound, began_at: datetime
    ) -> inputs.SendSucceeded | inputs.SendDidFail:
        snapshot = applied.snapshot
        ref, channel = snapshot.ref, snapshot.participant.channel
        loop = asyncio.get_running_loop()
        renewal: asyncio.TimerHandle

        def renew() -> None:
            nonlocal renewal
            self._spawn(self._turns.apply(ref, inputs.StillSending(message.number)))
            renewal = loop.call_later(_RENEW_SECONDS, renew)

        renewal = loop.call_later(_RENEW_SECONDS, renew)
        try:
            outbound = await with_links(self._turns, self.public_url, snapshot, message, outbound)
            await self._require_still_wanted(ref, applied.address, message)
            receipt = await self.channels[channel].send(outbound)
        except SendError as error:
            _log.warning("send_failed", channel=channel, failure=error.failure, code=error.code)
            metrics.SENDS[channel, error.failure] += 1
            return inputs.SendDidFail(
                message.number, message.attempts, error.failure, error.code, error.retry_after
            )
        finally:
            renewal.cancel()
            self._busy[channel] -= 1
        metrics.SENDS[channel, "sent"] += 1
        if (pacer := self._pacers[channel]).is_counting:
            self._spawn(pacer.note_accepted(receipt.provider_id, message))
        return inputs.SendSucceeded(message.number, receipt.provider_id, began_at, receipt.written_at)

    async def _require_still_wanted(self, ref: Ref, address: Address | None, message: Message) -> None:
        """The last check before the provider is called. A refusal means that nothing was sent."""
        try:
            may_send = await address_book.may_send(self._store, ref, address, message, self._turns.clock())
        except StoreUnavailable:
            raise SendError("throttled", "store_unavailable") from None
        if not may_send:
            raise SendError("throttled", _ADDRESS_CHANGED)
        if self.watch and self._turns.clock() >= message.ready_at:
            # This process was frozen or asleep, and another may have sent the message meanwhile.
            raise SendError("throttled", "lease_lapsed")

    async def _record(
        self, applied: Applied, result: inputs.SendSucceeded | inputs.SendDidFail, began_at: datetime
    ) -> Snapshot | None:
        """Keeps trying through an outage, since an outcome that is not stored means a repeated message."""
        snapshot, address = applied.snapshot, applied.address
        if isinstance(result, inputs.SendDidFail) and result.code == _ADDRESS_CHANGED:
            address = None  # so that the turn reads it afresh
        for _ in range(_RECORDING_ATTEMPTS):
            with suppress(StoreUnavailable):
                if address and isinstance(result, inputs.SendDidFail) and result.failure == "opted_out":
                    mark = f"{snapshot.ref}:{result.message}:{result.attempt}"
                    address = await opt_outs.impose(
                        self._store, address, mark, at=began_at, now=self._turns.clock(), is_blocked=True
                    )
                return (
                    await self._turns.apply(snapshot.ref, result, snapshot=snapshot, address=address)
                ).snapshot
            await asyncio.sleep(0.25)
        return None

    def _spawn(self, work: Coroutine[Any, Any, Any]) -> asyncio.Task[Any]:
        task = asyncio.create_task(work)
        self._tasks.add(task)
        task.add_done_callback(self._forget)
        return task

    def _forget(self, task: asyncio.Task[Any]) -> None:
        self._tasks.discard(task)
        error = None if task.cancelled() else task.exception()
        if error and not isinstance(error, StoreUnavailable):
            _log.error("send_task_failed", exc_info=error)
