"""Every test that takes `backend` or `store` runs on the embedded store, a single server and a cluster."""

import asyncio
import os
import signal
from dataclasses import dataclass
from pathlib import Path

import pytest

from storage.store import open_store
from tests.support import redis_servers
from tests.support.redis_servers import Servers


@dataclass
class Backend:
    folder: Path
    servers: Servers | None

    @property
    def url(self) -> str | None:
        return self.servers.url if self.servers else None

    @property
    def folders(self) -> list[Path]:
        return [node.folder for node in self.servers.nodes] if self.servers else [self.folder / "data"]

    def open(self):
        return open_store(self.url, self.folder / "data")

    async def crash_and_come_back(self) -> None:
        if self.servers:
            await asyncio.to_thread(self.servers.restart)
        else:
            os.kill(int((self.folder / "data" / "valkey.pid").read_text()), signal.SIGKILL)


@pytest.fixture(scope="session")
def shared_single():
    with redis_servers.single_server() as servers:
        yield servers


@pytest.fixture(scope="session")
def shared_cluster():
    with redis_servers.cluster() as servers:
        yield servers


@pytest.fixture(params=["embedded", "single", "cluster"])
def backend(request, tmp_path):
    servers = None if request.param == "embedded" else request.getfixturevalue(f"shared_{request.param}")
    if servers:
        servers.flush()
    return Backend(tmp_path, servers)


@pytest.fixture
async def store(backend):
    async with backend.open() as store:
        yield store
