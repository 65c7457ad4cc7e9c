"""Decides whether a time that a running board is given can be true."""

from somnode_protocol import limits

# Two computers' clocks may differ by this much with neither being plainly wrong.
DISAGREEMENT_MS = 300000
ROUNDING_MS = 60000


def drift_ms(ticks: int) -> int:
    """Return the most by which a count of samples can drift from true time: 0.2 %."""
    return ticks


def is_plausible(ahead_ms: int, tick: int, time_known: bool, outage_ms: "int | None") -> bool:
    """Return whether a time that is `ahead_ms` later than the board's own can be true.

    The board's own time is its run's start plus `tick`. Only an outage can make that too early.
    `outage_ms` is the length allowed so far for the latest one, or None if there has been none.
    """
    tolerance_ms = drift_ms(tick) + (DISAGREEMENT_MS if time_known else ROUNDING_MS)
    if ahead_ms <= tolerance_ms:
        return ahead_ms >= -tolerance_ms
    return outage_ms is not None and outage_ms + ahead_ms <= 1000 * limits.OUTAGE_S
