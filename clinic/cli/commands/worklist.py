"""`worklist`, `note`, `assign`, `snooze` and `resolve`."""

import json
from dataclasses import replace
from datetime import timedelta
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, Literal

import typer

from clinic.cli.options import DEFAULT_STUDY, AsJson, ParticipantId, StudyFile
from instruments.errors import InputError

if TYPE_CHECKING:
    from clinic.wiring import Clinic

app = typer.Typer()

_EVERYONE = 1_000_000


def _follow_up(
    study: Path, participant_id: str, done: str, wait: timedelta | None = None, **what: Any
) -> None:
    from clinic.actions.worklist import follow_up
    from clinic.cli.runner import actor, ref_of, with_clinic
    from flows.inputs.follow_up import FollowUp

    async def work(clinic: "Clinic") -> None:
        action = FollowUp(by=actor(), **what)
        if wait is not None:
            action = replace(action, snooze_until=clinic.clock() + wait)
        await follow_up(clinic, ref_of(clinic, participant_id), action)

    with_clinic(study, work)
    print(f"{participant_id}: {done}")


@app.command()
def worklist(as_json: AsJson = False, study: StudyFile = DEFAULT_STUDY) -> None:
    """List the participants who need something, most pressing first."""
    from clinic.actions.worklist import as_json as row_of
    from clinic.actions.worklist import read, snoozed_but_serious
    from clinic.cli.runner import print_table, with_clinic

    async def work(clinic: "Clinic") -> list[dict[str, Any]]:
        studies = [clinic.protocol().study.id]
        found = (await read(clinic, studies, limit=_EVERYONE)).snapshots
        found += await snoozed_but_serious(clinic, studies, _EVERYONE)
        return [row_of(one.participant, clinic.clock()) for one in found]

    rows = with_clinic(study, work, only_reads=True)
    if as_json:
        print(json.dumps(rows, ensure_ascii=False, indent=2))
    elif rows:
        kinds = [", ".join(dict.fromkeys(reason["kind"] for reason in row["reasons"])) for row in rows]
        cells = [
            [row["participant"], f"{why} (snoozed)" if row["snoozed_until"] else why, row["assignee"] or "-"]
            for row, why in zip(rows, kinds, strict=True)
        ]
        print_table(["id", "reasons", "assigned to"], cells)
    else:
        print("Nobody needs anything.")


@app.command()
def note(
    participant_id: ParticipantId,
    text: Annotated[str, typer.Argument(metavar="TEXT")] = "",
    call: Annotated[
        Literal["reached", "no_answer", "left_message", "wrong_number"] | None,
        typer.Option(help="How a phone call went."),
    ] = None,
    study: StudyFile = DEFAULT_STUDY,
) -> None:
    """Add a note or a call to a participant's timeline. It closes no alert."""
    _follow_up(study, participant_id, "noted.", note=text, call=call)


@app.command()
def assign(
    participant_id: ParticipantId,
    account: Annotated[str, typer.Argument(help='A colleague\'s account, or "" for nobody.')],
    study: StudyFile = DEFAULT_STUDY,
) -> None:
    """Hand a participant over to a colleague."""
    _follow_up(study, participant_id, f"assigned to {account or 'nobody'}.", assignee=account)


@app.command()
def snooze(
    participant_id: ParticipantId,
    length: Annotated[str, typer.Argument(help="Such as 4h or 2d; 0 ends a snooze.")],
    study: StudyFile = DEFAULT_STUDY,
) -> None:
    """Take a participant off the worklist for a time, or until a new alert."""
    from flows.study.durations import Duration

    try:
        wait = Duration.parse(length).roughly
    except ValueError as error:
        raise InputError(f"LENGTH: {error}.") from None
    _follow_up(study, participant_id, "snoozed." if wait > timedelta() else "no longer snoozed.", wait)


@app.command()
def resolve(
    participant_id: ParticipantId,
    text: Annotated[str, typer.Option("--note", metavar="TEXT", help="What was done.")] = "",
    study: StudyFile = DEFAULT_STUDY,
) -> None:
    """Acknowledge all of a participant's alerts at once."""
    _follow_up(study, participant_id, "resolved.", resolve=True, note=text)
