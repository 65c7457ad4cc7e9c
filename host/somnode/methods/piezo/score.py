"""Scores a floor's recording with the firmware's own kernels."""

from pathlib import Path

import numpy as np

from somnode.formats import piezo_thresholds
from somnode.methods.piezo import diagnosis, steps
from somnode.methods.scoring.channels import Choice
from somnode.methods.scoring.input import RecordingInput
from somnode.methods.scoring.replay import Rows
from somnode.model.errors import SomnodeError, notices
from somnode.model.hypnogram import LONGEST_EPOCH_S, Hypnogram
from somnode.model.piezo_epochs import STEP_S, hypnogram_of, mean_of, steps_of
from somnode.model.template import Template, body_of
from somnode.support.wording import REM_LIKE
from somnode_firmware.scorers.piezo import columns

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
    if not 0 < epoch_s <= LONGEST_EPOCH_S or epoch_s % STEP_S:
        raise SomnodeError(
            f"An epoch of piezo must be a multiple of {STEP_S:g} s up to {LONGEST_EPOCH_S} s, not"
            f" {epoch_s:g} s."
        )
    source, model = RecordingInput(path, choice, template, floor=True), body_of(template)["model"]
    if source.duration_s < epoch_s:
        raise SomnodeError(f"{path} is shorter than one epoch of {epoch_s:g} s.")
    if (saved := piezo_thresholds.saved(path, source.scales["piezo"].label)) is not None:
        model = model | {"threshold_q8": round(256 * saved)}
    rows = steps.score(source, model)
    for find in (diagnosis.find_saturation, diagnosis.find_absence):
        if problem := find(rows, path.name):
            notices.warning("%s", problem)
    if three_state:
        notices.warning("%s", REM_LIKE)
    made = steps_of(_with_hindsight(rows) if smooth else rows)
    return hypnogram_of(made, model["threshold_q8"] / 256, three_state, round(epoch_s / STEP_S))


def _with_hindsight(rows: Rows) -> Rows:
    """Give each step the mean of its own decision and the next few, whose windows hold it too."""
    revised, sound = rows.copy(), rows[:, columns.FAULT] == 0
    ahead = np.minimum(np.arange(len(rows))[:, None] + np.arange(_SMOOTHED_STEPS), len(rows) - 1)
    for column, first in ((columns.STATISTIC, 0), (columns.REM_SCORE, _SMOOTHED_STEPS - 1)):
        means = mean_of(rows[ahead[:, first:], column] * 1.0, sound[ahead[:, first:]])
        revised[:, column] = np.where(np.isnan(means), rows[:, column], means).round()
    return revised
