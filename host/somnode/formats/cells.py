"""Reads the rows of a table, from delimited text or from a workbook."""

import csv
import re
import warnings
import zipfile
from collections.abc import Iterator, Sequence
from datetime import datetime, time, timedelta
from pathlib import Path

from somnode.formats.files import TEXT_BYTES
from somnode.model.errors import SomnodeError

Row = tuple[int, list[str]]  # its line, from 1, and its cells

SPACES = " "
_SAMPLED_LINES, _MANY_LINES = 200, 10_000
_OLD_EXCEL = b"\xd0\xcf\x11\xe0"


def find_delimiter(lines: Sequence[str]) -> str:
    """Return the delimiter of most lines, since a title may use another.

    A comma is tried last, because it may be a decimal mark.
    """
    thinned = lines[:: len(lines) // _MANY_LINES | 1]  # an odd step, as every other may be blank
    filled = [line for line in thinned if line.strip(' \t;,|"')]
    sample = filled[:: len(filled) // _SAMPLED_LINES + 1][-_SAMPLED_LINES:]
    sample = [re.sub(r'"[^"]*"', "", line).strip(" ") for line in sample[len(sample) // 2 :]]
    for delimiter in "\t;|,":
        if len([line for line in sample if delimiter in line]) > len(sample) / 2:
            return delimiter
    return SPACES if any(re.search(r"\d +\S|\S +[-+\d]", line) for line in sample) else "\t"


def split_line(line: str, delimiter: str) -> list[str]:
    """Return the cells of a line, without their quotes and surrounding spaces."""
    if delimiter == SPACES:
        # A date stays with its time, and "Non REM" with itself.
        line = re.sub(r"(?i)(\d[-/.]\d+[-/.]\d+) +(?=\d+:)|(\bnon) (?=rem)", "\\1\\2\0", line)
        return [cell.replace("\0", " ").strip('"') for cell in line.split()]
    cells = line.split(delimiter)
    if '"' in line:
        cells = next(csv.reader([line], delimiter=delimiter, skipinitialspace=True), [])
    return [cell.strip() for cell in cells]


def text_rows(text: str, name: str) -> list[Row]:
    """Return the rows of the text of the file `name`, without blank rows and comments."""
    lines = text.replace("\ufeff", "").split("\n")
    delimiter = find_delimiter(lines)
    if delimiter != SPACES and _is_plain(text, delimiter):  # weeks of epochs are many rows
        numbered = enumerate(lines, 1)
        return [(n, line.split(delimiter)) for n, line in numbered if line.strip(delimiter)]
    try:
        rows = [
            (number, split_line(line, delimiter))
            for number, line in _joined(lines)
            if not line.startswith("# ")
        ]
    except csv.Error as error:
        raise SomnodeError(f"{name} is not a table: {error}.") from None
    return [row for row in rows if any(row[1])]


def _is_plain(text: str, delimiter: str) -> bool:
    """Return whether a table has no quote to mind, and no space to strip from a cell."""
    awkward = '" \t\r\v\f\x1c\x1d\x1e\x1f'.replace(delimiter, "")
    return text.isascii() and not any(each in text for each in awkward)


def _joined(lines: list[str]) -> Iterator[tuple[int, str]]:
    # A quoted note may run over a few lines. A stray quote is never closed, and is left alone.
    at = 0
    while at < len(lines):
        stop = at + 1
        if lines[at].count('"') % 2 and re.search(r'(^|[\t;,|] *)"[^"]*$', lines[at]):
            closing = (i for i, line in enumerate(lines[stop : stop + 20]) if line.count('"') % 2)
            stop += next(closing, -1) + 1
        yield at + 1, " ".join(lines[at:stop])
        at = stop


def is_workbook(start: bytes) -> bool:
    """Return whether a file's first bytes are those of an Excel workbook, old or new."""
    return start.startswith((b"PK\x03\x04", _OLD_EXCEL))


def sheets(path: Path) -> dict[str, list[Row]]:
    """Return each sheet's rows, with cells as the text that a CSV would hold."""
    import openpyxl

    try:
        with zipfile.ZipFile(path) as archive:
            stated = sum(each.file_size for each in archive.infolist())
        if stated > TEXT_BYTES:
            raise SomnodeError(
                f"{path.name} unpacks to {stated >> 20} MiB, and {TEXT_BYTES >> 20} MiB is the"
                " most. Save the sheet of stages alone."
            )
        with path.open("rb") as file, warnings.catch_warnings(action="ignore"):
            found = {}
            for sheet in openpyxl.load_workbook(file, read_only=True, data_only=True).worksheets:
                sheet.reset_dimensions()  # the stated ones may be anything
                cells = ([_text(cell) for cell in row] for row in sheet.iter_rows(values_only=True))
                found[sheet.title] = [row for row in enumerate(cells, 1) if any(row[1])]
            return found
    except SomnodeError:
        raise
    except Exception:  # openpyxl raises whatever its parsers do
        raise SomnodeError(
            f"{path.name} is not an XLSX workbook, or is damaged. Save it as XLSX or CSV."
        ) from None


def _text(value: object) -> str:
    if isinstance(value, datetime | time):
        return value.isoformat()
    if isinstance(value, timedelta):
        minutes, seconds = divmod(value.total_seconds(), 60)
        return f"{minutes // 60:.0f}:{minutes % 60:02.0f}:{seconds:06.3f}"
    return "" if value is None else str(value).strip()
