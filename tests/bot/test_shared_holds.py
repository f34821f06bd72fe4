"""What stops a shared phone: an opt-out, a hold, a death or words of self-harm."""

from datetime import timedelta

import pytest

from bot import shared_holds
from bot.channels.base import Inbound
from clinic.actions import enrolling
from clinic.actions.changes import change
from flows import inputs
from flows.inputs.from_staff import LiftHold, Reinstate
from instruments.errors import InputError
from tests.support.console import link_in, open_console, person, text_of
from tests.support.couple import (
    PHONE,
    SHORT,
    answers,
    arrives,
    asking_consent,
    asking_who_helps,
    couple,
    kept,
    one_visit,
    written,
)
from tests.support.studies import make_protocol
from tests.support.world import open_world


@pytest.mark.parametrize("second", ["Mario", "Anna", "Mario, my husband, feels the same"])
@pytest.mark.parametrize("first", ["enough", "Anna passed away on Sunday", "I am not Anna"])
async def test_a_name_does_not_get_round_a_hold(tmp_path, first, second):
    async with open_world(tmp_path, make_protocol(remind=["1d"], **SHORT)) as world:
        await couple(world)
        await world.says("P1", first)
        sent = world.texts("P1")
        await world.says("P1", second)
        await world.wait(hours=25)
        assert world.texts("P1") == sent
        if first == "enough":
            await world.says("P1", "yes")
            assert (await world.participant("P1")).status == "opted_out"


async def test_an_emergency_is_urgent_while_the_other_persons_death_waits_for_staff(tmp_path):
    async with open_world(tmp_path, make_protocol(**SHORT)) as world:
        await couple(world)
        await world.says("P1", "Anna passed away on Sunday")
        (reply,) = await world.says("P2", "Mario: I have chest pain and cannot breathe")
        assert "emergency" in reply and "Anna" not in " ".join(world.texts("P1")[1:])
        assert [alert.urgent for alert in (await world.participant("P1")).alerts] == [False]
        assert [alert.urgent for alert in (await world.participant("P2")).alerts] == [False, True]


async def test_a_resend_says_that_the_other_persons_hold_stops_the_phone(tmp_path):
    async with open_world(tmp_path, make_protocol(**SHORT)) as world:
        await couple(world)
        await world.says("P1", "enough")
        with pytest.raises(InputError, match="shares a phone with P1, who is on hold"):
            await change(world.clinic, world.ref("P2"), inputs.Resend(), "nurse")


async def test_a_start_link_does_not_get_round_the_other_persons_hold(tmp_path):
    async with open_world(tmp_path, make_protocol(**SHORT)) as world:
        for name in ("Anna", "Mario"):
            details = inputs.Enrol(id=name, channel="telegram", name=name, shares_phone=name == "Mario")
            await enrolling.enrol(world.clinic, "neck", details, "nurse")
            link = await enrolling.telegram_link(world.clinic, world.ref(name), "bot", "nurse")
            await world.patient_sends("telegram", "77", link.rpartition("=")[2], "link")
            if name == "Anna":
                await world.patient_sends("telegram", "77", "enough")
        assert len(world.received("77")) == 2
        await world.staff("Anna", inputs.SetPaused(False))
        await world.wait(hours=25)
        assert world.received("77")[-1].text.startswith("For Mario:")


@pytest.mark.parametrize("tab", ["", "messages"])
async def test_the_console_says_that_the_other_persons_hold_stops_the_phone(tmp_path, tab):
    async with open_console(tmp_path) as console:
        world, url = console.world, person(tab, "P2")
        await world.enrol("KNEE-1", PHONE, study="knee", name="Anna")
        await world.enrol("P2", PHONE, name="Mario", shares_phone=True)
        nurse = await console.signed_in("clinician", ["neck"], "nurse")
        assert "phone is on hold" not in text_of(await nurse.get(url))
        await world.says("P2", "Anna wants to stop")
        page = await nurse.get(url)
        assert "phone is on hold" in text_of(page) and "Ask an administrator" in text_of(page)
        assert not any(
            word in page.text.lower() for word in ("knee", "anna", "want to stop", "another study")
        )
        page = await (await console.signed_in("clinician")).get(url)
        assert link_in(page, "KNEE-1") == "/studies/knee/participant?id=KNEE-1"
        analyst = await console.signed_in("analyst")
        assert "KNEE-1" not in (await analyst.get(url)).text


@pytest.mark.parametrize("first", ["enough", "Anna passed away on Sunday", "I am not Anna"])
async def test_during_a_hold_words_are_kept_with_their_writer_or_marked(tmp_path, first):
    async with open_world(tmp_path, make_protocol(**SHORT)) as world:
        await couple(world)
        await world.says("P1", first, "Mario: 40", "Mario", "can somebody phone me")
        await arrives(world, "yes", quotes="For Mario:\nMay we ask you?")
        assert await kept(world, "P1") == [first, "[shared phone, writer not known] can somebody phone me"]
        notices = "passed away" in first
        assert (await kept(world, "P2"))[notices:] == ["Mario: 40", "yes"]
        assert await answers(world, "P1") == await answers(world, "P2") == []
        assert (await world.participant("P1")).awaits_decision


async def test_during_a_hold_another_study_is_alerted_but_does_not_get_the_words(tmp_path):
    async with open_world(tmp_path, make_protocol(), make_protocol(id="knee", name="Knee")) as world:
        await world.enrol("P1", PHONE, name="Anna")
        await world.enrol("K1", PHONE, study="knee", name="Mario", shares_phone=True)
        await world.says("P1", "enough")
        for _ in range(2):
            await arrives(world, "Mario: I have chest pain and cannot breathe")
        assert sum("Please contact" in text for text in world.texts("P1")) == 1
        assert await kept(world, "K1", "knee") == ["Mario: I have chest pain and cannot breathe"]
        assert [alert.urgent for alert in (await world.participant("P1")).alerts] == [False, True]
        assert "chest" not in str(await world.store.audit.trail(world.ref("P1")))


@pytest.mark.parametrize("order", [("P1", "P2"), ("P2", "P1")])
async def test_with_two_holds_nothing_is_sent_until_both_have_ended(tmp_path, order):
    async with open_world(tmp_path, make_protocol(remind=["1d"], **SHORT)) as world:
        await couple(world)
        await world.says("P1", "I am not Anna", "Mario: enough")
        sent = world.texts("P1")
        for each in order:
            await world.wait(hours=25)
            assert world.texts("P1") == sent
            await world.staff(each, LiftHold())
        await world.wait(minutes=20)
        assert "How strong" in world.texts("P1")[-1]


async def test_news_of_a_death_in_the_other_persons_name_is_a_hold_on_both(tmp_path):
    async with open_world(tmp_path, make_protocol(**SHORT)) as world:
        await couple(world)
        await world.says("P1", "enough", "Mario: Anna passed away on Sunday")
        assert [(await world.participant(each)).hold for each in ("P1", "P2")] == ["death"] * 2


@pytest.mark.parametrize("before", [[], ["enough"]])
@pytest.mark.parametrize("text", ["Mario, basta", "Anna: basta"])
async def test_a_name_does_not_hide_a_stop(tmp_path, before, text):
    async with open_world(tmp_path, make_protocol(**SHORT)) as world:
        await couple(world)
        assert "no more messages" in (await world.says("P1", *before, text))[-1]
        assert [(await world.participant(each)).status for each in ("P1", "P2")] == ["opted_out"] * 2


async def test_the_phone_stays_with_someone_who_has_just_written_of_self_harm(tmp_path):
    async with open_world(tmp_path, make_protocol(**SHORT)) as world:
        await couple(world)
        await world.staff("P2", inputs.SetPaused(True))
        await world.says("P1", 40, "I want to kill myself")
        await world.staff("P2", inputs.SetPaused(False))
        await world.says("P1", "the box is on the table")
        assert [alert.urgent for alert in (await world.participant("P1")).alerts] == [True, True]
        await world.wait(minutes=80)
        assert world.texts("P2")[-1].startswith("For Mario:")


async def test_during_a_hold_a_photo_with_only_a_name_reaches_staff(tmp_path):
    async with open_world(tmp_path, make_protocol(**SHORT)) as world:
        await couple(world)
        await world.says("P1", "enough")
        await arrives(world, "Mario", kind="media")
        assert await kept(world, "P2") == ["[photo, voice note or file] Mario"]


async def test_a_hold_that_begins_as_the_holders_ends_still_stops_the_phone(tmp_path, monkeypatch):
    async with open_world(tmp_path, make_protocol(**SHORT)) as world:
        await couple(world)
        await world.says("P1", "I am not Anna")
        sent, commit = world.texts("P1"), world.store.records.commit

        async def overtaken(*arguments, **options):
            monkeypatch.undo()
            reply = inputs.Reply(text="Mario: enough", kind="text", arrived_at=world.clock(), part="keep")
            applied = await world.clinic.turns.apply(world.ref("P2"), reply)
            await shared_holds.stop_phone(world.clinic.turns, applied.snapshot)
            return await commit(*arguments, **options)

        monkeypatch.setattr(world.store.records, "commit", overtaken)
        await world.staff("P1", LiftHold())
        await world.wait(minutes=20)
        assert (await world.participant("P2")).hold == "may_stop" and world.texts("P1") == sent


@pytest.mark.parametrize("words", ["enough", "I am not Anna", "Anna passed away on Sunday"])
async def test_a_finished_persons_hold_is_decided_before_the_number_is_used_again(tmp_path, words):
    async with open_world(tmp_path, one_visit(), one_visit(id="knee", name="Knee")) as world:
        await world.enrol("P1", PHONE, name="Anna")
        await world.says("P1", 40, words)
        with pytest.raises(enrolling.Conflict, match="on hold for P1"):
            await world.enrol("P2", PHONE)
        with pytest.raises(enrolling.Conflict, match="on hold for a participant of another study"):
            await world.enrol("K1", PHONE, study="knee")
        await world.staff("P1", LiftHold())
        await world.enrol("P2", PHONE)
        assert "How strong" in world.texts("P2")[-1]


@pytest.mark.parametrize("name", ["Anna", "Mario"])
async def test_a_new_sharer_waits_for_a_finished_persons_hold(tmp_path, name):
    async with open_world(tmp_path, one_visit()) as world:
        await world.enrol("P1", PHONE, name="Anna")
        await world.says("P1", 40, "enough")
        sent = world.texts("P1")
        await world.enrol("P2", PHONE, name=name, shares_phone=True)
        assert world.texts("P2") == sent


async def test_someone_who_comes_back_waits_for_the_hold_of_the_numbers_last_user(tmp_path):
    async with open_world(tmp_path, one_visit()) as world:
        await world.enrol("P1", PHONE, name="Anna")
        await world.staff("P1", inputs.Withdraw())
        await world.enrol("P2", PHONE, name="Mario")
        await world.says("P2", 40, 40, "enough")
        assert (await world.participant("P2")).finished
        sent = world.texts("P2")
        await world.staff("P1", Reinstate(reason="by mistake"))
        await world.wait(hours=25)
        assert world.texts("P1") == sent
        await world.staff("P2", LiftHold())
        await world.wait(minutes=20)
        assert "How strong" in world.texts("P1")[-1]


@pytest.mark.parametrize(
    "words",
    ["Mario: Anna died on Sunday", "Mario died last night", "This is Anna. My husband passed away"],
)
@pytest.mark.parametrize("first", ["P1", "P2"])
async def test_news_of_a_death_holds_everyone_on_the_phone_until_each_is_decided(tmp_path, words, first):
    async with open_world(tmp_path, make_protocol(**SHORT)) as world:
        await couple(world)
        for _ in range(2):
            await arrives(world, words, id="SM1")
        people = [await world.participant(each) for each in ("P1", "P2")]
        assert [(each.hold, len(each.alerts)) for each in people] == [("death", 1)] * 2
        sent = world.texts("P1")
        assert len(sent) == 2 and "sorry" in sent[-1]
        await world.staff(first, LiftHold())
        await world.wait(hours=25)
        assert world.texts("P1") == sent


async def test_a_wish_to_stop_on_someones_behalf_holds_that_person(tmp_path):
    async with open_world(tmp_path, make_protocol(**SHORT)) as world:
        await couple(world)
        await world.says("P1", "Mario wants to stop, do not text him any more", "Anna: START")
        await world.wait(hours=25)
        assert (await world.participant("P2")).hold == "may_stop"
        assert not any(text.startswith("For Mario") for text in world.texts("P1"))


@pytest.mark.parametrize("asks_consent", [False, True])
@pytest.mark.parametrize("before", [[], ["enough"]])
async def test_no_question_follows_words_of_self_harm_from_someone_who_cut_in(tmp_path, asks_consent, before):
    async with open_world(tmp_path, asking_consent() if asks_consent else make_protocol(**SHORT)) as world:
        await couple(world)
        await world.says("P1", *before)
        (reply,) = await world.says("P2", "Mario: I want to kill myself")
        if before:
            await world.staff("P1", LiftHold())
        await world.wait(minutes=30)
        assert world.texts("P2")[-1] == reply
        await world.says("P2", "I have the box here")
        people = [await world.participant(each) for each in ("P1", "P2")]
        assert sum(alert.urgent for each in people for alert in each.alerts) == 2
        await world.wait(hours=25)
        assert world.texts("P2")[-1].startswith("For ") and "emergency" not in world.texts("P2")[-1]


@pytest.mark.parametrize("words", ["ok", "thanks", "no"])
async def test_a_brief_reply_to_crisis_advice_does_not_bring_the_unsent_question(tmp_path, words):
    async with open_world(tmp_path, make_protocol(**SHORT)) as world:
        await couple(world)
        await world.says("P2", "Mario: I want to kill myself")
        assert await world.says("P2", words) == []
        await world.wait(minutes=61)
        assert "How strong" in world.texts("P2")[-1]


@pytest.mark.parametrize(
    ("words", "hold"),
    [
        ("Mario does not want me to go out any more", None),
        ("No more, Mario helps me", None),
        ("Please stop texting Mario", "may_stop"),
    ],
)
@pytest.mark.parametrize("is_for_staff", [False, True])
async def test_an_answer_holds_whom_it_names_only_for_a_clear_wish(tmp_path, words, hold, is_for_staff):
    async with open_world(tmp_path, asking_who_helps()) as world:
        await couple(world)
        if is_for_staff:
            await world.staff("P1", inputs.StaffMessage("Do you need more help?"))
        await world.says("P1", words)
        mario = await world.participant("P2")
        assert (mario.hold, len(mario.alerts)) == (hold, 1)
        if not (hold or is_for_staff):
            assert await written(world, "P1") == [words]
            assert world.texts("P2")[-1].startswith("For Mario:")


async def test_a_repeated_delivery_does_not_bring_back_the_other_persons_hold(tmp_path):
    async with open_world(tmp_path, make_protocol(**SHORT)) as world:
        await couple(world)
        await arrives(world, "My brother died last night")
        await arrives(world, "He passed away in his sleep", id="SM2")
        for each in ("P2", "P1"):
            await world.staff(each, LiftHold())
        await arrives(world, "He passed away in his sleep", id="SM2")
        assert (await world.participant("P2")).hold is None


async def test_news_from_before_someone_was_enrolled_does_not_hold_them(tmp_path):
    async with open_world(tmp_path, make_protocol(**SHORT)) as world:
        await world.enrol("P1", PHONE, name="Anna")
        sent_at = world.clock()
        await world.wait(hours=1)
        await world.enrol("P2", PHONE, name="Mario", shares_phone=True)
        late = Inbound(
            channel="sms",
            address=PHONE,
            id="SM1",
            kind="text",
            text="Dad passed away on Sunday",
            arrived_at=sent_at - timedelta(days=1),
            written_at=sent_at - timedelta(days=1),
            replayed=True,
        )
        await world.bot.reception.receive(late)
        assert [(await world.participant(each)).hold for each in ("P1", "P2")] == [None, None]


async def test_a_wrong_person_is_one_hold_for_the_whole_phone(tmp_path):
    async with open_world(tmp_path, make_protocol(**SHORT)) as world:
        await couple(world)
        await world.says("P2", "I'm not Anna, I'm Mario")
        assert [(await world.participant(each)).hold for each in ("P1", "P2")] == ["wrong_person", None]
