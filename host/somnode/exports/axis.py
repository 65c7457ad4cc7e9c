"""One time axis for a table that has a column for each cage."""

from collections.abc import Callable

import numpy as np

from somnode.analysis.cage import CageRecord
from somnode.model.errors import notices
from somnode.model.hypnogram import Floats
from somnode_protocol.timebase import DAY_S


class Axis:
    """Its times are seconds of the cage that began first. Another's are less by its `late_s`.

    Cages line up by the clock if all have one, and otherwise by their starts.
    """

    def __init__(self, cages: list[CageRecord]) -> None:
        self.cages = cages
        timed = all(each.calendar.timed for each in cages)
        began_s = np.array([each.calendar.began.timestamp() * timed for each in cages])
        self.calendar = cages[int(began_s.argmin())].calendar
        self.late_s: list[float] = (began_s - began_s.min()).round().tolist()
        if max(self.late_s) >= max(DAY_S, *(each.stop_s for each in cages)):
            notices.warning(
                "The cages were not recorded together, so their first days are lined up."
            )
            self.late_s = [
                each - DAY_S * ((each + self.calendar.clock_s) // DAY_S) for each in self.late_s
            ]
        pairs = list(zip(cages, self.late_s, strict=True))
        self.start_s = min(cage.start_s + late_s for cage, late_s in pairs)
        self.stop_s = max(cage.stop_s + late_s for cage, late_s in pairs)

    def columns(
        self, times_s: Floats, measure: Callable[[CageRecord, Floats], Floats]
    ) -> list[Floats]:
        """`measure` gets each cage, with these times as its own."""
        return [
            measure(x, times_s - late_s) for x, late_s in zip(self.cages, self.late_s, strict=True)
        ]
