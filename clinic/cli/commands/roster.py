"""`import` enrols a roster, and `imports` lists or undoes the latest."""

import json
import sys
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Literal

import typer

from clinic.cli.options import DEFAULT_STUDY, Reason, StudyFile
from instruments.errors import InputError

if TYPE_CHECKING:
    from clinic.actions.importing import ImportPlan
    from clinic.readers.rosters import Roster
    from clinic.wiring import Clinic

app = typer.Typer()

Yes = Annotated[bool, typer.Option("--yes", "-y", help="Do not ask first, even on a terminal.")]


@app.command("import")
def import_roster(
    file: Annotated[Path, typer.Argument(help="A CSV, TSV, Excel or ods file with id and phone columns.")],
    dry_run: Annotated[bool, typer.Option("--dry-run", help="Check it, and enrol nobody.")] = False,
    as_json: Annotated[bool, typer.Option("--json", help="Print the parsed rows.")] = False,
    update: Annotated[
        bool, typer.Option("--update", help="Change enrolled participants to match their rows.")
    ] = False,
    date_order: Annotated[Literal["dmy", "mdy"] | None, typer.Option(help="How to read 03/02/2027.")] = None,
    encoding: Annotated[str | None, typer.Option(metavar="NAME", help="Such as cp1250.")] = None,
    sheet: Annotated[str | None, typer.Option(metavar="NAME", help="Which sheet of a workbook.")] = None,
    generate_ids: Annotated[
        bool, typer.Option("--generate-ids", help="Make study ids that say nothing about the patient.")
    ] = False,
    yes: Yes = False,
    study: StudyFile = DEFAULT_STUDY,
) -> None:
    """Enrol everyone in a roster. If any row has an error, nobody is enrolled."""
    from rich.console import Console
    from rich.progress import Progress

    from clinic.actions.details import roster_rules
    from clinic.actions.importing import apply_import, plan_import
    from clinic.actions.study_ids import id_maker
    from clinic.cli.confirmation import confirm
    from clinic.cli.runner import actor, warn, with_clinic
    from clinic.readers.rosters import Layout, read_roster
    from clinic.readers.tables.limits import MAX_BYTES
    from instruments.textfile import read_bytes

    data = read_bytes(file, limit=MAX_BYTES)

    async def work(clinic: "Clinic") -> tuple["Roster", "ImportPlan", str]:
        protocol = clinic.protocol()
        layout = Layout(new_id=id_maker(clinic, protocol.study.id) if generate_ids else None)
        roster = read_roster(
            data,
            str(file),
            roster_rules(protocol),
            date_order=date_order,
            encoding=encoding,
            sheet=sheet,
            layout=layout,
        )
        for warning in roster.warnings:
            warn(warning)
        with Progress(console=Console(stderr=True), transient=True, disable=not sys.stderr.isatty()) as bar:
            checking = bar.add_task("Checking", total=len(roster.rows))
            plan = await plan_import(
                clinic,
                protocol.study.id,
                roster,
                str(file),
                update=update,
                progress=lambda n: bar.advance(checking, n),
            )
            if plan.faults:
                raise InputError(*plan.faults, "Nobody was enrolled.")
            for warning in plan.warnings[len(roster.warnings) :]:
                warn(warning)
            texting = plan.texting(protocol.study, clinic.clock())
            if not (dry_run or yes) and (plan.new or plan.changed):
                bar.stop()
                confirm(
                    f"{len(plan.new):,} to enrol and {len(plan.changed):,} to update. {texting}", "Import?"
                )
                bar.start()
            if not dry_run:
                enrolling = bar.add_task("Enrolling", total=len(plan.new) + len(plan.changed))
                await apply_import(
                    clinic, protocol.study.id, plan, actor(), lambda n: bar.advance(enrolling, n)
                )
        return roster, plan, texting

    roster, plan, texting = with_clinic(study, work)
    if as_json:
        names = ("id", "phone", "language", "fields", "channel", "group", "timezone", "name")
        rows = [{name: getattr(row, name) for name in names} for row in roster.rows]
        print(json.dumps(rows, ensure_ascii=False, indent=1))
    typer.echo(_summary(plan, dry_run), err=as_json)
    if plan.new or plan.changed:
        undo = f" `checkback imports --undo {plan.batch}` undoes this import." if plan.batch else ""
        typer.echo(texting + undo, err=True)


@app.command()
def imports(
    undo: Annotated[
        int | None,
        typer.Option(metavar="N", help="Withdraw those whom import N enrolled, and undo its updates."),
    ] = None,
    reason: Reason = "",
    yes: Yes = False,
    study: StudyFile = DEFAULT_STUDY,
) -> None:
    """List the latest imports, or undo one."""
    from zoneinfo import ZoneInfo

    from clinic.actions import import_undo
    from clinic.cli.confirmation import confirm, is_terminal
    from clinic.cli.runner import actor, print_table, warn, with_clinic

    async def work(clinic: "Clinic") -> None:
        ours = clinic.protocol().study
        batches = await import_undo.batches(clinic, ours.id)
        if undo is None:
            rows = [
                [
                    str(batch.number),
                    f"{batch.at.astimezone(ZoneInfo(ours.timezone)):%Y-%m-%d %H:%M}",
                    batch.by,
                    str(len(batch.enrolled)),
                    str(len(batch.updated)),
                    "yes" if batch.undone_at else "",
                ]
                for batch in batches
            ]
            print_table(["import", "when", "by", "enrolled", "updated", "undone"], rows)
            return
        for batch in batches:
            if batch.number == undo and not (yes or batch.undone_at):
                what = (
                    f"Import {undo} was made on {batch.at.astimezone(ZoneInfo(ours.timezone)):%d %b %Y}. "
                    f"{len(batch.enrolled):,} will be withdrawn, and {len(batch.updated):,} updates undone."
                )
                stakes = await import_undo.at_stake(clinic, ours.id, batch)
                if stakes and not is_terminal():
                    raise InputError(what, *stakes, "Nothing was changed. To go on, add --yes.")
                confirm("\n".join([what, *stakes]), "Go on?")
        done = await import_undo.undo(clinic, ours.id, undo, actor(), reason)
        for note in done.notes:
            warn(note)
        print(done.summary())

    with_clinic(study, work)


def _summary(plan: "ImportPlan", dry_run: bool) -> str:
    counts = (
        f"{len(plan.new) - len(plan.excluded)} enrolled, {len(plan.excluded)} excluded, "
        f"{len(plan.changed)} updated, {plan.unchanged} unchanged."
    )
    lines = [f"Dry run, so nothing was changed. It would give: {counts}" if dry_run else counts]
    lines += [f"  excluded, {reason}: {count}" for reason, count in plan.exclusion_counts.most_common()]
    if telegram := plan.start_links_needed:
        lines.append(f"{telegram} use Telegram: `checkback link ID` prints each one's start link.")
    return "\n".join(lines)
