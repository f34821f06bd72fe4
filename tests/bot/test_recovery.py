"""What patients sent while we could not hear is found in Twilio's list."""

import asyncio
from datetime import timedelta

import pytest

from bot.backlog import Backlog
from bot.channels.base import CatchUp, SendError
from bot.channels.twilio.payloads import read_message, read_status
from clinic.actions import changes, enrolling, unmatched
from flows import inputs
from storage.keys import Ref
from tests.support.rig import eventually, held_back, open_rig, phone


@pytest.fixture
async def rig(tmp_path):
    """With patient 1 at the first question, and a worker that has caught up once."""
    async with open_rig(tmp_path) as rig:
        rig.recovery = rig.recovery()
        await rig.recovery.catch_up()
        rig.pass_time(seconds=0.2)
        await rig.enrol()
        await rig.bot.settle()
        yield rig


async def recover(rig) -> None:
    await rig.recovery.catch_up()
    await rig.bot.settle()


async def webhook_comes(rig, sid: str, words: str) -> None:
    message = read_message(sid=sid, sender=phone(1), body=words, media_count=0, arrived_at=rig.clock())
    await rig.bot.reception.receive(message)


async def test_a_missed_answer_is_recorded_once_however_often_it_is_listed(rig):
    await rig.texts_us(2)
    await rig.bot.settle()
    await rig.texts_us(4, webhook=False)
    for _ in range(2):
        await recover(rig)
    assert await rig.answers() == [2, 4] and len(rig.shown()) == 3


async def test_the_list_does_not_bring_back_what_an_erased_patient_wrote(rig):
    await rig.texts_us("This is Anna, please ring me")
    await rig.texts_us("I am at my sister's", webhook=False)
    rig.pass_time(seconds=5)
    await changes.erase(rig.clinic, Ref("neck", "P1"), inputs.Erase(reason="Asked"), "admin")
    await rig.texts_us("I have chest pain", webhook=False)
    await recover(rig)
    assert [each.text for each in await unmatched.waiting(rig.clinic)] == ["I have chest pain"]


@pytest.mark.parametrize("is_taken", [True, False])
async def test_the_list_does_not_bring_back_a_message_after_its_writer_changed_number(rig, is_taken):
    await rig.enrol(2)
    await rig.texts_us("My wound has opened")
    for number, new in [(1, phone(11)), (2, phone(1))][: 1 + is_taken]:
        await enrolling.update(rig.clinic, Ref("neck", f"P{number}"), inputs.Update(address=new), "nurse")
    await recover(rig)
    assert await rig.alerts(2) == [] and await unmatched.waiting(rig.clinic) == []


async def test_a_missed_answer_is_not_dropped_after_a_fast_clock_has_moved_the_enrolment(rig):
    true = rig.clock()
    rig.twilio.now = lambda: true
    rig.pass_time(hours=3)
    ref = await rig.enrol(2)
    await rig.bot.settle()
    rig.twilio.now, rig.clock.now = rig.clock, true
    await rig.texts_us(4, 2, webhook=False, seconds_later=5)
    rig.pass_time(seconds=10)
    await rig.clinic.turns.apply(ref, inputs.Tick())
    await recover(rig)
    rig.pass_time(minutes=1)
    await rig.bot.settle()
    assert (await rig.participant(2)).first_enrolled_at and "not saved" in rig.shown(2)[-1]


async def test_a_shared_phone_stays_with_its_holder_when_a_slow_clock_is_set(rig):
    true = rig.clock()
    rig.twilio.now = lambda: true
    rig.pass_time(hours=-30)
    for name in ("Anna", "Mario"):
        details = inputs.Enrol(
            id=name, channel="sms", address=phone(2), name=name, shares_phone=name == "Mario"
        )
        await enrolling.enrol(rig.clinic, "neck", details, "nurse")
        await rig.bot.settle()
    rig.clock.now = true + timedelta(minutes=1)
    await rig.bot.settle()
    assert len(rig.shown(2)) == 1
    rig.pass_time(hours=25)
    await rig.bot.settle()
    assert rig.shown(2)[-1].startswith("For Mario")


async def test_a_patient_who_repeats_themselves_into_silence_answers_one_question(rig):
    for _ in range(3):
        await rig.texts_us(4, webhook=False, seconds_later=60)
    rig.pass_time(minutes=1)
    await recover(rig)
    assert await rig.answers() == [4] and "\n2/10" in rig.shown()[-1]


async def test_an_old_reply_never_answers_a_newer_question(rig):
    await rig.texts_us(4, webhook=False)
    await rig.texts_us(5)
    await rig.bot.settle()
    rig.pass_time(seconds=30)
    await recover(rig)
    assert await rig.answers() == [5]


@pytest.mark.parametrize(
    ("before", "missed", "item"),
    [((), ("sorry, I meant 2",) * 2, "3/10"), ((33,), ("sorry, I meant 3", "hello?"), "4/10")],
)
async def test_a_missed_correction_in_words_stays_with_its_own_item(rig, before, missed, item):
    for text in (1, 1, 1, *before):
        await rig.texts_us(text)
        await rig.bot.settle()
    for text in missed:
        await rig.texts_us(text, webhook=False, seconds_later=60)
    await recover(rig)
    assert item in rig.shown()[-1]


async def test_a_missed_correction_is_not_offered_for_a_later_answer(rig):
    for text, webhook in ((1, True), ("sorry, I meant 2", False), (5, True)):
        await rig.texts_us(text, webhook=webhook, seconds_later=10)
        await rig.bot.settle()
    await recover(rig)
    participant = await rig.participant()
    assert participant.offer is None and "correction reached us late" in participant.alerts[0].detail


@pytest.mark.parametrize("has_gone_on", [False, True])
async def test_staff_hear_of_a_missed_back_that_the_patient_has_gone_on_from(rig, has_gone_on):
    await rig.texts_us(2)
    await rig.bot.settle()
    await rig.texts_us("BACK", webhook=False)
    if has_gone_on:
        await rig.texts_us(5, seconds_later=10)
        await rig.bot.settle()
    await recover(rig)
    alerts = (await rig.participant()).alerts
    assert ["correction reached us late" in alert.detail for alert in alerts] == [True] * has_gone_on


@pytest.mark.parametrize("stop", ["STOP", "basta"])
async def test_an_answer_before_a_stop_is_kept_and_brings_no_next_question(rig, stop):
    await rig.texts_us(4, webhook=False)
    await rig.texts_us(stop, webhook=False)
    await recover(rig)
    assert await rig.answers() == [4] and (await rig.participant()).opted_out
    assert rig.twilio.attempts == 1 + (stop == "basta") and "2/10" not in rig.shown()[-1]


async def test_a_missed_stop_does_not_undo_a_later_start(rig):
    await rig.texts_us("STOP", webhook=False)
    await rig.texts_us("START", seconds_later=5)
    await recover(rig)
    assert not (await rig.participant()).opted_out


@pytest.mark.parametrize("comes_back", [False, True])
async def test_a_stop_that_was_undone_by_an_earlier_yes_is_put_back(rig, comes_back):
    await rig.texts_us("yes", webhook=False)
    await rig.texts_us("basta")
    rig.pass_time(seconds=5)
    await webhook_comes(rig, "SM1", "yes")
    assert not (await rig.participant()).opted_out
    if comes_back:
        await rig.texts_us("START")
    for _ in range(2):
        await recover(rig)
        assert (await rig.participant()).opted_out != comes_back


async def test_a_reply_in_the_questions_own_second_is_left_to_its_webhook_and_then_asked_again(rig):
    await rig.texts_us(4, webhook=False, seconds_later=0.5)
    await recover(rig)
    assert not await rig.store.records.has_seen((await rig.enrol()), "SM1")
    rig.pass_time(seconds=7)
    await rig.recovery.keep_up()
    await rig.bot.settle()
    assert await rig.answers() == [] and "not saved" in rig.shown()[-1]


async def test_a_reply_is_left_to_its_webhook_while_the_questions_send_is_not_recorded(rig, monkeypatch):
    """The question is leased in one second, and handed to Twilio in the next."""
    may_call, may_record, sender = asyncio.Event(), asyncio.Event(), rig.bot.sender
    send, record = sender._send, sender._record
    monkeypatch.setattr(sender, "_send", lambda *args: held_back(may_call, send(*args)))
    monkeypatch.setattr(sender, "_record", lambda *args: held_back(may_record, record(*args)))
    await rig.texts_us(2, seconds_later=2.7)
    rig.pass_time(seconds=0.3)
    may_call.set()
    await eventually(lambda: len(rig.shown()) == 2)
    await rig.texts_us(4, webhook=False, seconds_later=0.1)
    receive = rig.recovery._receive

    async def receive_once_recorded(message):
        may_record.set()
        await sender.drain()
        await receive(message)

    rig.recovery._receive = receive_once_recorded
    await rig.recovery.catch_up()
    may_record.set()
    await sender.drain()
    await webhook_comes(rig, "SM2", "4")
    assert await rig.answers() == [2, 4]


@pytest.mark.parametrize(("after", "saved"), [(1.9, []), (2.1, [4])])
async def test_a_reply_in_the_second_when_the_question_could_first_be_read_is_left_to_its_webhook(
    rig, after, saved
):
    sid = (await rig.participant()).prompt.provider_id
    await rig.bot.reception.receive_report(read_status(sid=sid, to=phone(1), status="sent", code=""))
    await rig.texts_us(4, webhook=False, seconds_later=after)
    await rig.recovery.catch_up()
    await webhook_comes(rig, "SM1", "4")
    assert await rig.answers() == saved


async def test_a_stop_in_the_questions_own_second_is_not_left(rig):
    await rig.texts_us("basta", webhook=False, seconds_later=0.5)
    await recover(rig)
    assert (await rig.participant()).opted_out


async def test_what_a_failed_listing_missed_is_found_by_the_next(rig):
    await rig.texts_us("basta", webhook=False)
    rig.pass_time(hours=5)
    rig.twilio.fail_next(500, call="list")
    with pytest.raises(SendError):
        await rig.recovery.catch_up()
    await rig.recovery.keep_up()
    assert (await rig.participant()).opted_out


@pytest.mark.parametrize("newest_first", [True, False])
async def test_the_days_list_is_read_only_as_far_as_its_order_allows(rig, newest_first):
    for _ in range(600):
        await rig.texts_us("hello", 2, webhook=False, seconds_later=10)
    rig.pass_time(minutes=10)
    await rig.texts_us(4, webhook=False)
    if not newest_first:
        rig.twilio.log = dict(reversed(rig.twilio.log.items()))
    rig.twilio.fail_next(times=99, call="list")  # no fault: what is left of them counts the pages
    found = await rig.bot.sender.channels["sms"].missed_since(rig.clock() - timedelta(minutes=1))
    assert [message.text for message in found] == ["4"]
    assert 99 - len(rig.twilio._scripted["list"]) == (1 if newest_first else 7)


def behind_on_sms(check, longest_wait=900) -> tuple[Backlog, set]:
    behind: set = set()
    catching = Backlog(behind, set(), {"sms": CatchUp(check, longest_wait)})
    catching.note_outage()
    return catching, behind


@pytest.mark.parametrize(
    ("status", "holds"), [(500, True), (503, True), (429, True), (403, False), (404, False)]
)
async def test_sending_waits_for_a_list_that_is_down_but_not_for_one_that_is_forbidden(rig, status, holds):
    catching, behind = behind_on_sms(rig.recovery.catch_up)
    rig.twilio.fail_next(status, call="list")
    await catching.attempt("sms")
    assert bool(behind) == holds


async def test_the_wait_for_the_list_has_a_bound(rig):
    catching, behind = behind_on_sms(rig.recovery.catch_up, longest_wait=0)
    rig.twilio.fail_next(500, call="list")
    await catching.attempt("sms")
    assert not behind


async def test_an_outage_during_catching_up_calls_for_another():
    async def interrupted() -> bool:
        catching.note_outage()
        return True

    catching, behind = behind_on_sms(interrupted)
    await catching.attempt("sms")
    assert behind
