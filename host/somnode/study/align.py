"""Aligns a log with another system's recording, and writes its tables on that system's clock."""

from pathlib import Path

from somnode.analysis.alignment import Alignment, AlignmentFit
from somnode.formats.events import write_events
from somnode.formats.log import read_log
from somnode.formats.output_checks import SCORES, check_folder, check_output
from somnode.formats.pulses import read_pulses
from somnode.formats.sources import only_file
from somnode.formats.tsv import write_hypnogram
from somnode.model.arguments import checked
from somnode.model.paths import PathLike


class AlignmentResult(AlignmentFit):
    """How well the pulses match, and the `paths` of any tables: the hypnogram, then the events."""

    paths: list[str]


@checked
def align(
    log: PathLike, other: PathLike, folder: PathLike | None = None, *, channel: str | None = None
) -> AlignmentResult:
    """Match a log's sync pulses with another system's record of them, and return the fit.

    - `log`: a pulled log, or a folder that holds one.
    - `other`: an EDF or BDF file with the pulses on a channel, or a table of their times in
      seconds.
    - `folder`: write the hypnogram and the events here, with their times on the other system's
      clock.
    - `channel`: the signal or the column with the pulses, if its name does not identify it.
    """
    file, other = only_file(Path(log)), Path(other)
    source = read_log(file)
    alignment = Alignment(source, read_pulses(other, channel), other.name)
    if folder is None:
        return {**alignment.fit(), "paths": []}
    check_folder(folder := Path(folder))
    stages = folder / f"{file.stem}_on_{other.stem}_hypnogram.tsv"
    events = folder / f"{file.stem}_on_{other.stem}_events.tsv"
    check_output(stages, [file, other], SCORES)
    check_output(events, [file, other], "table of events")
    write_hypnogram(alignment.moved(source.hypnogram), stages)
    write_events(source, events, alignment.convert)
    return {**alignment.fit(), "paths": [str(stages), str(events)]}
