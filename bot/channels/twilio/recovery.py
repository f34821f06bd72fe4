"""Finds the replies and delivery reports that Twilio could not hand us, since it gives a webhook up for good."""

import asyncio
from collections import defaultdict
from contextlib import suppress
from dataclasses import replace
from datetime import datetime, timedelta
from typing import Protocol

import structlog

from bot.channels.base import DeliveryReport, Host, Inbound, Listed, SendError
from bot.channels.skew import skew
from bot.channels.wishes import wish_in
from flows.chat import reply_order
from storage.addresses import Address
from storage.errors import StoreUnavailable
from storage.keys import Ref
from storage.provider_queue import ProviderQueue

_EVERY = timedelta(seconds=30)
# A message can be listed a little after its own time.
_OVERLAP, _OVERLAP_AFTER_DOWNTIME = timedelta(seconds=30), timedelta(minutes=2)
# By then a webhook has come if it is going to, and the conversation asks again after a reply that it refuses.
_SETTLED = timedelta(seconds=6)
_STAMP_PRECISION = timedelta(seconds=1)
_AT_ONCE = 32
_TRIES_AT_SENT = 3
# A mark further ahead than this was left by a wrong clock, and says nothing of how far the list was read.
_FUTURE = timedelta(minutes=1)
_WHEN_IN_DOUBT = timedelta(days=7)

_log = structlog.get_logger(__name__)


class MessageList(Protocol):
    """All its times are by Twilio's clock."""

    async def missed_since(self, since: datetime) -> list[Inbound]: ...
    async def sent_since(self, since: datetime) -> list[Listed]: ...
    async def reports_since(self, since: datetime) -> list[DeliveryReport]: ...
    def provider_time(self) -> datetime | None: ...


class Recovery:
    def __init__(self, host: Host, listing: MessageList) -> None:
        self._store = host.store
        self._receive = host.receive
        self._receive_report = host.receive_report
        self._note_sent = host.note_sent
        self._clock = host.clock
        self._listing = listing
        self._failures = 0
        self._look_again_at: datetime | None = None
        self._reports_from: datetime | None = None  # delivery reports may have been lost since then

    async def catch_up(self) -> bool:
        """After downtime. Raises SendError if the list cannot be had."""
        since = await self._replay_list(_OVERLAP_AFTER_DOWNTIME)
        self._reports_from = min(filter(None, (since, self._reports_from)), default=None)
        # For what was missed while the port was opening, or was not listed yet.
        self._look_again_at = self._clock() + _SETTLED
        return True

    async def keep_up(self) -> None:
        """Call it often: one worker looks now and then, for webhooks lost on the way or sent to a dead host."""
        try:
            if since := self._reports_from:
                self._reports_from = None
                await self._replay_reports(since)
            if self._look_again_at and self._look_again_at <= self._clock():
                self._look_again_at = None
            elif not await self._store.coordination.first_in("recover", _EVERY):
                return
            await self._replay_list(_OVERLAP)
        except SendError as error:
            _log.warning("missed_messages_not_listed", channel="sms", failure=error.failure, code=error.code)

    async def _replay_list(self, overlap: timedelta) -> datetime | None:
        """Gives where it began. The mark moves last, so whatever goes wrong the same stretch is looked at again."""
        began_at, mark = self._clock(), await self._store.meta.recovered_to()
        since = mark - overlap if mark else None
        if since:
            messages = await self._listing.missed_since(since)
        else:
            messages = []
            # Only to learn Twilio's time: a first mark by a fast clock would have last week's messages replayed.
            with suppress(SendError):
                await self._listing.missed_since(began_at)
        now = self._clock()
        ahead = skew(now, self._listing.provider_time())
        until = min(began_at, began_at - ahead)
        if is_distrusted := bool(mark and mark > now - ahead + _FUTURE):
            _log.warning(
                "list_mark_in_the_future", effect=f"The last {_WHEN_IN_DOUBT.days} days are read again."
            )
            since = until - _WHEN_IN_DOUBT
            messages = await self._listing.missed_since(since)
        listed: list[Inbound | Listed] = list(messages)
        if since and (sent := await self._sent_by_original(since)) is not None:
            listed = [*(replace(each, is_inherited=True) for each in messages), *sent]
            # Stable, so a reply comes before a message of the same second, which its writer cannot have read.
            listed.sort(key=lambda each: each.written_at or now)
        by_address: defaultdict[str, list[Inbound | Listed]] = defaultdict(list)
        for each in listed:
            by_address[each.address].append(each)
        conversations = list(by_address.values())
        for first in range(0, len(conversations), _AT_ONCE):
            await asyncio.gather(*map(self._replay, conversations[first : first + _AT_ONCE]))
        if mark is None or until > mark or is_distrusted:
            await self._store.meta.set_recovered_to(until)
        return since

    async def _sent_by_original(self, since: datetime) -> list[Listed] | None:
        """Only after a restore. If that half of the list keeps failing, the STOPs in the other must not wait."""
        if self._failures >= _TRIES_AT_SENT or not await self._store.meta.lacks_history():
            return None
        self._failures += 1
        sent = await self._listing.sent_since(since)
        self._failures = 0
        return sent

    async def _replay_reports(self, since: datetime) -> None:
        """Those whose webhook came are known by their id."""
        reports = await self._listing.reports_since(since)
        # A provider that never reports by webhook must not be expected to from now on.
        is_reported = (await ProviderQueue(self._store.database, "sms").look()).is_reported
        wanted = [
            replace(report, at=report.at and self._by_our_clock(report.at))
            for report in reports
            # A block may have been lifted since. If it stands, the next send finds it.
            if (report.failure or is_reported) and report.failure != "opted_out"
        ]
        for first in range(0, len(wanted), _AT_ONCE):
            await asyncio.gather(*map(self._receive_report, wanted[first : first + _AT_ONCE]))

    async def _replay(self, listed: list[Inbound | Listed]) -> None:
        address = await self._store.addresses.get("sms", listed[0].address)
        holder, messages = address.holder, [each for each in listed if isinstance(each, Inbound)]
        again = None
        if stop := _overtaken_stop(address, messages):
            again = replace(stop, id=f"{stop.id}:again")
            messages, listed = [*messages, again], [*listed, again]
        unseen = {each.id for each in messages}
        for ref in filter(None, [holder, *await self._store.addresses.leavers(address)]):
            unseen = await self._store.records.unseen(ref, unseen) if unseen else unseen
        for message in listed:
            try:
                if isinstance(message, Listed):
                    if self._note_sent:
                        await self._note_sent(message)
                elif message.id in unseen:
                    await self._hand_in(
                        message, holder, is_last=message is messages[-1], is_now=message is again
                    )
            except StoreUnavailable:
                raise
            except Exception:
                _log.exception("missed_message_not_stored")

    async def _hand_in(self, message: Inbound, holder: Ref | None, *, is_last: bool, is_now: bool) -> None:
        if holder and is_last and await self._is_better_left(holder, message):
            self._look_again_at = self._look_again_at or self._clock() + _SETTLED
        else:
            arrived_at = self._clock() if is_now else self._by_our_clock(message.arrived_at)
            await self._receive(replace(message, arrived_at=arrived_at, is_followed=not is_last))

    def _by_our_clock(self, moment: datetime) -> datetime:
        """Called at the last moment, since our clock may be set while a long list is gone through."""
        now = self._clock()
        return min(moment + skew(now, self._listing.provider_time()), now)

    async def _is_better_left(self, holder: Ref, message: Inbound) -> bool:
        """The list has only whole seconds. Where they cannot decide, a webhook that is still to come can."""
        earliest = self._by_our_clock(message.arrived_at)
        latest = earliest + _STAMP_PRECISION
        if self._clock() - earliest >= _SETTLED or wish_in(message, opted_out=False) == "stop":
            return False
        snapshot = await self._store.records.load(holder)
        return snapshot is not None and reply_order.is_close_call(snapshot.participant, earliest, latest)


def _overtaken_stop(address: Address, messages: list[Inbound]) -> Inbound | None:
    """A webhook has no time, so an earlier "yes" or START that was held up can undo a STOP. The list knows better."""
    if address.opted_out or not address.changes:
        return None
    opt_in = next((message for message in messages if address.was_switched_by(message.id)), None)
    last = next((message for message in reversed(messages) if wish_in(message, opted_out=True)), None)
    is_overtaken = (
        opt_in and last and last.arrived_at > opt_in.arrived_at and wish_in(last, opted_out=True) == "stop"
    )
    return last if is_overtaken else None
