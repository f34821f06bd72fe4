"""Reads one sheet of an Excel workbook."""

import io
import warnings as python_warnings
import zipfile
from collections.abc import Iterator
from itertools import islice
from typing import Any

import openpyxl

from clinic.tables import limits
from clinic.tables.formats import SAVE_AS, unreadable
from clinic.tables.table import HeaderTest, Row
from clinic.tables.values import quoted
from clinic.tables.xlsx_cells import cell_text
from instruments.errors import InputError

_OTHER_ZIPS = {
    "content.xml": "an OpenDocument (.ods) file",
    "xl/workbook.bin": "a binary Excel (.xlsb) workbook",
    "word/document.xml": "a Word document",
    "Index/Document.iwa": "an Apple Numbers file",
}


def sheet_rows(
    data: bytes, name: str, sheet: str | None, is_header: HeaderTest | None
) -> tuple[list[Row], list[str]]:
    """The rows that are not empty, all of one width, and warnings."""
    try:
        with python_warnings.catch_warnings(
            action="ignore"
        ):  # About drawings and such, which we do not read.
            rows, warnings = _read(data, name, sheet, is_header)
    except InputError:
        raise
    except Exception as error:  # A damaged file fails in zip, zlib, XML or openpyxl, each in its own way.
        raise InputError(f"{name}: the workbook is damaged or cut short. Open it again. {SAVE_AS}") from error
    width = max((len(row.cells) for row in rows), default=0)
    limits.check_size(name, 0, width, width * len(rows))
    for row in rows:
        row.cells += [""] * (width - len(row.cells))
    return rows, warnings


def _read(
    data: bytes, name: str, wanted: str | None, is_header: HeaderTest | None
) -> tuple[list[Row], list[str]]:
    _check_archive(zipfile.ZipFile(io.BytesIO(data)), name)
    book = openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=True, keep_links=False)
    sheet, warnings = _choose_sheet(book.worksheets, name, wanted, is_header)
    return list(_rows(sheet, name)), warnings


def _check_archive(archive: zipfile.ZipFile, name: str) -> None:
    members = archive.namelist()
    for member, kind in _OTHER_ZIPS.items():
        if member in members:
            raise unreadable(name, kind)
    if "[Content_Types].xml" not in members:
        raise unreadable(name, "a zip archive")
    if sum(member.file_size for member in archive.infolist()) > limits.MAX_UNZIPPED_BYTES:
        raise InputError(
            f"{name}: unzipped, the workbook is over {limits.MAX_UNZIPPED_BYTES // 10**6} MB."
            " Save the one sheet as CSV UTF-8."
        )


def _choose_sheet(
    sheets: list[Any], name: str, wanted: str | None, is_header: HeaderTest | None
) -> tuple[Any, list[str]]:
    if wanted is not None:
        for sheet in sheets:
            if sheet.title.strip().casefold() == wanted.strip().casefold():
                return sheet, []
        if wanted.isdecimal() and 1 <= int(wanted) <= len(sheets):
            return sheets[int(wanted) - 1], []
        raise InputError(
            f"{name}: no sheet is named {quoted(wanted)}. Give --sheet one of {_titles(sheets)}."
        )
    visible = [sheet for sheet in sheets if sheet.sheet_state == "visible"] or sheets
    if len(visible) == 1:
        return visible[0], []
    tops = {sheet: list(islice(_rows(sheet, name), limits.HEADER_WITHIN)) for sheet in visible}
    filled = [sheet for sheet in visible if tops[sheet]] or visible[:1]
    fitting = [sheet for sheet in filled if is_header and any(is_header(row.cells) for row in tops[sheet])]
    chosen, *rivals = fitting or filled
    if rivals:
        raise InputError(
            f"{name}: the sheets {_titles([chosen, *rivals])} all hold data. Choose one with --sheet."
        )
    if others := [sheet for sheet in filled if sheet is not chosen]:
        return chosen, [
            f"{name}: read the sheet {_titles([chosen])}, not {_titles(others)}; --sheet chooses."
        ]
    return chosen, []


def _titles(sheets: list[Any]) -> str:
    return ", ".join(quoted(sheet.title) for sheet in sheets)


def _rows(sheet: Any, name: str) -> Iterator[Row]:
    sheet.reset_dimensions()  # Some programs state a wrong size, which would cut rows off.
    seen = 0
    for number, raw in enumerate(sheet.iter_rows(), 1):
        cells = ["" if cell.value is None else cell_text(cell.value, cell.number_format) for cell in raw]
        seen += len(cells)
        while cells and not cells[-1]:
            cells.pop()
        limits.check_size(name, number, len(cells), seen)
        if cells:
            yield Row(number, cells)
