"""The list of erasures and stops. It is kept outside the store, so that a restore does not undo them.

A copy lies in the data folder and in each folder that a backup was written to. It holds no id or address: a line
names one by a digest that only this store, or a backup of it, can match.
"""

import asyncio
import hmac
import os
import threading
from collections.abc import Callable, Iterable, Sequence
from concurrent.futures import Future
from functools import partial
from pathlib import Path

import msgspec
import structlog
from msgspec.structs import replace

from instruments.errors import InputError
from storage import keys
from storage.backup import history
from storage.backup.list_entries import Entry, Erasure, Stop, Subscription, decoded
from storage.database import Database
from storage.keys import Ref
from storage.layout import Snapshot
from storage.meta import ERASURE_FOLDER, Meta

MOST_FOLDERS = 50
_PENDING = keys.kept("erasures")
_COUNT = "changes_listed"  # a field of META, which backups carry
_LARGEST_FILE = 256 * 2**20
_LONGEST_WRITE_SECONDS = 1

_log = structlog.get_logger(__name__)


class ErasureList:
    def __init__(self, database: Database, secret: bytes, store_id: str) -> None:
        self._database = database
        self._secret = secret
        self.file_name = f"checkback-{store_id}-erasures.jsonl"

    @classmethod
    async def of(cls, database: Database) -> "ErasureList":
        secret = await database.call("HGET", keys.META, "secret")
        return cls(database, secret, (await history.read(database)).store_id)

    def who(self, ref: Ref) -> str:
        return self._digest(str(ref))

    def enrolment(self, snapshot: Snapshot) -> str:
        # Correcting a wrong clock rewrites `enrolled_at`, and this must also match a backup from before that.
        at = snapshot.participant.first_enrolled_at or snapshot.participant.enrolled_at
        return self._digest(f"{snapshot.ref} {at.timestamp()}")

    def _digest(self, text: str) -> str:
        return keys.short_digest(hmac.digest(self._secret, f"erasure {text}".encode(), "sha256"), 16)

    async def folders(self) -> list[Path]:
        """Least recently used first."""
        fields = await self._database.call("HGETALL", keys.META)
        used = [
            (int(turn), os.fsdecode(name))
            for name, turn in fields.items()
            if name.startswith(ERASURE_FOLDER.encode())
        ]
        return [Path(name.removeprefix(ERASURE_FOLDER)) for _, name in sorted(used)]

    async def remember(self, folder: Path) -> None:
        fields = await self._database.call("HGETALL", keys.META)
        last = max(
            (int(turn) for name, turn in fields.items() if name.startswith(ERASURE_FOLDER.encode())),
            default=0,
        )
        await self._database.call("HSET", keys.META, _field(folder.resolve()), last + 1)
        for old in (await self.folders())[:-MOST_FOLDERS]:
            if fields.get(_field(old)) != b"0":  # a data folder stays
                await self._database.call("HDEL", keys.META, _field(old))

    def files(self, places: Iterable[Path]) -> list[Path]:
        """The lists that exist. Each place is a list, or a folder that may have one."""
        # os.path, unlike Path, answers False for a folder that may not be read.
        paths = (place / self.file_name if os.path.isdir(place) else place for place in places)  # noqa: PTH112
        return sorted({path.resolve() for path in paths if os.path.isfile(path)})  # noqa: PTH113

    async def pending(self) -> set[Entry]:
        """Those that a held store has read. It keeps them, as `release` and `serve` may not reach the same files."""
        return decoded(await self._database.call("SMEMBERS", _PENDING))

    async def add_pending(self, entries: Iterable[Entry]) -> None:
        """Leaves out the changes that were made before the backup."""
        count = await self._count()
        if news := [each for each in entries if isinstance(each, Erasure) or each.number > count]:
            await self._database.call("SADD", _PENDING, *map(msgspec.json.encode, news))

    async def _count(self) -> int:
        return int(await self._database.call("HGET", keys.META, _COUNT) or 0)

    async def take_over(self, folders: Sequence[Path]) -> None:
        """For a store that is being released. Its changes from now on come after those of the original."""
        pending = await self.pending()
        numbers = [each.number for each in pending if not isinstance(each, Erasure)]
        await self._database.call("HSET", keys.META, _COUNT, max([await self._count(), *numbers]))
        if pending:
            await self._add_where_possible(folders, list(pending))

    async def clear_pending(self) -> None:
        await self._database.call("DEL", _PENDING)

    async def note(self, entries: Sequence[Entry], folders: Sequence[Path]) -> None:
        """A held store may be a rehearsal, so it keeps its entries to itself until it is released."""
        if await Meta(self._database).is_held():
            await self.add_pending(entries)
        else:
            await self._add_where_possible(folders, entries)

    async def note_change(self, change: Subscription | Stop) -> None:
        """As `note`, once the change is stored. It waits only briefly, since a webhook may be waiting too."""
        if await Meta(self._database).is_held():
            await self.add_pending([replace(change, number=await self._count() + 1)])
        else:
            change = replace(change, number=await self._database.call("HINCRBY", keys.META, _COUNT, 1))
            await self._add_where_possible(await self.folders(), [change], _LONGEST_WRITE_SECONDS)

    async def _add_where_possible(
        self, folders: Sequence[Path], entries: Sequence[Entry], timeout: float | None = None
    ) -> None:
        """Logs each folder that fails. One that this machine lacks is passed over, unless they all are."""

        def add(folder: Path) -> bool:
            if is_there := os.path.isdir(folder):  # noqa: PTH112
                self.add(folder, entries)
            return is_there

        results = await asyncio.gather(
            *(asyncio.wait_for(_in_own_thread(partial(add, folder)), timeout) for folder in folders),
            return_exceptions=True,
        )
        for folder, result in zip(folders, results, strict=True):
            if isinstance(result, BaseException):
                _log.warning("erasure_not_listed", folder=str(folder), cause=str(result) or "No response")
        if folders and not any(results):
            _log.warning("erasure_not_listed", folder=str(folders[-1]), cause="No such folder")

    def add(self, folder: Path, entries: Sequence[Entry]) -> None:
        """Raises OSError."""
        path = folder / self.file_name
        # A single entry is news, and reading the file for each of many would be slow.
        known = read(path) if len(entries) > 1 and path.is_file() else set()
        # The line break comes first, so that an earlier line that was cut short spoils only itself.
        if new := b"".join(b"\n" + msgspec.json.encode(each) for each in entries if each not in known):
            with os.fdopen(os.open(path, os.O_WRONLY | os.O_APPEND | os.O_CREAT, 0o600), "ab") as file:
                file.write(new + b"\n")
                file.flush()
                os.fsync(file.fileno())


def _in_own_thread(work: Callable[[], bool]) -> asyncio.Future[bool]:
    """A network drive can hang for good. It must not use up the shared threads, or keep the process from ending."""
    result: Future[bool] = Future()
    result.set_running_or_notify_cancel()

    def run() -> None:
        try:
            result.set_result(work())
        except Exception as error:
            result.set_exception(error)

    threading.Thread(target=run, daemon=True).start()
    return asyncio.wrap_future(result)


def _field(folder: Path) -> bytes:
    return os.fsencode(f"{ERASURE_FOLDER}{folder}")


def read(path: Path) -> set[Entry]:
    """Raises OSError."""
    if path.stat().st_size > _LARGEST_FILE:
        raise InputError(f"{path} is over {_LARGEST_FILE // 2**20} MB, so it is not a list of erasures.")
    # The lines are ASCII, so this also reads a copy that was saved with a byte-order mark, or as UTF-16.
    return decoded(path.read_bytes().translate(None, b"\0\xef\xbb\xbf\xfe\xff").splitlines())
