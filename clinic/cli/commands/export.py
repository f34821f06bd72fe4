"""`checkback export`: the responses, as a file."""

import sys
from collections.abc import Callable, Iterator
from contextlib import nullcontext
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Literal

import typer

from clinic.cli.options import DEFAULT_STUDY, StudyFile
from instruments.errors import InputError

if TYPE_CHECKING:
    from clinic.exports.source import Source

app = typer.Typer()

_Part = Callable[["Source"], Iterator[bytes]]
_BINARY = ("xlsx", "sav", "redcap")


@app.command()
def export(
    study: StudyFile = DEFAULT_STUDY,
    output_format: Annotated[
        Literal["csv", "json", "xlsx", "sav", "redcap", "fhir", "codebook"] | None,
        typer.Option("--format", case_sensitive=False, help="By default what -o ends in, or else csv."),
    ] = None,
    output: Annotated[
        str | None,
        typer.Option("-o", "--output", metavar="PATH", help="Write here; for redcap, a folder or a .zip."),
    ] = None,
    identity: Annotated[
        bool, typer.Option("--identity", help="Add names, numbers and the fields that are not study data.")
    ] = False,
    instrument: Annotated[str | None, typer.Option(metavar="ID", help="Only this one's responses.")] = None,
    superseded: Annotated[
        bool, typer.Option("--superseded", help="Add the responses that a repeated visit replaced.")
    ] = False,
) -> None:
    """Export the responses, without identity unless asked."""
    from clinic.cli.runner import actor, warn, with_clinic
    from clinic.exports import FORMATS, files
    from clinic.exports.responses import begin

    path = None if output in (None, "-") else Path(str(output))
    chosen = output_format or _format_of(path)
    if path is None and chosen in _BINARY and sys.stdout.isatty():
        example = f"responses.{FORMATS[chosen].extension}"
        raise InputError(f"{chosen} is not text, so a terminal cannot show it. Add -o {example}.")
    if path:
        files.refuse_own_files(path, study, Path(".env"))
        if chosen != "redcap" and (path.is_dir() or str(output).endswith("/")):
            raise InputError(f"{output}: this is a folder. Give -o a file's name.")
    parts = _parts(chosen, path)
    only = instrument.strip().lower() if instrument is not None else None
    folder = files.new_folder(path) if path and path not in parts and not path.exists() else nullcontext()
    with folder, files.writing(list(parts)) as writers:
        source = with_clinic(
            study,
            lambda clinic: begin(
                clinic,
                clinic.protocol().study.id,
                chosen,
                identity=identity,
                actor=actor(),
                instrument=only,
                superseded=superseded,
            ),
            only_reads=True,
        )
        for write, part in zip(writers, parts.values(), strict=True):
            for chunk in part(source):
                write(chunk)
    for caution in source.cautions:
        warn(caution)
    if path:
        count = f"{source.count:,} response{'' if source.count == 1 else 's'}"
        print(f"Wrote {' and '.join(map(str, parts))}: {count}.", file=sys.stderr)


def _format_of(path: Path | None) -> str:
    from clinic.exports import FORMATS

    if path is None or not path.suffix or path.suffix.lower() == ".txt":
        return "csv"
    endings = {f".{each.extension}": name for name, each in FORMATS.items()}
    if fitting := [ending for ending in endings if f".{path.name.lower()}".endswith(ending)]:
        return endings[max(fitting, key=len)]
    raise InputError(f"{path}: no format has this ending. Use one of {', '.join(endings)}, or add --format.")


def _parts(chosen: str, path: Path | None) -> dict[Path | None, _Part]:
    """The files to write, each with what makes its content."""
    from clinic.exports import files
    from clinic.exports.responses import chunks

    parts: dict[Path | None, _Part] = {path: lambda source: chunks(source, chosen)}
    if path is None or files.is_stream(path):
        return parts
    if chosen == "csv":
        parts[path.with_name(f"{path.stem}.codebook.csv")] = lambda source: chunks(source, "codebook")
    elif chosen == "redcap" and path.suffix.lower() != ".zip":
        from clinic.exports.writers.redcap import FILES

        if not path.is_dir() and (path.exists() or path.suffix.lower() == ".csv"):
            raise InputError(
                f"{path}: REDCap needs two files. Give -o a folder, or a name that ends in .zip."
            )
        return {path / name: part for name, part in FILES.items()}
    return parts
