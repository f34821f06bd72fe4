"""What happened between a backup and its restore: other messages, corrections and stops."""

import random
import re
import threading

import pytest

from bot import since_backup
from bot.channels.base import Inbound, SendError
from bot.channels.twilio import TwilioChannel
from clinic.actions import changes, enrolling, restores
from flows import inputs
from flows.inputs.from_staff import Deceased
from storage import keys
from storage.backup import erasures, restore
from storage.backup.erasures import MOST_FOLDERS, ErasureList, read
from storage.backup.reader import BackupFile
from storage.backup.writer import write_backup
from storage.keys import Ref
from tests.support.rig import eventually, open_rig, phone

CHAT, P1 = "700100200", Ref("neck", "P1")


@pytest.fixture
async def rig(tmp_path):
    async with open_rig(tmp_path, remind=["1d"]) as rig:
        (folder := tmp_path / "backups").mkdir()
        rig.file, rig.data = folder / "b.gz", tmp_path / "data"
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


async def unlisted(rig, address: str, text: str) -> None:
    """As on a channel that has no list."""
    await rig.bot.reception.receive(
        Inbound(channel="sms", address=address, id="1", kind="text", text=text, arrived_at=rig.clock())
    )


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
        await eventually(lambda: not (rig.bot.sender.is_behind or rig.bot.sender.catching_up))
    await (await rig.add_worker()).settle()


async def give_up_catching_up(rig) -> None:
    rig.twilio.fail_next(403, times=999, call="list")
    async with rig.bot.running():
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
        ["LATER"],
        ["basta", "START"],
        ["33", "I meant 3", "yes"],
        ["oops 5", "no"],
        ["oops 4", "4"],
        ["BACK"],
        ["BACK", "HELP", 5],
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


async def at_item(rig, number: int) -> None:
    await rig.enrol()
    await rig.bot.settle()
    await says(rig, *[1] * (number - 1))


async def has_correction_alert(rig) -> bool:
    return any("correction reached us late" in alert.detail for alert in (await rig.participant()).alerts)


@pytest.mark.parametrize(
    ("answered", "correction"),
    [
        (3, ("BACK", 2)),
        (3, ("sorry, I meant 2", "yes")),
        (3, ("sorry I meant 2, the pain is unbearable", "yes")),
        (10, ("BACK", 2)),
        (10, ("sorry, I meant 2", "yes")),
    ],
)
async def test_staff_hear_of_a_correction_that_was_made_since_the_backup(rig, answered, correction):
    await at_item(rig, answered + 1)
    await back_up(rig)
    await says(rig, *correction)
    assert (await answers(rig))[f"q{answered}"] == 2
    await lose_and_restore(rig)
    await catch_up(rig)
    assert await has_correction_alert(rig)
    assert asked(rig) == ("q3" if answered == 3 else None)


async def test_a_change_that_was_on_offer_at_the_backup_is_asked_again(rig):
    await at_item(rig, 4)
    await says(rig, "sorry, I meant 2")
    await back_up(rig)
    await says(rig, "yes")
    await lose_and_restore(rig)
    await catch_up(rig, writers=[1])
    assert await has_correction_alert(rig) and asked(rig) == "q3"


@pytest.mark.parametrize("correction", [("BACK", 4), ("sorry, I meant 4", "yes")])
async def test_a_correction_in_the_retest_does_not_reopen_the_first_visit(rig, correction):
    await at_item(rig, 10)
    await back_up(rig)
    await says(rig, 1)
    rig.pass_time(days=14, minutes=5)
    await rig.bot.settle()
    await says(rig, 3, *correction)
    await lose_and_restore(rig)
    await catch_up(rig)
    await says(rig, 5, "yes")
    assert (await answers(rig))["q10"] == 1


async def test_a_patient_who_was_erased_since_the_backup_is_not_texted(rig):
    await rig.enrol(2)
    await at_item(rig, 2)
    await back_up(rig)
    await changes.erase(rig.clinic, P1, inputs.Erase(reason="Asked"), "admin")
    await lose_and_restore(rig)
    before = [len(rig.shown(number)) for number in (1, 2)]
    rig.pass_time(days=1)
    await catch_up(rig)
    assert [len(rig.shown(number)) for number in (1, 2)] == [before[0], before[1] + 1]


@pytest.mark.parametrize("is_listed", [True, False])
async def test_a_reply_to_a_message_that_the_original_sent_does_not_answer_the_restored_question(
    rig, is_listed
):
    await at_item(rig, 4)
    await back_up(rig)
    rig.pass_time(minutes=5)
    await changes.act(rig.clinic, P1, inputs.StaffMessage("How many painkillers today?"), "nurse")
    await rig.bot.settle()
    await says(rig, *[5] * is_listed)
    await lose_and_restore(rig)
    await catch_up(rig)
    assert "q4" not in await answers(rig) and asked(rig) == "q4"
    await says(rig, 2)
    assert (await answers(rig))["q4"] == 2


async def test_a_list_that_is_first_read_after_the_wait_is_still_read_in_order(rig):
    await at_item(rig, 1)
    await back_up(rig)
    await says(rig, 4, 3)
    await lose_and_restore(rig)
    await give_up_catching_up(rig)
    await catch_up(rig)
    assert await answers(rig) == {"q1": 4} and asked(rig) == "q2"


async def test_a_correction_that_is_sent_before_the_catch_up_is_asked_again(rig):
    await at_item(rig, 4)
    await back_up(rig)
    await lose_and_restore(rig)
    rig.bot.sender.is_behind = True
    await says(rig, "BACK", 5)
    await catch_up(rig)
    assert await has_correction_alert(rig) and asked(rig) == "q3"


@pytest.mark.parametrize(
    ("happened", "words"),
    [
        ([inputs.Withdraw()], "was withdrawn"),
        ([Deceased()], "was recorded as deceased"),
        ([inputs.SetPaused(True)], "was paused"),
        ([inputs.SetPaused(True), inputs.SetPaused(False)], None),
        (["Dad passed away on Sunday"], "was reported to have died"),
        (["enough"], "may have asked to stop"),
        ([inputs.Update(address=phone(2)), "basta"], "opted out"),
    ],
)
async def test_whoever_was_stopped_since_the_backup_is_stopped_again_and_staff_are_told(rig, happened, words):
    await at_item(rig, 2)
    await back_up(rig)
    for each in happened:
        rig.pass_time(seconds=5)
        if isinstance(each, str):
            await unlisted(rig, (await rig.clinic.turns.load(P1)).identity.address, each)
        else:
            await changes.act(rig.clinic, P1, each, "nurse")
    said, sent = " ".join(await lose_and_restore(rig)), len(rig.twilio.sent)
    rig.pass_time(days=1)
    await catch_up(rig)
    told = [alert.detail for alert in (await rig.participant()).alerts if alert.kind == "restored"]
    assert (len(rig.twilio.sent) - sent, len(told)) == ((0, 1) if words else (1, 0))
    assert not words or (words in told[0] and f"P1 of neck {words}" in said)


@pytest.mark.parametrize("first", ["basta", "enough"])
async def test_neither_a_replayed_start_nor_a_second_restore_hides_a_later_death(rig, first):
    await at_item(rig, 2)
    await back_up(rig)
    await says(rig, first, "START")
    await changes.act(rig.clinic, P1, Deceased(), "nurse")
    sent = len(rig.shown())
    for _ in range(2):
        assert "deceased" in " ".join(await lose_and_restore(rig))
        await catch_up(rig)
        assert (await rig.participant()).paused and len(rig.shown()) == sent


@pytest.mark.parametrize("resumes_before_the_backup", [True, False])
async def test_stops_keep_their_order_under_a_wrong_clock(rig, resumes_before_the_backup):
    await at_item(rig, 2)
    if not resumes_before_the_backup:
        await back_up(rig)
    for hours, paused in ((3, True), (-3, False)):
        rig.pass_time(hours=hours)
        await changes.act(rig.clinic, P1, inputs.SetPaused(paused), "nurse")
    if resumes_before_the_backup:
        await back_up(rig)
    assert "P1" not in " ".join(await lose_and_restore(rig))
    rig.pass_time(hours=-3)
    await changes.act(rig.clinic, P1, inputs.Withdraw(), "nurse")
    assert "P1 of neck was withdrawn" in " ".join(await lose_and_restore(rig))


async def test_a_hold_since_the_backup_stops_a_shared_phone_again(rig):
    for name in ("Anna", "Mario"):
        details = inputs.Enrol(
            id=name, channel="sms", address=phone(1), name=name, shares_phone=name == "Mario"
        )
        await enrolling.enrol(rig.clinic, "neck", details, "nurse")
        await rig.bot.settle()
    await back_up(rig)
    await unlisted(rig, phone(1), "enough")
    await lose_and_restore(rig)
    sent = len(rig.shown())
    await catch_up(rig)
    rig.pass_time(days=2)
    await rig.bot.settle()
    assert len(rig.shown()) == sent


async def test_a_damaged_record_that_the_list_names_does_not_keep_the_store_silent(rig):
    await at_item(rig, 2)
    record = keys.participant_keys(P1).record
    whole = await rig.store.database.call("HGET", record, "state")
    await rig.store.database.call("HSET", record, "state", "{cut")
    await back_up(rig)
    await rig.store.database.call("HSET", record, "state", whole)
    await changes.act(rig.clinic, P1, inputs.Withdraw(), "nurse")
    await lose_and_restore(rig)
    await since_backup.repeat(rig.clinic.turns)
    assert not await rig.store.meta.is_held()


async def test_a_stop_is_heard_although_the_list_of_sent_messages_keeps_failing(rig, monkeypatch):
    async def failing(*_):
        raise SendError("unknown", "timeout")

    await at_item(rig, 2)
    await back_up(rig)
    await rig.texts_us("basta", webhook=False)
    await lose_and_restore(rig)
    monkeypatch.setattr(TwilioChannel, "sent_since", failing)
    await catch_up(rig)
    assert (await rig.participant()).opted_out


async def test_a_tap_does_not_answer_the_item_that_a_doubted_change_goes_back_to(rig):
    link = await enrolling.telegram_link(rig.clinic, await rig.enrol(1, "telegram"), "bot", "nurse")
    await on_telegram(rig, f"/start {link.partition('=')[2]}", "1", "sorry, I meant 2")
    second_item = rig.telegram.sent[-2]
    await back_up(rig)
    await lose_and_restore(rig)
    async with rig.bot.running():
        await rig.telegram.patient_taps(CHAT, second_item.buttons[4]["callback_data"])
        assert "1/10" in (await rig.telegram.next_message(CHAT, 60)).text
    assert await answers(rig) == {"q1": 1}


@pytest.mark.parametrize("is_released", [True, False])
async def test_an_erasure_in_a_held_copy_counts_only_once_it_is_released(rig, is_released):
    await at_item(rig, 2)
    await back_up(rig)
    await rig.store.meta.set_held(True)
    await changes.erase(rig.clinic, P1, inputs.Erase(reason="A drill"), "admin")
    await restores.prepare_backup_folder(rig.clinic, rig.file.parent)
    if is_released:
        await restores.release_store(rig.clinic, "admin")
    await lose_and_restore(rig)
    assert ((await rig.participant()).ended == "erased") == is_released


async def test_a_backup_brings_the_list_up_to_date_in_a_folder_that_was_unplugged(rig):
    await at_item(rig, 2)
    await back_up(rig)
    away = rig.file.parent.rename(rig.file.parent.with_name("away"))
    await stops_on_the_form(rig)
    await restores.prepare_backup_folder(rig.clinic, away.rename(rig.file.parent))
    next(rig.data.glob("*.jsonl")).unlink()
    assert "P1 of neck opted out" in " ".join(await lose_and_restore(rig))


async def on_telegram(rig, *texts: str) -> None:
    async with rig.bot.running():
        for text in texts:
            rig.pass_time(seconds=2)
            await rig.telegram.patient_sends(CHAT, text)
            await rig.telegram.next_message(CHAT, 60)
            await rig.bot.sender.drain()
        await rig.telegram.acknowledged()
    await rig.add_worker()


async def test_opt_outs_on_telegram_hold_through_one_restore_after_another(rig):
    link = await enrolling.telegram_link(rig.clinic, await rig.enrol(1, "telegram"), "bot", "nurse")
    await on_telegram(rig, f"/start {link.partition('=')[2]}")
    await back_up(rig)
    await on_telegram(rig, "stop", "/start")
    assert "opted out" not in " ".join(await lose_and_restore(rig))
    await on_telegram(rig, "stop")
    assert CHAT not in "".join(each.read_text() for each in rig.file.parent.glob("*.jsonl"))
    for _ in range(2):
        assert "P1 of neck opted out" in " ".join(await lose_and_restore(rig))
        sent = len(rig.telegram.sent)
        rig.pass_time(days=1)
        await catch_up(rig)
        assert (await rig.participant()).opted_out and len(rig.telegram.sent) == sent
    await on_telegram(rig, "/start")
    assert not (await rig.participant()).opted_out


async def stops_on_the_form(rig, number: int = 1) -> None:
    rig.pass_time(seconds=5)
    stop = Inbound(
        channel="sms", address=phone(number), id=f"form:{number}", kind="blocked", arrived_at=rig.clock()
    )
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


@pytest.mark.parametrize("by_text", [True, False])
async def test_the_answer_before_a_stop_is_kept(rig, by_text):
    await at_item(rig, 1)
    await back_up(rig)
    await says(rig, 4)
    await (says(rig, "basta") if by_text else stops_on_the_form(rig))
    await lose_and_restore(rig)
    await catch_up(rig)
    assert (await rig.participant()).opted_out and await answers(rig) == {"q1": 4}


async def test_a_texted_stop_holds_although_twilios_list_may_not_be_read(rig):
    await at_item(rig, 1)
    await back_up(rig)
    await says(rig, "basta")
    await lose_and_restore(rig)
    sent = len(rig.shown())
    rig.pass_time(days=1)
    await give_up_catching_up(rig)
    assert (await rig.participant()).opted_out and len(rig.shown()) == sent


@pytest.mark.parametrize("fault", ["hangs", "is full"])
async def test_stops_are_stored_and_listed_although_a_backup_folder_fails(rig, monkeypatch, fault):
    await back_up(rig)
    over, add, stops = threading.Event(), ErasureList.add, 40  # more than a pool has threads

    def failing(listed, folder, entries):
        if folder != rig.file.parent:
            return add(listed, folder, entries)
        if fault == "hangs":
            over.wait()
        raise OSError(28, "No space left on device")

    monkeypatch.setattr(ErasureList, "add", failing)
    monkeypatch.setattr(erasures, "_LONGEST_WRITE_SECONDS", 0.02)
    try:
        for number in range(1, stops + 1):
            await stops_on_the_form(rig, number)
        await eventually(lambda: sum(len(read(each)) for each in rig.data.glob("*.jsonl")) == stops)
    finally:
        over.set()


async def test_the_data_folder_keeps_the_list_however_many_folders_get_backups(rig):
    for number in range(MOST_FOLDERS):
        (folder := rig.file.parent / str(number)).mkdir()
        await restores.prepare_backup_folder(rig.clinic, folder)
    await stops_on_the_form(rig)
    await eventually(lambda: list(rig.data.glob("*.jsonl")))
