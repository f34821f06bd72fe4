"""Holds and releases a study, and publishes an edit, which waits for release if it would message many people."""

from contextlib import suppress

from bot import clock_watch, study_edits
from bot.study_edits import Reach as Reach
from clinic.exports.audit_reader import HELD
from clinic.wiring import Clinic
from flows.engine import LONGEST_REASON
from flows.protocol import Protocol
from instruments.errors import InputError
from storage.drafts import Drafts
from storage.errors import StoreUnavailable
from storage.studies import Hold, Standing, WaitingEdit


async def standing(clinic: Clinic, study: str) -> Standing:
    return await clinic.turns.protocols.standing(study)


async def preview(clinic: Clinic, protocol: Protocol) -> Reach:
    """Who this version would message at once. It changes nothing."""
    return await study_edits.reach_of(clinic.turns, protocol)


async def publish(clinic: Clinic, protocol: Protocol, actor: str) -> Reach:
    """The version is served at once, unless its reach is large."""
    return await study_edits.submit(clinic.turns, protocol, actor)


async def hold(clinic: Clinic, study: str, actor: str, reason: str = "") -> bool:
    """False if the study was on hold already."""
    if len(reason := reason.encode(errors="replace").decode().strip()) > LONGEST_REASON:
        raise InputError(f"The reason is longer than {LONGEST_REASON} characters. Shorten it.")
    if (await standing(clinic, study)).hold:
        return False
    await clinic.turns.protocols.publish_if_new(await clinic.turns.protocols.get(study))
    await clinic.store.studies.hold(study, Hold(actor, clinic.clock(), reason))
    await standing(clinic, study)
    await clinic.note(actor, f"{HELD}: {reason}" if reason else HELD, study)
    return True


async def release(clinic: Clinic, study: str, actor: str, edit: str | None = None) -> Standing:
    """Lifts the hold, and serves the edit that waits. Gives what stood before.

    `edit` is the digest of the waiting edit that staff were shown, or "" if there was none. Any other is refused.
    """
    studies, before = clinic.store.studies, await standing(clinic, study)
    if before.edit:
        expected = before.edit.digest if edit is None else edit
        if (protocol := await studies.edited_protocol(study, expected)) is None:
            raise InputError(
                "The study was edited meanwhile. Nothing was released. Look at the new edit first."
            )
        await clinic.note(actor, f"released an edit that messages {before.edit.count:,} people", study)
        await studies.publish(protocol)
    await lift_hold(clinic, study, actor)
    await clinic.turns.protocols.follow_store()
    return before


async def lift_hold(clinic: Clinic, study: str, actor: str) -> bool:
    """False if the study was not on hold."""
    if not (await standing(clinic, study)).hold:
        return False
    await clinic.note(actor, "released the study", study)
    await clinic.store.studies.lift_hold(study)
    return True


async def is_outdated(clinic: Clinic, study: str, edit: WaitingEdit) -> bool:
    """Whether the study file that a command has just read no longer holds this edit."""
    loaded = clinic.protocols.get(study)
    return loaded is not None and loaded.digest != edit.digest and not await may_discard(clinic, study)


async def may_discard(clinic: Clinic, study: str) -> bool:
    """An edit of a study file is undone in the file."""
    return study in await Drafts(clinic.store.database).built()


async def discard_edit(clinic: Clinic, study: str, actor: str) -> None:
    if not await may_discard(clinic, study):
        raise InputError("This study is served from a file. Undo the edit there.")
    if edit := (await standing(clinic, study)).edit:
        await clinic.note(actor, "discarded an edit", study)
        await clinic.store.studies.drop_edit(study)
        await Drafts(clinic.store.database).unpublish(study, edit.digest)


async def obey(clinic: Clinic, *, only_reads: bool = False) -> list[str]:
    """Makes a command go by a hold, and not by an edit that must wait. Gives what to tell the user."""
    notes = [notice] if (notice := await clinic.store.meta.hold_notice()) else []
    protocols = clinic.turns.protocols
    with suppress(StoreUnavailable):  # a store that is full can still be read
        if mark := await clock_watch.note_time(clinic.turns):
            protocols.clock_is_behind = True  # only `serve` can ask the providers whether it is
            notes.append(
                f"the store has seen a later time than this machine's, {mark:%Y-%m-%d %H:%M %Z}. Check the clock."
            )
    for study, protocol in list(protocols.served.items()):
        stands = await standing(clinic, study)
        must_wait = stands.edit is not None and stands.edit.digest == protocol.digest
        if stands.digest is None:
            notes += await _new_study_notice(clinic, study)
        elif not (only_reads or must_wait or stands.digest == protocol.digest):
            # `serve` has not seen this edit. It is not recorded as waiting, since this file may be an old copy.
            reach = await preview(clinic, protocol)
            must_wait = reach.is_large
            if must_wait:
                notes.append(
                    f"The file's edit of {study} would message {reach.count:,} people at once, so the version before is "
                    "used. Undo the edit or, if it is right, start `checkback serve` and run `checkback release`."
                )
        if must_wait:
            protocols.served[study] = await clinic.store.studies.protocol(study) or protocol
        notes += notices(study, stands)
    return notes


async def _new_study_notice(clinic: Clinic, study: str) -> list[str]:
    if not (known := await clinic.store.studies.ids()) or study in known:
        return []
    return [
        f"{study} is new to this store, which has {', '.join(known)}. If that is a slip, mend the study's id."
    ]


def notices(study: str, stands: Standing) -> list[str]:
    held = (
        f"{study} is on hold, and sends no invitation, visit or reminder until you run `checkback release`."
    )
    return [*([held] if stands.hold else []), *([edit_notice(study, stands.edit)] if stands.edit else [])]


def edit_notice(study: str, edit: WaitingEdit) -> str:
    return (
        f"An edit of {study} would message {edit.count:,} people at once, so the version before is still served. "
        "Undo the edit, or run `checkback release` if it is right."
    )
