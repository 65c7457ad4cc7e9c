"""Opens a file of labels in any format. A format is one function, and one line in a table here."""

from pathlib import Path

from somnode.formats.cells import is_workbook, text_rows
from somnode.formats.files import read_bytes, read_text
from somnode.formats.labels import annotations, edits, letters, programs, table, vectors
from somnode.formats.labels.hints import Hints, check_span
from somnode.formats.signals import matlab, npy
from somnode.formats.signals.edf import is_edf
from somnode.model.errors import SomnodeError
from somnode.model.hypnogram import Hypnogram

# By how a file begins.
_BINARY = (
    (is_edf, annotations.read),
    (is_workbook, table.read_workbook),
    (lambda start: start.startswith(matlab.MAGIC), vectors.read_mat),
    (lambda start: start.startswith(npy.MAGIC), vectors.read_npy),
)
# Each returns None unless the text is in its layout. Any other text is a table.
_TEXT = (programs.read_misleep, programs.read_stage_ends, programs.read_visbrain_samples)


def read_labels(path: Path, hints: Hints) -> Hypnogram:
    found = read_animals(path, hints)
    if len(found) > 1:
        raise SomnodeError(
            f"{path.name} has a line for each of {len(found)} animals. Pass --column 1, say."
        )
    return found[0]


def read_animals(path: Path, hints: Hints) -> list[Hypnogram]:
    """Return the labels of each animal in the file, which as a rule has one."""
    return [check_span(path.name, each) for each in _read(path, hints)]


def _read(path: Path, hints: Hints) -> list[Hypnogram]:
    start = read_bytes(path, 8)
    for matches, read in _BINARY:
        if matches(start):
            return [read(path, hints)]
    text = read_text(path)
    if edits.is_edits(text):
        return [edits.load(path, text).hypnogram()]
    if lines := letters.read_lines(path, text, hints):
        numbers = [str(1 + i) for i in range(len(lines))]
        if hints.column not in (None, *numbers):
            raise SomnodeError(f"{path.name} has {len(lines)} lines. Give --column one's number.")
        return [lines[numbers.index(hints.column)]] if hints.column else lines
    for read_own in _TEXT:
        if (labels := read_own(path, text, hints)) is not None:
            return [labels]
    return [table.read_table(path, text_rows(text, path.name), hints)]
