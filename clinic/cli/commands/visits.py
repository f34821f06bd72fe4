"""`visits`, `reopen`, `repeat` and `restart`: one participant's schedule."""

import datetime as dt
import json
import shlex
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from clinic.cli.options import DEFAULT_STUDY, AsJson, ParticipantId, Reason, StudyFile
from instruments.errors import InputError

if TYPE_CHECKING:
    from clinic.wiring import Clinic
    from flows.inputs.from_staff import Reopen, Repeat
    from flows.state import Participant
    from flows.study import Study

app = typer.Typer()

Visit = Annotated[str, typer.Option(metavar="ID", help="Such as retest.")]


def read_day(text: str) -> dt.date:
    from clinic.readers.rosters import parse_date

    try:
        return parse_date(text)
    except ValueError as error:
        raise InputError(f"--date: {error}") from None


def print_off_schedule(study: "Study", participant: "Participant") -> None:
    """After a date has changed."""
    from clinic.actions.outcomes import off_schedule

    if not (keys := off_schedule(study, participant)):
        return
    who = shlex.quote(participant.id)
    print(f"Answered, but now off schedule: {', '.join(keys)}. The responses are flagged off_schedule.")
    print("To ask again at the right time:")
    for key in keys:
        print(f'  checkback repeat {who} --visit {key} --reason "Date changed"')
    print("If this is a second operation, put the first date back and use `checkback restart`.")


@app.command()
def visits(participant_id: ParticipantId, as_json: AsJson = False, study: StudyFile = DEFAULT_STUDY) -> None:
    """List one participant's visits, past and to come."""
    from zoneinfo import ZoneInfo

    import msgspec

    from clinic.actions.reading import current
    from clinic.cli.runner import print_table, ref_of, with_clinic
    from flows.schedule.overview import Entry, listing
    from flows.state import Record

    async def work(clinic: "Clinic") -> tuple[ZoneInfo, list[Entry]]:
        snapshot = await clinic.turns.load(ref_of(clinic, participant_id))
        record = Record(await current(clinic, snapshot), snapshot.identity)
        return ZoneInfo(record.participant.timezone), listing(clinic.protocol().study, record)

    zone, entries = with_clinic(study, work, only_reads=True)
    if as_json:
        print(json.dumps(msgspec.to_builtins(entries), indent=1))
        return
    rows = []
    for entry in entries:
        times = (entry.due_at, entry.expires_at, entry.closed_at)
        shown = [f"{at.astimezone(zone):%Y-%m-%d %H:%M}" if at else "-" for at in times]
        rows.append([entry.key, entry.status, *shown, ", ".join(entry.flags) or "-"])
    print_table(["visit", "status", "due", "window_ends", "closed", "flags"], rows)


def _ask(study: Path, participant_id: str, request: "Reopen | Repeat") -> None:
    from clinic.actions.changes import ask_visit
    from clinic.cli.runner import actor, ref_of, with_clinic

    done = with_clinic(
        study, lambda clinic: ask_visit(clinic, ref_of(clinic, participant_id), request, actor())
    )
    print(f"{participant_id}: {done}")


@app.command()
def reopen(
    participant_id: ParticipantId,
    visit: Visit,
    reason: Reason,
    window: Annotated[
        str | None, typer.Option(metavar="LENGTH", help="Such as 3d; the visit's own window by default.")
    ] = None,
    study: StudyFile = DEFAULT_STUDY,
) -> None:
    """Open an expired, missed or future visit now, or extend an open one."""
    from flows.inputs.from_staff import Reopen

    _ask(study, participant_id, Reopen(visit, reason, window))


@app.command()
def repeat(
    participant_id: ParticipantId, visit: Visit, reason: Reason, study: StudyFile = DEFAULT_STUDY
) -> None:
    """Ask an answered visit again, and keep the earlier answers as superseded."""
    from flows.inputs.from_staff import Repeat

    _ask(study, participant_id, Repeat(visit, reason))
    print("The earlier answers are kept: `checkback export --superseded` includes them.")


@app.command()
def restart(
    participant_id: ParticipantId,
    date: Annotated[str, typer.Option(metavar="YYYY-MM-DD", help="The day of the new operation.")],
    reason: Reason,
    field: Annotated[
        str | None, typer.Option(metavar="NAME", help="The date field, if visits count from several.")
    ] = None,
    study: StudyFile = DEFAULT_STUDY,
) -> None:
    """Start the schedule again after a second operation."""
    from clinic.actions.changes import act
    from clinic.actions.outcomes import standing
    from clinic.cli.runner import actor, ref_of, with_clinic
    from flows.inputs.from_staff import Restart

    request = Restart(read_day(date), reason, field)
    after = with_clinic(study, lambda clinic: act(clinic, ref_of(clinic, participant_id), request, actor()))
    print(
        f"{participant_id}: the schedule starts again from {request.day}. Earlier answers stay as they are."
    )
    print(standing(after.participant))
