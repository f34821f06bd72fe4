"""Keeps erasures and stops in force across a restore, and releases a restored or copied store."""

# os.path, unlike Path, answers False for a folder that may not be read.
# ruff: noqa: PTH112

import asyncio
import os
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path

from msgspec.structs import replace

from bot import address_book, shared_holds, since_backup
from clinic.settings import Settings
from clinic.wiring import Clinic
from flows import inputs
from flows.chat.restored import WHY_STOPPED
from instruments.errors import InputError
from storage import indexes, server
from storage.backup import erasures
from storage.backup.erasures import ErasureList
from storage.backup.list_entries import Entry, Erasure
from storage.records import Snapshot
from storage.unmatched import Unmatched

_REASON = "erased after the backup or copy was made"
_BY_HAND = "Repeat any erasure since the backup, and withdraw anyone who has said stop."
_MOST_NAMED = 20


def _entry(listed: ErasureList, snapshot: Snapshot, answers: bool) -> Erasure:
    return Erasure(listed.who(snapshot.ref), listed.enrolment(snapshot), answers)


def _own_folders(clinic: Clinic) -> list[Path]:
    settings = clinic.settings
    own = [settings.backup_dir, None if settings.redis_url else settings.data]
    if not settings.redis_url:
        from storage.data_folder import renamed_to

        own.append(renamed_to(settings.data))
    return [folder.resolve() for folder in own if folder]


async def _folders(clinic: Clinic, listed: ErasureList) -> list[Path]:
    return list(dict.fromkeys([*await listed.folders(), *_own_folders(clinic)]))


def _nearby(clinic: Clinic) -> list[Path]:
    """Where the original store may be. A format-1 backup does not name its folder, and a folder can be renamed."""
    usual = Settings.model_fields["data"].default
    if os.name != "posix":
        return []
    from storage.data_folder import stores_beside

    return [usual, *stores_beside(usual), *stores_beside(clinic.settings.data)]


async def note_erasure(clinic: Clinic, snapshot: Snapshot, answers: bool, at: float = 0) -> None:
    """Adds an erasure to the list in every folder that can be reached."""
    listed = await ErasureList.of(clinic.store.database)
    entry = replace(_entry(listed, snapshot, answers), at=at or clinic.clock().timestamp())
    await listed.note([entry], await _folders(clinic, listed))
    if not clinic.settings.redis_url:
        from storage.torn_log import remove_originals

        remove_originals(clinic.settings.data)


async def prepare_backup_folder(clinic: Clinic, folder: Path) -> None:
    """Makes the folder one of those that get the list, and brings its copy up to date."""
    store, listed = clinic.store, await ErasureList.of(clinic.store.database)
    if not os.path.isdir(folder):
        return  # writing the backup names the cause
    await listed.remember(folder)
    entries: set[Entry] = {
        _entry(listed, snapshot, await store.audit.is_erased(snapshot.ref, answers=True))
        for study in await store.lists.studies()
        async for snapshot in store.snapshots(study, indexes.with_status("erased"))
    }
    for file in listed.files(each for each in _own_folders(clinic) if each != folder.resolve()):
        with suppress(OSError, InputError):  # the backup matters more
            entries |= await asyncio.to_thread(erasures.read, file)
    await listed.note(list(entries), [folder])


async def repeat_erasures(clinic: Clinic, actor: str, also: Sequence[Path] = ()) -> list[str]:
    """Also keeps stops for `serve`. `also` holds more lists, or folders with one. Gives lines for the operator."""
    listed = await ErasureList.of(clinic.store.database)
    files = listed.files([*await _folders(clinic, listed), *_nearby(clinic), *also])
    wanted = await listed.pending()
    if not (files or wanted):
        return [f"No list of erasures and stops ({listed.file_name}) was found. {_BY_HAND}"]
    lines = []
    for file in files:
        try:
            wanted |= (found := erasures.read(file))
        except OSError as error:
            raise InputError(f"{file}, a list of erasures, cannot be read ({error.strerror}).") from None
        if not found:
            lines.append(f"{file} holds no erasure or stop that can be read. {_BY_HAND}")
    await listed.add_pending(wanted)
    count = await _erase_listed(clinic, listed, {each for each in wanted if isinstance(each, Erasure)}, actor)
    if count:
        source = f", as {files[0]} lists" if files else ""
        lines.append(f"Erased {count:,} participant{'s' * (count != 1)} again{source}.")
    if count and not await server.compact(clinic.store.database):
        lines.append(
            "Redis's files could not be rewritten, so they still hold what was erased. Run BGREWRITEAOF."
        )
    stopped = [
        f"  {ref.id} of {ref.study} {WHY_STOPPED.get(why, 'was stopped')}"
        async for ref, why, _ in since_backup.stopped(clinic.store, await listed.pending())
    ]
    if stopped:
        more = [f"  and {len(stopped) - _MOST_NAMED:,} more"] if len(stopped) > _MOST_NAMED else []
        heading = "This has happened since the backup. `serve` stops their messages before it sends anything:"
        lines += [heading, *stopped[:_MOST_NAMED], *more]
    return lines


async def _erase_listed(clinic: Clinic, listed: ErasureList, wanted: set[Erasure], actor: str) -> int:
    store, names, count = clinic.store, {each.who for each in wanted}, 0
    studies, undated = await store.studies.ids(), {replace(each, at=0) for each in wanted}
    first_at = {each.enrolment: each.at for each in sorted(wanted, key=lambda each: -each.at) if each.at}
    async for snapshot in since_backup.named(store, listed, names):
        study = snapshot.ref.study
        answers = _entry(listed, snapshot, True) in undated
        if not answers and _entry(listed, snapshot, False) not in undated:
            continue
        if await store.audit.is_erased(snapshot.ref, answers=answers):
            await address_book.finish_erasure(store, snapshot.ref, clinic.clock())
            continue
        if study not in studies and study not in clinic.protocols:
            raise InputError(
                f"Someone in the study {study} was erased after the backup, and erasing them again needs "
                "its study file. Run `checkback release --study FILE`."
            )
        at = min(first_at.get(listed.enrolment(snapshot), 0), clinic.clock().timestamp())
        await _erase_again(clinic, snapshot, answers, at, actor)
        count += 1
    return count


async def _erase_again(clinic: Clinic, snapshot: Snapshot, answers: bool, at: float, actor: str) -> None:
    erasure = inputs.Erase(answers=answers, reason=_REASON)
    address = await address_book.address_of(clinic.store, snapshot.record)
    await shared_holds.hand_on(clinic.turns, snapshot.ref, erasure)
    await clinic.turns.apply(snapshot.ref, erasure, actor=actor, send_now=False)
    if address and at:
        # What the phone has sent since the first erasure is still to be read.
        await Unmatched(clinic.store.database).date_erasure(address.digest, at)
    await note_erasure(clinic, snapshot, answers, at)


async def release_store(clinic: Clinic, actor: str) -> list[str]:
    """Gives lines for the operator, or none if the store was not held."""
    if not await clinic.store.meta.is_held():
        return []
    lines = await repeat_erasures(clinic, actor)
    listed = await ErasureList.of(clinic.store.database)
    await listed.take_over(await _folders(clinic, listed))
    await clinic.note(actor, "released the store", "the whole store")
    await clinic.store.meta.release()
    return [*lines, "Released: `checkback serve` now catches up, then sends what is due."]
