"""The embedded server starts and stops by itself, and is found again whoever was killed."""

import asyncio
import fcntl
import os
import shutil
import signal
import sys
from contextlib import suppress
from pathlib import Path

import pytest

from instruments.errors import InputError
from storage.errors import StoreUnavailable
from storage.store import open_store
from tests.support.stored import STUDY, change, create

# Adds a member, says which server it found, and stays until its input ends.
USER = """
import asyncio, pathlib, sys
from storage.store import open_database
async def main():
    async with open_database(None, pathlib.Path(sys.argv[1])) as database:
        await database.call("SADD", "users", sys.argv[2])
        print((await database.on_each_server("INFO"))[0]["process_id"], flush=True)
        sys.stdin.read()
asyncio.run(main())
"""


def is_running(folder: Path) -> bool:
    with (folder / "server.lock").open("ab") as lock:
        try:
            fcntl.flock(lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            return True
    return False


def kill_server(folder: Path) -> None:
    os.kill(int((folder / "valkey.pid").read_text()), signal.SIGKILL)


@pytest.fixture
def folder(tmp_path):
    folder = tmp_path / "data"
    yield folder
    with suppress(FileNotFoundError):
        if is_running(folder):
            kill_server(folder)


async def start_user(folder: Path, name: str):
    pipe = asyncio.subprocess.PIPE
    return await asyncio.create_subprocess_exec(
        sys.executable, "-c", USER, folder, name, stdin=pipe, stdout=pipe
    )


async def test_commands_started_at_once_share_one_server_and_the_last_stops_it(folder):
    users = [await start_user(folder, str(n)) for n in range(4)]
    assert len({int(await user.stdout.readline()) for user in users}) == 1
    await users[0].communicate(b"")
    assert is_running(folder)
    await asyncio.gather(*(user.communicate(b"") for user in users[1:]))
    assert [user.returncode for user in users] == [0] * 4 and not is_running(folder)
    async with open_store(None, folder) as store:
        assert await store.database.call("SCARD", "users") == 4


async def test_the_server_of_a_killed_command_is_taken_over(folder):
    user = await start_user(folder, "killed")
    server = int(await user.stdout.readline())
    user.kill()
    await user.wait()
    async with open_store(None, folder) as store:
        assert (await store.database.on_each_server("INFO"))[0]["process_id"] == server
    assert not is_running(folder)


async def test_a_killed_server_is_started_again_once_for_all_its_users(folder):
    async with open_store(None, folder) as one, open_store(None, folder) as other:
        snapshot = await create(one)
        kill_server(folder)
        assert await asyncio.gather(one.lists.page(STUDY), other.lists.page(STUDY)) == [[snapshot.ref]] * 2
    assert not is_running(folder)


@pytest.mark.parametrize("name", ["dati clinici è ł 50% #1?", "études-" * 30, 'a "b" \\c'])
async def test_any_folder_name_will_do(tmp_path, name):
    async with open_store(None, tmp_path / name) as store:
        snapshot = await create(store)
    async with open_store(None, tmp_path / name) as store:
        assert await store.lists.page(STUDY) == [snapshot.ref]
    assert (tmp_path / name).stat().st_mode & 0o077 == 0


async def test_a_long_folder_is_found_again_after_temporary_files_are_cleared(tmp_path):
    folder = tmp_path / ("long-" * 30)
    async with open_store(None, folder) as store:
        shortcut = Path(store.database.client.connection_pool.connection_kwargs["path"]).parents[1]
        assert shortcut.name.startswith("checkback-")
        shutil.rmtree(shortcut)
        kill_server(folder)
        assert await store.lists.count(STUDY) == 0
    assert not shortcut.exists()


async def two_turns(folder: Path) -> tuple:
    """The first turn's snapshot, the log, and its size before the second turn."""
    async with open_store(None, folder) as store:
        first = await create(store)
        (log,) = folder.glob("appendonlydir/*.incr.aof")
        size = log.stat().st_size
        await change(store, first, group="a", paused=True)
    return first, log, size


@pytest.mark.parametrize("kept", [0.02, 0.5, 0.99])
async def test_a_commit_torn_by_a_power_cut_is_dropped_whole(folder, kept):
    first, log, size = await two_turns(folder)
    os.truncate(log, size + int((log.stat().st_size - size) * kept))
    for _ in range(2):
        async with open_store(None, folder) as store:
            assert await store.records.load(first.ref) == first
            assert await store.lists.tallies(STUDY) == {"status:pending": 1}
            await store.meta.set_held(False)


async def test_a_damaged_log_is_reported_and_left_alone(folder):
    _, log, size = await two_turns(folder)
    log.write_bytes(damaged := log.read_bytes()[:size] + b"garbage" + log.read_bytes()[size:])
    with pytest.raises(StoreUnavailable, match=r"did not start: .*append only file.*valkey\.log"):
        async with open_store(None, folder):
            pass
    assert log.read_bytes() == damaged


async def test_a_folder_that_cannot_be_made_is_named(tmp_path):
    (tmp_path / "file").touch()
    with pytest.raises(InputError, match="CHECKBACK_DATA"):
        async with open_store(None, tmp_path / "file" / "data"):
            pass
