"""One time axis for a table that has a column for each cage."""

from collections.abc import Callable

import numpy as np

from somnode.analysis.cage import CageRecord
from somnode.model.errors import notices
from somnode.model.hypnogram import Floats
from somnode_protocol.timebase import DAY_S


class SharedTimeAxis:
    """The time of several cages, in seconds of the one that began first.

    Each cage's own time is less by its value in `delays_s`. Cages line up by the clock if all have
    one, and otherwise by their starts.
    """

    def __init__(self, cages: list[CageRecord]) -> None:
        self.cages = cages
        timed = all(each.calendar.timed for each in cages)
        began_s = np.array([each.calendar.began.timestamp() if timed else 0.0 for each in cages])
        self.calendar = cages[int(began_s.argmin())].calendar
        self.delays_s: list[float] = (began_s - began_s.min()).round().tolist()
        if max(self.delays_s) >= max(DAY_S, *(each.stop_s for each in cages)):
            notices.warning(
                "The cages were not recorded together, so their first days are lined up."
            )
            self.delays_s = [
                each - DAY_S * ((each + self.calendar.clock_s) // DAY_S) for each in self.delays_s
            ]
        pairs = list(zip(cages, self.delays_s, strict=True))
        self.start_s = min(cage.start_s + delay_s for cage, delay_s in pairs)
        self.stop_s = max(cage.stop_s + delay_s for cage, delay_s in pairs)

    def columns(
        self, times_s: Floats, measure: Callable[[CageRecord, Floats], Floats]
    ) -> list[Floats]:
        """Return `measure` of each cage, which is given these times as its own."""
        return [
            measure(x, times_s - delay_s)
            for x, delay_s in zip(self.cages, self.delays_s, strict=True)
        ]
