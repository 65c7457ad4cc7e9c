"""The tidy tables of all cages, as the sheets of one Excel workbook."""

import math
from collections.abc import Iterable
from typing import TYPE_CHECKING

from openpyxl import Workbook
from openpyxl.cell import Cell as WorkbookCell
from openpyxl.cell import WriteOnlyCell
from openpyxl.cell.cell import ILLEGAL_CHARACTERS_RE

from somnode.analysis.cage_stream import CageStream
from somnode.exports.folder import ExportFolder
from somnode.exports.interface import ExportFormat
from somnode.exports.tidy import tidy_tables
from somnode.model.table import Cell, ResultTable

if TYPE_CHECKING:
    from openpyxl.worksheet._write_only import WriteOnlyWorksheet

# The most that Excel takes, below the heading. A longer table goes on in further sheets.
_SHEET_ROWS = 1_048_575


def _write(cages: CageStream, folder: ExportFolder) -> None:
    write_workbook(tidy_tables(cages), folder, f"{folder.base}.xlsx")


def write_workbook(
    tables: Iterable[tuple[str, ResultTable]], folder: ExportFolder, name: str
) -> None:
    """Write each table as a sheet, a row at a time."""
    book = Workbook(write_only=True)
    with folder.open(name) as file:
        for title, table in tables:
            for number, row in enumerate(table.rows):
                part, within = divmod(number, _SHEET_ROWS)
                if not within:
                    sheet = book.create_sheet(f"{title} {part + 1}" if part else title)
                    sheet.freeze_panes = "B2"
                    sheet.append([_stored(sheet, each) for each in table.columns])
                sheet.append([_stored(sheet, each) for each in row])
        book.save(file)


def _stored(sheet: "WriteOnlyWorksheet", value: Cell) -> Cell | WorkbookCell:
    """Return a value as a workbook can hold it: NaN as an empty cell, and text as text."""
    if isinstance(value, float):
        return value if math.isfinite(value) else None
    if not isinstance(value, str):
        return value
    text = ILLEGAL_CHARACTERS_RE.sub(" ", value)
    if not text.startswith(("=", "#")):
        return text
    cell = WriteOnlyCell(sheet, text)
    cell.data_type = "s"  # or it would be a formula, or an error
    return cell


XLSX = ExportFormat(_write, tidy_tables)
