"""Our calls to Twilio."""

import asyncio
from collections.abc import AsyncIterator
from dataclasses import replace
from datetime import UTC, datetime, timedelta
from functools import lru_cache
from typing import Any

import msgspec
from twilio.base.deserialize import rfc2822_datetime
from twilio.base.values import unset

from bot.channels.base import (
    CatchUp,
    DeliveryReport,
    Host,
    Inbound,
    Listed,
    Listener,
    Outbound,
    Receipt,
    SendError,
)
from bot.channels.config import TWILIO_STATUS_PATH, TwilioConfig
from bot.channels.findings import Finding
from bot.channels.skew import clock_findings
from bot.channels.twilio.client import make_client, only_send_errors
from bot.channels.twilio.diagnosis import diagnose
from bot.channels.twilio.payloads import phone_in, read_message, read_status
from bot.channels.twilio.recovery import Recovery
from bot.channels.twilio.routes import RETRIES, twilio_routes

_MAX_VALIDITY = 36_000  # seconds
_PAGE_SIZE = 100
_LONGEST_CATCH_UP_SECONDS = 900
_OLDER_IN_A_ROW = 20
_LOOKUP_SECONDS = 3  # Twilio waits 4 for the webhook's answer
_LOOKUPS_AT_ONCE = 32  # so that a send never waits for a connection


class _Sent(msgspec.Struct):
    sid: str | None = None
    date_created: str | None = None


_read_sent = msgspec.json.Decoder(_Sent).decode
_read_date = lru_cache(maxsize=4)(rfc2822_datetime)


class TwilioChannel:
    calls_at_once = 64

    def __init__(self, config: TwilioConfig) -> None:
        self.config = config
        self._client = make_client(config)
        self._messages = self._client.messages
        self._lookups = asyncio.Semaphore(_LOOKUPS_AT_ONCE)
        self._has_lookups = False
        self._send_url = f"{self._client.api.base_url}/2010-04-01/Accounts/{config.account_sid}/Messages.json"
        self._every_send = {
            "From": config.from_number,
            "MessagingServiceSid": config.messaging_service_sid,
            "StatusCallback": config.public_url and config.public_url + TWILIO_STATUS_PATH + RETRIES,
        }

    async def send(self, message: Outbound) -> Receipt:
        validity = None if message.valid_for is None else max(1, min(message.valid_for, _MAX_VALIDITY))
        form = {"To": message.address, "Body": message.text, "ValidityPeriod": validity, **self._every_send}
        with only_send_errors():
            # `messages.create` would also fill in some 50 fields that are never read, on every turn.
            sent = _read_sent((await self._client.request_async("POST", self._send_url, data=form)).text)
            return Receipt(sent.sid or "", _read_date(sent.date_created) if sent.date_created else None)

    def listen(self, host: Host) -> Listener:
        recovery = Recovery(host, self)
        return Listener(
            routes=twilio_routes(self.config, host.receive, host.receive_report, host.clock),
            catch_up=CatchUp(recovery.catch_up, _LONGEST_CATCH_UP_SECONDS, lists_history=True),
            keep_up=recovery.keep_up,
            provider_time=self.provider_time,
            written_at=self.written_at,
        )

    async def written_at(self, sid: str) -> datetime | None:
        """None if Twilio does not have the message yet, or will not show it."""
        try:
            async with asyncio.timeout(_LOOKUP_SECONDS), self._lookups:
                with only_send_errors():
                    moment: datetime | None = (await self._messages(sid).fetch_async()).date_created
        except TimeoutError:
            raise SendError("unknown", "timeout") from None
        except SendError as error:
            # Until a lookup has worked, a fault may only mean that this service has none.
            if self._has_lookups and error.failure in ("throttled", "unknown"):
                raise
            return None
        self._has_lookups = self._has_lookups or moment is not None
        return moment

    def provider_time(self) -> datetime | None:
        moment: datetime | None = self._client.http_client.connections.provider_time()
        return moment

    async def close(self) -> None:
        await self._client.http_client.close()

    async def missed_since(self, since: datetime) -> list[Inbound]:
        """Every SMS to our sender from that second on, oldest first, whether or not its webhook came."""
        since = since.astimezone(UTC).replace(microsecond=0)  # the SDK writes Z without converting
        found: dict[str, Inbound] = {}  # by SID: a message that comes in meanwhile can shift the pages
        with only_send_errors():
            async for record in self._listed("to", since):
                if (message := _read_record(record)) and message.arrived_at >= since:
                    found[message.id] = message
        # The list is newest first, which is all that orders two messages of the same second.
        in_order = reversed(found.values())
        return sorted(in_order, key=lambda message: message.arrived_at)

    async def sent_since(self, since: datetime) -> list[Listed]:
        since = since.astimezone(UTC).replace(microsecond=0)
        with only_send_errors():
            return [
                Listed("sms", phone_in(record.to), record.sid, record.date_created)
                async for record in self._listed("from_", since)
                if record.direction != "inbound"
                and record.to
                and record.date_created
                and record.date_created >= since
            ]

    async def reports_since(self, since: datetime) -> list[DeliveryReport]:
        """What has become of the messages that left from that second on, by Twilio's clock."""
        since = since.astimezone(UTC).replace(microsecond=0)
        with only_send_errors():
            reports = [
                read_status(
                    sid=record.sid,
                    to=record.to,
                    status=record.status,
                    code=str(record.error_code or ""),
                    at=record.date_sent or record.date_updated,
                )
                async for record in self._listed("from_", since)
                if record.direction != "inbound" and (record.date_updated or since) >= since
            ]
        return [report for report in reversed(reports) if report and report.stage != "queued"]

    async def _listed(self, our_end: str, since: datetime) -> AsyncIterator[Any]:
        """Twilio's records that have our sender at that end. Some may be older than `since`."""
        for number in await self._our_numbers() or [unset]:
            listed = await self._messages.stream_async(
                **{our_end: number}, date_sent_after=since - timedelta(seconds=1), page_size=_PAGE_SIZE
            )
            end = _EndOfNews(since)
            async for record in listed:
                if number is unset and record.messaging_service_sid != self.config.messaging_service_sid:
                    continue
                yield record
                if (moment := record.date_sent or record.date_created) and end.is_reached_at(moment):
                    break

    async def diagnose(self) -> list[Finding]:
        findings = await diagnose(self._client, self.config)
        return clock_findings("Twilio", self.provider_time()) + findings

    async def _our_numbers(self) -> list[str]:
        """Empty if the service's senders cannot be listed: then the whole account's messages are sifted."""
        if self.config.from_number:
            return [self.config.from_number]
        service = self._client.messaging.v1.services(self.config.messaging_service_sid)
        try:
            numbers = [each.phone_number for each in await service.phone_numbers.list_async()]
            numbers += [each.short_code for each in await service.short_codes.list_async()]
            return [] if await self._has_rcs(service) else numbers
        except SendError as error:
            if error.failure != "misconfigured":
                raise
            return []

    async def _has_rcs(self, service: Any) -> bool:
        """Replies by RCS go to the sender's name, and not to any of the numbers."""
        try:
            return bool(await service.channel_senders.list_async(limit=1))
        except SendError as error:
            if error.failure != "misconfigured":
                raise
            return False


class _EndOfNews:
    """Twilio may round our date filter down to the day. If the list is newest first, stop at the cut-off."""

    def __init__(self, since: datetime) -> None:
        self._since = since
        self._older: list[datetime] = []  # since the last one that was news

    def is_reached_at(self, moment: datetime) -> bool:
        if moment >= self._since:
            self._older.clear()
            return False
        self._older.append(moment)
        run = self._older[-_OLDER_IN_A_ROW:]
        return len(run) == _OLDER_IN_A_ROW and run[0] > moment and run == sorted(run, reverse=True)


def _read_record(record: Any) -> Inbound | None:
    written_at = record.date_created  # `date_sent` is when Twilio called the webhook
    if record.direction != "inbound" or not (record.sid and record.from_ and written_at):
        return None
    message = read_message(
        sid=record.sid,
        sender=record.from_,
        body=record.body or "",
        media_count=record.num_media,
        arrived_at=written_at,
        written_at=written_at,
        to=record.to or "",
    )
    return replace(message, replayed=True)
