"""`hold` and `release`."""

from typing import TYPE_CHECKING

import typer

from clinic.cli.options import DEFAULT_STUDY, OptionalStudyFile, Reason

if TYPE_CHECKING:
    from collections.abc import Awaitable, Callable
    from pathlib import Path

    from clinic.wiring import Clinic

app = typer.Typer()


@app.command()
def hold(reason: Reason = "", study: OptionalStudyFile = None) -> None:
    """Stop the study's invitations, visits and reminders. Replies and STOP still work."""
    from clinic.actions import brake
    from clinic.cli.runner import actor
    from clinic.settings.location import describe
    from instruments.errors import InputError

    async def work(clinic: "Clinic", studies: list[str]) -> list[str]:
        if not studies:
            raise InputError(
                "This store has no study to hold. Run it in the study's folder, or give --study."
            )
        known = await clinic.store.studies.ids()
        # Holding a study before it starts is fine. Holding the wrong one must not pass for stopping the right one.
        doubts = [
            f"But nothing was stopped: {each} has never run from the store in {describe(clinic.settings)}"
            f"{', which has ' + ', '.join(known) if known else ''}. "
            "If messages are going out, check the study's id, the folder and CHECKBACK_DATA."
            for each in studies
            if each not in known
        ]
        return [
            f"{each} is on hold: no invitation, visit or reminder is sent until `checkback release`. "
            "Replies and STOP still work."
            if await brake.hold(clinic, each, actor(), reason)
            else f"{each} was on hold already."
            for each in studies
        ] + doubts

    _run(study, work)


@app.command()
def release(study: OptionalStudyFile = None) -> None:
    """Resume sending after `hold`, a waiting edit or a restore. After a restore, stop the old server first."""
    from clinic.actions import brake
    from clinic.actions.restores import release_store
    from clinic.cli.confirmation import confirm
    from clinic.cli.runner import actor

    async def work(clinic: "Clinic", studies: list[str]) -> list[str]:
        standings = {each: await brake.standing(clinic, each) for each in studies}
        if lines := await release_store(clinic, actor()):
            # Whoever releases a restored store may not know why a study in it was stopped.
            left = [note for each in studies for note in brake.notices(each, standings[each])]
            return [*lines, "That released the store alone.", *left] if left else lines
        edits = {each: stands.edit for each, stands in standings.items()}
        outdated = {
            each for each, edit in edits.items() if edit and await brake.is_outdated(clinic, each, edit)
        }
        for each, edit in edits.items():
            if edit and each not in outdated:
                confirm(f"An edit of {each} will message {edit.count:,} people at once.", "Release it?")
        for each, edit in edits.items():
            if each in outdated:
                lines.append(f"The edit of {each} was not released, as the study file has changed since.")
                was_held = await brake.lift_hold(clinic, each, actor())
            else:
                before = await brake.release(clinic, each, actor(), edit.digest if edit else "")
                was_held = before.hold is not None
                if before.edit:
                    lines.append(f"Released the edit of {each}, which messages {before.edit.count:,} people.")
            if was_held:
                lines.append(f"Released {each}: `checkback serve` now sends what is due.")
        return lines or ["This store is not held, so nothing was changed."]

    _run(study, work, sends=True)


def _run(
    study: "Path | None", work: "Callable[[Clinic, list[str]], Awaitable[list[str]]]", *, sends: bool = False
) -> None:
    """With no study file, it covers every study in the store.

    So does a file that no longer loads, unless the work `sends` and might do so for the wrong study.
    """
    import asyncio

    from clinic.cli.runner import warn
    from clinic.cli.study_choice import protocol_of
    from clinic.settings.location import require_store, settings_for
    from clinic.wiring import open_clinic
    from instruments.errors import InputError

    path = study or (DEFAULT_STUDY if DEFAULT_STUDY.exists() else None)
    fault = None
    try:
        protocols = [protocol_of(path)] if path else []
    except InputError as error:
        if not (path and path.is_file()):
            raise
        protocols, fault = [], error.faults[0]

    async def run() -> list[str]:
        settings = settings_for([path] if path else [])
        if not protocols:
            require_store(settings)
        async with open_clinic(protocols, settings) as clinic:
            studies = list(clinic.protocols) or await clinic.store.studies.ids()
            if fault and sends and len(studies) > 1:
                raise InputError(f"{fault} Mend the file, or release the study in the console.")
            if fault:
                warn(f"{fault} So this covers every study in the store.")
            return await work(clinic, studies)

    print("\n".join(asyncio.run(run())))
