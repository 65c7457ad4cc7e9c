"""The tidy tables of all cages, as CSV files or as the sheets of a workbook."""

import math
from collections.abc import Iterator
from typing import Any

from somnode.analysis.cage import CageRecord
from somnode.analysis.summary import summarise_all
from somnode.analysis.tables import TABLES, Row, columns_and_rows, owner_of
from somnode.exports.folder import Folder
from somnode.report.methods import methods_of

_SHEET_ROWS = 1_048_575


def _tables(cages: list[CageRecord]) -> Iterator[tuple[str, list[str], list[list[Any]]]]:
    """Yield the name, the columns and the rows of each table that has any."""
    return ((name, *columns_and_rows(rows)) for name, rows in _rows(cages) if rows)


def _rows(cages: list[CageRecord]) -> Iterator[tuple[str, list[Row]]]:
    owners = list(map(owner_of, cages))
    for table in TABLES:
        pairs = zip(owners, cages, strict=True)
        yield table.__name__, [owner | row for owner, cage in pairs for row in table(cage)]
    means = [x | {"part_days": "; ".join(x["part_days"])} for x in summarise_all(cages)["groups"]]
    yield "groups", [{key: row[key] for key in row if key != "animals"} for row in means]
    yield "methods", [x | {"text": methods_of(cage)} for x, cage in zip(owners, cages, strict=True)]


def write_csv(cages: list[CageRecord], folder: Folder) -> None:
    for name, columns, rows in _tables(cages):
        folder.write_csv(f"{folder.base}_{name}.csv", [columns, *rows])


def write_xlsx(cages: list[CageRecord], folder: Folder) -> None:
    from openpyxl import Workbook
    from openpyxl.cell import WriteOnlyCell
    from openpyxl.cell.cell import ILLEGAL_CHARACTERS_RE

    book = Workbook(write_only=True)

    def typed(sheet: Any, value: Any) -> Any:
        if isinstance(value, float):
            return value if math.isfinite(value) else None
        if not isinstance(value, str):
            return value
        value = ILLEGAL_CHARACTERS_RE.sub(" ", value)
        if value[:1] not in ("=", "#"):
            return value
        text = WriteOnlyCell(sheet, value)
        text.data_type = "s"  # or it would be a formula, or an error
        return text

    with folder.open(f"{folder.base}.xlsx") as file:
        for name, columns, rows in _tables(cages):
            for part, at in enumerate(range(0, len(rows), _SHEET_ROWS), 1):
                sheet = book.create_sheet(name if part == 1 else f"{name} {part}")
                sheet.freeze_panes = "B2"
                for row in (columns, *rows[at : at + _SHEET_ROWS]):
                    sheet.append([typed(sheet, each) for each in row])
        book.save(file)
