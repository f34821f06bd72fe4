"""The whole app on a loopback port, over a `World`, with accounts and a client that fills in its forms."""

import asyncio
import html
import re
import socket
from contextlib import AsyncExitStack, asynccontextmanager, nullcontext
from pathlib import Path
from unittest import mock

import httpx
import uvicorn
from argon2 import PasswordHasher

from clinic.access import create_user, passwords
from clinic.console.urls import person_url
from clinic.server.app import create_app
from flows import inputs
from tests.support.studies import make_protocol
from tests.support.world import World, open_world

PASSWORD = "violet kettle harbour"
NAME, PHONE, RECORD_NUMBER = "Zelinda Quarantotto", "+393129876543", "MRN-7781234"
MESSAGE = "My wound is red, <b>please</b> call <img src=x onerror=alert(1)> my daughter Orsola"
REASON = "Her son Tancredi rang"
PATIENT = "A/1 ../b"
SECRETS = (*NAME.split(), PHONE[3:], RECORD_NUMBER, "Orsola", "Tancredi")

_HIDDEN = re.compile(r'<input type="hidden" name="([^"]*)" value="([^"]*)"')


def two_studies(**keys) -> list:
    alerts = [
        {"name": "Severe disability", "instrument": "ndi", "score": "band", "one_of": ["severe", "complete"]}
    ]
    return [
        make_protocol(instruments=["ndi"], alerts=alerts, **keys),
        make_protocol(id="knee", name="Knee follow-up", instruments=["vas"], **keys),
    ]


def person(tail: str = "", participant_id: str = PATIENT, **query) -> str:
    return person_url("neck", participant_id, tail, **query)


def text_of(reply: httpx.Response) -> str:
    return " ".join(html.unescape(re.sub(r"<[^>]*>", " ", reply.text)).split())


def link_in(reply: httpx.Response, label: str) -> str | None:
    found = re.search(rf'href="([^"]*)"[^>]*>{label}<', reply.text)
    return found and html.unescape(found[1])


class Client(httpx.AsyncClient):
    async def hidden(self, url: str) -> dict[str, str]:
        return hidden_in(await self.get(url))

    async def submit(self, url: str, form_at: str | None = None, /, *, files=None, **typed) -> httpx.Response:
        """Opens the form, posts it with its hidden fields, and follows the redirect."""
        data = await self.hidden(form_at or url) | typed
        return await self.post(url, data=data, files=files, follow_redirects=True)

    async def sign_in(self, name: str, password: str = PASSWORD) -> httpx.Response:
        return await self.submit("/sign-in", name=name, password=password)


def hidden_in(reply: httpx.Response) -> dict[str, str]:
    return {name: html.unescape(value) for name, value in _HIDDEN.findall(reply.text)}


class Console:
    def __init__(self, world: World, app, url: str, stack: AsyncExitStack) -> None:
        self.world, self.clinic, self.app, self.url, self._stack = world, world.clinic, app, url, stack

    def client(self, **headers: str) -> Client:
        headers = {name.replace("_", "-"): value for name, value in headers.items()}
        client = Client(base_url=self.url, headers=headers, verify=False, trust_env=False, timeout=60)
        self._stack.push_async_callback(client.aclose)
        return client

    async def signed_in(self, role: str, studies=None, name: str | None = None) -> Client:
        """The account is named after its role."""
        await create_user(self.clinic, name or role, role, studies, PASSWORD)
        client = self.client()
        assert (await client.sign_in(name or role)).url.path == "/"
        return client

    async def add_patient(self) -> None:
        """With identity and free text in every place that can hold them, a score alert and a message."""
        world = self.world
        await world.enrol(PATIENT, PHONE, name=NAME, fields={"hospital_number": RECORD_NUMBER, "age": "61"})
        await world.says(PATIENT, *[4] * 10)
        await world.wait(hours=1)
        await world.says(PATIENT, MESSAGE)
        correction = inputs.Correct(visit="test", instrument="ndi", item="q1", answer=5, reason=REASON)
        await world.staff(PATIENT, correction)
        await world.staff(PATIENT, inputs.StaffMessage("We will ring Orsola today."))

    async def journal(self) -> list[tuple[str, str, str]]:
        lines = (await self.clinic.store.audit.journal()).lines
        return [(line.actor, line.event.action, line.event.subject) for line in lines]


@asynccontextmanager
async def open_console(folder: Path, *protocols, **settings):
    settings = {"telegram_bot_username": "neck_clinic_bot"} | settings
    async with AsyncExitStack() as stack:
        # The real cost is a fifth of a second for each password.
        stack.enter_context(mock.patch.object(passwords, "hasher", PasswordHasher(1, 64, 1)))
        world = await stack.enter_async_context(open_world(folder, *(protocols or two_studies()), **settings))
        app = create_app(world.clinic, world.bot)
        config = uvicorn.Config(app, lifespan="off", log_config=None, access_log=False, ws="none")
        config.load()
        server = uvicorn.Server(config)
        server.capture_signals = nullcontext
        listener = socket.create_server(("127.0.0.1", 0))
        listener.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        task = asyncio.create_task(server.serve([listener]))
        try:
            yield Console(world, app, f"http://127.0.0.1:{listener.getsockname()[1]}", stack)
        finally:
            server.should_exit = server.force_exit = True
            await task
