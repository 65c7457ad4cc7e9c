"""Turns a piezo sensor's steps into a hypnogram, whether they are a recording's or a log's."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from somnode.model.hypnogram import Codes, Floats, Hypnogram
from somnode.model.piezo_staging import STATISTIC, staged
from somnode_protocol import piezo
from somnode_protocol.stages import ARTIFACT, UNSCORED
from somnode_protocol.timebase import TICKS_PER_S

# The firmware's `columns` has these two as well, but importing it loads Numba, which is slow.
STEP_TICKS = 4
LOGGED_FEATURES = 12

STEP_S = STEP_TICKS / TICKS_PER_S
MOVEMENT_STEP = 0.05

Integers = NDArray[np.integer]


@dataclass(frozen=True)
class Steps:
    """A piezo sensor's results for each 2 s step, as the kernels' columns of the same names.

    All but `stage` count only where `valid`.
    """

    stage: Codes
    valid: NDArray[np.bool_]
    statistic: Integers
    breath: Integers
    movement: Integers
    rem_score: Integers


def hypnogram_of(
    steps: Steps, threshold: float | Floats, three_state: bool = False, length: int = 1
) -> Hypnogram:
    """Return the stages that a threshold gives, in epochs of `length` steps.

    A step reflects 4 s, so the first of several is left out.
    """
    count = len(steps.stage) // length

    def voters(values: np.ndarray) -> np.ndarray:
        return values[: count * length].reshape(count, length)[:, min(1, length - 1) :]

    stage, valid, breath = voters(steps.stage), voters(steps.valid), voters(steps.breath)
    unscored = [(stage == code).any(axis=1) for code in (ARTIFACT, UNSCORED)]
    codes = np.select(unscored, [ARTIFACT, UNSCORED], stage[:, -1].astype(int))
    peak_hz = (piezo.BREATH_ZERO_MHZ + 1.0 * piezo.BREATH_STEP_MHZ * breath) / 1000
    measured = {
        STATISTIC: mean_of(voters(steps.statistic) / 256, valid),
        "peak_hz": mean_of(peak_hz, valid & (breath > 0)),
        "movement": mean_of(voters(steps.movement) * MOVEMENT_STEP, valid),
    }
    if three_state:
        measured["rem_score"] = mean_of(voters(steps.rem_score) / 256, valid)
    duration = np.full(count, length * STEP_S)
    return staged(
        Hypnogram(np.arange(count) * duration, duration, codes.astype(np.uint8), measured),
        threshold,
    )


def mean_of(values: Floats, kept: np.ndarray) -> Floats:
    """Return the mean of each row's kept values, or NaN if it has none."""
    if values.shape[1] == 1:
        return np.where(kept[:, 0], values[:, 0], np.nan)
    counts = kept.sum(axis=1)
    return np.where(counts, (values * kept).sum(axis=1) / counts.clip(1), np.nan)
