"""How soon a scorer calls each REM bout, and how often it calls one that is not there."""

from typing import TypedDict

import numpy as np

from somnode.model.hypnogram import Hypnogram
from somnode_protocol.stages import REM

_LONG_BOUT_S = 20
_EARLY_S, _LATE_S = 20, 8


class RemOnsets(TypedDict):
    """How soon the reference's REM bouts of 20 s or more are found, and the false onsets.

    `before_trigger_percent` is the share of all REM, in bouts of any length, that passes before
    REM is first called in its bout.
    """

    bouts: int
    missed: int
    median_delay_s: float | None
    before_trigger_percent: float | None
    false: int
    false_per_hour: float


def rem_onsets(reference: Hypnogram, other: Hypnogram) -> RemOnsets:
    """Judge the onsets of REM in `other`. A stage is known when its epoch ends."""
    starts, ends = reference.bouts(REM)
    called = np.append((other.onset + other.duration)[other.codes == REM], np.inf)
    long = ends - starts >= _LONG_BOUT_S
    detected = called[np.searchsorted(called, starts, side="right")]
    delays = np.where(detected <= ends, detected - starts, np.inf)[long]
    median = float(np.median(delays)) if long.any() else np.inf
    before_s = (np.minimum(detected, ends) - starts).sum()

    onsets = called[np.searchsorted(called, other.bouts(REM)[0], side="right")]
    next_bout = np.searchsorted(ends, onsets - _LATE_S, side="right")
    false = int((np.append(starts, np.inf)[next_bout] >= onsets + _EARLY_S).sum())
    return {
        "bouts": int(long.sum()),
        "missed": int(np.isinf(delays).sum()),
        "median_delay_s": median if np.isfinite(median) else None,
        "before_trigger_percent": float(100 * before_s / (ends - starts).sum())
        if len(ends)
        else None,
        "false": false,
        "false_per_hour": false * 3600 / min(reference.end_s, other.end_s),
    }
