"""The protocol that each study is being served with, so that every worker follows the same one."""

from flows.protocol import Protocol
from storage import keys
from storage.database import Database


class Studies:
    def __init__(self, database: Database) -> None:
        self._database = database

    async def publish(self, protocol: Protocol) -> None:
        await self._database.call("SADD", keys.STUDIES, protocol.study.id)
        await self._database.call(
            "HSET", keys.study(protocol.study.id), "digest", protocol.digest, "protocol", protocol.to_json()
        )

    async def ids(self) -> list[str]:
        return sorted(study.decode() for study in await self._database.call("SMEMBERS", keys.STUDIES))

    async def digest(self, study: str) -> str | None:
        return await self._field(study, "digest")

    async def protocol(self, study: str) -> Protocol | None:
        stored = await self._field(study, "protocol")
        return Protocol.model_validate_json(stored) if stored else None

    async def planned_with(self, study: str) -> str | None:
        """The digest of the study file that every participant's due time was last worked out from."""
        return await self._field(study, "planned")

    async def mark_planned(self, study: str, digest: str) -> None:
        await self._database.call("HSET", keys.study(study), "planned", digest)

    async def _field(self, study: str, name: str) -> str | None:
        value: bytes | None = await self._database.call("HGET", keys.study(study), name)
        return value.decode() if value else None
