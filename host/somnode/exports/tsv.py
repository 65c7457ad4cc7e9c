"""Each cage's epochs and events, as BIDS-style tables."""

from somnode.analysis.cage import Cage
from somnode.exports.folder import Folder
from somnode.formats.events import EVENTS, write_events
from somnode.formats.files import SCORES, check_output
from somnode.formats.tsv import write_hypnogram


def write(cages: list[Cage], folder: Folder) -> None:
    inputs = [each.file for each in cages]
    for cage in cages:
        path = folder.path / f"{cage.stem}_hypnogram.tsv"
        check_output(path, inputs, SCORES)
        write_hypnogram(cage.hypnogram, path)
        folder.written.append(path)
        if cage.log:
            path = folder.path / f"{cage.stem}_events.tsv"
            check_output(path, inputs, EVENTS)
            write_events(cage.log, path, events=cage.events)
            folder.written.append(path)
