"""Lines labels up in time with a recording, or with other labels."""

from dataclasses import replace

from somnode.model.errors import SomnodeError, notices
from somnode.model.hypnogram import Hypnogram
from somnode.model.messages import option
from somnode_protocol.timebase import DAY_S

_LARGE_MISMATCH = 0.1
_SMALL_MISMATCH_S = 30


def check_lengths(name: str, seconds: float, other: str, other_s: float, slack_s: float) -> None:
    """Accept a small difference in length with a notice, and refuse a large one."""
    apart = abs(seconds - other_s)
    lengths = f"{name} covers {seconds:g} s and {other} covers {other_s:g} s"
    if apart > max(_LARGE_MISMATCH * max(seconds, other_s), _SMALL_MISMATCH_S):
        raise SomnodeError(
            f"{lengths}. Check that they are of the same recording, and any ",
            option("label_epoch_s"),
            ". If only a part is scored, add a last row with the stage n/a for the rest.",
        )
    if apart >= slack_s:
        notices.warning("%s. They were aligned by time.", lengths)


def by_clock(
    part: Hypnogram, name: str, clock_s: float | None, span_s: float, whole: str
) -> Hypnogram:
    """Move labels that begin later by the clock, if they then still lie within the whole.

    Otherwise the clocks are of no use, as when one was anonymised or is of another time zone.
    """
    if part.clock_s is None or clock_s is None:
        return part
    later_s = (part.clock_s - clock_s) % DAY_S
    if later_s < 1 or later_s + part.end_s > span_s + min(later_s / 2, _SMALL_MISMATCH_S):
        return part
    notices.warning(
        "By the clock, %s begins %g s into %s, and was placed there.", name, later_s, whole
    )
    return replace(part, onset=part.onset + later_s, clock_s=clock_s)
