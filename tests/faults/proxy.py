"""A loopback proxy in front of one of the run's own Redis servers, which loses replies on demand."""

import asyncio
from collections.abc import Callable
from contextlib import suppress
from typing import Self


class Proxy:
    def __init__(self, target_port: int) -> None:
        self.port = 0
        self.dropped = 0
        self.to_drop = 0  # how many of the next replies are lost, each with its connection
        self.drop_after = b""  # only replies to a request that holds this
        self.rewrite: Callable[[bytes], bytes] = lambda request: request
        self._target_port = target_port
        self._clients: set[asyncio.StreamWriter] = set()

    async def __aenter__(self) -> Self:
        self._server = await asyncio.start_server(self._serve, "127.0.0.1", 0)
        self.port = self._server.sockets[0].getsockname()[1]
        return self

    async def __aexit__(self, *exception: object) -> None:
        self._server.close()
        for client in self._clients:
            client.close()
        while self._clients:
            await asyncio.sleep(0.005)

    async def _serve(self, requests: asyncio.StreamReader, client: asyncio.StreamWriter) -> None:
        self._clients.add(client)
        try:
            with suppress(OSError):
                await self._relay(requests, client)
        finally:
            client.close()
            self._clients.discard(client)

    async def _relay(self, requests: asyncio.StreamReader, client: asyncio.StreamWriter) -> None:
        replies, server = await asyncio.open_connection("127.0.0.1", self._target_port)
        last_request = b""

        async def forward() -> None:
            nonlocal last_request
            with suppress(OSError):
                while last_request := await requests.read(1 << 20):
                    server.write(self.rewrite(last_request))
            server.close()

        forwarding = asyncio.create_task(forward())
        try:
            while reply := await replies.read(1 << 20):
                if self.to_drop and self.drop_after in last_request:
                    self.to_drop -= 1
                    self.dropped += 1
                    return
                client.write(reply)
        finally:
            forwarding.cancel()
            server.close()
