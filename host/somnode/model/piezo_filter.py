"""Undoes the piezo scorer's compression and its forward filter, to get each step's own evidence.

Sums are in the units of a template's bias, without the Q8.
"""

import numpy as np

from somnode.model.hypnogram import Floats
from somnode.model.piezo_staging import MOST
from somnode.model.template_body import PiezoModel
from somnode_protocol import piezo

LEAST_CARRIED, MOST_CARRIED = piezo.LEAST_CARRIED_Q8 / 256, piezo.MOST_CARRIED_Q8 / 256
LOG_ODDS_PER_SUM = 1.8  # the scale at which a filter's weights are fitted
_HALFWAY_SUM = 3
# The range of each thing that a filter weighs, and then of the 1 that its bias multiplies.
_RANGES = np.array([[-4, 0], [-1, 4], [0, 8], [0, 2], [-4, 4], [1, 1]])
_ROUNDING = 0.2


def statistic_of(sums: Floats) -> Floats:
    """Return the decision statistic of some sums."""
    return np.asarray(MOST * sums / (abs(sums) + _HALFWAY_SUM))


def sums_of(statistic: Floats) -> Floats:
    """Return the sums that gave a decision statistic."""
    return np.asarray(_HALFWAY_SUM * statistic / (MOST - abs(statistic)).clip(0.01))


def evidence_of(sums: Floats) -> Floats:
    """Return what each step added to a filter's sum. It is NaN where that or the last sum is."""
    before = np.append(np.nan, sums[:-1])[: len(sums)]
    return np.asarray(sums - before.clip(LEAST_CARRIED, MOST_CARRIED))


def was_filtered(model: PiezoModel, statistic: Floats) -> bool:
    """Return whether a log's statistic came from its template's filter.

    Firmware that has no filter takes the template all the same, and uses its slow sum. In clear
    sleep that goes higher than the filter can.
    """
    if "filter_q8" not in model:
        return False
    most = (_RANGES * np.array(model["filter_q8"])[:, None]).max(axis=1).sum() / 256
    return not (sums_of(statistic) > most + MOST_CARRIED + _ROUNDING).any()
