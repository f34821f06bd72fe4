"""A turn is stored whole and once."""

import asyncio
from datetime import timedelta

import pytest
from redis.exceptions import ConnectionError as RedisConnectionError

from flows.events import Changed
from flows.state import Answer, Message, Response
from storage import indexes
from storage.errors import StoreUnavailable
from storage.records import Snapshot
from storage.store import open_store
from tests.faults.proxy import Proxy
from tests.support.stored import STUDY, change, create, record
from tests.support.world import START

EVENT = Changed("group", None, "a")
LATER = START + timedelta(days=14)
SMS_REPLIES = indexes.outbox("sms", replies=True)


def whole_turn() -> dict:
    response = Response(
        visit="test", instrument="ndii", definition="d", wordings={"en": "w"}, language="en",
        validated_wording=False, mode="sms", started_at=START, answers={"q1": Answer(3, 3, None, "en", START)},
    )  # fmt: skip
    message = Message(
        number=1, lead='"Dziękuję"\x00 🙂', purpose="note", is_reply=True, queued_at=START, ready_at=START
    )
    return {"group": "a", "responses": {response.key: response}, "outbox": [message], "wake_at": LATER}


async def everything(store, ref) -> tuple:
    return (
        (await store.records.load(ref)).record,
        [line.event for line in (await store.audit.trail(ref)).lines],
        await store.lists.earliest(STUDY, indexes.DUE),
        await store.lists.earliest(STUDY, SMS_REPLIES),
        await store.lists.tallies(STUDY),
        await store.records.has_seen(ref, "SM1"),
    )


def after_whole_turn(ref) -> tuple:
    return (
        record(**whole_turn()),
        [EVENT],
        [(ref, LATER)],
        [(ref, START)],
        {"status:pending": 1, "group:a": 1},
        True,
    )


async def test_state_outbox_due_time_counts_and_audit_survive_a_crash_together(store, backend):
    before = await create(store)
    await change(store, before, EVENT, input_id="SM1", **whole_turn())
    await backend.crash_and_come_back()
    # The connections are dead and the scripts forgotten, and the caller sees neither.
    assert await everything(store, before.ref) == after_whole_turn(before.ref)
    assert isinstance(await change(store, await store.records.load(before.ref), paused=True), Snapshot)


async def test_a_conflict_writes_nothing(store):
    stale = await create(store)
    await change(store, stale, paused=True)
    was = await everything(store, stale.ref)
    assert await change(store, stale, EVENT, input_id="SM1", **whole_turn()) == "conflict"
    assert await store.records.commit(None, record(), [EVENT], actor="nurse", at=START) == "conflict"
    assert await everything(store, stale.ref) == was


async def test_an_input_is_applied_once_however_late_it_comes_again(store):
    snapshot = await create(store)
    for n in range(1, 40):
        snapshot = await change(store, snapshot, input_id=f"SM{n}", prompts=n)
    was = await everything(store, snapshot.ref)
    assert await change(store, snapshot, EVENT, input_id="SM1", **whole_turn()) == "duplicate"
    assert await everything(store, snapshot.ref) == was
    assert await store.records.unseen(snapshot.ref, ["SM3", "SM40", "SM"]) == {"SM40", "SM"}


async def test_one_of_many_simultaneous_commits_wins(store, backend):
    before = await create(store)
    async with backend.open() as other:
        results = await asyncio.gather(
            *(change((store, other)[n % 2], before, EVENT, group=f"g{n}") for n in range(20))
        )
    (winner,) = [result for result in results if result != "conflict"]
    assert await store.lists.tallies(STUDY) == {"status:pending": 1, f"group:{winner.participant.group}": 1}
    assert len((await store.audit.trail(before.ref)).lines) == 1


async def test_a_commit_whose_reply_is_lost_succeeds_once(store, monkeypatch):
    before = await create(store)
    execute = store.database._execute

    async def lose_one_reply(commands):
        monkeypatch.undo()
        await execute(commands)
        raise RedisConnectionError

    monkeypatch.setattr(store.database, "_execute", lose_one_reply)
    assert isinstance(await change(store, before, EVENT, input_id="SM1", **whole_turn()), Snapshot)
    assert await everything(store, before.ref) == after_whole_turn(before.ref)


async def test_a_commit_that_was_reported_as_failed_is_recognised_when_tried_again(shared_single, tmp_path):
    shared_single.flush()
    async with (
        Proxy(shared_single.nodes[0].port) as proxy,
        open_store(f"redis://127.0.0.1:{proxy.port}", tmp_path) as store,
    ):
        before = await create(store)
        proxy.drop_after, proxy.to_drop = b'"revision"', 2
        with pytest.raises(StoreUnavailable):
            await change(store, before, EVENT, input_id="SM1", **whole_turn())
        assert await change(store, before, EVENT, input_id="SM1", **whole_turn()) == "duplicate"
        assert await everything(store, before.ref) == after_whole_turn(before.ref)


async def test_a_removed_response_is_gone(store):
    snapshot = await change(store, await create(store), **whole_turn())
    await change(store, snapshot, responses={})
    assert (await store.records.load(snapshot.ref)).participant.responses == {}


@pytest.mark.parametrize("participant_id", ["{7}", "a:b}{", "Žofia 1/2", "*"])
async def test_an_id_cannot_move_its_keys_to_another_slot(store, participant_id):
    snapshot = await create(store, participant_id, EVENT, wake_at=START)
    assert await store.lists.page(STUDY) == [snapshot.ref]
    assert (await store.records.load(snapshot.ref)).record == snapshot.record


async def test_one_callers_bad_command_fails_no_other(store):
    call = store.database.call
    results = await asyncio.gather(
        call("SET", "cb:tmp:a", "half \ud83d"),
        call("HGET", "cb:tmp:a", "x"),
        call("GET", "cb:tmp:a"),
        return_exceptions=True,
    )
    assert "WRONGTYPE" in str(results[1]) and results[2] == b"half ?"
