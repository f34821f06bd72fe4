"""Does harm to the run's own servers, store and clock, at points set by how far the patients have got."""

import asyncio
import random
import signal
from collections.abc import Awaitable, Callable

from clinic.actions.restores import prepare_backup_folder
from storage.backup.writer import write_backup
from tests.faults.staff import patiently
from tests.faults.stage import Host, Stage
from tests.support.replicas import Pair

_LAST_BLOW_AT = 0.8  # of all answers
_LONGEST_CALM_SECONDS = 20
_CLOCK_STEPS = (3, -1, -30)  # hours

KILLS = ("kill_store", "kill_worker", "kill_every_worker", "kill_worker")
MISHAPS = ("step_clock", "freeze_worker")


class Chaos:
    def __init__(self, seed: str, stage: Stage, after_restore: Callable[[], Awaitable[None]]) -> None:
        self._random = random.Random(seed)
        self._stage = stage
        self._counts = stage.counts
        self._after_restore = after_restore

    async def run(self, blows: tuple[str, ...], progress: Callable[[], float]) -> None:
        """Each blow is the name of a method."""
        for n, blow in enumerate(self._random.sample(blows, len(blows)), start=1):
            for _ in range(_LONGEST_CALM_SECONDS * 20):
                if self._random.random() < 0.1:
                    self._lose_a_reply()
                await asyncio.sleep(0.05)
                if progress() >= _LAST_BLOW_AT * n / (len(blows) + 1):
                    break
            for proxy in self._stage.proxies:
                proxy.to_drop = 0  # `serve` rightly refuses to start without its store
            await getattr(self, blow)()
            self._lose_a_reply()

    def _lose_a_reply(self) -> None:
        """Always a commit's. Two in a row outlast the client's one retry."""
        proxy = self._random.choice(self._stage.proxies)
        proxy.drop_after, proxy.to_drop = b'"revision"', self._random.choice([1, 1, 1, 2])

    async def kill_worker(self) -> None:
        await self._restart([self._random.choice(self._stage.hosts)])

    async def kill_every_worker(self) -> None:
        await self._restart(self._stage.hosts)

    async def _restart(self, hosts: list[Host]) -> None:
        await asyncio.gather(*(host.kill() for host in hosts))
        self._counts["kills of a worker"] += len(hosts)
        await asyncio.gather(*(host.start() for host in hosts))

    async def kill_store(self) -> None:
        redis = self._stage.redis
        self._counts["kills of the store"] += 1
        if isinstance(redis, Pair):
            self._counts["failovers to a replica that lagged"] += 1
            redis.lag()
            await asyncio.sleep(2.5)
            await redis.fail_over()
            return
        node = self._random.choice(redis.nodes)
        node.kill()
        await asyncio.sleep(self._random.uniform(0.2, 1.5))
        await asyncio.to_thread(node.start)
        await asyncio.to_thread(redis.wait_until_whole)

    async def freeze_worker(self) -> None:
        """For longer than a lease. Webhooks go on being sent to it."""
        process = self._random.choice(self._stage.hosts).process
        self._counts["freezes of a worker"] += 1
        with self._stage.timeline.upset():
            process.send_signal(signal.SIGSTOP)
            try:
                await asyncio.sleep(self._random.uniform(6.5, 8))
            finally:
                process.send_signal(signal.SIGCONT)

    async def step_clock(self) -> None:
        """Every worker's, and then back to the true time."""
        stage = self._stage
        hours = _CLOCK_STEPS[self._counts["steps of the clock, and back"] % len(_CLOCK_STEPS)]
        self._counts["steps of the clock, and back"] += 1
        with stage.timeline.upset():
            stage.clock.set(hours=hours)
            await asyncio.sleep(4)
            stage.clock.set()
            await asyncio.sleep(1)

    async def restore(self) -> None:
        """Patients go on for a while after the backup. Then the store is lost."""
        stage, file = self._stage, self._stage.folder / "backup.jsonl.gz"
        await stage.timeline.begin_losing()
        with stage.timeline.upset(stage.timeline.lost):
            # What was sent before now must be in the backup, as Telegram will not give it again.
            earlier = list(stage.telegram.pending)
            while any(update in earlier for update in stage.telegram.pending):
                await asyncio.sleep(0.02)
            await patiently(lambda: prepare_backup_folder(stage.clinic, stage.folder))
            await patiently(lambda: write_backup(stage.clinic.store.database, file, stage.clock()))
            await asyncio.sleep(3)
            await asyncio.gather(*(host.kill() for host in stage.hosts))
            for node in [stage.redis.primary] if isinstance(stage.redis, Pair) else stage.redis.nodes:
                await asyncio.to_thread(node.ask, "FLUSHALL")
            await stage.hosts[0].run("restore", file)
            await stage.hosts[0].run("release")
        await asyncio.gather(*(host.start() for host in stage.hosts))
        stage.timeline.is_losing = False
        self._counts["restores of a backup"] += 1
        await asyncio.sleep(4)
        await self._after_restore()
