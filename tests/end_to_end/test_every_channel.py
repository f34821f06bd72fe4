"""One conversation suite, which every channel passes."""

import asyncio

import pytest

from bot.logs import configure_logging
from clinic.actions import enrolling
from flows import inputs
from tests.support.fake_provider import Fault
from tests.support.live import CHANNELS, Phone, open_live
from tests.support.studies import make_protocol


@pytest.fixture(params=CHANNELS)
async def live(request, tmp_path):
    async with open_live(tmp_path, request.param, make_protocol(consent="chat", retest_after="1s")) as live:
        yield live


async def at_first_item(live) -> Phone:
    phone = await live.enrol()
    invitation = (await phone.next()).text
    assert all(part in invitation for part in ("Neck follow-up", "10 questions", "STOP"))
    assert "\n1/10 " in await phone.gets("yes")
    return phone


async def test_a_patient_answers_goes_back_skips_and_gets_the_retest(live, capfd):
    configure_logging("json")
    phone = await at_first_item(live)
    assert (await phone.gets("Quite a bit")).startswith("Saved: Quite a bit\n2/10 ")
    assert "\n1/10 " in await phone.gets("back")
    assert "\n2/10 " in await phone.gets("two")
    for unclear in ("2 or 3", "help", "my wound is oozing"):
        assert "\n2/10 " in await phone.gets(unclear)
    await phone.sends_photo()
    assert "type a number" in (await phone.next()).text
    assert "\n3/10 " in await phone.gets("skip")
    for _ in range(8):
        last = await phone.gets(1)
    assert "Thank you" in last and "\n1/10 " in (await phone.next()).text
    assert await phone.answers() == {"q1": 2, "q2": "skipped"} | {f"q{n}": 1 for n in range(3, 11)}
    logs = capfd.readouterr().err
    assert not any(
        secret in logs for secret in (phone.address[3:], "oozing", "fake-bot-token", "fake-auth-token")
    )


async def test_a_repeated_delivery_is_recorded_once(live):
    phone = await at_first_item(live)
    await phone.gets(4)
    await phone.repeats_delivery()
    assert (await phone.answers(), await phone.count()) == ({"q1": 4}, 3)


async def test_stop_silences_and_start_resumes_at_the_same_item(live):
    phone = await at_first_item(live)
    consent = phone.last_delivery
    await phone.gets(4)
    assert "no more messages" in await phone.gets("do not text me any more")
    stop = phone.last_delivery
    await phone.repeats_delivery(consent)
    for text in ("2", "help", "stop it"):
        await phone.says(text)
    assert ((await phone.state()).status, await phone.count()) == ("opted_out", 4)
    assert "\n2/10 " in await phone.gets("YES")
    await phone.repeats_delivery(stop)
    assert ((await phone.state()).status, await phone.answers()) == ("active", {"q1": 4})


async def test_a_stop_keyword_is_confirmed_only_where_the_provider_does_not(live):
    phone = await at_first_item(live)
    await phone.says("STOP")
    assert await phone.count() == (2 if phone.is_sms else 3)
    assert live.provider.attempts == await phone.count()


async def test_an_opt_out_that_only_the_provider_knows_of_is_honoured(live):
    phone = await at_first_item(live)
    (live.provider.opted_out if phone.is_sms else live.provider.blocked).add(phone.address)
    await phone.says(2)
    assert ((await phone.state()).status, await phone.answers()) == ("opted_out", {"q1": 2})


async def test_a_second_reply_before_the_next_question_left_is_not_recorded(live):
    phone = await at_first_item(live)
    await phone.state()
    live.provider.fault = lambda to, text: Fault(429)
    await phone.says(2)
    while live.provider.attempts < 3 or (await live.clinic.turns.load(phone.ref)).participant.prompt.began_at:
        await asyncio.sleep(0.005)
    await phone.says(5)
    live.provider.fault = None
    assert "\n2/10 " in (await phone.next()).text
    assert await phone.answers() == {"q1": 2}


async def test_a_stranger_gets_one_reply_that_tells_nothing(live):
    stranger = Phone(live)
    assert "Neck" not in await stranger.gets("hello?")
    await stranger.says("who is this")
    await (await at_first_item(live)).state()
    assert sum(message.to == stranger.address for message in live.provider.sent) == 1


@pytest.mark.parametrize("live", CHANNELS[1:], indirect=True)
class TestTelegram:
    async def test_an_old_button_or_an_edit_answers_nothing(self, live):
        phone = await at_first_item(live)
        buttons = live.provider.sent[-1].buttons
        assert [button["text"][0] for button in buttons] == [*"12345S"]
        await live.provider.patient_taps(phone.address, buttons[1]["callback_data"])
        await phone.next()
        await phone.state()
        await live.provider.patient_taps(phone.address, buttons[4]["callback_data"])
        assert "earlier question" in (await phone.next()).text
        await live.provider.patient_edits(phone.address, "3")
        assert "does not change" in (await phone.next()).text
        assert await phone.answers() == {"q1": 2}

    async def test_a_link_works_once_and_only_in_a_private_chat(self, live):
        first, second = Phone(live), Phone(live)
        await enrolling.enrol(
            live.clinic, "neck", inputs.Enrol(id=first.ref.id, channel="telegram"), "tester"
        )
        replaced, start = await live.start_command(first.ref), await live.start_command(first.ref)
        await live.provider.patient_sends(-42, start)
        assert "does not work" in await first.gets(replaced)
        assert "10 questions" in await first.gets(start)
        assert "does not work" in await second.gets(start)
        assert (await live.clinic.turns.load(first.ref)).identity.address == first.address
        assert "10 questions" in await first.gets(start)

    async def test_a_block_is_an_opt_out(self, live):
        phone = await at_first_item(live)
        await live.provider.patient_blocks(phone.address)
        await live.provider.patient_blocks(phone.address, blocked=False)
        await live.provider.acknowledged()
        assert ((await phone.state()).status, await phone.count()) == ("opted_out", 2)
        assert "\n1/10 " in await phone.gets("/start")


async def test_a_link_expires(tmp_path):
    async with open_live(tmp_path, "telegram-polling", make_protocol(link_expires="1s")) as live:
        phone = Phone(live)
        await enrolling.enrol(
            live.clinic, "neck", inputs.Enrol(id=phone.ref.id, channel="telegram"), "tester"
        )
        start = await live.start_command(phone.ref)
        await asyncio.sleep(1.05)
        assert "does not work" in await phone.gets(start)
