"""The parts of a model that every method for EEG has: the levels that screen the signal."""

from typing import Any, TypedDict

import numpy as np
from numpy.typing import ArrayLike

from somnode.methods.training.baseline import Baseline
from somnode.methods.training.separation import STAGES
from somnode.model.hypnogram import DB_PER_LOG2, Codes, Floats
from somnode_protocol.template import LEAST_LOG_PROBABILITY_Q8, LEVEL_Q8

Q8_PER_DB = 256 / DB_PER_LOG2

# No state of the animal explains a level this far from all of them: a lead is off or shorted.
_BELOW_DB = 15
_ABOVE_DB = 22
_FITTING_PERCENT = 95
_TICK_NOISE_DB = 1.0  # how much further each level strays in a tick than in an epoch


class LevelBounds(TypedDict):
    """The least and the most of each level, in Q8. Beyond them a tick is Artifact."""

    floor: list[int]
    ceiling: list[int]


class GuardModel(LevelBounds):
    """What the firmware's `Guarded` needs: the bounds, and the usual levels of each stage."""

    usual: list[list[int]]
    misfit_q8: int


def whole(values: ArrayLike, least: int = -LEVEL_Q8, most: int = LEVEL_Q8) -> Any:
    """Round and clip values, and return them as integers in lists of the same shape."""
    return np.round(np.asarray(values)).clip(least, most).astype(int).tolist()


def log2_probabilities(probabilities: ArrayLike) -> Any:
    """Return probabilities as a template holds them, in lists of the same shape."""
    return whole(256 * np.log2(np.asarray(probabilities) + 1e-30), LEAST_LOG_PROBABILITY_Q8, 0)


def bounds(means_db: Floats) -> LevelBounds:
    """Return the levels beyond which a tick is Artifact, from those of the states."""
    ceiling_db = means_db.max(axis=0) + _ABOVE_DB
    ceiling_db[0] = np.inf  # no movement is too vigorous to be Wake
    return {
        "floor": whole((means_db.min(axis=0) - _BELOW_DB) * Q8_PER_DB),
        "ceiling": whole(ceiling_db * Q8_PER_DB),
    }


def usual_levels(baseline: Baseline, codes: Codes) -> Floats:
    """Return the median levels of Wake, NREM and REM, in dB."""
    chosen = (baseline.usable & (codes == stage) for stage in STAGES)
    return np.array([np.median(baseline.levels[each], axis=0) for each in chosen])


def guard(baseline: Baseline, usual_db: Floats) -> GuardModel:
    """Return the part of a model that screens the signal."""
    levels = baseline.levels[baseline.usable]
    apart = np.min([abs(levels - each).sum(axis=1) for each in usual_db], axis=0)
    misfit_db = np.percentile(apart, _FITTING_PERCENT) + _TICK_NOISE_DB * levels.shape[1]
    return {
        **bounds(usual_db),
        "usual": whole(usual_db * Q8_PER_DB),
        "misfit_q8": whole(misfit_db * Q8_PER_DB),
    }
