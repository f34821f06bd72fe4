import asyncio
import email
import hmac
import json
import socket
from datetime import timedelta

import pytest
from aiohttp import web
from aiohttp.test_utils import RawTestServer
from aiosmtpd.controller import Controller
from structlog.testing import capture_logs

from bot.notifier import Notifier, NotifierConfig
from flows.events import StaffNotified
from tests.support.redis_servers import reserved_port
from tests.support.studies import make_protocol
from tests.support.world import open_world

PRIVATE = ("Test Name", "3123450000", "park")


@pytest.fixture
def port():
    with reserved_port() as reserved:
        yield reserved


async def test_a_webhook_is_signed_holds_no_identity_and_is_retried(tmp_path):
    calls = []

    async def handle(request):
        calls.append((request.headers, await request.read()))
        return web.Response(status=500 if len(calls) == 1 else 204)

    async with (
        RawTestServer(handle, host="127.0.0.1") as server,
        open_world(tmp_path, make_protocol(notify={"webhook": str(server.make_url("/alerts"))})) as world,
    ):
        notifier = Notifier(world.clinic.turns, NotifierConfig(webhook_secret="shared-secret"))
        await world.enrol("P1", name="Test Name")
        await world.says("P1", "can I park at the clinic")
        for _ in range(3):
            await notifier.run_due()
            world.clock.now += timedelta(minutes=1)
        participant = await world.participant("P1")
    assert len(calls) == 2 and participant.open_alerts
    assert [(notice.repeats, notice.attempts) for notice in participant.notices] == [(1, 0)]  # if left unread
    headers, body = calls[-1]
    expected = hmac.new(b"shared-secret", headers["X-Checkback-Timestamp"].encode() + b"." + body, "sha256")
    assert headers["X-Checkback-Signature"] == f"sha256={expected.hexdigest()}"
    assert json.loads(body).items() >= {"study": "neck", "participant": "P1", "kind": "message"}.items()
    assert not any(secret.encode() in body for secret in PRIVATE)


async def test_an_email_waits_out_a_mail_server_that_is_down_and_only_chosen_kinds_go(tmp_path, port):
    class Inbox(list):
        async def handle_DATA(self, server, session, envelope):
            self.append(envelope)
            return "250 OK"

    inbox = Inbox()
    rule = {"instrument": "vas", "at_least": 80, "name": "Severe pain"}
    notify = {"email": "nurses@example.org", "on": ["score"]}
    async with open_world(
        tmp_path, make_protocol(instruments=["vas"], alerts=[rule], notify=notify)
    ) as world:
        notifier = Notifier(world.clinic.turns, NotifierConfig(smtp_url=f"smtp://127.0.0.1:{port}"))
        await world.enrol("P1", name="Test Name")
        await world.says("P1", "can I park at the clinic", 90)
        await notifier.run_due()
        assert (await world.participant("P1")).notices[0].attempts == 1
        server = Controller(
            inbox, hostname="127.0.0.1", port=port, server_hostname="localhost", ready_timeout=30
        )
        server.start()
        try:
            await world.wait(minutes=1)
            await notifier.run_due()
        finally:
            server.stop()
    (envelope,) = inbox
    text = email.message_from_bytes(envelope.content).as_string()
    assert envelope.rcpt_tos == ["nurses@example.org"] and "Severe pain" in text and "P1" in text
    assert "Pain intensity (0-100): total is 90." in text
    assert not any(secret in text for secret in PRIVATE)


async def audited(world) -> list[str]:
    lines = (await world.store.audit.trail(world.ref("P1"))).lines
    return [line.event.outcome for line in lines if isinstance(line.event, StaffNotified)]


async def test_a_recipient_who_is_refused_is_tried_again_alone(tmp_path, port):
    class Inbox(list):
        refusals = 1

        async def handle_RCPT(self, server, session, envelope, address, options):
            if address == "b@example.org" and self.refusals:
                self.refusals -= 1
                return "450 Try later"
            envelope.rcpt_tos.append(address)
            return "250 OK"

        async def handle_DATA(self, server, session, envelope):
            self.append(envelope.rcpt_tos)
            return "250 OK"

    inbox = Inbox()
    server = Controller(inbox, hostname="127.0.0.1", port=port, server_hostname="localhost", ready_timeout=30)
    protocol = make_protocol(notify={"email": ["a@example.org", "b@example.org"]})
    async with open_world(tmp_path, protocol) as world:
        notifier = Notifier(world.clinic.turns, NotifierConfig(smtp_url=f"smtp://127.0.0.1:{port}"))
        await world.enrol("P1")
        await world.says("P1", "STOP")
        server.start()
        try:
            with capture_logs() as logs:
                await notifier.run_due()
            assert (await world.participant("P1")).notices[0].attempts == 1 and await audited(world) == []
            await world.wait(minutes=1)
            await notifier.run_due()
        finally:
            server.stop()
        assert (await world.participant("P1")).notices == []
        assert await audited(world) == ["sent"]
    assert inbox == [["a@example.org"], ["b@example.org"]]
    assert logs[0].items() >= {"event": "notice_recipient_refused", "position": 2, "code": 450}.items()


async def test_a_webhook_goes_through_the_proxy(tmp_path, monkeypatch):
    tunnels = []

    async def refuse(reader, writer):
        tunnels.append(await reader.readline())
        writer.write(b"HTTP/1.1 403 Forbidden\r\nContent-Length: 0\r\n\r\n")
        writer.close()

    # 127.0.0.1 is never proxied, so the webhook has another loopback address, on a port that the test holds.
    with socket.create_server(("127.0.0.2", 0)) as held:
        port = held.getsockname()[1]
        protocol = make_protocol(notify={"webhook": f"https://127.0.0.2:{port}/alerts"})
        async with (
            await asyncio.start_server(refuse, "127.0.0.1", 0) as proxy,
            open_world(tmp_path, protocol) as world,
        ):
            for name in ("no_proxy", "NO_PROXY", "https_proxy"):
                monkeypatch.delenv(name, raising=False)
            monkeypatch.setenv("HTTPS_PROXY", f"http://127.0.0.1:{proxy.sockets[0].getsockname()[1]}")
            await world.enrol("P1")
            await world.says("P1", "STOP")
            await Notifier(world.clinic.turns, NotifierConfig(webhook_secret="shared-secret")).run_due()
    assert tunnels == [f"CONNECT 127.0.0.2:{port} HTTP/1.1\r\n".encode()]
