import asyncio
import re
from datetime import timedelta

import pyotp
import pytest
from starlette.responses import Response

from bot.clock import utc_now
from clinic.access import create_user, links, second_factor, sessions, users
from storage.coordination import ClockError
from tests.support.console import PASSWORD, hidden_in, open_console, text_of

OWN, CODE = "/second-factor", "/sign-in/code"


class Phone:
    """An authenticator app, and the clock that it shares with the server."""

    def __init__(self) -> None:
        self.now = utc_now()

    def scan(self, reply) -> None:
        assert "<svg" in reply.text
        self.totp = pyotp.TOTP(re.search(r'class="secret">([A-Z2-7 ]+)<', reply.text)[1].replace(" ", ""))

    def next_code(self) -> str:
        self.now += timedelta(seconds=30)
        return self.totp.at(self.now)


@pytest.fixture
def phone(monkeypatch):
    phone = Phone()
    monkeypatch.setattr(second_factor, "utc_now", lambda: phone.now)
    return phone


def codes_in(reply) -> list[str]:
    return re.findall(r"\b(?:[a-z2-9]{4}-){3}[a-z2-9]{4}\b", text_of(reply))


async def is_signed_in(client) -> bool:
    return (await client.get("/")).status_code == 200


async def set_up(console, phone):
    client = await console.signed_in("clinician")
    phone.scan(await client.get(OWN))
    return client, codes_in(await client.submit(OWN, current=PASSWORD, code=phone.next_code()))


async def after_password(console):
    client = console.client()
    assert (await client.sign_in("clinician")).url.path == CODE
    return client


async def test_a_wrong_server_clock_is_named_in_a_banner_and_when_a_code_fails(console, phone):
    client, _ = await set_up(console, phone)
    assert "clock" not in text_of(await client.get("/"))
    await console.clinic.store.coordination.set_clock_error(
        ClockError(timedelta(hours=3), phone.now, phone.now)
    )
    refusal = await (await after_password(console)).submit(CODE, code="000000")
    for reply in (await client.get("/"), refusal):
        assert "clock is 3 hours ahead" in text_of(reply) and "your phone's clock" not in text_of(reply)


async def test_setting_up_needs_the_password_and_a_code_and_ends_other_sessions(console, phone):
    client, other = await console.signed_in("clinician"), console.client()
    await other.sign_in("clinician")
    phone.scan(await client.get(OWN))
    assert (await client.submit(OWN, current="not the password", code=phone.next_code())).status_code == 422
    assert (await client.submit(OWN, current=PASSWORD, code="12345")).status_code == 422
    codes = codes_in(await client.submit(OWN, current=PASSWORD, code=phone.next_code()))
    assert len(set(codes)) == 10
    assert await is_signed_in(client) and not await is_signed_in(other)
    stored = str(await users.require_user(console.clinic, "clinician"))
    assert not any(code.replace("-", "") in stored for code in codes)
    assert phone.totp.secret not in text_of(await client.get(OWN)).replace(" ", "")


async def test_a_password_alone_opens_nothing_and_each_code_works_once(console, phone):
    _, codes = await set_up(console, phone)
    code = phone.next_code()
    for typed in (f"{code[:3]} {code[3:]}", codes[0].upper()):
        clients = [await after_password(console) for _ in range(2)]
        assert not await is_signed_in(clients[0])
        await asyncio.gather(*(client.submit(CODE, code=typed) for client in clients))
        assert sorted([await is_signed_in(client) for client in clients]) == [False, True]
    assert ("user:clinician", "used a recovery code", "account clinician") in await console.journal()
    assert (await console.client().get(CODE)).headers["location"] == "/sign-in"


async def test_wrong_codes_are_throttled_even_with_the_right_password(console, phone):
    await set_up(console, phone)
    for _ in range(second_factor.ATTEMPTS):
        assert (await (await after_password(console)).submit(CODE, code="é0000")).status_code == 422
    assert (await (await after_password(console)).submit(CODE, code=phone.next_code())).status_code == 429


async def test_a_code_used_while_the_clock_was_ahead_locks_nobody_out(console, phone):
    phone.now += timedelta(days=365)
    await set_up(console, phone)
    phone.now -= timedelta(days=365)
    assert (await (await after_password(console)).submit(CODE, code=phone.next_code())).url.path == "/"


async def test_a_password_link_does_not_get_past_the_code(console, phone):
    await set_up(console, phone)
    link = await links.password_link(
        console.clinic, await users.require_user(console.clinic, "clinician"), console.url
    )
    client = console.client()
    assert (await client.submit(link, password=PASSWORD, again=PASSWORD)).url.path == CODE
    assert not await is_signed_in(client)


async def test_codes_can_be_renewed_and_the_factor_removed_by_its_owner_or_an_admin(console, phone):
    client, old = await set_up(console, phone)
    new = codes_in(await client.submit(OWN, current=PASSWORD, code=phone.next_code(), do="codes"))
    assert (await client.submit(OWN, current=PASSWORD, code=old[0], do="off")).status_code == 422
    assert "is off" in (await client.submit(OWN, current=PASSWORD, code=new[0], do="off")).text
    phone.scan(await client.get(OWN))
    await client.submit(OWN, current=PASSWORD, code=phone.next_code())
    admin = await console.signed_in("admin")
    assert "no second step" in (await admin.submit("/account?name=clinician", do="remove_second_factor")).text
    assert not await is_signed_in(client)
    assert (await client.sign_in("clinician")).url.path == "/"


async def test_the_setting_makes_everyone_set_it_up_before_any_page(tmp_path, phone):
    async with open_console(tmp_path, require_second_factor=True) as console:
        account = await create_user(console.clinic, "clinician", "clinician", None, PASSWORD)
        earlier = await sessions.open_session(console.clinic, account, Response(), secure=False)
        assert await sessions.authenticate_session(console.clinic, earlier) is None
        client = console.client()
        page = await client.submit("/sign-in?next=/password", name="clinician", password=PASSWORD)
        assert not await is_signed_in(client)
        phone.scan(page)
        done = await client.post(page.url, data=hidden_in(page) | {"code": phone.next_code()})
        assert len(codes_in(done)) == 10 and 'href="/password">Continue' in done.text
        assert await is_signed_in(client)
