"""Decides which runs cover enough of a period to be averaged with the others."""

from collections.abc import Sequence
from dataclasses import dataclass
from statistics import median

from somnode.model.durations import format_duration
from somnode_protocol.timebase import DAY_S


@dataclass(frozen=True)
class Coverage:
    """A run's scored time in a period, and that period's length in the run.

    `extent_s` is the length of light and dark together, if the period is only one of them. A period
    is `disturbed` if it takes in any time from the start of a deprivation on.
    """

    scored_s: float
    duration_s: float
    extent_s: float
    disturbed: bool


def required_s(runs: Sequence[Coverage], minimum_percent: float) -> float:
    """Return the scored time that a run needs: a percentage of the period's full length.

    One day stands for any number of undisturbed days, so the full length is the longest run's, up
    to a day's worth. A disturbed period changes from day to day, so it is at least the median's.
    """
    full_s = max(x.duration_s * min(1, DAY_S / max(x.extent_s, 1)) for x in runs)
    if any(each.disturbed for each in runs):
        full_s = max(full_s, median(each.duration_s for each in runs))
    return full_s * minimum_percent / 100


def shortfall(scored_s: float, needed_s: float) -> str | None:
    """Return why a run with this much scored time is left out, or None if it is not."""
    if scored_s and scored_s >= needed_s - 1e-3:
        return None
    if not scored_s:
        return "none of it is scored"
    return f"{format_duration(scored_s)} is scored, and {format_duration(needed_s)} is needed"
