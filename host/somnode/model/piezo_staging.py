"""Gives stages to a piezo sensor's epochs by a threshold, which may change long after scoring."""

from dataclasses import replace

import numpy as np

from somnode.model.hypnogram import SCORED, Codes, Floats, Hypnogram
from somnode_protocol.stages import NREM, REM, SLEEP, WAKE

STATISTIC = "statistic"
MOST = 4
_SHARPNESS = 1.5


def has_statistic(hypnogram: Hypnogram) -> bool:
    """Return whether a hypnogram has a piezo scorer's columns, so that a threshold applies."""
    return {STATISTIC, "peak_hz", "movement"} <= hypnogram.columns.keys()


def staged(measured: Hypnogram, threshold: float | Floats) -> Hypnogram:
    """Return the hypnogram with the stages that a threshold gives, or one for each epoch.

    Epochs with no stage or no statistic stay as they are. `rem_score` makes three states.
    """
    own = measured.columns
    above = own[STATISTIC] - threshold
    scored = np.isin(measured.codes, SCORED) & np.isfinite(above)
    asleep = np.where(own["rem_score"] > 0, REM, NREM) if "rem_score" in own else SLEEP
    codes = np.where(scored, np.where(above > 0, asleep, WAKE), measured.codes).astype(np.uint8)
    confidence = 1 / (1 + np.exp(-_SHARPNESS * abs(above)))
    derived = {
        "confidence": np.where(np.isin(codes, SCORED), confidence, 0),
        STATISTIC: own[STATISTIC],
        "breath_rate_hz": np.where(above > 0, own["peak_hz"], np.nan),
        "activity": np.where(scored, np.where(above > 0, 0, own["movement"]), np.nan),
    }
    return replace(
        measured, codes=codes, columns=derived | {k: own[k] for k in own if k not in derived}
    )


def scored_statistic(hypnogram: Hypnogram) -> Floats:
    """Return the decision statistic of each scored epoch that has one."""
    values = hypnogram.columns[STATISTIC][np.isin(hypnogram.codes, SCORED)]
    return values[np.isfinite(values)]


def stages_only_s(hypnogram: Hypnogram) -> float:
    """Return the scored time for which a board had no room for the statistic."""
    stages_only = np.isin(hypnogram.codes, SCORED) & ~np.isfinite(hypnogram.columns[STATISTIC])
    return float(hypnogram.duration[stages_only].sum())


def implied_threshold(codes: Codes, statistic: Floats) -> float:
    """Return a threshold that gives these stages."""
    known = np.isin(codes, SCORED) & np.isfinite(statistic)
    awake, asleep = statistic[known & (codes == WAKE)], statistic[known & (codes != WAKE)]
    return round(float(awake.max(initial=-MOST) + asleep.min(initial=MOST)) / 2, 3)


def sleep_percent(hypnogram: Hypnogram, threshold: float) -> float | None:
    """Return the percent of scored time that a threshold calls sleep, if any is scored."""
    scored, above = np.isin(hypnogram.codes, SCORED), hypnogram.columns[STATISTIC] - threshold
    asleep = scored & np.where(np.isnan(above), hypnogram.codes != WAKE, above > 0)
    seconds = hypnogram.duration
    return float(100 * seconds[asleep].sum() / seconds[scored].sum()) if scored.any() else None
