"""Undoing an import that gave participants the wrong numbers."""

from contextlib import asynccontextmanager

import pytest

from clinic.access import create_token
from clinic.actions import import_undo, in_person
from clinic.exports.verification import Verification
from flows import inputs
from flows.inputs.from_staff import Reinstate
from instruments.errors import InputError
from storage.imports import Imports
from tests.clinic.test_brake import imported
from tests.support.console import open_console, text_of
from tests.support.form import Filler, path_in
from tests.support.item_kinds import REMARK, REPLIES, kinds_protocol
from tests.support.rig import phone
from tests.support.studies import make_protocol
from tests.support.world import open_world


@asynccontextmanager
async def clinic_of(folder, protocol=None, **keys):
    """Phones are named by their numbers. The audit trails must verify at the end."""
    async with open_world(folder, protocol or make_protocol(**{"instruments": ["ndii"], **keys})) as world:
        world.numbers |= {n: phone(n) for n in (1, 2, 3, 101, 102, 103)}
        yield world
        assert (await Verification(world.clinic, "neck").run()).faults == []


async def load(world, numbers: dict[str, int], shared: bool = False, update: bool = True):
    await world.wait(minutes=1)
    rows = "".join(f"{each},{phone(n)}{',yes' * shared}\n" for each, n in numbers.items())
    plan = await imported(world, f"id,phone{',shares_phone' * shared}\n{rows}", update=update)
    await world.wait(minutes=1)
    return plan


async def undo(world, number: int):
    await world.wait(minutes=1)
    done = await import_undo.undo(world.clinic, "neck", number, "nurse")
    await world.wait(seconds=1)
    return done


async def standing(world, participant_id: str):
    snapshot = await world.clinic.turns.load(world.ref(participant_id))
    number = next((n for n, each in world.numbers.items() if each == snapshot.identity.address), None)
    return snapshot.participant.status, number


def options(responses) -> list[list[int]]:
    return [[answer.option for answer in each.answers.values()] for each in responses if each.answers]


def alerts(participant) -> list[str]:
    return [alert.kind for alert in participant.open_alerts if not alert.retracted_at]


async def test_a_stop_stays_with_the_number_that_sent_it(tmp_path):
    async with clinic_of(tmp_path, remind=["1h"]) as world:
        await load(world, {"P2": 2, "P3": 3})
        await load(world, {"P2": 102, "P3": 103})
        await world.says(3, "STOP")
        await world.says(102, "STOP")
        before = [world.texts(n) for n in (3, 102, 103)]
        done = await undo(world, 2)
        await world.wait(hours=2)
        assert [world.texts(n) for n in (3, 102, 103)] == before
        assert await standing(world, "P2") == ("active", 2)
        assert await standing(world, "P3") == ("opted_out", 3)
        assert "Opted out" in done.notes[0] and done.notes[0].endswith(": P3.")
        await world.says(103, 5)
        assert options((await world.participant("P3")).responses.values()) == []
        assert alerts(await world.participant("P2")) == []
        assert "1/10" in (await world.says(3, "START"))[-1]


async def test_a_probable_stop_from_either_number_is_obeyed(tmp_path):
    async with clinic_of(tmp_path) as world:
        await load(world, {"P1": 1, "P2": 2})
        await load(world, {"P1": 101, "P2": 102})
        for number in (1, 102):
            await world.says(number, "enough")
        sent = world.texts(1)
        await undo(world, 2)
        assert (await world.participant("P1")).hold == "may_stop" and world.texts(1) == sent
        assert (await world.participant("P2")).hold is None and len(world.texts(2)) == 2
        assert (await world.store.addresses.get("sms", phone(102))).opted_out


async def test_a_number_that_another_has_now_leaves_no_address_until_it_is_free(tmp_path):
    async with clinic_of(tmp_path, remind=["1h"]) as world:
        await load(world, {"P1": 1})
        await load(world, {"P1": 101})
        await load(world, {"P9": 1})
        done = await undo(world, 2)
        await world.wait(hours=2)
        assert done.restored == 0 and done.notes[0].endswith("until you enter one: P1.")
        assert await standing(world, "P1") == ("pending", None) and len(world.texts(101)) == 1
        assert alerts(await world.participant("P1")) == ["undeliverable"]
        await world.staff("P9", inputs.Withdraw())
        assert (await undo(world, 2)).restored == 1
        assert await standing(world, "P1") == ("active", 1)
        assert alerts(await world.participant("P1")) == []


async def test_swapped_numbers_go_back(tmp_path):
    async with clinic_of(tmp_path) as world:
        await load(world, {"P1": 1, "P2": 2})
        await load(world, {"P1": 2, "P2": 1}, shared=True)
        assert (await undo(world, 2)).restored == 2
        assert [await standing(world, each) for each in ("P1", "P2")] == [("active", 1), ("active", 2)]
        assert not (await world.participant("P1")).shares_phone


async def test_the_first_on_a_shared_phone_goes_back_to_it(tmp_path):
    async with clinic_of(tmp_path) as world:
        await load(world, {"P1": 1})
        await load(world, {"P2": 1}, shared=True)
        await load(world, {"P1": 101})
        await undo(world, 3)
        assert await standing(world, "P1") == ("active", 1)


@pytest.mark.parametrize("order", [(3, 2), (2, 3)])
async def test_two_wrong_imports_are_undone_in_either_order(tmp_path, order):
    async with clinic_of(tmp_path) as world:
        for option, number in enumerate((1, 101, 102), 1):
            await load(world, {"P1": number})
            await world.says(number, option)
        for number in order:
            await undo(world, number)
        assert await standing(world, "P1") == ("active", 1)
        assert options((await world.participant("P1")).responses.values()) == [[1]]


@pytest.mark.parametrize("strangers", [[5], [5] * 9, [5, "BACK", 4]])
async def test_a_strangers_answers_are_set_aside_and_the_patients_own_stand(tmp_path, strangers):
    async with clinic_of(tmp_path, retest_after="1s") as world:
        await load(world, {"P1": 1})
        await world.says(1, 2)
        await load(world, {"P1": 101})
        await world.says(101, *strangers)
        given = options((await world.participant("P1")).responses.values())
        done = await undo(world, 2)
        participant = await world.participant("P1")
        assert (options(participant.responses.values()), options(participant.superseded)) == ([[2]], given)
        assert alerts(participant) == ["set_aside"] and done.notes[0].endswith("given them: P1.")
        assert "2/10" in world.texts(1)[-1] and list(participant.visits) == ["test"]
        await world.says(1, *[1] * 9)
        assert options((await world.participant("P1")).responses.values()) == [[2, *[1] * 9]]


async def test_the_patients_later_dates_and_texts_are_in_both_responses(tmp_path):
    async with clinic_of(tmp_path, kinds_protocol()) as world:
        await load(world, {"P1": 1})
        await load(world, {"P1": 101})
        await world.says(101, REPLIES[0])
        await world.staff("P1", inputs.Update(address=phone(1)))
        await world.says(1, *REPLIES[1:])
        await undo(world, 2)
        record = (await world.clinic.turns.load(world.ref("P1"))).record
        (old,), new = record.participant.superseded, record.participant.responses["test/home"]
        assert old.answers.keys() - new.answers.keys() == {"heat"} and "1/7" in world.texts(1)[-1]
        assert list(record.identity.texts.values()) == [REMARK, REMARK]


async def test_answers_are_set_aside_after_the_window_and_after_staff_fixed_the_number(tmp_path):
    visits = [{"id": "test", "instruments": ["vas"], "window": "1d"}]
    async with clinic_of(tmp_path, instruments=[], visits=visits) as world:
        await load(world, {"P1": 1})
        await load(world, {"P1": 101})
        await world.says(101, 90)
        await world.staff("P1", inputs.Update(address=phone(2)))
        await world.wait(days=2)
        await undo(world, 2)
        participant = await world.participant("P1")
        assert (participant.responses, options(participant.superseded)) == ({}, [[90]])
        assert participant.visits["test"].status in ("expired", "missed")
        assert (await standing(world, "P1"))[1] == 2 and world.texts(2) == []


@pytest.mark.parametrize(
    ("own", "strangers", "status"),
    [([], [1, 5], "invited"), ([], [2], "invited"), ([2], ["START", 1], "declined"), ([1], [5], "active")],
)
async def test_only_the_patients_own_reply_to_the_invitation_stands(tmp_path, own, strangers, status):
    async with clinic_of(tmp_path, consent="chat") as world:
        await load(world, {"P1": 1})
        await world.says(1, *own)
        await load(world, {"P1": 101})
        await world.says(101, *strangers)
        sent = len(world.texts(1))
        await undo(world, 2)
        participant = await world.participant("P1")
        assert (participant.status, bool(participant.consent)) == (status, own == [1])
        assert len(world.texts(1)) - sent == (status != "declined")
        assert ("may we ask" in world.texts(1)[-1]) == (status == "invited")
        assert alerts(participant).count("set_aside") == 1


@pytest.mark.parametrize(
    ("replies", "days"),
    [(["STOP"], 0), (["who is this?"], 0), (["she has died"], 0), ([2], 2), ([1, *[5] * 10], 2)],
)
async def test_the_right_roster_invites_the_patient_whatever_a_stranger_said(tmp_path, replies, days):
    async with clinic_of(tmp_path, consent="chat") as world:
        await load(world, {"P1": 101, "P2": 1})
        await world.says(101, *replies)
        assert sorted((await undo(world, 1)).messaged) == ["P1", "P2"]
        participant, sent = await world.participant("P1"), world.texts(101)
        assert (participant.consent, options(participant.responses.values())) == (None, [])
        await world.wait(days=days)
        await load(world, {"P1": 1, "P2": 2}, update=bool(days))
        assert [await standing(world, each) for each in ("P1", "P2")] == [("invited", 1), ("invited", 2)]
        assert "1/10" in (await world.says(1, 1))[0] and world.texts(101) == sent
        assert (await world.store.addresses.get("sms", phone(101))).opted_out == (replies == ["STOP"])


async def test_a_roster_says_whom_it_leaves_withdrawn(tmp_path):
    async with clinic_of(tmp_path, consent="chat") as world:
        await load(world, {"P1": 1, "P2": 2, "P3": 3})
        await world.says(1, "STOP")
        await world.says(2, 2)
        await undo(world, 1)
        await world.staff("P3", Reinstate("Their row was right"))
        await world.staff("P3", inputs.Withdraw("Asked to leave"))
        plan = await load(world, {"P1": 1, "P2": 2, "P3": 103})
        assert sum("stays withdrawn" in warning for warning in plan.warnings) == 3
        assert {(await standing(world, each))[0] for each in ("P1", "P2", "P3")} == {"withdrawn"}


async def test_a_roster_does_not_move_someone_who_opted_out(tmp_path):
    async with clinic_of(tmp_path) as world:
        await load(world, {"P1": 1})
        await world.says(1, "STOP")
        for update in (False, True):
            with pytest.raises(InputError, match="Remove the row"):
                await load(world, {"P1": 2}, update=update)


async def test_answers_on_a_tablet_stand_and_those_by_the_wrong_numbers_link_do_not(tmp_path):
    protocol = make_protocol(instruments=["ndii"], consent="chat")
    async with open_console(tmp_path, protocol, public_url="https://clinic.example") as console:
        world, form = console.world, Filler(console.client())
        world.numbers[101] = phone(101)
        await load(world, {"P1": 101})
        path = await in_person.open_form(world.clinic, world.ref("P1"), None, "nurse", tablet=True)
        await form.answer(await form.press(await form.open(path), 1), 1, 2)
        link = path_in((await world.says(101, "LINK", 4, "LINK"))[-1])
        await world.wait(minutes=11)
        await form.answer(await form.open(link), 5)
        await undo(world, 1)
        participant = await world.participant("P1")
        assert options(participant.responses.values()) == [[1, 2]] and participant.consent
        assert options(participant.superseded)[0][-1] == 5


async def test_an_import_that_was_cut_short_does_not_own_later_changes(tmp_path):
    async with clinic_of(tmp_path) as world:
        await load(world, {"P1": 1})
        await imported(world, f"id,phone,name\nP1,{phone(1)},Bea\n", update=True)
        batch = (await import_undo.batches(world.clinic, "neck"))[0]
        batch.ended_at = None
        await Imports(world.store.database, "neck").save(batch)
        await world.says(1, 2)
        await world.wait(hours=2)
        await load(world, {"P1": 2})
        await world.says(2, 3)
        assert (await undo(world, 2)).restored == 1 and await standing(world, "P1") == ("active", 2)
        assert options((await world.participant("P1")).responses.values()) == [[2, 3]]


async def test_the_console_and_the_api_count_what_is_at_stake_first(tmp_path):
    async with open_console(tmp_path, make_protocol(instruments=["vas"])) as console:
        world = console.world
        world.numbers |= {n: phone(n) for n in (1, 2)}
        await load(world, {"P1": 101, "P2": 102})
        await load(world, {"P1": 1, "P2": 2})
        await world.says(1, 40)
        await world.says(2, 40, "STOP")
        staff, url = await console.signed_in("clinician"), "/studies/neck/imports?undo=2"
        api = console.client(authorization=f"Bearer {(await create_token(world.clinic, 'clinician')).secret}")
        for reply in (await staff.submit(url), await api.post("/api/v1/studies/neck/imports/2/undo")):
            assert "no longer count: 2." in reply.text and "earlier address: 1." in reply.text
        assert await standing(world, "P2") == ("opted_out", 2)
        shown = text_of(await staff.submit(url, set_aside="1"))
        assert "may have given them: P1, P2." in shown and "`" not in shown
