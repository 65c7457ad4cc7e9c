"""The true time of a run's samples, from its logged pairs of sample count and UTC."""

from dataclasses import dataclass

import numpy as np

from somnode.model.hypnogram import Floats
from somnode.model.log import Log

# Over less, the delays of USB would outweigh any drift.
_MIN_SPAN_S = 1800
# No crystal is this far out. Such pairs come from a wrong clock, or from a virtual board.
_MAX_DRIFT = 1e-3
_MAX_PAIRS = 1000


@dataclass(frozen=True)
class SampleClock:
    """The mapping from times in a run to UTC.

    Samples are lost at each of `breaks_s`, so every stretch between has its own offset.

    `drift_ppm` is positive if the board runs fast, and None if the pairs do not show it.
    """

    drift_ppm: float | None
    breaks_s: Floats
    offsets_s: Floats

    def utc_s(self, time_s: Floats) -> Floats:
        """Return seconds since 1970 for times in the run, or NaN if the run has no date."""
        offsets = self.offsets_s[np.searchsorted(self.breaks_s, time_s, side="right")]
        return np.asarray(offsets + time_s / (1 + (self.drift_ppm or 0) / 1e6))


def breaks_of(log: Log) -> Floats:
    """Return the moments at which the count of samples was taken up again after a loss."""
    gaps = (event for event in log.events if event.kind == "gap")
    return np.unique([gap.time_s for gap in gaps if gap.details["cause"] != "log_write"])


def fit_clock(log: Log) -> SampleClock:
    """Return the clock that best fits a log's pairs of sample count and UTC.

    It takes the median of the slopes between pairs, so that one wrong pair does no harm.
    """
    pairs = [event for event in log.events if event.kind == "clock"]
    pairs = pairs[:: 1 + len(pairs) // _MAX_PAIRS]
    breaks_s = breaks_of(log)
    time_s = np.array([pair.time_s for pair in pairs])
    utc_s = np.array([pair.details["utc_ms"] / 1000 for pair in pairs])
    stretch = np.searchsorted(breaks_s, time_s, side="right")
    spans_s = time_s[:, None] - time_s
    usable = (spans_s >= _MIN_SPAN_S) & (stretch[:, None] == stretch)
    rates = (utc_s[:, None] - utc_s)[usable] / spans_s[usable]
    rates = rates[abs(rates - 1) < _MAX_DRIFT]
    rate = float(np.median(rates)) if len(rates) else 1.0
    offsets_s = []
    expected_s = log.start.timestamp() if log.start else np.nan
    for index in range(len(breaks_s) + 1):
        own_s = (utc_s - rate * time_s)[stretch == index]
        slack_s = 5 + _MAX_DRIFT * time_s[stretch == index]
        own_s = own_s[abs(own_s - expected_s) < slack_s]
        expected_s = float(np.median(own_s)) if len(own_s) else expected_s
        offsets_s.append(expected_s)
    drift_ppm = round(1e6 * (1 / rate - 1), 3) if len(rates) else None
    return SampleClock(drift_ppm, breaks_s, np.array(offsets_s))
