"""Runs the demo on loopback until it is told to stop, and leaves nothing behind."""

import asyncio
import logging
import os
import signal
import socket
import sys
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

import uvicorn

from bot.logs import configure_logging
from clinic.demo.stage import demo_protocol, open_stage
from clinic.demo.web import demo_app
from flows.protocol import Protocol
from instruments.errors import InputError

HOST = "127.0.0.1"
USUAL_PORT = 8000


class _Server(uvicorn.Server):
    @contextmanager
    def capture_signals(self) -> Iterator[None]:
        """uvicorn would raise the signal again when it has drained, before the store is removed."""
        yield


def listen(port: int | None) -> socket.socket:
    if port is None:
        with suppress(OSError):
            return socket.create_server((HOST, USUAL_PORT))
    try:
        return socket.create_server((HOST, port or 0))
    except OSError as error:
        cause = os.strerror(error.errno or 0)
        raise InputError(
            f"Cannot listen on {HOST}:{port} ({cause}). Choose another --port, or give none."
        ) from None


def run(study: Path | None, port: int | None) -> None:
    protocol = demo_protocol(study)
    configure_logging("text")
    logging.disable(logging.INFO)
    with listen(port) as listener:
        print("Making up a cohort...", file=sys.stderr)
        asyncio.run(_serve(protocol, listener))


async def _serve(protocol: Protocol, listener: socket.socket) -> None:
    # Not a cancellation, which a library can swallow, and which could cut the tidying up short.
    stopping = asyncio.Event()
    for number in (signal.SIGINT, signal.SIGTERM, signal.SIGHUP):
        asyncio.get_running_loop().add_signal_handler(number, stopping.set)
    async with open_stage(protocol) as stage, stage.rehearsal.bot.running():
        if stopping.is_set():
            return
        config = uvicorn.Config(
            await demo_app(stage),
            lifespan="off",
            ws="none",
            log_config=None,
            access_log=False,
            server_header=False,
            proxy_headers=False,
            timeout_graceful_shutdown=3,
        )
        server = _Server(config)
        print("Open this address. Nothing is sent or kept. Ctrl-C ends the demo.", file=sys.stderr)
        print(f"http://{HOST}:{listener.getsockname()[1]}/", flush=True)
        serving = asyncio.create_task(server.serve([listener]))
        serving.add_done_callback(lambda _: stopping.set())
        await stopping.wait()
        server.should_exit = True
        await serving
