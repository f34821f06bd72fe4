"""As little of Twilio as a benchmark needs. It shares the cores with the server, so it must cost next to nothing."""

import asyncio
import hmac
import itertools
import json
from base64 import b64encode
from collections.abc import Callable
from email.utils import formatdate
from urllib.parse import quote_plus, unquote_plus

import httptools

from tests.support.fake_twilio import INBOUND, FakeTwilio

_PUBLIC_URL = "https://checkback.example.org"
_FIXED = {"AccountSid": FakeTwilio.account_sid, "NumMedia": "0", "NumSegments": "1", "To": FakeTwilio.number}
_NO_MESSAGES = json.dumps({"messages": [], "next_page_uri": None}).encode()


class _Api(asyncio.Protocol):
    def __init__(self, twilio: "LeanTwilio") -> None:
        self._twilio, self._body = twilio, b""
        self._parser = httptools.HttpRequestParser(self)

    def connection_made(self, transport) -> None:
        self._transport = transport

    def data_received(self, data: bytes) -> None:
        self._parser.feed_data(data)

    def on_body(self, body: bytes) -> None:
        self._body += body

    def on_message_complete(self) -> None:
        body, self._body = self._body, b""
        status, answer = (b"201 Created", self._twilio.accept(body)) if body else (b"200 OK", _NO_MESSAGES)
        head = b"HTTP/1.1 %s\r\nContent-Type: application/json\r\nContent-Length: %d\r\n\r\n"
        self._transport.write(head % (status, len(answer)) + answer)


class _Webhook(asyncio.Protocol):
    def __init__(self) -> None:
        self._parser = httptools.HttpResponseParser(self)
        self._status: asyncio.Future[int] | None = None
        self.is_reusable = True

    def connection_made(self, transport) -> None:
        self.transport = transport

    def connection_lost(self, error) -> None:
        self.is_reusable = False
        if self._status and not self._status.done():
            self._status.set_result(0)

    def data_received(self, data: bytes) -> None:
        self._parser.feed_data(data)

    def on_message_complete(self) -> None:
        self.is_reusable = self._parser.should_keep_alive()
        self._status.set_result(self._parser.get_status_code())

    def post(self, request: bytes) -> asyncio.Future[int]:
        self._status = asyncio.get_running_loop().create_future()
        self.transport.write(request)
        return self._status


class LeanTwilio:
    """Its message list is always empty, as no webhook is lost here."""

    def __init__(self) -> None:
        self.webhook_url = ""
        self.on_message: Callable[[str, str], object] = lambda to, text: None
        self._idle: list[_Webhook] = []
        self._sids = itertools.count()
        self._date = formatdate()

    async def __aenter__(self):
        self._server = await asyncio.get_running_loop().create_server(lambda: _Api(self), "127.0.0.1", 0)
        return self

    async def __aexit__(self, *exception) -> None:
        for connection in self._idle:
            connection.transport.close()
        self._server.close()

    def env(self) -> dict[str, str]:
        url = f"http://127.0.0.1:{self._server.sockets[0].getsockname()[1]}"
        return FakeTwilio(_PUBLIC_URL).env() | {"CHECKBACK_TWILIO_API_URL": url}

    def accept(self, body: bytes) -> bytes:
        form = dict(pair.split("=") for pair in body.decode().split("&"))
        self.on_message(unquote_plus(form["To"]), unquote_plus(form["Body"]))
        dates = {"date_created": self._date, "date_updated": self._date}
        return json.dumps({"sid": f"SM{next(self._sids):032}", "status": "queued", **dates}).encode()

    async def patient_sends(self, phone: str, text: str) -> int:
        form = sorted(
            (_FIXED | {"Body": text, "From": phone, "MessageSid": f"SM{next(self._sids):032}"}).items()
        )
        signed = _PUBLIC_URL + INBOUND + "".join(name + value for name, value in form)
        signature = b64encode(hmac.digest(FakeTwilio.auth_token.encode(), signed.encode(), "sha1")).decode()
        body = "&".join(f"{name}={quote_plus(value)}" for name, value in form)
        request = (
            f"POST {INBOUND} HTTP/1.1\r\nHost: 127.0.0.1\r\nX-Twilio-Signature: {signature}\r\n"
            f"Content-Type: application/x-www-form-urlencoded\r\nContent-Length: {len(body)}\r\n\r\n{body}"
        )
        connection = await self._connection()
        status = await connection.post(request.encode())
        if connection.is_reusable:
            self._idle.append(connection)
        else:
            connection.transport.close()
        return status

    async def _connection(self) -> _Webhook:
        while self._idle:
            if (connection := self._idle.pop(0)).is_reusable:
                return connection
        port = int(self.webhook_url.rpartition(":")[2])
        return (await asyncio.get_running_loop().create_connection(_Webhook, "127.0.0.1", port))[1]
