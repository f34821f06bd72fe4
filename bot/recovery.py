"""Finds the replies that Twilio could not hand us, since it never tries a webhook again."""

import asyncio
from collections import defaultdict
from collections.abc import Awaitable, Callable
from datetime import datetime, timedelta

import structlog

from bot.channels.base import Clock, Inbound, Receive, SendError
from storage.errors import StoreUnavailable
from storage.store import Store

# A message can be listed a little after its own time.
_OVERLAP = timedelta(minutes=2)
_AT_ONCE = 32

_log = structlog.get_logger(__name__)


class Recovery:
    def __init__(
        self,
        store: Store,
        missed_since: Callable[[datetime], Awaitable[list[Inbound]]],
        receive: Receive,
        clock: Clock,
    ) -> None:
        self._store = store
        self._missed_since = missed_since
        self._receive = receive
        self._clock = clock

    async def run(self, leave_to_webhooks: timedelta = timedelta()) -> None:
        """Replays the list since the last run; what did arrive is recognised by its id.

        A listed message has only a whole second for its time, so the newest are left to their webhooks.
        """
        until = self._clock() - leave_to_webhooks
        since = await self._store.meta.recovered_to()
        if since is not None:
            try:
                listed = await self._missed_since(since - _OVERLAP)
            except SendError as error:
                _log.warning("missed_messages_not_listed", failure=error.failure, code=error.code)
                return
            by_address: defaultdict[str, list[Inbound]] = defaultdict(list)
            for message in listed:
                if not leave_to_webhooks or message.arrived_at <= until:
                    by_address[message.address].append(message)
            conversations = list(by_address.values())
            for first in range(0, len(conversations), _AT_ONCE):
                await asyncio.gather(*map(self._replay, conversations[first : first + _AT_ONCE]))
        if since is None or until > since:
            await self._store.meta.set_recovered_to(until)

    async def _replay(self, messages: list[Inbound]) -> None:
        for message in messages:
            try:
                await self._receive(message)
            except StoreUnavailable:
                raise
            except Exception:
                _log.exception("missed_message_not_stored")
