"""Answers and corrections that patients sent between a backup and its restore."""

import random

import pytest

from clinic.actions import changes, enrolling
from flows import inputs
from tests.support.restoring import (
    CHAT,
    P1,
    answers,
    asked,
    at_item,
    back_up,
    catch_up,
    give_up_catching_up,
    has_correction_alert,
    lose_and_restore,
    on_telegram,
    open_restorable,
    says,
)


@pytest.fixture
async def rig(tmp_path):
    async with open_restorable(tmp_path) as rig:
        yield rig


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
