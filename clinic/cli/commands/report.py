"""`checkback report`: an instrument's measurement properties, from the store or a table."""

import gc
import re
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Literal

import typer

from clinic.cli.options import DEFAULT_STUDY, OptionalStudyFile, OutputFile
from instruments.errors import InputError

if TYPE_CHECKING:
    from clinic.report.dataset import Dataset

app = typer.Typer()

_RANGE = re.compile(r"\s*(-?\d{1,9}(?:\.\d+)?)\s*(?:-|–|\.\.|:|to)\s*(-?\d{1,9}(?:\.\d+)?)\s*")


@app.command()
def report(
    study: OptionalStudyFile = None,
    instrument: Annotated[
        str | None, typer.Option(metavar="ID", help="Which one; by default, the most answered questionnaire.")
    ] = None,
    source: Annotated[
        Path | None,
        typer.Option(
            "--from", metavar="FILE", help="A table of participant, timepoint and points, or an export."
        ),
    ] = None,
    points: Annotated[
        str | None, typer.Option(metavar="MIN-MAX", help="Each item's range, for an unknown instrument.")
    ] = None,
    items: Annotated[
        str | None, typer.Option(metavar="A,B,...", help="The item columns, if not q1, q2 and so on.")
    ] = None,
    pair: Annotated[str | None, typer.Option(metavar="A,B", help="The test and retest timepoints.")] = None,
    output_format: Annotated[
        Literal["html", "json"] | None, typer.Option("--format", help="html, unless -o ends in .json.")
    ] = None,
    output: OutputFile = None,
    encoding: Annotated[str | None, typer.Option(metavar="NAME", help="The table's code page.")] = None,
    sheet: Annotated[str | None, typer.Option(metavar="NAME", help="The sheet of a workbook.")] = None,
    date_order: Annotated[
        Literal["dmy", "mdy"] | None, typer.Option(help="Day or month first, in the table's dates.")
    ] = None,
) -> None:
    """Report an instrument's reliability, validity and responsiveness."""
    limits, timepoints = _limits(points), _names(pair)
    if pair is not None and len(timepoints) != 2:
        raise InputError("--pair: give two timepoints with a comma between them, such as --pair test,retest.")
    if source is None and any((points, items, encoding, sheet, date_order)):
        raise InputError(
            "--points, --items, --encoding, --sheet and --date-order describe a table. Add --from FILE."
        )
    if output:
        _check_output(output, source or study or DEFAULT_STUDY)

    with _without_garbage_collection():
        from clinic.report.build import build_report, to_html, to_json

        if source is None:
            import asyncio

            dataset = asyncio.run(_from_store(study or DEFAULT_STUDY))
        else:
            from clinic.report.sources.file import dataset_from_file

            dataset, instrument, warnings = dataset_from_file(
                source,
                study,
                instrument,
                limits,
                _names(items),
                encoding=encoding,
                sheet=sheet,
                order=date_order,
            )
            _tell("warning", warnings)
        result = build_report(dataset, instrument, timepoints)
        _tell("warning", result.figures["cautions"])
        _tell("note", result.figures["notes"])
        as_json = (
            output_format == "json" if output_format else bool(output and output.suffix.lower() == ".json")
        )
        _write(to_json(result) if as_json else to_html(result), output)


@contextmanager
def _without_garbage_collection() -> Iterator[None]:
    """Nearly all that a report allocates lives to the end, so searching it for cycles only takes time."""
    gc.disable()
    try:
        yield
    finally:
        gc.freeze()
        gc.enable()


async def _from_store(study: Path) -> "Dataset":
    from clinic.report.sources.store import study_dataset
    from clinic.wiring import open_clinic

    async with open_clinic([study]) as clinic:
        return await study_dataset(clinic, next(iter(clinic.protocols)))


def _limits(text: str | None) -> tuple[float, float] | None:
    if text is None:
        return None
    if not (found := _RANGE.fullmatch(text)) or float(found[1]) >= float(found[2]):
        raise InputError(
            f"--points: {text!r} is no range. Give an item's lowest and highest points, such as 1-5."
        )
    return float(found[1]), float(found[2])


def _names(text: str | None) -> list[str]:
    return [name.strip() for name in (text or "").split(",") if name.strip()]


def _check_output(output: Path, source: Path) -> None:
    if output.suffix.lower() in (".pdf", ".docx", ".xlsx", ".csv"):
        raise InputError(
            f"{output}: the report is HTML or JSON. Give -o report.html; a browser prints it as a PDF."
        )
    if output.exists() and source.exists() and output.samefile(source):
        raise InputError(f"{output}: the report would overwrite its own input. Give -o another name.")


def _tell(kind: str, lines: list[str]) -> None:
    for line in lines:
        # These can hold a table's own words, which must not steer the terminal.
        print(f"{kind}: {''.join(c if c.isprintable() else ' ' for c in line)}", file=sys.stderr)


def _write(text: str, output: Path | None) -> None:
    data = text.encode(errors="replace")
    if output is None:
        sys.stdout.buffer.write(data)
        sys.stdout.buffer.flush()
        return
    try:
        output.write_bytes(data)
    except OSError as error:
        raise InputError(f"{output}: cannot be written ({error.strerror}). Give -o another path.") from None
