"""Each cage's epochs and events, as BIDS-style tables."""

from collections.abc import Iterator

from somnode.analysis.cage_stream import CageStream
from somnode.exports.folder import ExportFolder
from somnode.exports.interface import ExportFormat
from somnode.formats.events import EVENT_COLUMNS, event_rows, write_events
from somnode.formats.tsv import hypnogram_columns, write_hypnogram
from somnode.model.table import Cell, ResultTable


def _write(cages: CageStream, folder: ExportFolder) -> None:
    for cage in cages:
        path = folder.output(f"{cage.stem}_hypnogram.tsv")
        write_hypnogram(cage.hypnogram, path)
        folder.written.append(path)
        if cage.log:
            path = folder.output(f"{cage.stem}_events.tsv")
            write_events(cage.log, path, events=cage.events)
            folder.written.append(path)


def _tables(cages: CageStream) -> Iterator[tuple[str, ResultTable]]:
    """Yield the epochs of all cages as one table, and the events of all logs as another."""
    by_cage = [hypnogram_columns(cage.hypnogram) for cage in cages]
    names = list(dict.fromkeys(name for columns in by_cage for name in columns))
    epochs: list[tuple[Cell, ...]] = []
    for cage, columns in zip(cages.headings, by_cage, strict=True):
        absent = [None] * len(columns["onset"])
        rows = zip(*(columns.get(name, absent) for name in names), strict=True)
        epochs += [(cage.name, *row) for row in rows]
    yield "hypnogram", ResultTable(["cage", *names], epochs)
    if any(cage.log for cage in cages):
        events = [
            (cage.name, *row)
            for cage in cages
            if cage.log
            for row in event_rows(cage.log, events=cage.events)
        ]
        yield "events", ResultTable(["cage", *EVENT_COLUMNS], events)


TSV = ExportFormat(_write, _tables)
