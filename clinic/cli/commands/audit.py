"""`checkback audit`: exports the audit trail, and verifies it."""

import sys
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Literal, TextIO

import typer

from clinic.cli.options import DEFAULT_STUDY, OutputFile, StudyFile
from instruments.errors import InputError

if TYPE_CHECKING:
    from clinic.exports.verification import Verification
    from clinic.wiring import Clinic

app = typer.Typer()


@app.command()
def audit(
    action: Annotated[
        Literal["verify"] | None, typer.Argument(metavar="verify", help="The same as --verify.")
    ] = None,
    study: StudyFile = DEFAULT_STUDY,
    participant: Annotated[str | None, typer.Option(metavar="ID", help="Only this one's trail.")] = None,
    output_format: Annotated[
        Literal["csv", "json"] | None,
        typer.Option("--format", case_sensitive=False, help="csv, unless -o ends in .json."),
    ] = None,
    output: OutputFile = None,
    identity: Annotated[bool, typer.Option("--identity", help="Show names, numbers and fields.")] = False,
    no_text: Annotated[
        bool, typer.Option("--no-text", help="Withhold replies, messages and reasons, which may name people.")
    ] = False,
    verify: Annotated[bool, typer.Option("--verify", help="Only verify; export nothing.")] = False,
) -> None:
    """Export the audit trail and verify it. Exits 1 if it has been tampered with."""
    from clinic.cli.runner import actor, printable, ref_of, with_clinic
    from clinic.exports import export_audit, files
    from clinic.exports.verification import Verification

    verify = verify or action == "verify"
    if verify and (output or output_format or identity or no_text):
        raise InputError("--verify exports nothing. Leave it out: an export is verified as well.")
    output = None if output == Path("-") else output
    chosen = output_format or _format_of(output)
    if output:
        files.refuse_own_files(output, study, Path(".env"))
    on_terminal = output is None and sys.stdout.isatty()

    async def work(clinic: "Clinic") -> Verification:
        study_id = clinic.protocol().study.id
        only = None if participant is None else ref_of(clinic, participant).id
        verification = Verification(clinic, study_id, only)
        if verify:
            return await verification.run()
        with files.writing([output]) as (write,):
            async for chunk in export_audit(
                clinic,
                study_id,
                chosen,
                identity=identity,
                text=not no_text,
                actor=actor(),
                verification=verification,
            ):
                write(
                    "\n".join(map(printable, chunk.decode().split("\n"))).encode() if on_terminal else chunk
                )
        return verification

    verification = with_clinic(study, work, only_reads=True)
    _report(verification, sys.stdout if verify else sys.stderr)
    if verification.faults:
        raise typer.Exit(1)


def _format_of(output: Path | None) -> str:
    ending = output.suffix.lower() if output else ""
    if ending not in ("", ".txt", ".csv", ".json"):
        raise InputError(
            f"{output}: the audit trail is CSV or JSON. End the name in .csv or .json, or add --format."
        )
    return "json" if ending == ".json" else "csv"


def _report(found: "Verification", to: TextIO) -> None:
    from clinic.cli.runner import printable

    for participant, fault in found.faults:
        print(printable(f"BROKEN: {f'participant {participant}: ' if participant else ''}{fault}."), file=to)
    read = f"participants: {found.participants:,}, entries: {found.entries:,}"
    if found.faults:
        print(f"The audit trail does not verify ({read}). Compare the store with a backup.", file=to)
        return
    print(f"Verified: every chain is intact, and the stored answers match ({read}).", file=to)
    print(f"Fingerprint: {found.fingerprint}", file=to)
    if found.journal_entries:
        print(f"Staff journal: entry {found.journal_entries}, link {found.journal_head}", file=to)
