"""The connection. Calls made at the same moment travel in one pipeline, and so share one disk sync."""

import asyncio
from collections.abc import Awaitable, Callable, Sequence
from typing import Any

from redis import exceptions
from redis.asyncio import Redis, RedisCluster

from storage.errors import StoreUnavailable
from storage.kept_connection import Argument as Argument
from storage.kept_connection import Command as Command
from storage.kept_connection import KeptConnection
from storage.replicas import Confirmation
from storage.scripts import Script
from storage.urls import TIMEOUT_SECONDS

_LARGEST_BATCH = 500
_CONNECTION_ERRORS = (
    exceptions.ConnectionError,
    exceptions.TimeoutError,
    exceptions.ClusterError,
    exceptions.RedisClusterException,
    OSError,
)
_REFUSALS = (
    exceptions.ReadOnlyError,
    exceptions.OutOfMemoryError,
    exceptions.TryAgainError,
    exceptions.AskError,
)
_MEANINGS = (
    (exceptions.BusyLoadingError, "it is still loading its data"),
    (exceptions.OutOfMemoryError, "it is out of memory"),
    (exceptions.ReadOnlyError, "it is a read-only replica"),
    ((exceptions.TimeoutError, TimeoutError), "it did not answer in time"),
    (exceptions.ClusterError, "part of the cluster is down"),
    (_CONNECTION_ERRORS, "there is no connection to it"),
)


class Database:
    """Every command sent through here must be safe to repeat."""

    def __init__(
        self,
        client: Redis | RedisCluster,
        revive: Callable[[], Awaitable[None]] | None = None,
        replicas: int = 0,
    ) -> None:
        self.client = client
        # Called when the server may have been replaced by one that lacks the last writes.
        self.on_reconnect: list[Callable[[], None]] = []
        self._replicas = replicas
        self._kept: KeptConnection | None = None
        if isinstance(client, Redis):
            self._kept = KeptConnection(client)
            client.connection_pool.connection_kwargs["redis_connect_func"] = self._connect
        self._revive = revive
        self._waiting: list[tuple[Command, asyncio.Future[Any]]] = []
        self._flusher: asyncio.Task[None] | None = None

    def call(self, *command: Argument) -> asyncio.Future[Any]:
        future = asyncio.get_running_loop().create_future()
        self._waiting.append((command, future))
        if self._flusher is None:
            self._flusher = asyncio.create_task(self._flush())
        return future

    async def run(self, script: Script, keys: Sequence[str], *arguments: Argument) -> Any:
        try:
            return await self.call("EVALSHA", script.sha, len(keys), *keys, *arguments)
        except exceptions.NoScriptError:
            return await self.call("EVAL", script.source, len(keys), *keys, *arguments)

    async def confirm(self, key: str) -> bool:
        """Waits until the replicas have a key that never expires. False if writes do not wait for any."""
        if self._replicas:
            await self.call("PERSIST", key)  # it changes nothing, but is waited for as a write
        return bool(self._replicas)

    async def on_each_server(self, *command: Argument) -> list[Any]:
        """For INFO, CONFIG and the like, which belong to a server and not to a key."""
        try:
            async with self._deadline():
                if isinstance(self.client, RedisCluster):
                    await self.client.initialize()
                    nodes = self.client.get_nodes()
                    return [await self.client.execute_command(*command, target_nodes=node) for node in nodes]
                return [await self.client.execute_command(*command)]  # type: ignore[no-untyped-call]
        except _CONNECTION_ERRORS as error:
            raise _unavailable(error) from None

    async def _connect(self, connection: Any) -> None:
        await connection.on_connect()
        self._note_reconnection()

    def _note_reconnection(self) -> None:
        for callback in self.on_reconnect:
            callback()

    def _deadline(self) -> asyncio.Timeout:
        """A cluster's client keeps its own time, as that is how it notices a lost node."""
        return asyncio.timeout(None if isinstance(self.client, RedisCluster) else TIMEOUT_SECONDS)

    async def close(self) -> None:
        if self._flusher:
            await asyncio.wait([self._flusher])
        await self.client.aclose()

    async def _flush(self) -> None:
        try:
            while self._waiting:
                batch, self._waiting = self._waiting[:_LARGEST_BATCH], self._waiting[_LARGEST_BATCH:]
                try:
                    results = await self._execute_with_retry([command for command, _ in batch])
                except Exception as error:
                    # Fail the queued commands too, or each batch would wait out the same timeout in turn.
                    batch, self._waiting = batch + self._waiting, []
                    results = [error] * len(batch)
                for (_, future), result in zip(batch, results, strict=True):
                    if future.done():
                        continue
                    if isinstance(result, Exception):
                        future.set_exception(_unavailable(result) if _is_outage(result) else result)
                    else:
                        future.set_result(result)
        finally:
            self._flusher = None

    async def _execute_with_retry(self, commands: list[Command]) -> list[Any]:
        try:
            results = await self._execute(commands)
        except _CONNECTION_ERRORS:
            if self._revive:
                await self._revive()
            results = await self._execute(commands)
            self._note_reconnection()
        # A cluster gives one node's broken connection as the result of that node's commands.
        if lost := [n for n, result in enumerate(results) if isinstance(result, _CONNECTION_ERRORS)]:
            for n, result in zip(lost, await self._execute([commands[n] for n in lost]), strict=True):
                results[n] = result
            self._note_reconnection()
        return results

    async def _execute(self, commands: list[Command]) -> list[Any]:
        if self._kept and not self._replicas:
            async with self._deadline():
                return await self._kept.execute(commands)
        if self._replicas and isinstance(self.client, RedisCluster):
            await self.client.initialize()
        pipeline = self.client.pipeline(transaction=False)
        for command in commands:
            pipeline.execute_command(*command)
        async with self._deadline():
            confirmation = (
                Confirmation(self.client, pipeline, commands, self._replicas) if self._replicas else None
            )
            results: list[Any] = await pipeline.execute(raise_on_error=False)
        return confirmation.checked(results) if confirmation else results


def _is_outage(error: Exception) -> bool:
    return isinstance(error, _CONNECTION_ERRORS + _REFUSALS) or any(
        word in str(error)[:200] for word in ("MISCONF", "BUSY ", "NOREPLICAS", "OOM ", "READONLY")
    )


def _unavailable(error: Exception) -> StoreUnavailable:
    # The library's text can quote the command, and so a patient's data.
    cause: BaseException | None = error
    while cause:
        if isinstance(cause, exceptions.AuthenticationError):
            return StoreUnavailable("it refused the user name or password")
        if "Cluster mode is not enabled" in str(cause):
            return StoreUnavailable("it is not a cluster, so its URL should not say +cluster")
        cause = cause.__cause__
    if "MISCONF" in str(error)[:200]:
        return StoreUnavailable("it cannot write to its disk, which may be full")
    for kind, meaning in _MEANINGS:
        if isinstance(error, kind):
            return StoreUnavailable(meaning)
    return StoreUnavailable(f"it refuses work for now ({type(error).__name__})")
