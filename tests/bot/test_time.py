"""A clock that is wrong, is corrected, or stops while the machine sleeps."""

from datetime import timedelta

import pytest

from bot import clock_watch
from bot.channels.twilio.payloads import read_status
from clinic.actions import unmatched
from clinic.actions.changes import act, erase
from clinic.exports.audit_checks import departures
from clinic.server import upkeep
from flows import inputs
from flows.inputs.from_system import Replan
from storage.coordination import ClockError
from storage.keys import Ref
from storage.store import open_store
from storage.unmatched import Unmatched
from tests.support.clocks import SteppedClock
from tests.support.fake_twilio import FakeTwilio
from tests.support.processes import Site
from tests.support.rig import eventually, open_rig, phone
from tests.support.studies import make_protocol, write_study
from tests.support.world import ManualClock, open_world

YEAR = timedelta(days=365)


@pytest.fixture
async def rig(tmp_path):
    """Patient 1 is at the first question, and patient 2 waits for the retest. `rig.true` is the providers' clock."""
    async with open_rig(tmp_path, instruments=["vas"], window="400d", retest_after="14d") as rig:
        await rig.store.meta.set_recovered_to(rig.clock())
        for number in (1, 2):
            await rig.enrol(number)
        await rig.bot.settle()
        await rig.texts_us(40, 2)
        await rig.bot.settle()
        rig.pass_time(minutes=1)
        rig.true = rig.twilio.now = rig.telegram.now = ManualClock(rig.clock())
        yield rig


def both_pass(rig, **how_long) -> None:
    rig.pass_time(**how_long)
    rig.true.now += timedelta(**how_long)


async def is_planned(rig) -> bool:
    return await rig.store.studies.planned_with("neck") == rig.clinic.protocol().study.digest


async def visits(rig, number: int) -> dict[str, str]:
    return {key: visit.status for key, visit in (await rig.participant(number)).visits.items()}


async def is_in_journal(rig, words: str) -> bool:
    return any(words in line.event.action for line in (await rig.store.audit.journal()).lines)


async def test_one_start_with_the_clock_ahead_is_undone_when_it_returns(rig):
    rig.clock.now += YEAR + timedelta(days=40)
    async with rig.bot.running():
        await eventually(lambda: len(rig.shown(2)) == 3)
        await eventually(lambda: rig.alerts(1))
    assert await visits(rig, 1) == {"test": "expired"} and (await visits(rig, 2))["retest"] == "open"

    rig.clock.now = rig.true()
    both_pass(rig, minutes=10)
    async with (await rig.add_worker()).running():
        await eventually(lambda: len(rig.shown(1)) == 2)
        await eventually(lambda: rig.alerts(2))
        assert await visits(rig, 2) == {"test": "completed"} and await rig.alerts(2) == ["clock"]
        await rig.texts_us(70, 1, seconds_later=3)
        assert await rig.answers(1) == [70]
        await eventually(lambda: is_in_journal(rig, "clock went back"))
        both_pass(rig, days=14)
        await eventually(lambda: len(rig.shown(2)) == 4)


@pytest.mark.parametrize("left_by", ["this release", "an earlier one"])
async def test_a_stop_is_found_in_the_list_after_the_clock_ran_ahead(rig, left_by):
    rig.clock.now += YEAR
    await rig.recovery().catch_up()
    if left_by == "an earlier one":
        await rig.store.meta.set_recovered_to(rig.clock())
    await rig.texts_us("basta", 1)
    await rig.texts_us("START", 1)
    rig.clock.now = rig.true()
    both_pass(rig, hours=1)
    await rig.texts_us("stop please", 1, webhook=False, seconds_later=0)
    await rig.recovery().catch_up()
    assert (await rig.participant(1)).opted_out and await rig.store.meta.recovered_to() <= rig.clock()


async def test_a_clock_that_is_behind_the_providers_undoes_nothing(rig):
    await clock_watch.note_time(rig.clinic.turns)
    before = await rig.participant(2)
    rig.clock.now -= YEAR
    async with rig.bot.running():
        await eventually(lambda: is_planned(rig))
        assert rig.clinic.turns.protocols.clock_is_behind
    after = await rig.participant(2)
    assert (after.enrolled_at, after.visits, after.responses) == (
        before.enrolled_at,
        before.visits,
        before.responses,
    )


async def test_what_was_recorded_under_a_clock_behind_is_moved_when_it_is_set(rig):
    turns, coordination = rig.clinic.turns, rig.store.coordination
    watch = clock_watch.ClockWatch(turns, [rig.true], lambda: None)
    await watch.start()

    async def follow() -> None:
        watch.check()
        await watch.follow(is_caught_up=True)
        await rig.bot.scheduler.replan()
        await rig.bot.settle()

    rig.clock.now -= YEAR
    await follow()
    assert (await coordination.clock_error()).ahead == -YEAR
    for number, text in ((1, 70), (50, "my wound has opened")):
        rig.true.now += timedelta(seconds=5)
        await rig.texts_us(text, number, seconds_later=5)
        await follow()
    rig.clock.now = rig.true()
    await follow()
    participant = await rig.participant(1)
    assert await rig.alerts(1) == ["clock"] and participant.next_due > rig.true() + timedelta(days=13)
    assert [each.received_at for each in await unmatched.waiting(rig.clinic)] == [rig.true()]
    assert await coordination.clock_error() is None and await rig.alerts(2) == []


async def test_a_strangers_message_gets_its_true_time_when_a_clock_ahead_returns(rig):
    rig.clock.now += YEAR
    watch = clock_watch.ClockWatch(rig.clinic.turns, [rig.true], lambda: None)
    await watch.start()
    await rig.texts_us("hello?", 50, seconds_later=0)
    written_at = rig.true()
    both_pass(rig, hours=5)
    watch.check()
    rig.clock.now = rig.true()
    watch.check()
    await watch.follow(is_caught_up=True)
    assert [each.received_at for each in await unmatched.waiting(rig.clinic)] == [written_at]


async def test_a_provider_with_a_wrong_date_moves_no_message(rig):
    error = timedelta(hours=5)
    watch = clock_watch.ClockWatch(rig.clinic.turns, [lambda: rig.clock() + error], lambda: None)
    await watch.start()
    await rig.texts_us("hello?", 50, seconds_later=0)
    before = await unmatched.waiting(rig.clinic)
    await watch.follow(is_caught_up=True)
    both_pass(rig, minutes=10)
    await watch.follow(is_caught_up=True)
    error = timedelta()
    await watch.follow(is_caught_up=True)
    assert await unmatched.waiting(rig.clinic) == before and not await is_in_journal(rig, "behind")


async def test_a_number_erased_under_a_clock_ahead_is_heard_when_it_returns(rig):
    rig.clock.now += YEAR
    watch = clock_watch.ClockWatch(rig.clinic.turns, [rig.true], lambda: None)
    await watch.start()
    await erase(rig.clinic, Ref("neck", "P1"), inputs.Erase(), "nurse")
    erased_at, rig.clock.now = rig.true(), rig.true()
    watch.check()
    await watch.follow(is_caught_up=True)
    await rig.texts_us("my wound has opened", 1)
    assert len(await unmatched.waiting(rig.clinic)) == 1
    digest, earlier = rig.store.addresses.digest("sms", phone(1)), erased_at - timedelta(seconds=1)
    assert await Unmatched(rig.store.database).precedes_erasure(digest, earlier)


@pytest.mark.parametrize(("days_ahead", "days_later", "kept"), [(365, 365, 1), (-1, 31, 0), (1, 32, 0)])
async def test_a_strangers_message_expires_by_the_providers_clock(rig, days_ahead, days_later, kept):
    await rig.texts_us("hello?", 50)
    rig.pass_time(days=days_later)
    error = ClockError(timedelta(days=days_ahead), rig.clock(), rig.clock())
    await rig.store.coordination.set_clock_error(error)
    expire = upkeep._unmatched_expiry(rig.clinic)
    for _ in range(2):
        await expire()
    assert len(await Unmatched(rig.store.database).waiting(rig.true())) == kept


async def test_the_audit_holds_after_answers_are_put_back(tmp_path):
    async with open_world(tmp_path, make_protocol(sitting="3d", remind=["2d"])) as world:
        ref = await world.enrol("P1")
        await world.says("P1", 2, 3)
        await world.wait(days=365)
        world.clock.now -= YEAR
        participant = (await world.clinic.turns.apply(ref, Replan())).snapshot.participant
        lines = (await world.store.audit.trail(ref)).lines
        assert len(participant.responses["test/ndii"].answers) == 2
        assert list(departures(participant, lines, world.store.pins.known)) == []


async def test_a_stop_sent_while_the_machine_slept_is_heard_before_the_retest(rig):
    both_pass(rig, days=14, seconds=-90)
    async with rig.bot.running():
        await eventually(lambda: not rig.bot.sender.catching_up)
        rig.true.now += timedelta(seconds=20)
        await rig.twilio.patient_sends(phone(2), "stop please", deliver=False)
        rig.twilio.fail_next(503, times=2, call="list")
        rig.true.now += timedelta(seconds=40)
        rig.pass_time(minutes=1)
        await eventually(lambda: len(rig.shown(2)) == 3)
    assert "no more messages" in rig.shown(2)[2] and (await rig.participant(2)).opted_out


async def test_a_message_leased_before_a_freeze_is_not_sent_after_it(rig, monkeypatch):
    commit = rig.store.records.commit

    async def then_freeze(*arguments, **options):
        result = await commit(*arguments, **options)
        if (outbox := arguments[1].participant.outbox) and outbox[0].sending and outbox[0].attempts == 1:
            await rig.twilio.patient_sends(phone(2), "basta", deliver=False)
            both_pass(rig, seconds=30)
        return result

    async with rig.bot.running():
        monkeypatch.setattr(rig.store.records, "commit", then_freeze)
        await act(rig.clinic, await rig.enrol(2), inputs.StaffMessage("Hello"), "nurse")
        await eventually(lambda: rig.alerts(2))
    assert "Hello" not in rig.shown(2)


async def test_an_answer_read_on_thawing_is_not_for_a_question_sent_during_the_freeze(rig):
    watch = clock_watch.ClockWatch(rig.clinic.turns, [], lambda: None)
    await watch.start()
    rig.pass_time(seconds=10)
    await rig.enrol(3)
    await rig.bot.settle()
    rig.pass_time(seconds=10)
    rig.ticks.monotonic = lambda: 20
    rig.bot.sender.watch = watch
    for number in (1, 3):
        await rig.texts_us(40, number, seconds_later=0)
    await rig.bot.settle()
    assert (await rig.answers(1), await rig.answers(3)) == ([40], []) and "not saved" in rig.shown(3)[-1]


@pytest.mark.parametrize(("is_reported", "saved"), [(True, []), (False, [40])])
async def test_a_short_stall_hides_whether_a_reported_question_was_read(rig, is_reported, saved):
    await rig.enrol(3)
    await rig.bot.settle()
    sid = (await rig.participant(3)).prompt.provider_id
    if is_reported:
        await rig.bot.reception.receive_report(read_status(sid=sid, to=phone(3), status="sent", code=""))
    watch = rig.bot.sender.watch = clock_watch.ClockWatch(rig.clinic.turns, [], lambda: None)
    await watch.start()
    rig.ticks.monotonic = lambda: 4
    rig.pass_time(seconds=4)
    watch.check()
    rig.ticks.monotonic = lambda: 5
    await rig.texts_us(40, 3, seconds_later=1)  # the requests that waited take a while to read
    assert await rig.answers(3) == saved


@pytest.mark.parametrize(("step", "saved"), [("unseen", [40]), ("load_recent", [])])
async def test_a_listed_answer_is_not_lost_when_the_clock_returns_meanwhile(rig, monkeypatch, step, saved):
    await rig.texts_us(40, webhook=False, seconds_later=0)
    rig.clock.now -= timedelta(hours=30)
    watch = rig.bot.sender.watch = clock_watch.ClockWatch(rig.clinic.turns, [], lambda: None)
    await watch.start()
    read = getattr(rig.store.records, step)

    async def while_it_returns(*arguments):
        rig.clock.now = rig.true()
        return await read(*arguments)

    monkeypatch.setattr(rig.store.records, step, while_it_returns)
    await rig.recovery().catch_up()
    await rig.bot.settle()
    assert await rig.answers() == saved and ("Saved" if saved else "not saved") in rig.shown()[-1]


async def test_a_channel_that_was_catching_up_is_planned_again_afterwards(rig):
    rig.clock.now += timedelta(hours=3)
    await rig.clinic.turns.apply(Ref("neck", "P2"), inputs.StaffMessage("Hello"), send_now=False)
    rig.clock.now = rig.true()
    await rig.store.studies.forget_plans()
    for unheard in (["sms"], []):
        await rig.bot.scheduler.replan(unheard)
        await rig.bot.settle()
        assert ("Hello" in rig.shown(2)[-1]) == (not unheard)


async def test_a_step_back_during_a_replan_has_everyone_planned_once_more(rig, monkeypatch):
    studies, load = rig.store.studies, rig.clinic.turns.load

    async def while_it_steps_back(*arguments, **options):
        await studies.forget_plans()
        return await load(*arguments, **options)

    await studies.forget_plans()
    with monkeypatch.context() as patch:
        patch.setattr(rig.clinic.turns, "load", while_it_steps_back)
        await rig.bot.scheduler.replan()
    assert not await is_planned(rig)
    await rig.bot.scheduler.replan()
    assert await is_planned(rig)


async def test_locks_and_rates_set_before_the_stores_clock_went_back_do_not_block(rig):
    database, coordination = rig.store.database, rig.store.coordination
    then = (int((await database.call("TIME"))[0]) + 3600) * 1_000_000
    await database.call("SET", "cb:tmp:rate:sms", f"{then + 500_000} {then}", "EX", 3602)
    assert await coordination.reserve("sms", 10, longest_wait=0) is None
    assert await coordination.reserve("sms", 10) <= 0.5
    for key in ("lock:poll", "once:recover"):
        await database.call("SET", f"cb:tmp:{key}", "a dead worker", "EX", 3605)
    assert await coordination.hold("poll", timedelta(seconds=5))
    assert [await coordination.first_in("recover", timedelta(seconds=30)) for _ in range(2)] == [True, False]


async def test_work_goes_on_when_the_clock_steps_back_an_hour_or_ahead_a_year(tmp_path):
    write_study(tmp_path, instruments=["vas"], retest_after="1s")
    clock = SteppedClock(tmp_path)
    async with FakeTwilio() as twilio, Site(tmp_path, twilio, **clock.env(), CHECKBACK_SMS_RATE="10") as site:
        await site.run("enrol", "P1", "--phone", phone(1))
        await site.serve()
        await twilio.next_message(phone(1), 60)
        async with open_store(None, tmp_path / "checkback-data") as store:
            await eventually(lambda: has_sent_all(store))
        clock.set(hours=-1)
        assert await twilio.patient_sends(phone(1), "40") == 200
        if "not saved" in (await twilio.next_message(phone(1), 60)).text:
            await twilio.patient_sends(phone(1), "40")
            await twilio.next_message(phone(1), 60)
        assert "1/1" in (await twilio.next_message(phone(1), 60)).text  # the retest, which takes a tick
        # It is logged only while the clock is behind, once the provider has been asked.
        await eventually(lambda: "clock_is_behind" in site.log.read_text())
        assert await twilio.patient_sends(phone(1), "50") == 200
        clock.set(days=365)
        await eventually(
            lambda: "time_gap" in site.log.read_text() and "clock_is_ahead" in site.log.read_text()
        )
        assert await site.status("/readyz") == 200
        rows = (await site.run("export", "--format", "json")).json()
    assert [answer["option"] for row in rows for answer in row["answers"].values()] == [40, 50]


async def has_sent_all(store) -> bool:
    return not (await store.records.load(Ref("neck", "P1"))).participant.outbox


async def test_consent_just_after_a_step_back_opens_the_first_visit(tmp_path):
    async with open_rig(tmp_path, consent="chat") as rig:
        await rig.enrol()
        async with rig.bot.running():
            await eventually(lambda: is_planned(rig))
            await eventually(rig.shown)
            await rig.bot.sender.drain()
            rig.pass_time(hours=-1)
            await eventually(lambda: has_rewound(rig))
            await rig.texts_us("yes")
            await eventually(lambda: len(rig.shown()) == 2)
    assert "1/10" in rig.shown()[1]


async def has_rewound(rig) -> bool:
    return (await rig.participant()).prompt.began_at <= rig.clock()


@pytest.mark.parametrize(("seconds", "saved"), [(0.5, []), (6, []), (25, [40])])
async def test_a_jump_ahead_does_not_make_a_new_question_look_read(rig, seconds, saved):
    report = read_status(
        sid=(await rig.participant()).prompt.provider_id, to=phone(1), status="sent", code=""
    )
    await rig.bot.reception.receive_report(report)
    watch = clock_watch.ClockWatch(rig.clinic.turns, [], lambda: None)
    await watch.start()
    rig.pass_time(hours=3)
    rig.bot.sender.watch = watch
    watch.check()
    rig.ticks.monotonic = lambda: seconds
    await rig.texts_us(40, seconds_later=seconds)
    await rig.bot.settle()
    assert await rig.answers() == saved and ("Saved" if saved else "not saved") in rig.shown()[-1]


async def test_a_clock_that_no_provider_can_vouch_for_undoes_nothing_until_one_does(rig):
    """With a clock far behind, every certificate is refused as not yet valid, so no provider answers."""
    turns, theirs = rig.clinic.turns, []
    await clock_watch.note_time(turns)
    before = await rig.participant(2)
    rig.clock.now -= YEAR
    watch = clock_watch.ClockWatch(turns, [lambda: theirs[0] if theirs else None], lambda: None)
    await watch.start()

    async def follow() -> None:
        for _ in range(2):
            await watch.follow(is_caught_up=True)
            await rig.bot.scheduler.replan()

    await follow()
    after = await rig.participant(2)
    assert (after.enrolled_at, after.visits) == (before.enrolled_at, before.visits)

    theirs.append(rig.clock())  # so it was the earlier time that was wrong
    await follow()
    assert (await rig.participant(2)).enrolled_at == rig.clock()
    assert await clock_watch.note_time(turns) is None


async def test_a_new_store_with_a_fast_clock_replays_nothing_from_before_it(tmp_path):
    async with open_rig(tmp_path) as rig:
        rig.true = rig.twilio.now = ManualClock(rig.clock() - timedelta(days=1))
        await rig.twilio.patient_sends(phone(1), "basta", deliver=False)  # to an earlier pilot
        rig.true.now = rig.clock() - timedelta(minutes=2)
        await rig.enrol()
        for _ in range(2):
            await rig.recovery().catch_up()
            both_pass(rig, seconds=6)
        assert not (await rig.participant()).opted_out
