"""Activity for ClockLab: seven lines of header, and a count for each minute."""

import numpy as np

from somnode.analysis.cage import CageRecord
from somnode.analysis.series import activity_of
from somnode.exports.folder import Folder
from somnode.formats.edf_writer import MONTHS
from somnode.model.errors import notices

_EVERY_S = 60
_COUNTS = 100  # for an activity of 1, or a whole minute awake
_MISSING = -1  # ClockLab takes any count below zero for a gap


def write(cages: list[CageRecord], folder: Folder) -> None:
    for cage, tag in zip(cages, folder.tags, strict=True):
        calendar = cage.calendar
        if not calendar.dated:
            notices.warning("%s has no date, so its .awd is dated 1985. Pass --began.", cage.name)
        # The header has no seconds, so the intervals keep to the clock's minutes.
        first_s = cage.start_s - (calendar.clock_s + cage.start_s) % _EVERY_S
        count = int(np.ceil((cage.stop_s - first_s) / _EVERY_S - 1e-6))
        activity = activity_of(cage, first_s + _EVERY_S * np.arange(count + 1.0))
        counts = np.where(np.isnan(activity), _MISSING, _COUNTS * activity).round().astype(int)
        start = calendar.local(first_s + 1e-3)
        date = f"{start:%d}-{MONTHS[start.month - 1].title()}-{start:%Y}"
        name = tag.encode("ascii", "replace").decode()
        lines = [name, date, f"{start:%H:%M}", _EVERY_S // 15, 0, "V000001", "U", *counts.tolist()]
        folder.write(f"{tag}_{folder.base}.awd", "".join(f"{x}\r\n" for x in lines).encode())
