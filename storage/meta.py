"""Facts about the store as a whole."""

import asyncio
import os
import secrets
from datetime import datetime
from pathlib import Path

from instruments.errors import InputError
from storage import keys, migration, rebuild
from storage.database import Database

FORMAT = 2
# Starts a field for each folder that gets the list of erasures. Backups carry these.
ERASURE_FOLDER = "erasures:"
_BEHIND, _LACKS_HISTORY = "behind", "lacks_history"


def require_known_format(version: int, what: str) -> None:
    if version > FORMAT:
        raise InputError(
            f"{what} is in format {version}, from a newer Checkback; this one reads up to format {FORMAT}. "
            "Upgrade Checkback. Nothing was changed."
        )


class Meta:
    def __init__(self, database: Database) -> None:
        self._database = database

    async def open(self) -> bytes:
        """Marks a new store or upgrades an old one. Gives the secret that addresses are digested with."""
        await self._database.call("HSETNX", keys.META, "format", FORMAT)
        version = int(await self._get("format") or 0)
        require_known_format(version, "The store")
        if await self._get(keys.RESTORING):
            raise InputError(
                "A restore into this store has not finished, so it holds only part of the data. "
                "Wait for it, or run `checkback restore FILE` again."
            )
        if version < FORMAT or await self._get(keys.MIGRATING):
            await migration.migrate(self._database, FORMAT)
        await self._database.call("HSETNX", keys.META, "secret", secrets.token_hex(32))
        return (await self._get("secret") or "").encode()

    async def hold_if_copied(self, folder: Path) -> None:
        """A copy of a data folder would send everything a second time, so it is held as a restored store is."""
        from storage import data_folder

        await self._database.call("HSETNX", keys.META, os.fsencode(f"{ERASURE_FOLDER}{folder.resolve()}"), 0)
        stored, found = await self._get("home"), data_folder.fingerprint(folder)
        if stored == found:
            return
        if stored and data_folder.is_copy(stored, found):
            await self._database.call("HSET", keys.META, "held", 1, "copied", 1)
            async for batch in rebuild.every_record(self._database):
                marks = [mark for _, snapshot in batch for mark in rebuild.mark_inherited(snapshot)]
                await asyncio.gather(*(self._database.call(*mark) for mark in marks))
        await self._database.call("HSET", keys.META, "home", found)

    async def is_held(self) -> bool:
        """A restored or copied store sends nothing until someone says that the original has stopped."""
        return await self._get("held") == "1"

    async def hold_notice(self) -> str | None:
        """What to tell the operator of a store that sends nothing."""
        if not await self.is_held():
            waits = "This store was released, and sends nothing until `checkback serve` has caught up with the providers."
            return waits if await self.is_behind() else None
        what = "is a copy of another data folder" if await self._get("copied") else "was restored"
        return f"This store {what}, and sends nothing until you run `checkback release`. Stop the original first."

    async def set_held(self, held: bool) -> None:
        await self._database.call("HSET", keys.META, "held", int(held))

    async def release(self) -> None:
        await self._database.call("HSET", keys.META, "held", 0, _BEHIND, 1, _LACKS_HISTORY, 1)

    async def is_behind(self) -> bool:
        """Whether it was released, and has yet to read what patients sent to the original."""
        return await self._get(_BEHIND) is not None

    async def note_caught_up(self) -> None:
        await self._database.call("HDEL", keys.META, _BEHIND)

    async def recovered_to(self) -> datetime | None:
        """Twilio's message list has been searched for missed replies up to this time."""
        moment = await self._get("recovered_to")
        return datetime.fromisoformat(moment) if moment else None

    async def set_recovered_to(self, moment: datetime) -> None:
        await self._database.call("HSET", keys.META, "recovered_to", moment.isoformat(), _LACKS_HISTORY, "")

    async def lacks_history(self) -> bool:
        """Whether Twilio's list has not been read since the release. It outlasts a catch-up that was given up."""
        return await self._get(_LACKS_HISTORY) is not None

    async def _get(self, name: str) -> str | None:
        value: bytes | None = await self._database.call("HGET", keys.META, name)
        return value.decode() if value else None
