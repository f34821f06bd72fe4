"""The audit trail shows tampering, and erasure leaves it whole and the files clean."""

import asyncio

import pytest

from clinic.actions.changes import erase
from flows import inputs
from flows.events import Changed
from storage import keys
from tests.support.stored import change, create
from tests.support.world import START, open_world

PHONE, NAME, WORDS, NUMBER = "+393129876543", "Zbigniewa", "my wound is leaking badly", "MRN-77123456"


@pytest.mark.parametrize(
    ("tamper", "finding"),
    [
        (
            lambda entries: [entries[0], entries[1].replace(b"g1", b"g9"), entries[2]],
            "entry 2 has been altered",
        ),
        (
            lambda entries: [entries[0], entries[1].replace(b"nurse", b"other"), entries[2]],
            "entry 2 has been altered",
        ),
        (lambda entries: entries[1:], "entry 1 has been altered, or one before it removed"),
        (lambda entries: [entries[0], entries[2], entries[1]], "entry 2 has been altered"),
        (lambda entries: entries[:2], "entries after number 2 have been removed"),
        (lambda entries: [entries[0], b"{", entries[2]], "entry 2 cannot be read"),
    ],
    ids=["value", "actor", "first removed", "swapped", "last removed", "garbled"],
)
async def test_tampering_is_found(store, tamper, finding):
    snapshot = await create(store)
    for n in range(3):
        snapshot = await change(store, snapshot, Changed("group", None, f"g{n}"))
    assert (await store.audit.trail(snapshot.ref)).broken is None
    key, call = keys.participant_keys(snapshot.ref).audit, store.database.call
    entries = await call("LRANGE", key, 0, -1)
    await call("DEL", key)
    await call("RPUSH", key, *tamper(entries))
    assert finding in (await store.audit.trail(snapshot.ref)).broken


async def test_processes_that_write_the_journal_at_once_make_one_chain(store, backend):
    async with backend.open() as other:
        await asyncio.gather(
            *((store, other)[n % 2].audit.note("nurse", "export", str(n), START) for n in range(20))
        )
    journal = await store.audit.journal()
    assert journal.broken is None
    assert sorted(int(line.event.subject) for line in journal.lines) == list(range(20))


def on_disk(backend) -> bytes:
    files = [path for folder in backend.folders for path in folder.rglob("*") if path.is_file()]
    return b"".join(path.read_bytes() for path in files).lower()


@pytest.mark.parametrize("answers", [False, True])
async def test_erasure_leaves_no_trace_in_the_files_and_the_chain_whole(backend, answers):
    traces = [text.lower().encode() for text in (PHONE[3:], NAME, WORDS, NUMBER)]
    async with open_world(backend.folder, redis_url=backend.url) as world:
        ref = await world.enrol("P1", PHONE, name=NAME, fields={"hospital_number": NUMBER})
        await world.says("P1", 3, WORDS, "STOP")
        assert all(trace in on_disk(backend) for trace in traces)

        assert await erase(world.clinic, ref, inputs.Erase(answers=answers), "nurse")

        assert [trace for trace in traces if trace in on_disk(backend)] == []
        trail = await world.store.audit.trail(ref)
        assert trail.broken is None
        assert {line.event for line in trail.lines if line.name in ("received", "identity_changed")} == {None}
        assert [line.event is None for line in trail.lines if line.name == "answered"] == [answers]
        assert (await world.store.addresses.get("sms", PHONE)).opted_out
