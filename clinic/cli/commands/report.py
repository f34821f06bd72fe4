"""`checkback report`: the validation, outcomes or pilot report, from the store or from tables."""

import gc
import re
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, Literal

import typer

from clinic.cli.options import DEFAULT_STUDY, OptionalStudyFile, OutputFile, output_path
from instruments.errors import InputError

if TYPE_CHECKING:
    from clinic.report import Report
    from clinic.report.dataset import Dataset
    from flows.study.hypotheses import Anchor

app = typer.Typer()

_NUMBER = r"[-+]?\d{1,9}(?:\.\d+)?"
_RANGE = re.compile(rf"\s*({_NUMBER})\s*(?:-|–|\.\.|:|to)\s*({_NUMBER})\s*")


def _option(metavar: str, text: str, *names: str) -> Any:
    return typer.Option(*names, metavar=metavar, help=text)


@app.command()
def report(
    study: OptionalStudyFile = None,
    outcomes: Annotated[
        bool, typer.Option("--outcomes", help="Report patients' scores and change over visits.")
    ] = False,
    pilot: Annotated[bool, typer.Option("--pilot", help="Which items a pilot found unclear.")] = False,
    identity: Annotated[bool, typer.Option("--identity", help="With --pilot: show the comments.")] = False,
    output_format: Annotated[
        Literal["html", "json", "docx"] | None,
        typer.Option("--format", help="What -o ends in, or else html."),
    ] = None,
    output: OutputFile = None,
    instrument: Annotated[str | None, _option("ID", "By default, the most answered questionnaire.")] = None,
    score: Annotated[str | None, _option("ID", "Another numeric score than the main one.")] = None,
    pair: Annotated[str | None, _option("A,B", "The test and retest timepoints.")] = None,
    baseline: Annotated[str | None, _option("VISIT", "What change is counted from.")] = None,
    by: Annotated[str, _option("FIELD", "What divides people into groups.")] = "group",
    exclude: Annotated[list[str] | None, _option("KIND", "Leave out flagged or proxy responses.")] = None,
    important: Annotated[float | None, _option("POINTS", "The important change.")] = None,
    higher_is: Annotated[
        Literal["better", "worse"] | None, typer.Option(help="The score's direction.")
    ] = None,
    anchor: Annotated[str | None, _option("NAME", "A column or instrument that rates change.")] = None,
    stable: Annotated[str | None, _option("RATINGS", "Its ratings for no change, such as -1..1.")] = None,
    improved: Annotated[str | None, _option("RATINGS", "Its ratings for improvement.")] = None,
    anchor_at: Annotated[str | None, _option("VISIT", "Its visit; the last by default.")] = None,
    sources: Annotated[
        list[Path] | None, _option("FILE", "A CSV, Excel, SPSS or Stata table; repeat for several.", "--from")
    ] = None,
    instrument_file: Annotated[list[Path] | None, _option("FILE", "Scoring rules for the table.")] = None,
    points: Annotated[str | None, _option("MIN-MAX", "Each item's range, for an unknown instrument.")] = None,
    items: Annotated[str | None, _option("A,B,...", "The item columns; also q1..q7, or 'gad*'.")] = None,
    values: Annotated[
        Literal["options", "points", "labels", "codes"] | None, typer.Option(help="What the cells hold.")
    ] = None,
    reverse: Annotated[list[str] | None, _option("A,B,...", "Item columns to reverse.")] = None,
    where: Annotated[list[str] | None, _option("CONDITION", "Keep rows with site=2, or 'age>=18'.")] = None,
    categories: Annotated[list[str] | None, _option("A,B,...", "Columns whose numbers are codes.")] = None,
    numbers: Annotated[list[str] | None, _option("A,B,...", "Columns whose numbers are amounts.")] = None,
    wide: Annotated[
        str | None, _option("PATTERN", "How names show timepoints: '{item}_{time}', '{time}', or no.")
    ] = None,
    participant: Annotated[str | None, _option("COLUMN", "The ids; or row, if each row is a person.")] = None,
    timepoint: Annotated[str | None, _option("COLUMN", "The column of timepoints.")] = None,
    timepoints: Annotated[str | None, _option("A,B,...", "Each file's timepoint.")] = None,
    decimal: Annotated[
        Literal["point", "comma"] | None, typer.Option(help="The table's decimal mark.")
    ] = None,
    encoding: Annotated[str | None, _option("NAME", "The table's code page.")] = None,
    sheet: Annotated[str | None, _option("NAME", "The sheet of a workbook.")] = None,
    date_order: Annotated[
        Literal["dmy", "mdy"] | None, typer.Option(help="Day or month first, in the table's dates.")
    ] = None,
) -> None:
    """Report an instrument's measurement properties, or patients' outcomes."""
    visits = _names(pair)
    if pair is not None and len(visits) != 2:
        raise InputError("--pair: give two timepoints with a comma between them, such as --pair test,retest.")
    if important is not None and not 0 < important < 1e9:
        raise InputError("--important: give the size of the change, above 0.")
    if identity > pilot or (pilot and (outcomes or sources)):
        raise InputError(
            "--pilot reads the study's own answers, and takes no --outcomes or --from. --identity needs --pilot."
        )
    table: dict[str, Any] = {
        "points": _limits(points),
        "items": _names(items),
        "values": values,
        "reverse": _names(*reverse or ()),
        "where": where or (),
        "categories": _names(*categories or ()),
        "numbers": _names(*numbers or ()),
        "wide": wide,
        "participant": participant,
        "timepoint": timepoint,
        "timepoints": _names(timepoints),
        "decimal": decimal and {"point": ".", "comma": ","}[decimal],
        "encoding": encoding,
        "sheet": sheet,
    }
    given = [
        name
        for name, value in (table | {"date-order": date_order, "instrument-file": instrument_file}).items()
        if value
    ]
    if given and not sources:
        raise InputError(f"--{given[0]} describes a table. Add --from FILE.")
    output = output_path(output, study)
    chosen = _format(output_format, output, [*(sources or ()), *(instrument_file or ())])

    with _without_garbage_collection():
        from clinic.report import Options, build_report, to_bytes

        rating = _anchor(anchor, stable, improved, anchor_at)
        options = Options(score, _names(*exclude or ()), rating, important, higher_is, baseline, by)
        if pilot:
            result = _pilot(study or DEFAULT_STUDY, instrument, identity)
        else:
            if sources:
                from clinic.report.sources.file import dataset_from_file

                table["as_retest"] = not (outcomes or baseline or anchor_at) and set(visits) <= {
                    "test",
                    "retest",
                }
                dataset, instrument, warnings = dataset_from_file(
                    sources,
                    study,
                    instrument,
                    order=date_order,
                    instrument_files=instrument_file or (),
                    **table,
                )
                _tell("warning", warnings)
            else:
                dataset = _from_store(study or DEFAULT_STUDY)
            result = build_report(
                dataset, instrument, visits, options, "outcomes" if outcomes else "validation"
            )
        _tell("warning", result.figures["cautions"])
        _tell("note", result.figures["reading"] + result.figures["notes"])
        _write(to_bytes(result, chosen), output)


@contextmanager
def _without_garbage_collection() -> Iterator[None]:
    """Nearly all that a report allocates lives to the end, so searching it for cycles only takes time."""
    gc.disable()
    try:
        yield
    finally:
        gc.freeze()
        gc.enable()


def _from_store(study: Path) -> "Dataset":
    from clinic.cli.runner import with_clinic
    from clinic.report.sources.store import study_dataset

    return with_clinic(
        study, lambda clinic: study_dataset(clinic, clinic.protocol().study.id), only_reads=True
    )


def _pilot(study: Path, instrument: str | None, identity: bool) -> "Report":
    from clinic.cli.runner import actor, with_clinic
    from clinic.report import pilot_report

    return with_clinic(
        study,
        lambda clinic: pilot_report(
            clinic, clinic.protocol().study.id, instrument, identity=identity, actor=actor()
        ),
        only_reads=True,
    )


def _anchor(
    question: str | None, stable: str | None, improved: str | None, at: str | None
) -> "Anchor | None":
    from flows.study.hypotheses import Anchor
    from instruments.tomlfile import validate

    if not any((question, stable, improved, at)):
        return None
    if not (question and stable):
        raise InputError("An anchor needs both --anchor NAME and --stable RATINGS, such as --stable=-1..1.")

    def ratings(text: str) -> list[float] | list[str]:
        if found := _RANGE.fullmatch(text):
            return [float(found[1]), float(found[2])]
        if not all(re.fullmatch(_NUMBER, part) for part in _names(text)):
            return _names(text)
        listed = sorted(map(float, _names(text)))
        if not listed or listed[-1] - listed[0] > len(listed) - 1:
            raise InputError(f"--anchor: {text!r} leaves a gap. Give a range of ratings, such as 2..5.")
        return [listed[0], listed[-1]]

    keys = {
        "question": question,
        "stable": ratings(stable),
        "improved": improved and ratings(improved),
        "at": at,
    }
    return validate(Anchor, keys, "--anchor")


def _limits(text: str | None) -> tuple[float, float] | None:
    if text is None:
        return None
    if not (found := _RANGE.fullmatch(text)) or float(found[1]) >= float(found[2]):
        raise InputError(
            f"--points: {text!r} is not a range. Give an item's lowest and highest points, such as 1-5."
        )
    return float(found[1]), float(found[2])


def _names(*texts: str | None) -> list[str]:
    return [name.strip() for text in texts for name in (text or "").split(",") if name.strip()]


def _format(wanted: str | None, output: Path | None, inputs: list[Path]) -> str:
    if output is None:
        if wanted == "docx" and sys.stdout.isatty():
            raise InputError("A terminal cannot show a Word file. Add -o report.docx.")
        return wanted or "html"
    ending = output.suffix.lower().lstrip(".")
    if ending in ("pdf", "doc", "xlsx", "csv", "sav", "dta"):
        raise InputError(
            f"{output}: the report is HTML, Word (.docx) or JSON. Give -o report.html; a browser prints it as a PDF."
        )
    if output.exists() and any(each.exists() and output.samefile(each) for each in inputs):
        raise InputError(f"{output}: the report would overwrite its own input. Give -o another name.")
    return wanted or (ending if ending in ("json", "docx") else "html")


def _tell(kind: str, lines: list[str]) -> None:
    for line in lines:
        # These can quote the table, so remove terminal control characters.
        print(f"{kind}: {''.join(c if c.isprintable() else ' ' for c in line)}", file=sys.stderr)


def _write(data: bytes, output: Path | None) -> None:
    if output is None:
        sys.stdout.buffer.write(data)
        sys.stdout.buffer.flush()
        return
    try:
        output.write_bytes(data)
    except OSError as error:
        raise InputError(f"{output}: cannot be written ({error.strerror}). Give -o another path.") from None
