"""A long record is divided, so that a turn's cost stays flat. Nothing else may notice."""

import random
from collections import Counter
from datetime import timedelta

import pytest

from clinic.actions.changes import erase
from flows import engine, inputs
from storage import archive, indexes, keys
from storage.backup.writer import write_backup
from storage.layout import Snapshot
from tests.support.backups import audit_faults, contents, open_copy, restore_into
from tests.support.diary import answer, counting, diary_protocol
from tests.support.stored import change, create
from tests.support.studies import make_protocol
from tests.support.visits import form, visit
from tests.support.world import START, open_world


async def keep_diary(world, days: range, *replies: object) -> None:
    for day in days:
        await world.jump_to(START + timedelta(days=day))
        for reply in replies:
            await answer(world, "P1", reply)


async def test_a_late_day_of_a_diary_costs_what_an_early_one_does(tmp_path):
    async with open_world(tmp_path, diary_protocol("vas")) as world:
        await world.enrol("P1")
        costs = []
        for day in range(365):
            with counting(world.store.database) as traffic:
                await keep_diary(world, range(day, day + 1), 4)
            costs.append(traffic.written + traffic.read)
        assert max(costs[355:]) < 1.05 * max(costs[15:25])
        participant = await world.participant("P1")
        assert list(participant.visits) == [f"day-{n}" for n in range(1, 366)]
        assert [alert.id for alert in participant.alerts] == list(range(1, 366))
        assert all(len(each.answers) == 1 and each.wordings for each in participant.responses.values())


async def require_indexes_true(store, snapshot: Snapshot) -> None:
    stored = {
        (key.split(":", 4)[4], member.decode()): int(float(score))
        for key, value in (await contents(store.database)).items()
        if ":x:" in key and ":q:" not in key and not key.endswith(indexes.UPDATED)
        for member, score in zip(value[::2], value[1::2], strict=True)
    }
    wanted = indexes.entries(snapshot.record)
    assert stored == {entry: score for entry, score in wanted.items() if not indexes.is_queue(entry[0])}
    assert await store.lists.tallies("neck") == Counter(indexes.tallies(snapshot.record))


@pytest.mark.parametrize("seed", range(2))
async def test_a_turn_on_part_of_a_record_does_what_it_would_on_the_whole(tmp_path, monkeypatch, seed):
    chance, partial = random.Random(seed), Counter()
    protocol = diary_protocol(*(["vas"], ["vas", "change_rating"])[seed % 2], days=45)
    async with open_world(tmp_path, protocol) as world:
        turns, records = world.clinic.turns, world.store.records
        ref, apply = await world.enrol("P1"), turns.apply

        async def compared(ref, happening, **options):
            before = await records.load(ref)
            address = options.get("address") or await world.store.addresses.get(
                "sms", before.identity.address
            )
            expected = engine.step(
                await turns.context(protocol, before.record, address), before.record, happening
            )
            applied = await apply(ref, happening, **options | {"send_now": False})
            assert applied.outcome.events == expected.events
            assert (await records.load(ref)).record == expected.record
            partial[applied.snapshot.is_whole] += 1
            if options.get("send_now", True):
                turns.outlet.take(applied)
            return applied

        monkeypatch.setattr(turns, "apply", compared)
        for _ in range(130):
            participant, roll = await world.participant("P1"), chance.random()
            if roll < 0.3:
                await world.wait(hours=chance.choice([1, 12, 24, 24, 50]))
            elif roll < 0.8:
                await world.says("P1", chance.randint(0, 5))
            elif roll < 0.92:
                await world.says("P1", chance.choice(["BACK", "BACK", "SKIP", "LATER", "my wound is red"]))
            elif roll < 0.96 and participant.open_alerts:
                await world.staff(
                    "P1", inputs.Acknowledge(chance.choice(participant.open_alerts).id, "nurse")
                )
            elif done := [r for r in participant.responses.values() if r.instrument == "vas" and r.scores]:
                old = chance.choice(done)
                item, given = next(iter(old.answers.items()))
                value = ((given.option or 0) + 5) % 10
                correction = inputs.Correct(
                    visit=old.visit, instrument="vas", item=item, answer=value, reason="-"
                )
                await world.staff("P1", correction)
        assert partial[False] > partial[True] / 2 > 0
        await require_indexes_true(world.store, await records.load(ref))
        assert await audit_faults(world) == []


async def test_an_answer_changed_with_back_corrects_the_alerts_of_a_later_archived_form(tmp_path):
    rules = [
        {"name": name, "instrument": "vas", "worsens": True, "by": 20, "since": since}
        for name, since in (("oldest", "first"), ("between", "previous"), ("newest", "first"))
    ]
    protocol = make_protocol(visits=[visit("day", every="1d", times=20)], alerts=rules, send_hours="always")
    async with open_world(tmp_path, protocol) as world:
        await world.enrol("P1")
        await keep_diary(world, range(9), 10)
        await world.wait(minutes=1)
        await world.staff("P1", form("day-10", 50))
        await world.says("P1", "BACK")
        await world.says("P1", 45)
        alerts = (await world.participant("P1")).alerts
        assert [a.rule for a in alerts if a.visit == "day-10" and not a.retracted_at] == ["oldest", "newest"]


async def describe_wound(world, days: range) -> None:
    for day in days:
        await world.jump_to(START + timedelta(days=day))
        while prompt := (participant := await world.participant("P1")).prompt:
            response = participant.responses[prompt.response]
            item = world.store.pins.known[response.definition].items[prompt.index]
            reply = {"text": f"Orsola changed dressing number {day}", "choice": 1}.get(item.kind, "SKIP")
            await answer(world, "P1", reply)


async def test_a_clock_that_steps_back_does_not_put_the_summary_in_place_of_the_archive(
    tmp_path, monkeypatch
):
    monkeypatch.setattr(archive, "SHORT", 1)
    async with open_world(tmp_path, diary_protocol("wound_check", alerts=[])) as world:
        ref = await world.enrol("P1")
        await describe_wound(world, range(2))
        until = (await world.participant("P1")).back_until
        world.clock.jump_to(until + timedelta(seconds=30))
        await world.clinic.turns.apply(ref, inputs.Tick())
        before = await world.store.records.load(ref)
        world.clock.jump_to(until - timedelta(seconds=60))
        await world.says("P1", "thanks")
        after = await world.store.records.load(ref)
        assert after.identity.texts == before.identity.texts
        assert after.participant.responses == before.participant.responses


async def test_the_archive_is_backed_up_and_erased_with_the_rest(backend, monkeypatch):
    monkeypatch.setattr(archive, "SHORT", 1)
    protocol, file = diary_protocol("vas", "wound_check"), backend.folder / "b"
    async with open_world(backend.folder, protocol, redis_url=backend.url) as world:
        ref = await world.enrol("P1")
        await describe_wound(world, range(5))
        whole, recent = await world.store.records.load(ref), await world.store.records.load_recent(ref)
        assert len(set(whole.identity.texts.values())) == 5
        assert [text[-1] for text in recent.identity.texts.values() if text] == ["4"]
        await write_backup(world.store.database, file, world.clock())
        await erase(world.clinic, ref, inputs.Erase(answers=True), "nurse")
        left = str(await contents(world.store.database))
        assert "Orsola" not in left and '"answers"' not in str(
            await world.store.database.call("HVALS", keys.participant_keys(ref).record)
        )
    await restore_into(backend.folder / "copy", file)
    async with open_copy(backend.folder / "copy", protocol) as copy:
        assert (await copy.store.records.load(ref)).record == whole.record


async def test_the_worklist_follows_a_change_to_and_from_in_person(tmp_path):
    async with open_world(tmp_path) as world:
        ref = await world.enrol("P1")
        snapshot = await world.store.records.load(ref)
        for state in ({"channel": "in_person"}, {"finished": True}, {"paused": True}, {"channel": "sms"}):
            snapshot = await change(world.store, snapshot, **state)
            await require_indexes_true(world.store, snapshot)


async def test_an_input_is_known_again_however_many_came_after_it(store, tmp_path):
    snapshot = await create(store)
    for n in range(250):
        snapshot = await change(store, snapshot, input_id=f"SM{n}", messages=n)
    assert await store.database.call("STRLEN", keys.participant_keys(snapshot.ref).seen) < 1100
    await write_backup(store.database, tmp_path / "b", START)
    await restore_into(tmp_path / "copy", tmp_path / "b")
    async with open_copy(tmp_path / "copy") as copy:
        for each in (store, copy.store):
            latest = await change(each, await each.records.load(snapshot.ref), input_id="SM250", messages=0)
            assert await each.records.unseen(snapshot.ref, [f"SM{n}" for n in range(252)]) == {"SM251"}
            assert await change(each, latest, input_id="SM0", messages=1) == "duplicate"
