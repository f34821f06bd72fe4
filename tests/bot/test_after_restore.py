"""What patients did between a backup and its restore: corrections and opt-outs."""

import asyncio
import random
import re
import threading

import pytest

from bot import opt_outs
from bot.channels.base import Inbound
from clinic.actions import enrolling, restores
from storage.backup import restore
from storage.backup.erasures import ErasureList
from storage.backup.reader import BackupFile
from storage.backup.writer import write_backup
from tests.support.rig import eventually, open_rig, phone

CHAT = "700100200"


@pytest.fixture
async def rig(tmp_path):
    async with open_rig(tmp_path, remind=["1d"]) as rig:
        (folder := tmp_path / "backups").mkdir()
        rig.file = folder / "b.gz"
        await rig.recovery().catch_up()
        yield rig


async def back_up(rig) -> None:
    await restores.prepare_backup_folder(rig.clinic, rig.file.parent)
    await write_backup(rig.store.database, rig.file, rig.clock())


async def lose_and_restore(rig) -> list[str]:
    await rig.store.database.call("FLUSHALL")
    with BackupFile(rig.file) as source:
        source.check()
        await restore.restore(rig.store.database, source)
    await rig.add_worker()
    rig.pass_time(hours=1)
    return await restores.release_store(rig.clinic, "admin")


async def says(rig, *texts: object, number: int = 1) -> None:
    for text in texts:
        await rig.texts_us(text, number)
        await rig.bot.settle()


async def catch_up(rig, writers=()) -> None:
    """Twilio's list is down until the writers have sent something more."""
    rig.twilio.fail_next(503, times=999, call="list")
    async with rig.bot.running():
        sent = len(rig.twilio.sent)
        for number in writers:
            await rig.texts_us(5, number, seconds_later=0.1)
        await rig.bot.sender.drain()
        assert len(rig.twilio.sent) == sent
        rig.twilio._scripted["list"].clear()
        await eventually(lambda: not rig.bot.sender.is_behind)
    await (await rig.add_worker()).settle()


async def answers(rig, number: int = 1) -> dict[str, object]:
    saved = (await rig.participant(number)).responses["test/ndii"].answers
    return {item: answer.missing or answer.given for item, answer in saved.items()}


def asked(rig, number: int = 1) -> str | None:
    found = re.search(r"^(\d+)/10 ", rig.shown(number)[-1], re.MULTILINE)
    return found and f"q{found[1]}"


async def test_no_answer_that_was_corrected_since_the_backup_outlasts_the_questionnaire(rig):
    luck, numbers = random.Random(13), range(1, 31)
    for number in numbers:
        await rig.enrol(number)
        await rig.bot.settle()
        await says(rig, *[1] * luck.randint(1, 4), number=number)
    await back_up(rig)
    moves = [
        [2],
        ["SKIP"],
        ["HELP"],
        ["qwzx"],
        ["BACK", 3],
        ["BACK", "BACK", 4, 4],
        ["sorry, I meant 2", "yes"],
    ]
    for number in numbers:
        if number == 21:  # the rest write after their reminder
            rig.pass_time(days=1)
            await rig.bot.settle()
        await says(rig, *(text for move in luck.choices(moves, k=3) for text in move), number=number)
    meant = {number: await answers(rig, number) for number in numbers}
    await lose_and_restore(rig)
    await catch_up(rig, writers=numbers[::2])
    for number in numbers:
        await says(rig, "START", number=number)
        while (item := asked(rig, number)) in meant[number]:
            given = meant[number][item]
            await says(rig, "SKIP" if given == "skipped" else given, number=number)
    assert {number: await answers(rig, number) for number in numbers} == meant


@pytest.mark.parametrize("correction", [("BACK", 2), ("sorry, I meant 2", "yes")])
@pytest.mark.parametrize("answered", [3, 10])
async def test_staff_hear_of_a_correction_that_was_made_since_the_backup(rig, answered, correction):
    await rig.enrol()
    await rig.bot.settle()
    await says(rig, *[1] * answered)
    await back_up(rig)
    await says(rig, *correction)
    assert (await answers(rig))[f"q{answered}"] == 2
    await lose_and_restore(rig)
    await catch_up(rig)
    assert "correction reached us late" in (await rig.participant()).alerts[0].detail
    assert asked(rig) == ("q3" if answered == 3 else None)


async def on_telegram(rig, *texts: str) -> None:
    async with rig.bot.running():
        for text in texts:
            await rig.telegram.patient_sends(CHAT, text)
            await rig.telegram.next_message(CHAT, 60)
        await rig.telegram.acknowledged()
    await rig.add_worker()


async def test_opt_outs_on_telegram_hold_through_one_restore_after_another(rig):
    link = await enrolling.telegram_link(rig.clinic, await rig.enrol(1, "telegram"), "bot", "nurse")
    await on_telegram(rig, f"/start {link.partition('=')[2]}")
    await back_up(rig)
    await on_telegram(rig, "stop", "/start")
    assert "opt-out" not in " ".join(await lose_and_restore(rig))
    await on_telegram(rig, "stop")
    assert CHAT not in "".join(each.read_text() for each in rig.file.parent.glob("*.jsonl"))
    for _ in range(2):
        assert "Repeated 1 opt-out that" in " ".join(await lose_and_restore(rig))
        sent = len(rig.telegram.sent)
        rig.pass_time(days=1)
        await rig.bot.settle()
        assert (await rig.participant()).opted_out and len(rig.telegram.sent) == sent
    await on_telegram(rig, "/start")
    assert not (await rig.participant()).opted_out


async def stops_on_the_form(rig) -> None:
    rig.pass_time(seconds=5)
    stop = Inbound(channel="sms", address=phone(1), id="form:1", kind="blocked", arrived_at=rig.clock())
    await rig.bot.reception.receive(stop)


@pytest.mark.parametrize("before", [(), ("basta",)])
async def test_a_stop_on_the_form_is_not_undone_by_an_earlier_start_in_twilios_list(rig, before):
    await rig.enrol()
    await rig.bot.settle()
    await says(rig, *before)
    await back_up(rig)
    await says(rig, "START")
    await stops_on_the_form(rig)
    sent = len(rig.shown())
    await lose_and_restore(rig)
    await catch_up(rig)
    assert (await rig.participant()).opted_out and len(rig.shown()) == sent


async def test_the_answer_before_a_texted_stop_is_kept(rig):
    await rig.enrol()
    await rig.bot.settle()
    await back_up(rig)
    await says(rig, 4, "basta")
    await lose_and_restore(rig)
    await catch_up(rig)
    assert (await rig.participant()).opted_out and await answers(rig) == {"q1": 4}


@pytest.mark.parametrize("fault", ["hangs", "is full"])
async def test_a_stop_is_stored_although_the_backup_folder_fails(rig, monkeypatch, fault):
    await rig.enrol()
    await back_up(rig)
    over = threading.Event()

    def add(*_):
        if fault == "hangs":
            over.wait()
        raise OSError(28, "No space left on device")

    monkeypatch.setattr(ErasureList, "add", add)
    monkeypatch.setattr(opt_outs, "_LONGEST_WRITE_SECONDS", 0.1)
    try:
        await asyncio.wait_for(stops_on_the_form(rig), 60)
    finally:
        over.set()
    assert (await rig.participant()).opted_out
