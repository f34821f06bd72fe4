import asyncio
import socket
from contextlib import AsyncExitStack, asynccontextmanager, nullcontext

import pytest
import uvicorn
from starlette.applications import Starlette

from bot.channels.config import TelegramConfig, TwilioConfig
from bot.channels.telegram import TelegramChannel
from bot.channels.twilio import TwilioChannel
from tests.support.fake_telegram import FakeTelegram
from tests.support.fake_twilio import FakeTwilio


@pytest.fixture
async def twilio():
    async with FakeTwilio("https://clinic.example.org/checkback") as fake:
        yield fake


@pytest.fixture
async def telegram():
    async with FakeTelegram() as fake:
        yield fake


@pytest.fixture
async def stack():
    async with AsyncExitStack() as stack:
        yield stack


@pytest.fixture
def sms_channel(twilio, stack):
    def make(**changes):
        usual = {
            "account_sid": twilio.account_sid,
            "auth_token": twilio.auth_token,
            "from_number": twilio.number,
            "public_url": twilio.public_url,
            "api_url": twilio.url,
        }
        channel = TwilioChannel(TwilioConfig(**usual | changes))
        stack.push_async_callback(channel.close)
        return channel

    return make


@pytest.fixture
def telegram_channel(telegram, stack):
    def make(**changes):
        usual = {"token": telegram.token, "public_url": telegram.public_url, "api_url": telegram.url}
        channel = TelegramChannel(TelegramConfig(**usual | changes))
        stack.push_async_callback(channel.close)
        return channel

    return make


@pytest.fixture
def refusing_url():
    """A port that is ours, and on which nothing listens."""
    with socket.socket() as held:
        held.bind(("127.0.0.1", 0))
        yield f"http://127.0.0.1:{held.getsockname()[1]}"


@asynccontextmanager
async def _serving(routes):
    config = uvicorn.Config(Starlette(routes=routes), lifespan="off", log_config=None, ws="none")
    server = uvicorn.Server(config)
    server.capture_signals = nullcontext
    with socket.create_server(("127.0.0.1", 0)) as listener:
        task = asyncio.create_task(server.serve([listener]))
        try:
            yield f"http://127.0.0.1:{listener.getsockname()[1]}"
        finally:
            server.should_exit = True
            await task


@pytest.fixture
def serve(stack):
    return lambda routes: stack.enter_async_context(_serving(routes))


class Received(list):
    """Stands in for the turn loop. It raises the exceptions in `failures` first."""

    def __init__(self):
        super().__init__()
        self.failures = []

    async def __call__(self, item):
        if self.failures:
            raise self.failures.pop(0)
        self.append(item)


@pytest.fixture
def received():
    return Received()
