"""Spreads the band powers that there is room for over a run. Loaded only if not all will fit.

The run is cut into stretches of six minutes, and each is kept or not by its number alone. So the
sample never depends on what the animal does in it.
"""

from somnode_protocol.records import STRETCH_TICKS
from somnode_protocol.timebase import DAY_S, TICKS_PER_S

_MINUTE_TICKS = 60 * TICKS_PER_S
_DAY_TICKS = DAY_S * TICKS_PER_S
# The square root of 2, less 1, in Q16. Its multiples are spread evenly for any share, and never
# fall into step with the hour or the day.
_STEP_Q16 = 27146
# Enough to train a template from.
_BASELINE_MINUTES = 720
# The stages of an animal that is left alone take this much less than the log allows for.
_UNUSED_BYTES_PER_MINUTE = 9
_LEAST_MEASURED_TICKS = 60 * _MINUTE_TICKS
_MARGIN = 1.03


class Sampler:
    """Says which minutes keep their band powers, and what `share` of the present phase that is.

    Each phase has its end in `ends`, and a 1 in `stimulating` if it stimulates. A minute takes
    `sample_bytes` more if it is kept. Its stages and events are forecast to take `allowed_bytes`,
    or more if they have so far, until a day has shown what they do take.
    """

    def __init__(
        self, ends: "list[int]", stimulating: bytes, sample_bytes: int, allowed_bytes: int
    ) -> None:
        self._ends, self._stimulating = ends, stimulating
        self._sample_bytes, self._allowed_per_hour = sample_bytes, 60 * allowed_bytes
        self._least_bytes = allowed_bytes - _UNUSED_BYTES_PER_MINUTE
        # Each of these is for the phases that only record, and then for those that stimulate.
        self._per_hour = [self._allowed_per_hour] * 2
        self._bytes, self._ticks, self._measured = [0, 0], [0, 0], [False, False]
        self._stretch = self._phase = self._day = -1
        self.share = 0.0

    def count(self, size: int, ticks: int) -> None:
        """Take note of the bytes that a block's stages and events took."""
        kind = self._stimulating[self._phase]
        self._bytes[kind] += size
        self._ticks[kind] += ticks
        if not self._measured[kind] and self._ticks[kind] >= _LEAST_MEASURED_TICKS:
            self._per_hour[kind] = max(self._allowed_per_hour, self._rate(kind))

    def _rate(self, kind: int) -> int:
        return int(_MARGIN * self._bytes[kind] * 60 * _MINUTE_TICKS / self._ticks[kind])

    def keeps(self, tick: int, phase: int, end_tick: int, room: int, promised: int) -> bool:
        """Return whether the block that opens at `tick` is in the sample.

        `room` bytes must last until `end_tick`, and `promised` of them are not for the sample.
        """
        stretch = tick // STRETCH_TICKS
        if stretch != self._stretch or phase != self._phase:
            self._stretch, self._phase = stretch, phase
            if tick // _DAY_TICKS != self._day:
                self._day = tick // _DAY_TICKS
                self._revise_forecast()
            self.share = max(0.0, min(self._plan(tick, end_tick, room, promised), 1.0))
        return (stretch & 65535) * _STEP_Q16 & 65535 < self.share * 65536

    def _revise_forecast(self) -> None:
        # Only once a day, or the share would follow the animal's daily rhythm.
        for kind in range(2):
            if self._ticks[kind] >= _DAY_TICKS * 3 // 4:
                self._per_hour[kind], self._measured[kind] = self._rate(kind), True
                self._bytes[kind] //= 2
                self._ticks[kind] //= 2

    def _plan(self, tick: int, end_tick: int, room: int, promised: int) -> float:
        """Return the share of the present phase that the room allows. It may be beyond 0 to 1."""
        left = [0.0, 0.0]
        for i in range(self._phase, len(self._ends)):
            until = max(tick, min(self._ends[i], end_tick))
            left[self._stimulating[i]] += (until - tick) / _MINUTE_TICKS
            tick = until
        quiet, acting = left
        if room > (quiet + acting) * (self._sample_bytes + self._least_bytes):
            return 1.0  # all may yet fit
        spare = room - promised - (quiet * self._per_hour[0] + acting * self._per_hour[1]) / 60
        if spare <= 0:
            return 0.0
        minutes = spare / self._sample_bytes
        # Phases that only record are sure of half of an even share, and get what the others leave.
        least = minutes / (quiet + acting) / 2
        if self._stimulating[self._phase]:
            return (minutes - least * quiet) / acting
        first = self._stimulating.find(b"\1")
        if self._phase < first:
            baseline = self._ends[first - 1] / _MINUTE_TICKS
            least = max(least, min(_BASELINE_MINUTES, minutes / 3) / baseline)
        return max(least, (minutes - acting) / quiet) if quiet else least
