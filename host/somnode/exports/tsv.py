"""Each cage's epochs and events, as BIDS-style tables."""

from somnode.analysis.cage import CageRecord
from somnode.exports.folder import Folder
from somnode.formats.events import write_events
from somnode.formats.tsv import write_hypnogram


def write(cages: list[CageRecord], folder: Folder) -> None:
    for cage in cages:
        path = folder.output(f"{cage.stem}_hypnogram.tsv")
        write_hypnogram(cage.hypnogram, path)
        folder.written.append(path)
        if cage.log:
            path = folder.output(f"{cage.stem}_events.tsv")
            write_events(cage.log, path, events=cage.events)
            folder.written.append(path)
