"""Chooses the threshold for REM that gives a stated rate of false triggers on the baseline."""

from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray

from somnode.methods.hmm.baseline_scoring import decide, rows_of_features
from somnode.methods.hmm.model import HmmModel, RemThresholds, thresholds_at
from somnode.methods.scoring.rem_onsets import rem_onsets
from somnode.methods.training.baseline import Baseline
from somnode.model.durations import format_duration
from somnode.model.errors import notices
from somnode.model.hypnogram import Codes, Hypnogram
from somnode.model.template_body import ChosenThreshold
from somnode_firmware.scorers import decision
from somnode_protocol.stages import UNSCORED
from somnode_protocol.timebase import EPOCH_S, EPOCH_TICKS, TICKS_PER_S

# The odds at which REM is called, as log2, from the strictest down.
_LOG2_ODDS = np.arange(8, -6.5, -0.5)
_FEW_TRIGGERS = 10


def threshold_for(
    model: HmmModel, baseline: Baseline, codes: Codes, wanted_per_hour: float
) -> tuple[RemThresholds, ChosenThreshold]:
    """Return the lowest threshold that keeps to a rate, and what it gives on the baseline.

    `codes` are taken as the truth. An epoch with no stage can hold no false trigger.
    """
    trials = _trials(model, baseline, codes, wanted_per_hour)
    chosen = next(trials)
    for trial in trials:
        if trial[1]["false_per_hour"] > wanted_per_hour:
            break
        chosen = trial
    judged_s = EPOCH_S * int((baseline.usable & (codes != UNSCORED)).sum())
    if chosen[1]["false_per_hour"] > wanted_per_hour:
        notices.warning(
            "Even the strictest threshold gives %.1f false triggers an hour on this baseline.",
            chosen[1]["false_per_hour"],
        )
    elif 0 < wanted_per_hour * judged_s / 3600 < _FEW_TRIGGERS:
        notices.warning(
            "%s of baseline is too little to measure %g false triggers an hour, so the rate in a"
            " run may be far from that. A whole day is best.",
            format_duration(judged_s),
            wanted_per_hour,
        )
    return chosen


def _trials(
    model: HmmModel, baseline: Baseline, codes: Codes, wanted_per_hour: float
) -> Iterator[tuple[RemThresholds, ChosenThreshold]]:
    """Score the baseline with the board's scorer at each threshold in turn."""
    rows = rows_of_features(baseline)
    judged = np.repeat(baseline.usable & (codes != UNSCORED), EPOCH_TICKS)
    truth = _evenly(codes, EPOCH_S)
    for log2_odds in _LOG2_ODDS:
        thresholds = thresholds_at(log2_odds)
        called = decide({**model, **thresholds}, rows)[:, decision.STAGE]
        onsets = rem_onsets(truth, _evenly(called * judged, 1 / TICKS_PER_S))
        yield (
            thresholds,
            {
                "wanted_per_hour": wanted_per_hour,
                "false_per_hour": round(
                    onsets["false"] * 3600 * TICKS_PER_S / int(judged.sum()), 2
                ),
                "rem_probability": round(thresholds["rem_on_q15"] / 32768, 3),
                "median_delay_s": onsets["median_delay_s"],
                "before_trigger_percent": round(onsets["before_trigger_percent"] or 0, 1),
            },
        )


def _evenly(codes: NDArray[np.integer], step_s: float) -> Hypnogram:
    onset = step_s * np.arange(len(codes), dtype=float)
    return Hypnogram(onset, np.full(len(codes), float(step_s)), codes.astype(np.uint8))
