"""Trains the scorer of Manolov et al. 2015 from a few labelled epochs."""

import numpy as np

from somnode.methods.training.baseline import Baseline
from somnode.methods.training.fit import Fit, TrainingOptions, guard, usual_levels, whole
from somnode.methods.training.separation import STAGES
from somnode.model.errors import SomnodeError, notices
from somnode.model.hypnogram import Codes, window_ends
from somnode_firmware.scorers.spectra import MOTOR, Spectra
from somnode_protocol.published import WINDOWS_S
from somnode_protocol.stages import NAMES, NREM, REM
from somnode_protocol.timebase import EPOCH_S

_WINDOW_S = 20
_AMPLE_REM_EPOCHS = 10
# The paper takes the most movement in 40 epochs of sleep. Among thousands, one wrong label would
# set that, so the share above it is kept instead.
_ASLEEP_SHARE = 40 / 41


def _window_s(options: TrainingOptions) -> int:
    window_s = options.epoch_s or _WINDOW_S
    if window_s % 1 or not WINDOWS_S[0] <= window_s <= WINDOWS_S[1]:
        raise SomnodeError(
            f"An epoch of canberra must be whole seconds from {WINDOWS_S[0]} to {WINDOWS_S[1]},"
            f" not {window_s:g}."
        )
    return int(window_s)


def meter(capacity: int, options: TrainingOptions) -> Spectra:
    return Spectra(capacity, _window_s(options), options.accelerometer)


def fit(baseline: Baseline, codes: Codes, labelled: bool, options: TrainingOptions) -> Fit:
    window_s = _window_s(options)
    last = window_ends(codes, -(-window_s // EPOCH_S))
    rows, sound = baseline.windows((last + 1) * EPOCH_S, window_s)
    rows, stages = rows[sound], codes[last[sound]]
    for stage in STAGES:
        if stage not in stages:
            raise SomnodeError(
                f"{NAMES[stage]} is missing from the labels for canberra: it never lasts an epoch"
                f" of {window_s} s with sound signal. Label a longer bout, or shorten --epoch."
            )
    if (count := int((stages == REM).sum())) < _AMPLE_REM_EPOCHS:
        notices.warning(
            "REM has %d labelled epochs of %d s, and the paper used %d.",
            *(count, window_s, _AMPLE_REM_EPOCHS),
        )
    asleep = rows[np.isin(stages, (NREM, REM)), MOTOR]
    model = guard(baseline, usual_levels(baseline, codes)) | {
        "window_s": window_s,
        "accelerometer": options.accelerometer,
        "motor_limit": whole(np.quantile(asleep, _ASLEEP_SHARE, method="higher")),
        "spectra": [whole(np.median(rows[stages == each, 1:MOTOR], axis=0)) for each in STAGES],
    }
    return Fit(model, {"accepted": {NAMES[each]: int((stages == each).sum()) for each in STAGES}})
