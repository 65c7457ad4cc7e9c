"""What every export format provides."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass

from somnode.analysis.cage_stream import CageStream
from somnode.exports.folder import ExportFolder
from somnode.model.table import ResultTable


@dataclass(frozen=True)
class ExportFormat:
    """One format of `export`.

    `write` puts the cages' files in the folder. A format that is made of tables also has `tables`,
    which yields each with its name, for `somnode.tables`. Both must take their values from the
    same code, so that a table in memory cannot differ from its file. A study may not fit in memory,
    so `write` keeps no cage once it has gone on to the next.
    """

    write: Callable[[CageStream, ExportFolder], None]
    tables: Callable[[CageStream], Iterable[tuple[str, ResultTable]]] | None = None
