"""Kills the run's own servers and store, at points set by how far the patients have got."""

import asyncio
import random
import signal
from collections import Counter
from collections.abc import Callable

from tests.faults.proxy import Proxy
from tests.support.processes import Site
from tests.support.redis_servers import Servers

_LAST_KILL_AT = 0.8  # of all answers
_LONGEST_CALM_SECONDS = 20


class Host(Site):
    is_up = False

    def on_port(self, port: int) -> "Host":
        self.port, self.url = port, f"http://127.0.0.1:{port}"
        return self

    async def start(self) -> None:
        await self.serve()
        self.is_up = True

    async def kill(self) -> None:
        await self.stop(signal.SIGKILL)
        self.is_up = False


class Chaos:
    def __init__(
        self, seed: str, hosts: list[Host], redis: Servers, proxies: list[Proxy], counts: Counter[str]
    ) -> None:
        self._random = random.Random(seed)
        self._hosts = hosts
        self._redis = redis
        self._proxies = proxies
        self._counts = counts

    async def run(self, kills: int, progress: Callable[[], float]) -> None:
        kinds = [self._kill_store, self._kill_worker, self._kill_every_worker, self._kill_worker]
        blows = [kinds[n % len(kinds)] for n in range(kills)]
        self._random.shuffle(blows)
        for n, blow in enumerate(blows, start=1):
            for _ in range(_LONGEST_CALM_SECONDS * 20):
                if self._random.random() < 0.1:
                    self._lose_a_reply()
                await asyncio.sleep(0.05)
                if progress() >= _LAST_KILL_AT * n / (kills + 1):
                    break
            for proxy in self._proxies:
                proxy.to_drop = 0  # `serve` rightly refuses to start without its store
            await blow()
            self._lose_a_reply()

    def _lose_a_reply(self) -> None:
        """Always a commit's. Two in a row outlast the client's one retry."""
        proxy = self._random.choice(self._proxies)
        proxy.drop_after, proxy.to_drop = b'"revision"', self._random.choice([1, 1, 1, 2])

    async def _kill_worker(self) -> None:
        await self._restart([self._random.choice(self._hosts)])

    async def _kill_every_worker(self) -> None:
        await self._restart(self._hosts)

    async def _restart(self, hosts: list[Host]) -> None:
        await asyncio.gather(*(host.kill() for host in hosts))
        self._counts["kills of a worker"] += len(hosts)
        await asyncio.gather(*(host.start() for host in hosts))

    async def _kill_store(self) -> None:
        node = self._random.choice(self._redis.nodes)
        node.kill()
        self._counts["kills of the store"] += 1
        await asyncio.sleep(self._random.uniform(0.2, 1.5))
        await asyncio.to_thread(node.start)
        await asyncio.to_thread(self._redis.wait_until_whole)
