"""Every release must open the first format. If this fails, mend the code: never make the file again."""

import hashlib
from datetime import timedelta
from pathlib import Path

import pytest

from clinic.access import authenticate_token
from clinic.actions.enrolling import Conflict
from storage.store import open_store
from tests.fixtures.make_format_1 import ADULT, API_TOKEN, CHAT, LINK_TOKEN, STRANGER
from tests.support.backups import audit_faults, open_copy, restore_into
from tests.support.world import START, ManualClock

FIXTURE = Path(__file__).parents[2] / "fixtures" / "format-1.jsonl.gz"
SHA256 = "c8daa65d34184bf381b47cd62100acb886e72c8bd0db7ece2b2f5b4602892b68"


@pytest.fixture
async def world(tmp_path):
    """Served with the protocols that the backup holds."""
    await restore_into(tmp_path, FIXTURE)
    async with open_store(None, tmp_path / "data", durable=False) as store:
        protocols = [await store.studies.protocol(study) for study in ("neck", "pain")]
        async with open_copy(tmp_path, *protocols, clock=ManualClock(START + timedelta(hours=3))) as world:
            await store.meta.set_held(False)
            world.numbers = {each.ref.id: each.identity.address async for each in store.snapshots("neck")}
            yield world


def test_the_file_is_the_one_that_was_released():
    assert hashlib.sha256(FIXTURE.read_bytes()).hexdigest() == SHA256


async def test_its_answers_statuses_accounts_and_chains_are_read(world):
    statuses = {p.id: p.status for study in ("neck", "pain") async for p in world.store.participants(study)}
    alike = ("paused", "withdrawn", "erased", "excluded", "invited", "declined", "completed")
    assert statuses == (
        dict.fromkeys(("done", "half", "paper", "linked", "queued"), "active")
        | {name: name for name in alike}
        | {"stopped": "opted_out", "unlinked": "pending", "expired": "completed"}
    )
    done = await world.clinic.turns.load(world.ref("done"))
    response = done.participant.responses["test/ndii"]
    assert [answer.option for answer in response.answers.values()] == [2, 2, 3, 4, 5, 1, 2, 3, 4, 5]
    assert response.scores["total"] == 47.5
    assert (done.identity.name, list(done.identity.inbox.values())) == (
        "Zoë Ünal",
        ["my neck hurts at night"],
    )
    assert [notice.route for notice in done.participant.notices] == ["email"]
    assert (await world.participant("expired", "pain")).responses["test/vas"].status == "expired"
    assert (await authenticate_token(world.clinic, API_TOKEN)).is_admin
    assert await audit_faults(world) == []


async def test_its_conversations_go_on(world):
    assert "6/10" in (await world.says("half", 1))[0]
    await world.says("half", 1, 1, 1, 1, 1)
    response = (await world.participant("half")).responses["test/ndii"]
    assert [answer.value for answer in response.answers.values()] == [3, 4, "skipped", 2, 1, 1, 1, 1, 1, 1]
    assert "1/10" in world.texts("queued")[0]
    await world.patient_sends("telegram", CHAT, "2")
    assert "3/10" in world.received(CHAT)[-1].text
    await world.patient_sends("telegram", "7002", LINK_TOKEN, "link")
    assert "1/10" in world.received("7002")[-1].text
    await world.wait(days=14)
    assert "1/10" in world.texts("done")[-1]
    assert await audit_faults(world) == []


async def test_its_opt_outs_hold(world):
    await world.wait(days=2)
    assert world.texts("half") and not world.texts("stopped")
    with pytest.raises(Conflict, match="opted out"):
        await world.enrol("new", STRANGER, fields=ADULT)
