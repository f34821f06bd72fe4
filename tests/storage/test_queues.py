"""Claims, leases, locks and rates."""

import asyncio
from datetime import timedelta

import pytest

from storage import indexes
from tests.support.stored import STUDY, change, create
from tests.support.world import START

LEASE = timedelta(seconds=5)
HOUR = timedelta(hours=1)


async def claim(store, now=START, limit=100) -> list[str]:
    return [ref.id for ref in await store.queues.claim([STUDY], [indexes.DUE], now, LEASE, limit)]


async def test_work_is_claimed_when_due_and_again_when_its_lease_runs_out(store):
    await create(store, "due", wake_at=START)
    await create(store, "early", wake_at=START + HOUR)
    await create(store, "elsewhere", wake_at=START, study="other")
    assert await claim(store, START - timedelta(milliseconds=1)) == []
    assert await claim(store) == ["due"]
    assert await claim(store, START + LEASE / 2) == []
    assert await claim(store, START + LEASE) == ["due"]


async def test_the_longest_due_go_first(store):
    for n in range(12):
        await create(store, f"P{n}", wake_at=START - n * HOUR)
    assert sorted(await claim(store, limit=2)) == ["P10", "P11"]


async def test_workers_that_claim_at_once_share_the_work(store, backend):
    ids = [f"P{n}" for n in range(300)]
    await asyncio.gather(*(create(store, each, wake_at=START) for each in ids))

    async def work() -> list[str]:
        claimed = []
        async with backend.open() as own:
            while await own.lists.count(STUDY, indexes.DUE, until=START):
                claimed += await claim(own, limit=20)
        return claimed

    shares = await asyncio.gather(work(), work(), work())
    assert sorted(each for share in shares for each in share) == sorted(ids)


@pytest.mark.parametrize("wake_at", [None, START + HOUR])
async def test_only_a_tick_puts_back_a_due_time_that_a_replan_brought_forward(store, wake_at):
    snapshot = await create(store, wake_at=wake_at)
    await store.queues.wake([snapshot.ref], START)
    snapshot = await change(store, snapshot, messages=1)
    assert await claim(store) == ["P1"]
    await change(store, snapshot, woken=True)
    assert await store.lists.earliest(STUDY, indexes.DUE) == ([(snapshot.ref, wake_at)] if wake_at else [])


async def test_a_lock_has_one_holder_until_it_is_released_or_lapses(store, backend):
    async with backend.open() as other:
        ours, theirs = store.coordination, other.coordination
        assert await ours.hold("poll", HOUR) and await ours.hold("poll", HOUR)
        await theirs.release("poll")
        assert not await theirs.hold("poll", HOUR)
        await ours.release("poll")
        assert await theirs.hold("poll", timedelta(milliseconds=1))
        await asyncio.sleep(0.02)
        assert await ours.hold("poll", HOUR)


async def test_one_caller_is_first_in_a_period(store):
    assert sum(await asyncio.gather(*(store.coordination.first_in("job", HOUR) for _ in range(9)))) == 1


async def test_workers_book_sends_from_one_rate(store, backend):
    rate = 0.001  # so slow that the test's own time does not count
    async with backend.open() as other:
        waits = [
            await each.coordination.reserve("sms", rate, count, 9000)
            for each, count in ((store, 2), (other, 1))
        ]
        assert await other.coordination.reserve("sms", rate, longest_wait=0) is None
        waits += [
            await store.coordination.reserve("sms", rate),
            await other.coordination.reserve("telegram", rate),
        ]
    assert waits == pytest.approx([0, 2000, 3000, 0], abs=100)
