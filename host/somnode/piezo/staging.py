"""Gives stages to a floor's epochs by a threshold, which may be changed long after scoring."""

from dataclasses import replace

import numpy as np

from somnode.hypnogram import SCORED, Hypnogram
from somnode_protocol.stages import NREM, REM, SLEEP, WAKE

STATISTIC = "statistic"
MOST = 4
_SHARPNESS = 1.5


def has_statistic(hypnogram: Hypnogram) -> bool:
    return {STATISTIC, "peak_hz", "movement"} <= hypnogram.columns.keys()


def staged(measured: Hypnogram, threshold: float) -> Hypnogram:
    """Epochs that were not scored stay as they are. A column `rem_score` makes three states."""
    own, scored = measured.columns, np.isin(measured.codes, SCORED)
    above = own[STATISTIC] - threshold
    asleep = np.where(own["rem_score"] > 0, REM, NREM) if "rem_score" in own else SLEEP
    codes = np.where(scored, np.where(above > 0, asleep, WAKE), measured.codes).astype(np.uint8)
    derived = {
        "confidence": np.where(scored, 1 / (1 + np.exp(-_SHARPNESS * abs(above))), 0),
        STATISTIC: own[STATISTIC],
        "breath_rate_hz": np.where(above > 0, own["peak_hz"], np.nan),
        "activity": np.where(scored, np.where(above > 0, 0, own["movement"]), np.nan),
    }
    return replace(
        measured, codes=codes, columns=derived | {k: own[k] for k in own if k not in derived}
    )


def sleep_percent(hypnogram: Hypnogram, threshold: float) -> float | None:
    scored = np.isin(hypnogram.codes, SCORED)
    asleep = hypnogram.duration[scored & (hypnogram.columns[STATISTIC] > threshold)].sum()
    return float(100 * asleep / hypnogram.duration[scored].sum()) if scored.any() else None
