"""`checkback wording import` and `checkback wording template`."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from clinic.cli.options import OutputFile
from instruments.errors import InputError
from instruments.textfile import read_text, write_text

if TYPE_CHECKING:
    from instruments.definition import Instrument

app = typer.Typer()
group = typer.Typer(help="Make a wording file: an instrument's text in one language.", no_args_is_help=True)
app.add_typer(group, name="wording")

InstrumentId = Annotated[str, typer.Argument(metavar="ID", help="The instrument, such as ndii.")]
Language = Annotated[str, typer.Option("--language", metavar="L", help="Such as it or fr-CA.")]
InstrumentFile = Annotated[
    Path | None, typer.Option("--instrument-file", metavar="FILE", help="Your own instrument's file.")
]
Encoding = Annotated[
    str | None, typer.Option("--encoding", metavar="NAME", help="The file's code page, such as cp1252.")
]
Study = Annotated[
    Path | None,
    typer.Option("--study", metavar="FILE", help="A study whose instrument files to look in; ./study.toml."),
]


@group.command("import")
def import_wording(
    instrument_id: InstrumentId,
    file: Annotated[Path, typer.Argument(metavar="FILE", help="The numbered questionnaire, as text.")],
    language: Language,
    validated: Annotated[
        bool, typer.Option("--validated", help="This is the exact validated text; needs --source.")
    ] = False,
    source: Annotated[str, typer.Option(metavar="TEXT", help="Where the text comes from.")] = "",
    licence: Annotated[
        str, typer.Option("--licence", "--license", metavar="TEXT", help="Your permission to use it.")
    ] = "",
    encoding: Encoding = None,
    instrument_file: InstrumentFile = None,
    study: Study = None,
    output: OutputFile = None,
) -> None:
    """Make a wording file from a questionnaire pasted out of a PDF."""
    from instruments.catalog import parse_wording
    from instruments.paste.reader import MAX_BYTES, read_pasted
    from instruments.wording_file import wording_toml

    if validated and not source.strip():
        raise InputError('--validated: a validated wording names its source. Add --source "Author, year".')
    instrument = _instrument(instrument_id, instrument_file, study)
    about = {"instrument": instrument.id, "language": language_tag(language), "validated": validated}
    pasted = read_pasted(read_text(file, limit=MAX_BYTES, encoding=encoding), instrument, str(file))
    fields = about | {"source": source, "licence": licence} | pasted.fields
    wording = parse_wording(fields, {instrument.id: instrument}, str(file))
    deliver(wording_toml(wording), output, made_from=file)
    notes = [*pasted.notes, f"Read {len(wording.items)} items. Compare them with the printed form."]
    if not wording.intro:
        notes.append("No introduction was found. Add an `intro` that states the recall period.")
    if not validated:
        notes.append("Marked validated = false. For the exact validated text, add --validated and --source.")
    for note in notes:
        typer.echo(f"note: {note}", err=True)


@group.command()
def template(
    instrument_id: InstrumentId,
    language: Language,
    instrument_file: InstrumentFile = None,
    study: Study = None,
    output: OutputFile = None,
) -> None:
    """Print an empty wording file to fill in."""
    from instruments.wording_file import wording_template

    instrument = _instrument(instrument_id, instrument_file, study)
    deliver(wording_template(instrument, language_tag(language)), output)


def language_tag(text: str) -> str:
    from instruments.languages import normalise_language

    if tag := normalise_language(text):
        return tag
    raise InputError(f"--language: {text!r} is not a language. Use a tag such as it or fr-CA.")


def deliver(text: str, output: Path | None, *, made_from: Path | None = None) -> None:
    """Prints or writes UTF-8. Only what can be made again from another file may replace one."""
    if output is None:
        typer.echo(text.encode(), nl=False)
    else:
        write_text(output, text, overwrite=made_from is not None and made_from.resolve() != output.resolve())


def _instrument(instrument_id: str, instrument_file: Path | None, study: Path | None) -> "Instrument":
    from clinic.cli.options import DEFAULT_STUDY
    from instruments.catalog import builtin_instruments, find_instrument, load_instrument
    from instruments.tomlfile import read_toml

    known = builtin_instruments()
    files = [instrument_file] if instrument_file else []
    study = study or (DEFAULT_STUDY if DEFAULT_STUDY.is_file() else None)
    if study and not files and instrument_id.lower() not in known:
        # Only this key is read: the study may not load until the wording being made exists.
        listed = read_toml(study).get("instrument_files", [])
        files = [study.parent / str(name) for name in (listed if isinstance(listed, list) else [listed])]
    known |= {instrument.id: instrument for instrument, _ in map(load_instrument, files)}
    return find_instrument(instrument_id, known, "ID")
