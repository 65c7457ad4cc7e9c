"""Activity for ClockLab: seven lines of header, and a count for each minute."""

from collections.abc import Iterator

import numpy as np

from somnode.analysis.cage import CageRecord
from somnode.analysis.cage_stream import CageStream
from somnode.analysis.series import activity_of
from somnode.exports.folder import ExportFolder
from somnode.exports.interface import ExportFormat
from somnode.exports.text import file_tags
from somnode.formats.edf_writer import MONTHS
from somnode.model.errors import notices
from somnode.model.hypnogram import Floats
from somnode.model.messages import Message, give
from somnode.model.table import Cell, ResultTable

_EVERY_S = 60
_COUNTS = 100  # for an activity of 1, or a whole minute awake
_MISSING = -1  # ClockLab takes any count below zero for a gap


def _counts(cage: CageRecord) -> tuple[Floats, list[int]]:
    """Return the edges of the minutes, and the count in each."""
    # The header has no seconds, so the intervals keep to the clock's minutes.
    first_s = cage.start_s - (cage.calendar.clock_s + cage.start_s) % _EVERY_S
    minutes = int(np.ceil((cage.stop_s - first_s) / _EVERY_S - 1e-6))
    edges_s = first_s + _EVERY_S * np.arange(minutes + 1.0)
    activity = activity_of(cage, edges_s)
    counts = np.where(np.isnan(activity), _MISSING, _COUNTS * activity).round().astype(int)
    return edges_s, counts.tolist()


def _write(cages: CageStream, folder: ExportFolder) -> None:
    for cage, tag in zip(cages, file_tags([each.name for each in cages.headings]), strict=True):
        if not cage.calendar.dated:
            undated = f"{cage.name} has no date, so its .awd is dated 1985. "
            notices.warning(Message(undated, give("began"), "."))
        edges_s, counts = _counts(cage)
        start = cage.calendar.local(float(edges_s[0]) + 1e-3)
        date = f"{start:%d}-{MONTHS[start.month - 1].title()}-{start:%Y}"
        name = tag.encode("ascii", "replace").decode()
        # After the start: the interval in quarters of a minute, the age, a serial and the sex.
        lines = [name, date, f"{start:%H:%M}", _EVERY_S // 15, 0, "V000001", "U", *counts]
        folder.write(f"{tag}_{folder.base}.awd", "".join(f"{x}\r\n" for x in lines).encode())


def _tables(cages: CageStream) -> Iterator[tuple[str, ResultTable]]:
    rows: list[tuple[Cell, ...]] = []
    for cage in cages:
        edges_s, counts = _counts(cage)
        times = cage.calendar.readings(edges_s[:-1])
        rows += [(cage.name, time, count) for time, count in zip(times, counts, strict=True)]
    yield "awd", ResultTable(["cage", "local_time", "count"], rows)


AWD = ExportFormat(_write, _tables)
