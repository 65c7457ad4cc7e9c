"""Scores a floor's recording with the firmware's own kernels."""

from pathlib import Path
from typing import Any

import numpy as np

from somnode.errors import SomnodeError, notices
from somnode.formats.template import Template, body_of
from somnode.hypnogram import Floats, Hypnogram
from somnode.piezo import diagnosis, steps, thresholds
from somnode.piezo.staging import STATISTIC, staged
from somnode.piezo.steps import STEP_S
from somnode.scoring.channels import Choice
from somnode.scoring.input import RecordingInput
from somnode.scoring.replay import Rows
from somnode_firmware.piezo import columns
from somnode_protocol.stages import ARTIFACT, UNSCORED, WAKE

_LONGEST_EPOCH_S = 600
# The manual's scale: quiet waking is below 1, and walking about is near 2.
_TYPICAL_ACTIVITY, _MOST_ACTIVITY = 1.5, 6
# No rate is given through a movement, or where no peak stands out.
_MOST_LOUDNESS_Q8, _LEAST_PURITY_Q8 = 384, -384
_SMOOTHED_STEPS = 3


def score_floor(
    path: Path,
    template: Template,
    choice: Choice,
    epoch_s: float | None,
    three_state: bool,
    smooth: bool,
) -> Hypnogram:
    epoch_s = STEP_S if epoch_s is None else epoch_s
    if not 0 < epoch_s <= _LONGEST_EPOCH_S or epoch_s % STEP_S:
        raise SomnodeError(
            f"An epoch of piezo must be a multiple of {STEP_S:g} s up to {_LONGEST_EPOCH_S} s, not"
            f" {epoch_s:g} s."
        )
    source, model = RecordingInput(path, choice, template, floor=True), body_of(template)["model"]
    if source.duration_s < epoch_s:
        raise SomnodeError(f"{path} is shorter than one epoch of {epoch_s:g} s.")
    if (saved := thresholds.saved(path, source.scales["piezo"].label)) is not None:
        model = model | {"threshold_q8": round(256 * saved)}
    rows = steps.decide(steps.measure(source, model["breath_bins"]), model)
    if absence := diagnosis.find_absence(rows, path.name):
        notices.warning("%s", absence)
    if three_state:
        notices.warning(
            "REM here is REM-like: irregular breathing in sleep, and no more than that."
        )
    return hypnogram_of(
        _with_hindsight(rows) if smooth else rows, model, round(epoch_s / STEP_S), three_state
    )


def hypnogram_of(
    rows: Rows, model: dict[str, Any], length: int = 1, three_state: bool = False
) -> Hypnogram:
    """An epoch has `length` steps. A step reflects 4 s, so the first of several is left out."""
    count = len(rows) // length
    voters = rows[: count * length].reshape(count, length, -1)[:, min(1, length - 1) :]
    fault, presence = voters[..., columns.FAULT], voters[..., columns.PRESENCE]
    codes = np.select(
        [
            ((fault == columns.FLAT) | (presence == columns.ABSENT)).any(axis=1),
            (presence != columns.PRESENT).any(axis=1),
        ],
        [ARTIFACT, UNSCORED],
        WAKE,
    )
    loudness, rate = voters[..., columns.LOUDNESS], voters[..., columns.RATE]
    low, high = (125 * each for each in model["breath_bins"])
    clear = (loudness < _MOST_LOUDNESS_Q8) & (voters[..., columns.PURITY] > _LEAST_PURITY_Q8)
    clear &= (rate >= low) & (rate <= high) & (presence != columns.ABSENT)
    movement = (2 ** (loudness / 512) - 1) / (2 ** (model["waking_q8"] / 512) - 1)
    measured = {
        STATISTIC: _mean(voters[..., columns.STATISTIC] / 256, fault == 0),
        "peak_hz": _mean(rate / 1000, clear & (fault == 0)),
        "movement": _mean((_TYPICAL_ACTIVITY * movement).clip(0, _MOST_ACTIVITY), fault == 0),
    }
    if three_state:
        measured["rem_score"] = _mean(voters[..., columns.REM_SCORE] / 256, fault == 0)
    duration = np.full(count, length * STEP_S)
    unstaged = Hypnogram(np.arange(count) * duration, duration, codes.astype(np.uint8), measured)
    return staged(unstaged, model["threshold_q8"] / 256)


def _mean(values: Floats, kept: np.ndarray) -> Floats:
    counts = kept.sum(axis=1)
    return np.where(counts, (values * kept).sum(axis=1) / counts.clip(1), np.nan)


def _with_hindsight(rows: Rows) -> Rows:
    """Give each step the mean of its own decision and the next few, whose windows hold it too."""
    revised, sound = rows.copy(), rows[:, columns.FAULT] == 0
    ahead = np.minimum(np.arange(len(rows))[:, None] + np.arange(_SMOOTHED_STEPS), len(rows) - 1)
    for column, first in ((columns.STATISTIC, 0), (columns.REM_SCORE, _SMOOTHED_STEPS - 1)):
        means = _mean(rows[ahead[:, first:], column] * 1.0, sound[ahead[:, first:]])
        revised[:, column] = np.where(np.isnan(means), rows[:, column], means).round()
    return revised
