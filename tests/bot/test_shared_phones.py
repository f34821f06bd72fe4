"""Two people on one phone, and one person in two studies."""

import random
from datetime import timedelta

import pytest

from clinic.actions import enrolling
from clinic.actions.changes import act
from flows import inputs
from flows.inputs.from_staff import Reinstate
from storage.backup.writer import write_backup
from tests.support.backups import open_copy, restore_into
from tests.support.couple import (
    PHONE,
    SHORT,
    answers,
    arrives,
    asking_consent,
    asking_who_helps,
    couple,
    kept,
    report,
    written,
)
from tests.support.studies import make_protocol
from tests.support.world import START, ManualClock, open_world


async def test_a_number_in_use_is_refused_until_staff_confirm_the_sharing(tmp_path):
    async with open_world(tmp_path) as world:
        await world.enrol("P1", PHONE, name="Anna Rossi")
        with pytest.raises(enrolling.Conflict, match="--shares-phone"):
            await world.enrol("P2", PHONE)
        with pytest.raises(enrolling.Conflict, match='call both P1 and P2 "anna"'):
            await world.enrol("P2", PHONE, name="anna Bianchi", shares_phone=True)
        await world.enrol("P2", PHONE, name="Anna Bianchi", shares_phone=True, label="Nonna")
        await world.enrol("P3")
        with pytest.raises(enrolling.Conflict):
            await act(world.clinic, world.ref("P2"), inputs.Update(address=world.numbers["P3"]), "nurse")


async def test_one_question_is_open_at_a_time_and_each_message_says_whose_it_is(tmp_path):
    async with open_world(tmp_path) as world:
        await couple(world)
        assert len(world.texts("P1")) == 1
        assert all(text.startswith("For Anna:\n") for text in await world.says("P1", *[2] * 9))
        thanks, question = await world.says("P1", 2)
        assert "BACK" not in thanks and question.startswith("For Mario:\n") and "\n1/10" in question
        await world.says("P2", *[4] * 10)
        assert (await answers(world, "P1"), await answers(world, "P2")) == ([2] * 10, [4] * 10)


async def test_a_silent_holder_gives_way_and_a_late_answer_lands_on_nobody(tmp_path):
    async with open_world(tmp_path, make_protocol(**SHORT)) as world:
        await couple(world)
        await world.wait(hours=23)
        assert len(world.texts("P1")) == 1
        await world.wait(hours=2)
        assert world.texts("P1")[-1].startswith("For Mario:")
        (reply,) = await world.says("P1", 80)
        assert "not saved" in reply and await answers(world, "P1") == await answers(world, "P2") == []
        assert (await world.says("P1", "anna"))[-1].startswith("For Anna:")
        assert (await world.says("P1", 80))[-1].startswith("For Mario:")
        await world.says("P2", 10)
        assert (await answers(world, "P1"), await answers(world, "P2")) == ([80], [10])


async def test_two_silent_people_do_not_take_the_phone_from_each_other_for_ever(tmp_path):
    async with open_world(tmp_path) as world:
        await couple(world)
        for _ in range(20):
            await world.wait(hours=12)
        assert len(world.texts("P1")) == 2


async def test_a_waiting_visit_keeps_half_of_its_window(tmp_path):
    async with open_world(tmp_path, make_protocol(window="4h")) as world:
        await couple(world)
        for _ in range(9):
            await world.wait(minutes=15)
        assert world.texts("P2")[-1].startswith("For Mario:")


async def test_stop_stops_everyone_and_start_brings_them_back(tmp_path):
    async with open_world(tmp_path, make_protocol(remind=["1d"], **SHORT)) as world:
        await couple(world)
        assert len(await world.says("P1", "basta")) == 1
        await world.wait(days=3)
        assert len(world.texts("P1")) == 2
        assert [(await world.participant(each)).status for each in ("P1", "P2")] == ["opted_out"] * 2
        await world.says("P1", "START", 30, 60)
        assert (await answers(world, "P1"), await answers(world, "P2")) == ([30], [60])


async def test_free_text_reaches_the_study_that_is_asking(tmp_path):
    studies = make_protocol(**SHORT), make_protocol(id="knee", name="Knee", **SHORT)
    async with open_world(tmp_path, *studies) as world:
        await world.enrol("P1", PHONE, name="Anna")
        await world.enrol("K1", PHONE, study="knee", name="Anna", shares_phone=True)
        await world.says("P1", 20, "can somebody phone me about my appointment")
        assert not (await world.participant("P1")).alerts
        assert [alert.kind for alert in (await world.participant("K1", "knee")).alerts] == ["message"]


async def test_a_staff_message_waits_only_minutes_for_the_phone(tmp_path):
    async with open_world(tmp_path) as world:
        await couple(world)
        await world.staff("P2", inputs.StaffMessage("Please phone the ward"))
        assert len(world.texts("P2")) == 1
        await world.wait(minutes=11)
        assert "For Mario:\nPlease phone the ward" in world.texts("P2")


@pytest.mark.parametrize(
    "leaving", [inputs.Erase(), inputs.Withdraw(), inputs.Update(address="+393120009999")]
)
async def test_the_late_answer_of_a_holder_who_left_is_not_the_next_persons(tmp_path, leaving):
    async with open_world(tmp_path, make_protocol(**SHORT)) as world:
        await couple(world)
        await world.staff("P1", leaving)
        (reply,) = await world.says("P2", 90)
        assert "not saved" in reply
        await world.says("P2", 40)
        assert await answers(world, "P2") == [40]


@pytest.mark.parametrize("seed", range(4))
async def test_an_answer_is_saved_only_for_the_person_last_asked(tmp_path, seed):
    """Each of three people always gives their own number, when the last message is for them."""
    chance, own = random.Random(seed), {"Anna": 1, "Mario": 3, "Luca": 5}
    async with open_world(tmp_path, make_protocol(remind=["2d"])) as world:
        for name in own:
            await world.enrol(name, PHONE, name=name, shares_phone=name != "Anna")
        for _ in range(90):
            last = world.texts("Anna")[-1]
            asked = next((name for name in own if last.startswith(f"For {name}:")), "Anna")
            if (roll := chance.random()) < 0.8:
                await world.says(asked, own[asked])
            elif roll < 0.9:
                await world.says(asked, chance.choice(list(own)))
            else:
                await world.wait(hours=chance.choice([1, 30]))
        for name, number in own.items():
            given = await answers(world, name)
            assert len(given) >= 10 and set(given) == {number}


async def test_a_report_reaches_the_person_whose_message_it_was_after_the_phone_has_passed_on(tmp_path):
    async with open_world(tmp_path, make_protocol(delivery="link")) as world:
        await couple(world)
        assert world.texts("P2")[-1].startswith("For Mario:")
        await report(world, 1, "rejected", code="30007")
        assert [alert.kind for alert in (await world.participant("P1")).alerts] == ["send_failed"]
        assert not (await world.participant("P2")).alerts


async def test_a_block_that_is_reported_for_an_earlier_message_stops_everyone(tmp_path):
    async with open_world(tmp_path, make_protocol(delivery="link")) as world:
        await couple(world)
        await report(world, 1, "opted_out")
        assert [(await world.participant(each)).status for each in ("P1", "P2")] == ["opted_out"] * 2


async def test_a_last_answer_sent_twice_is_not_the_next_persons_first(tmp_path):
    async with open_world(tmp_path, make_protocol(**SHORT)) as world:
        await couple(world)
        await report(world, 1)
        await world.says("P1", 80, 80)
        assert (await answers(world, "P1"), await answers(world, "P2")) == ([80], [])
        await report(world, 3)
        await world.says("P2", 10)
        assert await answers(world, "P2") == [10]


async def test_a_late_answer_to_a_visit_that_has_expired_is_not_the_next_persons(tmp_path):
    studies = make_protocol(window="4h", **SHORT), make_protocol(id="knee", name="Knee", **SHORT)
    async with open_world(tmp_path, *studies) as world:
        await world.enrol("P1", PHONE, name="Anna")
        await world.enrol("K1", PHONE, study="knee", name="Mario", shares_phone=True)
        await world.wait(hours=5)
        assert world.texts("K1")[-1].startswith("For Mario:")
        await world.says("P1", 80)
        assert await answers(world, "K1", "knee") == []
        await world.says("K1", 10)
        assert await answers(world, "K1", "knee") == [10]


async def test_an_answer_after_another_persons_written_message_is_checked(tmp_path):
    async with open_world(tmp_path, make_protocol(**SHORT)) as world:
        await couple(world)
        await world.says("P2", "Mario: can somebody phone me about my appointment")
        assert [alert.kind for alert in (await world.participant("P2")).alerts] == ["message"]
        await world.says("P1", 80)
        assert await answers(world, "P2") == []


@pytest.mark.parametrize("quoted", [0, 1], ids=["sent before the sharing", "with her name"])
async def test_an_answer_that_quotes_one_persons_question_is_not_saved_for_the_other(tmp_path, quoted):
    async with open_world(tmp_path, make_protocol(**SHORT)) as world:
        await couple(world)
        await world.says("P1", "Anna", "Mario")
        await world.wait(seconds=10)
        await arrives(world, "80", quotes=world.texts("P1")[quoted])
        assert await answers(world, "P2") == []
        assert world.texts("P1")[-1].startswith("For Anna:" if quoted else "For Mario:")


async def test_reminders_that_nobody_answers_do_not_keep_the_phone(tmp_path):
    studies = make_protocol(remind=["23h", "46h"]), make_protocol(id="knee", name="Knee")
    async with open_world(tmp_path, *studies) as world:
        await world.enrol("P1", PHONE, name="Anna")
        await world.enrol("K1", PHONE, study="knee", name="Mario", shares_phone=True)
        await world.wait(hours=23)
        await world.wait(hours=2)
        assert [text.partition(":")[0] for text in world.texts("K1")[1:]] == ["For Anna", "For Mario"]


@pytest.mark.parametrize("change", [{"label": "Ánna"}, {"name": "Anna Verdi"}])
async def test_a_change_of_name_cannot_make_two_people_sound_the_same(tmp_path, change):
    async with open_world(tmp_path) as world:
        await couple(world)
        with pytest.raises(enrolling.Conflict, match="call both P1 and P2"):
            await world.staff("P2", inputs.Update(**change))
        await world.staff("P2", inputs.Update(label="Nonno"))


async def test_sharing_can_be_confirmed_again_with_a_later_holder(tmp_path):
    async with open_world(tmp_path, make_protocol(**SHORT)) as world:
        await couple(world)
        for each in ("P1", "P2"):
            await world.staff(each, inputs.Withdraw())
        await world.enrol("P3", PHONE, name="Luca")
        await world.staff("P2", Reinstate(reason="by mistake"))
        await world.says("P3", "Mario")
        assert (await world.participant("P2")).is_blocked
        assert not world.texts("P2")[-1].startswith("For Mario:")
        await world.staff("P2", inputs.Update(shares_phone=True))
        await world.says("P3", 30)
        assert world.texts("P2")[-1].startswith("For Mario:")


async def test_a_third_person_does_not_undo_the_sharing_of_one_who_was_away(tmp_path):
    async with open_world(tmp_path, make_protocol(**SHORT)) as world:
        await couple(world)
        await world.staff("P2", inputs.Withdraw())
        await world.enrol("P3", PHONE, name="Luca", shares_phone=True)
        await world.staff("P2", Reinstate(reason="by mistake"))
        assert not (await world.participant("P2")).is_blocked


async def test_after_a_restore_a_listed_answer_may_be_the_other_persons(tmp_path):
    async with open_world(tmp_path) as world:
        await couple(world)
        await write_backup(world.store.database, tmp_path / "b", world.clock())
    # The original gave Mario the phone after a day, and he answered.
    await restore_into(tmp_path / "copy", tmp_path / "b")
    async with open_copy(tmp_path / "copy", clock=ManualClock(START + timedelta(hours=25))) as copy:
        await copy.store.meta.set_held(False)
        await arrives(copy, "4", replayed=True)
        assert await answers(copy, "P1") == []


async def test_enrolling_a_second_person_does_not_cut_into_a_question_just_sent(tmp_path):
    async with open_world(tmp_path, make_protocol(**SHORT)) as world:
        await world.enrol("P1", PHONE, name="Anna")
        await world.says("P1", 20)
        await world.wait(days=15)
        asked = world.texts("P1")
        assert (await world.participant("P1")).prompt
        await world.enrol("P2", PHONE, name="Mario", shares_phone=True)
        assert world.texts("P1") == asked


async def test_on_telegram_a_person_takes_their_turn_with_their_own_start_link(tmp_path):
    async with open_world(tmp_path, make_protocol(**SHORT)) as world:
        tokens = {}
        for name in ("Anna", "Mario"):
            details = inputs.Enrol(id=name, channel="telegram", name=name, shares_phone=name == "Mario")
            await enrolling.enrol(world.clinic, "neck", details, "nurse")
            link = await enrolling.telegram_link(world.clinic, world.ref(name), "bot", "nurse")
            tokens[name] = link.rpartition("=")[2]
            await world.patient_sends("telegram", "77", tokens[name], "link")
        assert world.received("77")[-1].text.startswith("For Mario:")
        await world.patient_sends("telegram", "77", tokens["Anna"], "link")
        assert world.received("77")[-1].text.startswith("For Anna:")


async def test_an_interruption_is_remembered_when_the_phone_goes_on_to_a_third_person(tmp_path):
    async with open_world(tmp_path, make_protocol(**SHORT)) as world:
        await couple(world)
        await world.says("P2", "Mario", 10)
        await world.enrol("P3", PHONE, name="Luca", shares_phone=True)
        await world.staff("P2", inputs.StaffMessage("Please phone the ward"))
        await world.wait(minutes=11)
        await world.wait(minutes=61)
        assert world.texts("P3")[-1].startswith("For Luca:")
        await world.says("P1", 80)
        assert await answers(world, "P3") == []


@pytest.mark.parametrize(
    ("name", "sees_words"), [("Rossi, Anna", True), ("Anna Verdi", False), ("Mario", False)]
)
async def test_an_urgent_message_alerts_the_other_study_too(tmp_path, name, sees_words):
    async with open_world(tmp_path, make_protocol(), make_protocol(id="knee", name="Knee")) as world:
        await world.enrol("P1", PHONE, name="Anna Rossi")
        await world.enrol("K1", PHONE, study="knee", name=name, shares_phone=True)
        await world.says("P1", "can somebody phone me about my appointment")
        for _ in range(2):
            await arrives(world, "I have chest pain and cannot breathe")
        other = await world.clinic.turns.load(world.ref("K1", "knee"))
        (alert,) = other.participant.alerts
        assert alert.urgent and ("chest pain" in other.identity.inbox[alert.id]) == sees_words


async def test_a_refusal_of_consent_is_undone_by_start_and_not_by_the_name(tmp_path):
    async with open_world(tmp_path, asking_consent()) as world:
        await couple(world)
        await world.says("P1", "no", "Anna")
        assert (await world.participant("P1")).status == "declined"
        await world.says("P1", "Anna: START")
        assert (await world.participant("P1")).status == "invited"


@pytest.mark.parametrize("answer", ["Mario", "Mario, my husband"])
async def test_the_other_persons_name_can_answer_a_free_text_item(tmp_path, answer):
    async with open_world(tmp_path, asking_who_helps()) as world:
        await couple(world)
        await world.says("P1", answer)
        assert (await written(world, "P1"), await written(world, "P2")) == ([answer], [])


async def test_a_name_and_a_colon_is_no_answer_to_a_free_text_item(tmp_path):
    async with open_world(tmp_path, asking_who_helps()) as world:
        await couple(world)
        await world.says("P2", "Mario: can somebody phone me about my appointment")
        assert await written(world, "P1") == await written(world, "P2") == []


async def test_a_name_says_who_is_writing_after_an_interruption(tmp_path):
    async with open_world(tmp_path, asking_who_helps()) as world:
        await couple(world)
        await world.wait(hours=25)
        assert (await world.says("P1", "my husband"))[-1].startswith("For Mario:")
        assert (await world.says("P1", "Anna"))[-1].startswith("For Anna:")
        assert await written(world, "P1") == await written(world, "P2") == []


async def test_a_no_to_stopping_does_not_undo_a_refusal_of_consent(tmp_path):
    async with open_world(tmp_path, asking_consent()) as world:
        await couple(world)
        await world.says("P2", "Mario", "yes", 10)
        await world.says("P1", "no", "enough")
        assert (await world.participant("P1")).asked_to_stop
        await world.says("P1", "no")
        anna = await world.participant("P1")
        assert anna.status == "declined" and not anna.awaits_decision


@pytest.mark.parametrize(
    "closing",
    [
        inputs.Update(fields={"surgery": "2027-02-01"}),
        inputs.RecordForm(
            visit="post",
            instrument="ndii",
            answers={f"q{n}": 1 for n in range(1, 11)},
            mode="paper",
            reason="seen in clinic",
        ),
    ],
    ids=["moved", "on paper"],
)
async def test_the_answer_to_a_question_that_staff_closed_is_not_the_next_persons(tmp_path, closing):
    visit = {"id": "post", "instruments": ["ndii"], "from": "surgery", "after": "2d"}
    async with open_world(tmp_path, make_protocol(visits=[visit])) as world:
        for each, name in (("P1", "Anna"), ("P2", "Mario")):
            await world.enrol(
                each, PHONE, name=name, shares_phone=each == "P2", fields={"surgery": "2027-01-01"}
            )
        await world.staff("P1", closing)
        await world.wait(minutes=1)
        assert world.texts("P2")[-1].startswith("For Mario:")
        await world.says("P1", 4)
        await world.says("P2", 2)
        assert await answers(world, "P2") == [2]


@pytest.mark.parametrize("is_confirmed", [True, False])
async def test_someone_who_declined_before_the_phone_was_shared_can_come_back(tmp_path, is_confirmed):
    async with open_world(tmp_path, asking_consent()) as world:
        await world.enrol("P1", PHONE, name="Anna")
        await world.says("P1", "no")
        await world.enrol("P2", PHONE, name="Mario", shares_phone=is_confirmed)
        await world.says("P2", "yes")
        replies = await world.says("P1", "Anna: START")
        if not is_confirmed:
            anna = await world.participant("P1")
            assert not replies and "confirm that the phone is shared" in anna.open_alerts[-1].detail
            await world.staff("P1", inputs.Update(shares_phone=True))
            await world.says("P2", 10)
        assert world.texts("P1")[-1].startswith("For Anna:")
        await world.says("P1", "yes", 80)
        assert await answers(world, "P1") == [80]
        assert not (await world.participant("P2")).alerts


async def test_someone_who_withdrew_before_the_phone_was_shared_needs_no_second_confirmation(tmp_path):
    async with open_world(tmp_path, make_protocol(**SHORT)) as world:
        await world.enrol("P1", PHONE, name="Anna")
        await world.staff("P1", inputs.Withdraw())
        await world.enrol("P2", PHONE, name="Mario", shares_phone=True)
        await world.staff("P1", Reinstate(reason="by mistake"))
        assert not (await world.participant("P1")).is_blocked


async def test_a_named_start_ends_only_that_persons_probable_opt_out(tmp_path):
    async with open_world(tmp_path, make_protocol(**SHORT)) as world:
        await couple(world)
        assert "until the clinic" in (await world.says("P1", "enough", "Mario: START"))[-1]
        assert (await world.participant("P1")).hold == "may_stop"
        await world.says("P1", "Anna: START", 40)
        assert await answers(world, "P1") == [40]


async def test_a_correction_of_a_last_answer_is_not_offered_to_the_next_person(tmp_path):
    async with open_world(tmp_path, make_protocol(**SHORT)) as world:
        await couple(world)
        await world.says("P1", 40, "sorry I meant 50", "yes")
        assert (await answers(world, "P1"), await answers(world, "P2")) == ([40], [])
        assert await kept(world, "P1") == ["[shared phone, writer not known] sorry I meant 50"]
        await world.says("P2", 10)
        assert await answers(world, "P2") == [10]


@pytest.mark.parametrize(
    "text", ["Mario 40", "40 Mario", "For Mario: 40", "Mario - 40", "Anna: 40 for Mario"]
)
async def test_a_reply_that_mentions_the_other_person_is_not_offered_as_the_holders(tmp_path, text):
    async with open_world(tmp_path, make_protocol(**SHORT)) as world:
        await couple(world)
        await world.says("P2", text, "yes")
        assert await answers(world, "P1") == await answers(world, "P2") == []


async def test_a_person_can_put_their_own_name_before_an_answer(tmp_path):
    async with open_world(tmp_path, asking_consent()) as world:
        await couple(world)
        await world.says("P1", "Anna: yes", "Anna, 40", "Mario: no")
        assert await answers(world, "P1") == [40]
        assert (await world.participant("P2")).status == "declined"


@pytest.mark.parametrize("between", [[], ["START"]])
async def test_a_repeated_delivery_is_not_heard_again_by_the_person_it_names(tmp_path, between):
    async with open_world(tmp_path, make_protocol(**SHORT)) as world:
        await couple(world)
        await world.says("P1", "enough")
        await arrives(world, "Mario: my arm hurts", id="SM1")
        await world.says("P1", *between)
        await arrives(world, "Mario: my arm hurts", id="SM1")
        await world.says("P1", 40)
        assert await kept(world, "P2") == ["Mario: my arm hurts"]
        assert await answers(world, "P1") == ([40] if between else [])


@pytest.mark.parametrize("asks_consent", [False, True])
@pytest.mark.parametrize("reply", ["50", "YES", "Anna: yes", "Anna: 50"])
async def test_a_correction_by_name_keeps_the_phone_until_it_is_confirmed(tmp_path, asks_consent, reply):
    async with open_world(tmp_path, asking_consent() if asks_consent else make_protocol(**SHORT)) as world:
        await couple(world)
        await world.says("P1", *["yes"] * asks_consent, 40)
        assert "change this answer" in (await world.says("P1", "Anna: sorry I meant 50"))[-1]
        assert (await world.says("P1", reply))[-1].startswith("For Mario:")
        assert (await answers(world, "P1"), await answers(world, "P2")) == ([50], [])
        assert bool((await world.participant("P2")).consent) != asks_consent


@pytest.mark.parametrize("words", ["Anna: 50", "Anna: my arm hurts", "Anna: sorry I meant 50"])
async def test_after_someone_cuts_in_the_next_answer_is_checked(tmp_path, words):
    async with open_world(tmp_path, make_protocol(**SHORT)) as world:
        await couple(world)
        await world.says("P1", 40, words)
        await world.wait(minutes=80 if "sorry" in words else 0)
        assert "If you are Mario" in (await world.says("P1", 50))[-1]
        assert await answers(world, "P2") == []
        await world.says("P2", 10)
        assert await answers(world, "P2") == [10]
