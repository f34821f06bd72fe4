"""Things stored once under the digest of their content: definitions, wordings and questions as they were sent."""

import asyncio
from collections.abc import Iterable, Mapping
from functools import lru_cache
from typing import cast

import msgspec

from flows.protocol import Pinned
from flows.state import Participant
from instruments.definition import Instrument
from instruments.wording import Wording
from storage import keys
from storage.database import Database


@lru_cache(maxsize=4096)
def text_digest(text: str) -> str:
    return keys.short_digest(text, 12)


class Pins:
    def __init__(self, database: Database) -> None:
        self._database = database
        # Both hold only what is known to be in the store.
        self.known: dict[str, Pinned] = {}
        self._texts: dict[str, str] = {}

    async def keep(self, parts: Mapping[str, Pinned]) -> None:
        """Called before the commit that refers to them, so that a reference never dangles."""
        if new := {digest: part for digest, part in parts.items() if digest not in self.known}:
            await asyncio.gather(*(self._put(digest, part.to_json()) for digest, part in new.items()))
            self.known |= new

    async def keep_text(self, text: str) -> str:
        if (digest := text_digest(text)) not in self._texts:
            await self._put(digest, msgspec.json.encode(text))
            self._texts[digest] = text
        return digest

    async def load_for(self, participant: Participant) -> None:
        for response in participant.responses.values():
            if response.definition not in self.known:
                await self.instrument(response.definition)
            for digest in response.wordings.values():
                if digest not in self.known:
                    await self.wording(digest)

    async def instrument(self, digest: str) -> Instrument:
        if digest not in self.known:
            self.known[digest] = Instrument.model_validate_json(await self._get(digest))
        return cast(Instrument, self.known[digest])

    async def wording(self, digest: str) -> Wording:
        if digest not in self.known:
            self.known[digest] = Wording.model_validate_json(await self._get(digest))
        return cast(Wording, self.known[digest])

    async def texts(self, digests: Iterable[str]) -> dict[str, str]:
        """Leaves out any that is missing or no longer matches its digest."""
        wanted = set(digests)
        for digest in wanted - self._texts.keys():
            stored = await self._database.call("GET", keys.pin(digest))
            if stored and text_digest(text := msgspec.json.decode(stored, type=str)) == digest:
                self._texts[digest] = text
        return {digest: self._texts[digest] for digest in wanted if digest in self._texts}

    async def _put(self, digest: str, content: str | bytes) -> None:
        await self._database.call("SET", keys.pin(digest), content)

    async def _get(self, digest: str) -> bytes:
        content: bytes | None = await self._database.call("GET", keys.pin(digest))
        if content is None:
            raise LookupError(f"The store has lost {keys.pin(digest)}, which a response refers to.")
        return content
