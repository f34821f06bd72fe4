"""Opt-outs, holds, endings and erasures between a backup and its restore."""

import threading

import pytest

from bot import since_backup
from bot.channels.base import SendError
from bot.channels.twilio import TwilioChannel
from clinic.actions import changes, enrolling, restores
from flows import inputs
from flows.inputs.from_staff import Deceased
from storage import keys
from storage.backup import erasures
from storage.backup.erasures import MOST_FOLDERS, ErasureList, read
from tests.support.restoring import (
    CHAT,
    P1,
    answers,
    at_item,
    back_up,
    catch_up,
    give_up_catching_up,
    lose_and_restore,
    on_telegram,
    open_restorable,
    says,
    stops_on_the_form,
    unlisted,
)
from tests.support.rig import eventually, phone


@pytest.fixture
async def rig(tmp_path):
    async with open_restorable(tmp_path) as rig:
        yield rig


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
