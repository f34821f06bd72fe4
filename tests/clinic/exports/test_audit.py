import asyncio
import json
import random
from contextlib import suppress

import pytest

from clinic.exports import audit_rows, export_audit
from clinic.exports.verification import Verification
from flows import inputs
from instruments.errors import InputError
from storage import chain, indexes, keys
from tests.support import export_study as study
from tests.support.export_study import read_csv
from tests.support.studies import make_protocol
from tests.support.world import open_world


async def audit(world, format="json", *, identity=False, text=True, participant=None):
    verification = Verification(world.clinic, "neck", participant)
    chunks = export_audit(
        world.clinic, "neck", format, identity=identity, text=text, actor="monitor", verification=verification
    )
    return b"".join([chunk async for chunk in chunks])


async def verified(world) -> Verification:
    return await Verification(world.clinic, "neck").run()


async def rows_of(world, participant, *, identity=False, text=False):
    return audit_rows(await world.store.audit.trail(world.ref(participant)), identity=identity, text=text)


async def test_a_correction_shows_who_when_old_new_and_reason(world):
    await world.staff(
        "007", inputs.Correct(visit="test", instrument="ndi", item="q1", answer=5, reason="=misheard")
    )
    rows = read_csv(await audit(world, "csv"))
    (row,) = [row for row in rows if row["event"] == "answered" and row["old"]]
    assert [row[name] for name in ("participant", "who", "old", "new", "reason", "detail")] == [
        *("007", "tester", "3", "5", "'=misheard", "test/ndi q1")
    ]
    assert row["at"] == world.clock().isoformat()
    assert {"received", "queued", "sent", "consented", "scored"} <= {row["event"] for row in rows}
    assert (rows[-1]["participant"], rows[-1]["who"]) == ("", "monitor")
    assert len(json.loads(await audit(world))) == len(rows) + 1
    assert (await verified(world)).faults == []


async def test_withheld_and_erased_content_is_said_to_be_so(world):
    def new_values(rows, event):
        return [row["new"] or row["detail"] for row in rows if row["event"] == event]

    hidden, shown = await rows_of(world, "007"), await rows_of(world, "007", identity=True, text=True)
    for event in ("identity_changed", "received", "queued"):
        assert set(new_values(hidden, event)) == {"[withheld]"}
    assert {study.NAME, study.PHONE} <= set(new_values(shown, "identity_changed"))
    assert new_values(shown, "received")[-1] == "55" and "1/10" in new_values(shown, "queued")[0]
    for participant, answer in (("E1", "2"), ("E2", "[erased]")):
        rows = await rows_of(world, participant, identity=True, text=True)
        assert set(new_values(rows, "identity_changed") + new_values(rows, "received")) == {"[erased]"}
        assert new_values(rows, "answered") == [answer]
    assert study.PHONE.encode() not in await audit(world)
    assert b"Livia" not in await audit(world, identity=True)


async def test_the_journal_leaves_out_other_studies_and_other_participants(world, tmp_path):
    await world.store.studies.publish(make_protocol(id="knee"))
    async with open_world(tmp_path, make_protocol(id="hip")) as never_served:
        await never_served.enrol("H1", "+393120000099")
    for subject in ("hip:H1", "knee", "knee:007 name", "neck:007 name", "neck:0070", "kneecap", ""):
        await world.clinic.note("nurse", "viewed", subject)

    def viewed(data):
        return [row["detail"] for row in json.loads(data) if row["who"] == "nurse"]

    assert viewed(await audit(world)) == [
        "viewed: neck:007 name",
        "viewed: neck:0070",
        "viewed: kneecap",
        "viewed",
    ]
    assert viewed(await audit(world, participant="007")) == ["viewed: neck:007 name"]
    with pytest.raises(InputError, match='no participant "7"'):
        await audit(world, participant="7")


async def test_the_fingerprint_follows_the_participants_and_not_the_journal(world):
    before = await verified(world)
    await audit(world)
    assert (before.participants, before.faults) == (5, [])
    assert (await verified(world)).fingerprint == before.fingerprint
    await world.says("P2", 1)
    assert (await verified(world)).fingerprint != before.fingerprint


async def test_patients_who_answer_meanwhile_raise_no_alarm(world):
    async def busy():
        for number in range(6):
            await world.says("P2", 2)
            await world.enrol(f"N{number}")

    task = asyncio.create_task(busy())
    while not task.done():
        assert (await verified(world)).faults == []
    await task


async def test_whatever_patients_and_staff_do_the_trail_leads_to_the_stored_answers(world):
    chance = random.Random(7)
    replies = [
        *"123456123456",
        "back",
        "back",
        "skip",
        "later",
        "stop",
        "start",
        "start",
        "polski",
        "english",
        "hm",
    ]
    changes = [
        study.paper("test", "ndi", {"q1": 2}, reason="on paper after all"),
        inputs.Correct(visit="test", instrument="ndi", item="q1", answer="skipped", reason="misread"),
        inputs.Update(language="nl"),
    ]
    for participant in ("A", "B", "C"):
        await world.enrol(participant)
        for change in chance.sample(changes, 3):
            await world.says(participant, *chance.choices(replies, k=8))
            with suppress(InputError):
                await world.staff(participant, change)
            await world.wait(days=8)
    assert (await verified(world)).faults == []


class Tamper:
    """Edits the store of participant 007 as someone with its password could."""

    def __init__(self, world):
        self.world, self.call, self.ref = world, world.store.database.call, world.ref("007")
        self.keys = keys.participant_keys(self.ref)

    async def entry(self, key, number, old, new):
        stored = await self.call("LINDEX", key, number - 1)
        assert old in stored
        await self.call("LSET", key, number - 1, stored.replace(old, new))

    async def response(self, old, new):
        stored = await self.call("HGET", self.keys.record, "r:test/ndi")
        assert old in stored
        await self.call("HSET", self.keys.record, "r:test/ndi", stored.replace(old, new))

    async def strike_out(self):
        snapshot, entries = await self.world.store.records.load_with_trail(self.ref)
        await self.call("DEL", self.keys.audit)
        await self.call(
            "RPUSH", self.keys.audit, *chain.redact(str(self.ref), entries, snapshot.salts, ["text"])
        )

    async def points(self):
        await self.pin(self.world.clinic.protocol().instruments["ndi"], b"[0,1,2,3,4,5]", b"[0,1,2,3,4,9]")

    async def wording(self):
        await self.pin(self.world.clinic.protocol().wordings["ndi"]["en"], b"neck", b"knee")

    async def pin(self, part, old, new):
        stored = await self.call("GET", keys.pin(part.digest))
        await self.call("SET", keys.pin(part.digest), stored.replace(old, new))
        self.world.store.pins.known.clear()

    async def vanish(self):
        await self.call("DEL", *self.keys)
        await self.call("ZREM", keys.index(self.ref.partition, "neck", indexes.EVERYONE), "007")


TAMPERING = {
    "entry 4 has been altered": lambda t: t.entry(t.keys.audit, 4, b'"system"', b'"nurse"'),
    "entry 3 has been altered": lambda t: t.entry(t.keys.audit, 3, b'"q1",null,3', b'"q1",null,1'),
    "entry 2 cannot be read": lambda t: t.call("LSET", t.keys.audit, 1, "junk"),
    "have been removed": lambda t: t.call("RPOP", t.keys.audit),
    "no erasure accounts for that": Tamper.strike_out,
    "test/ndi q1 is not the one in entry 3": lambda t: t.response(b'"q1":[3,2,', b'"q1":[1,0,'),
    "test/ndi q2 is not the one in entry 5": lambda t: t.response(b'"q2":[2,1,', b'"q2":[2,4,'),
    "scores or status of test/ndi": lambda t: t.response(b'"moderate"', b'"mild"'),
    "retest/ndi is stored, but no entry": lambda t: t.response(b'"visit":"test"', b'"visit":"retest"'),
    "test/vas, which is no longer stored": lambda t: t.call("HDEL", t.keys.record, "r:test/vas"),
    "instrument of test/ndi is not the one": Tamper.points,
    "wording of test/ndi is not the one": Tamper.wording,
    "mode of test/ndi": lambda t: t.response(b'"sms"', b'"paper"'),
    "record cannot be read": lambda t: t.call("HSET", t.keys.record, "state", "{"),
    "record is missing": lambda t: t.call("DEL", *t.keys),
    "missing from the study's list": Tamper.vanish,
}


@pytest.mark.parametrize("fault", TAMPERING)
async def test_tampering_is_found_and_named(world, fault):
    await TAMPERING[fault](Tamper(world))
    failures = [row for row in json.loads(await audit(world)) if row["event"] == "verification_failed"]
    assert any(row["participant"] == "007" and fault in row["detail"] for row in failures), failures
    assert "E2" not in {row["participant"] for row in failures}


async def test_an_altered_journal_is_found(world):
    await world.clinic.note("nurse", "exported", "neck with identity")
    await Tamper(world).entry(keys.JOURNAL, 1, b"with identity", b"without identity")
    ((participant, fault),) = (await verified(world)).faults
    assert participant is None and fault.startswith("staff journal: entry 1 has been altered")
