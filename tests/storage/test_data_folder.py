"""Mishaps of the embedded store's folder: the wrong one, a renamed one, a copy, a torn file and a full disk."""

import os
import shutil
import subprocess
import sys

import pytest

from instruments.errors import InputError
from storage import torn_log
from storage.errors import StoreUnavailable
from storage.store import open_store
from tests.storage.test_embedded import is_running, kill_server, two_turns
from tests.support.stored import STUDY, change, create
from tests.support.studies import write_study
from tests.support.world import open_world


def ids(ran) -> list[str]:
    return [each["id"] for each in ran.json()]


def test_from_another_folder_the_studys_own_store_is_used(checkback, tmp_path, monkeypatch):
    write_study(tmp_path)
    checkback("enrol", "P1", "--phone", "+393123450001")
    (other := tmp_path / "other").mkdir()
    monkeypatch.chdir(other)
    assert (
        "study's folder"
        in checkback("enrol", "P2", "--phone", "+393123450002", "--study", "../study.toml").err
    )
    for command in (("backup", "b.gz"), ("user", "list"), ("user", "add", "ada", "--role", "admin")):
        assert "There is no store" in checkback(*command, expect=2).err
    assert list(other.iterdir()) == []
    (other / ".env").write_text("CHECKBACK_SMS_RATE=1")
    assert (
        "Run the command in that folder"
        in checkback("participants", "--study", "../study.toml", expect=2).err
    )
    monkeypatch.chdir(tmp_path)
    assert ids(checkback("participants", "--json")) == ["P1", "P2"]


def test_the_store_named_in_the_studys_env_file_is_used_from_another_folder(checkback, tmp_path):
    (home := tmp_path / "home").mkdir()
    (home / ".env").write_text("CHECKBACK_DATA=patients")
    checkback("enrol", "P1", "--phone", "+393123450001", "--study", write_study(home))
    assert (home / "patients").is_dir() and not (tmp_path / "checkback-data").exists()


def test_a_store_away_from_its_study_is_still_found_and_gets_no_twin(checkback, tmp_path, monkeypatch):
    (studies := tmp_path / "studies").mkdir()
    study = write_study(studies)
    assert "a new, empty one" in checkback("enrol", "P1", "--phone", "+393123450001", "--study", study).err
    (studies / ".env").touch()
    assert ids(checkback("participants", "--json", "--study", study)) == ["P1"]
    monkeypatch.chdir(studies)
    assert "already has a store" in checkback("participants", expect=2).err


async def refusal(folder) -> str:
    with pytest.raises(InputError) as raised:
        async with open_store(None, folder):
            pass
    assert not folder.exists()
    return str(raised.value)


@pytest.mark.parametrize(("name", "words"), [("old", "renamed to old"), ("far/away", "was moved or deleted")])
async def test_a_folder_that_is_moved_while_in_use_is_not_replaced_by_an_empty_one(tmp_path, name, words):
    folder, moved = tmp_path / "data", tmp_path / name
    moved.parent.mkdir(exist_ok=True)
    async with open_store(None, folder) as store:
        first = await create(store)
        folder.rename(moved)
        assert words in await refusal(folder)
        await change(store, first, group="after the move")
    assert not is_running(moved)
    async with open_store(None, moved) as store:
        assert (await store.records.load(first.ref)).participant.group == "after the move"
        assert not await store.meta.is_held()


async def test_a_server_that_dies_after_its_folder_was_moved_is_not_started_on_an_empty_one(tmp_path):
    async with open_store(None, folder := tmp_path / "data") as store:
        kill_server(folder.rename(tmp_path / "old"))
        folder.mkdir()
        with pytest.raises(StoreUnavailable, match="was moved"):
            await store.lists.count(STUDY)
    assert list(folder.iterdir()) == []


async def test_a_deleted_store_can_be_started_afresh(tmp_path):
    for _ in range(2):
        async with open_store(None, tmp_path / "data") as store:
            await create(store)
        shutil.rmtree(tmp_path / "data")


async def test_a_copy_is_held_and_its_original_is_not(tmp_path):
    async with open_world(tmp_path) as world:
        await world.enrol("P1")
    for name in ("copy", "spare"):
        shutil.copytree(tmp_path / "data", tmp_path / name / "data")
    async with open_world(tmp_path) as original, open_world(tmp_path / "copy") as copy:
        assert await original.store.meta.hold_notice() is None
        assert "is a copy" in await copy.store.meta.hold_notice()
        assert (await copy.store.records.load(copy.ref("P1"))).inherited == 1
        await copy.store.meta.set_held(False)
    async with open_world(tmp_path / "copy") as copy:
        assert not await copy.store.meta.is_held()
    # A copy that is put back in the original's place is as much out of date as a backup.
    shutil.rmtree(tmp_path / "data")
    shutil.copytree(tmp_path / "spare" / "data", tmp_path / "data")
    async with open_world(tmp_path) as world:
        assert await world.store.meta.is_held()


@pytest.mark.parametrize(("kept", "zeros"), [(1, 4096), (1, 1), (0, 700), (0.5, 4096), (0.99, 30)])
async def test_zeros_after_a_power_cut_are_removed_and_the_original_is_kept(tmp_path, kept, zeros):
    first, log, size = await two_turns(folder := tmp_path / "data")
    whole = log.read_bytes()
    start = whole.index(b"*1\r\n$5\r\nMULTI", size)
    end = whole.index(b"EXEC\r\n", start) + 6
    log.write_bytes(torn := whole[: start + int((end - start) * kept)] + bytes(zeros))
    for _ in range(2):
        async with open_store(None, folder) as store:
            assert (await store.records.load(first.ref)).participant.paused == (kept == 1)
    assert [path.read_bytes() for path in (folder / torn_log.ORIGINALS).iterdir()] == [torn]


@pytest.mark.parametrize("damage", ["its start", "its middle", "a line after it"])
async def test_a_last_write_is_repaired_although_the_file_ends_as_a_whole_one_does(tmp_path, damage):
    first, log, size = await two_turns(folder := tmp_path / "data")
    whole = log.read_bytes()
    start = whole.index(b"*1\r\n$5\r\nMULTI", size)
    whole = whole[: whole.index(b"EXEC\r\n", start) + 6]
    hole = {"its start": start, "its middle": start + 40}.get(damage)
    log.write_bytes(whole[:hole] + bytes(200) + whole[hole + 200 :] if hole else whole + b"an old line\r\n")
    async with open_store(None, folder) as store:
        assert (await store.records.load(first.ref)).participant.paused == (hole is None)
    assert len(list((folder / torn_log.ORIGINALS).iterdir())) == 1


async def test_zeros_with_saved_turns_after_them_are_not_cut_off(tmp_path):
    _, log, size = await two_turns(folder := tmp_path / "data")
    whole = log.read_bytes()
    log.write_bytes(damaged := whole[: size - 200] + bytes(200) + whole[size:] + bytes(10))
    with pytest.raises(StoreUnavailable, match="Restore a backup"):
        async with open_store(None, folder):
            pass
    assert log.read_bytes() == damaged


ON_A_SMALL_DISK = """
import asyncio, contextlib, pathlib, sys
from storage.errors import StoreUnavailable
from storage.store import open_store
disk = pathlib.Path(sys.argv[1])
async def attempt(work):
    try:
        print(await work)
    except StoreUnavailable as error:
        print(error)
async def reopen():
    async with open_store(None, disk / "data") as store:
        await store.database.call("SET", "b", "x" * 50_000)
        return await store.database.call("GET", "a")
async def main():
    async with open_store(None, disk / "data") as store:
        await store.database.call("SET", "a", "saved")
        with contextlib.suppress(OSError), (disk / "filler").open("wb", 0) as filler:
            while filler.write(bytes(4096)): pass
        await attempt(store.database.call("SET", "b", "x" * 50_000))
    await attempt(reopen())
    (disk / "filler").unlink()
    await attempt(reopen())
asyncio.run(main())
"""


def test_a_full_disk_is_named_as_the_cause_and_loses_nothing_that_was_saved(tmp_path):
    mount = [
        "unshare",
        "-rm",
        "sh",
        "-c",
        'mount -t tmpfs -o size=4m none "$0" && exec "$@"',
        os.fspath(tmp_path),
    ]
    if (
        not shutil.which("unshare")
        or subprocess.run([*mount, "true"], capture_output=True, check=False).returncode
    ):
        pytest.skip("needs to mount a small disk of its own")
    ran = subprocess.run(
        [*mount, sys.executable, "-c", ON_A_SMALL_DISK, tmp_path], capture_output=True, text=True, check=False
    )
    full = f"the disk that holds {tmp_path / 'data'} is full. Free some space on it"
    assert ran.stdout.splitlines() == [full, full, "b'saved'"], ran.stderr


async def test_a_renamed_folder_is_still_found_after_use_under_its_new_name(tmp_path):
    async with open_store(None, folder := tmp_path / "data") as store:
        await create(store)
    shutil.copytree(folder, tmp_path / "copy")
    async with open_store(None, tmp_path / "copy"):
        pass
    async with open_store(None, folder.rename(tmp_path / "moved")):
        pass
    assert "renamed to moved" in await refusal(folder)


async def test_data_without_its_manifest_is_not_written_over(tmp_path):
    async with open_store(None, folder := tmp_path / "data") as store:
        first = await create(store)
    manifest = folder / "appendonlydir/appendonly.aof.manifest"
    manifest.rename(tmp_path / "kept")
    with pytest.raises(StoreUnavailable, match="manifest is missing"):
        async with open_store(None, folder):
            pass
    (tmp_path / "kept").rename(manifest)
    async with open_store(None, folder) as store:
        assert await store.records.load(first.ref)
