"""A backup is made at item 4, the patient goes on to item 6, and the backup is restored. Over real HTTP."""

import asyncio
import shutil
from datetime import timedelta

import pytest

from bot.channels.base import Inbound
from storage.backup.writer import write_backup
from tests.support.backups import open_copy, restore_into
from tests.support.fake_telegram import FakeTelegram
from tests.support.fake_twilio import FakeTwilio
from tests.support.processes import Site
from tests.support.studies import write_study
from tests.support.world import START, ManualClock, open_world

PHONE, CHAT = "+393123450001", "500000001"


async def saved(site: Site) -> list:
    (response,) = (await site.run("export", "--format", "json")).json()
    return [answer["option"] for answer in response["answers"].values() if answer["option"]]


@pytest.mark.parametrize("answers_while_held", [True, False])
async def test_a_later_answer_by_sms_is_never_saved_under_the_restored_question(tmp_path, answers_while_held):
    write_study(tmp_path)
    async with FakeTwilio() as twilio, Site(tmp_path, twilio) as site:

        async def gets(text: object) -> str:
            assert await twilio.patient_sends(PHONE, str(text)) == 200
            return (await twilio.next_message(PHONE, 60)).text

        await site.run("enrol", "P1", "--phone", PHONE)
        await site.serve()
        await twilio.next_message(PHONE, 60)
        assert "4/10" in [await gets(option) for option in (1, 2, 1)][-1]
        # Twilio's list tells only whole seconds apart.
        await asyncio.gather(site.run("backup", "b.gz"), asyncio.sleep(1.1))
        assert "6/10" in [await gets(option) for option in (4, 3)][-1]
        await site.stop()
        shutil.rmtree(tmp_path / "checkback-data")
        await site.run("restore", "b.gz")
        await site.serve()
        assert f"{tmp_path}/checkback-data" in site.log.read_text()
        sent = len(twilio.sent)
        if answers_while_held:
            assert await twilio.patient_sends(PHONE, "5") == 200
            assert await saved(site) == [1, 2, 1] and len(twilio.sent) == sent
        assert "was restored, and sends nothing" in (await site.run("participants")).err
        await site.run("release")
        asked = (await twilio.next_message(PHONE, 60)).text
        # Undisturbed, the first reply in Twilio's list is known to be the answer to item 4.
        assert ("4/10" if answers_while_held else "5/10") in asked
        assert await saved(site) == ([1, 2, 1] if answers_while_held else [1, 2, 1, 4])
        await gets(2)
        assert (await saved(site))[-1] == 2


async def test_on_telegram_the_restored_question_is_asked_again_before_a_typed_answer_counts(tmp_path):
    write_study(tmp_path)
    async with FakeTelegram() as telegram, Site(tmp_path, telegram) as site:

        async def gets(text: object) -> str:
            await telegram.patient_sends(CHAT, str(text))
            return (await telegram.next_message(CHAT, 60)).text

        link = (await site.run("enrol", "P1", "--telegram")).out
        await site.serve()
        await gets(f"/start {link.partition('start=')[2].split()[0]}")
        await site.run("backup", "b.gz")
        assert "3/10" in [await gets(option) for option in (4, 3)][-1]
        second_item = telegram.sent[-2]
        await telegram.acknowledged(60)  # or the restored copy would be given the last answer again
        await site.stop()
        shutil.rmtree(tmp_path / "checkback-data")
        await site.run("restore", "b.gz")
        await site.run("release")
        await site.serve()
        assert "1/10" in await gets(5)
        await telegram.patient_taps(CHAT, second_item.buttons[0]["callback_data"])
        assert "1/10" in (await telegram.next_message(CHAT, 60)).text
        assert "2/10" in await gets(4)
        assert await saved(site) == [4]


async def test_a_copy_that_is_served_sends_nothing_and_the_original_is_found_from_another_folder(tmp_path):
    (home := tmp_path / "home").mkdir()
    write_study(home)
    (elsewhere := home / "elsewhere").mkdir()
    async with FakeTwilio() as twilio, Site(home, twilio) as site:
        await site.run("enrol", "P1", "--phone", PHONE)
        copied = shutil.copytree(home, tmp_path / "copy")
        async with Site(copied, twilio) as copy, Site(elsewhere, twilio) as original:
            await copy.serve()
            assert "is a copy" in (await copy.run("participants")).err and twilio.sent == []
            await original.serve("--study", "../study.toml")
            assert "1/10" in (await twilio.next_message(PHONE, 60)).text
        assert len(twilio.sent) == 1 and not (elsewhere / "checkback-data").exists()


async def test_a_listed_reply_that_is_refused_does_not_leave_the_question_open_for_the_next(tmp_path):
    async with open_world(tmp_path) as world:
        await world.enrol("P1")
        await write_backup(world.store.database, tmp_path / "b", world.clock())
    await restore_into(tmp_path / "copy", tmp_path / "b")
    async with open_copy(tmp_path / "copy", clock=ManualClock(START + timedelta(minutes=1))) as copy:
        await copy.store.meta.set_held(False)
        # The list's whole seconds put the answer to item 1 just before its question.
        for text, seconds in (("1", -0.5), ("2", 20)):
            at, phone = START + timedelta(seconds=seconds), world.numbers["P1"]
            await copy.bot.reception.receive(
                Inbound(
                    channel="sms",
                    address=phone,
                    id=text,
                    kind="text",
                    text=text,
                    arrived_at=at,
                    replayed=True,
                )
            )
        assert (await copy.participant("P1")).responses["test/ndii"].answers == {}
