"""Runs the board's scorer over a baseline that has been read, even one with only epochs' levels."""

from array import array

import numpy as np
from numpy.typing import NDArray

from somnode.methods.hmm.model import HmmModel
from somnode.methods.scoring.replay import Rows
from somnode.methods.training.baseline import Baseline
from somnode.methods.training.levels import Q8_PER_DB
from somnode_firmware.dsp import features
from somnode_firmware.native import int32s
from somnode_firmware.scorers import decision
from somnode_firmware.scorers.hmm import Hmm
from somnode_protocol.timebase import EPOCH_TICKS

# The variance in dB**2 of a band's level in one window, times the band's bins.
_WINDOW_NOISE_DB2 = 36


def decide(model: HmmModel, rows: NDArray[np.integer]) -> Rows:
    """Return the scorer's decision for each row of features."""
    packed, out = array("i", rows.astype(np.int32).tobytes()), int32s(len(rows) * decision.STRIDE)
    Hmm(dict(model), len(rows)).decide_rows(packed, len(rows), rows.shape[1], out)
    return np.frombuffer(out, np.int32).reshape(-1, decision.STRIDE)


def rows_of_features(baseline: Baseline) -> NDArray[np.integer]:
    """Return a row of features for each tick. One in an epoch that is not usable is unscored."""
    levels = baseline.tick_levels_q8
    levels = _spread_over_ticks(baseline) if levels is None else levels
    rows = np.zeros((len(levels), features.LEVELS + levels.shape[1]), np.int16)
    rows[:, features.LEVELS :] = levels
    rows[:, features.FILLING] = np.repeat(~baseline.usable, EPOCH_TICKS)
    return rows


def _spread_over_ticks(baseline: Baseline) -> NDArray[np.int16]:
    """Stand in for the ticks of a log: each epoch's mean, plus the noise that the mean removed."""
    from scipy.ndimage import uniform_filter1d

    levels = np.repeat(np.nan_to_num(baseline.levels), EPOCH_TICKS, axis=0)
    bins = np.array([int(stop) - int(first) for _, first, stop in baseline.bands])
    # Successive windows overlap by three quarters, so their errors last about two ticks.
    white = np.random.default_rng(0).normal(size=(len(levels), len(bins)))
    noise = uniform_filter1d(white, 2, axis=0) * np.sqrt(2 * _WINDOW_NOISE_DB2 / bins)
    by_epoch = noise.reshape(-1, EPOCH_TICKS, len(bins))
    levels[:, 1:] += (by_epoch - by_epoch.mean(axis=1, keepdims=True)).reshape(noise.shape)
    return np.asarray(np.round(levels * Q8_PER_DB), np.int16)
