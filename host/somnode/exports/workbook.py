"""The tidy tables of all cages, as the sheets of one Excel workbook."""

import math
from typing import TYPE_CHECKING

from openpyxl import Workbook
from openpyxl.cell import Cell as WorkbookCell
from openpyxl.cell import WriteOnlyCell
from openpyxl.cell.cell import ILLEGAL_CHARACTERS_RE

from somnode.analysis.cage import CageRecord
from somnode.exports.folder import ExportFolder
from somnode.exports.interface import ExportFormat
from somnode.exports.tidy import tidy_tables
from somnode.model.table import Cell

if TYPE_CHECKING:
    from openpyxl.worksheet._write_only import WriteOnlyWorksheet

# The most that Excel takes, below the heading. A longer table goes on in further sheets.
_SHEET_ROWS = 1_048_575


def _write(cages: list[CageRecord], folder: ExportFolder) -> None:
    book = Workbook(write_only=True)
    with folder.open(f"{folder.base}.xlsx") as file:
        for name, table in tidy_tables(cages):
            for part, first in enumerate(range(0, len(table.rows), _SHEET_ROWS), 1):
                sheet = book.create_sheet(name if part == 1 else f"{name} {part}")
                sheet.freeze_panes = "B2"
                for row in (table.columns, *table.rows[first : first + _SHEET_ROWS]):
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
