"""The scorer's forward filter after the fact: run backwards as well, or fitted to labels."""

import numpy as np
from scipy.optimize import brentq, minimize

from somnode.methods.piezo.discriminant import slow_sums_of
from somnode.methods.scoring.replay import Rows
from somnode.methods.training.levels import whole
from somnode.model.hypnogram import Floats
from somnode.model.piezo_filter import (
    LEAST_CARRIED,
    LOG_ODDS_PER_SUM,
    MOST_CARRIED,
    evidence_of,
    statistic_of,
    sums_of,
)
from somnode.model.template_body import PiezoModel
from somnode_firmware.native_numba import compiled
from somnode_firmware.scorers.piezo import columns

_MOST_CARRIED_BACK = 1.5  # that the animal will soon sleep says less than that it has just slept
_MOST_SLOW_SUM = columns.MOST / 256
# Of the scale of the last 2 s, of the slow sum's weight, and of the bias.
_BOUNDS = ((0.1, 2), (0, 2), (-16, 16))


@compiled
def _carried(evidence: Floats, least: float, most: float) -> Floats:
    """Return what the steps before each one carry to it. A step with no evidence ends that."""
    carried = np.zeros(len(evidence))
    for step in range(1, len(evidence)):
        if not np.isnan(evidence[step - 1]):
            carried[step] = min(max(carried[step - 1] + evidence[step - 1], least), most)
    return carried


def _sums(rows: Rows) -> Floats:
    return np.where(rows[:, columns.FAULT] == 0, sums_of(rows[:, columns.STATISTIC] / 256), np.nan)


def statistic_with_hindsight(rows: Rows) -> Floats:
    """Return each step's statistic in Q8, with the evidence of the steps after it added."""
    sums = _sums(rows)
    later = _carried(evidence_of(sums)[::-1].copy(), LEAST_CARRIED, _MOST_CARRIED_BACK)[::-1]
    return 256 * statistic_of(np.nan_to_num(sums + later))


def fit_filter(
    scored: Rows,
    old: PiezoModel,
    rows: Rows,
    new: PiezoModel,
    known: np.ndarray,
    asleep: np.ndarray,
) -> tuple[list[int], Floats]:
    """Return a filter that finds as much sleep as the labels hold, and its statistic in Q8.

    `scored` has the statistic of the `old` model, and `rows` the features for the slow sum of the
    `new` one. A log keeps only the sum of what a filter weighs of the last 2 s, so those weights
    are scaled as one, against the slow sum. Only the `known` steps have a label.
    """
    *weights, slow_weight, bias = np.array(old["filter_q8"]) / 256
    old_slow, slow = (
        slow_sums_of(rows, each).clip(-_MOST_SLOW_SUM, _MOST_SLOW_SUM) for each in (old, new)
    )
    quick = evidence_of(_sums(scored)) - slow_weight * old_slow - bias

    def sums(scale: float, weight: float, offset: float) -> Floats:
        evidence = scale * quick + weight * slow + offset
        carried = _carried(evidence, LEAST_CARRIED, MOST_CARRIED)
        return np.asarray(np.nan_to_num(evidence + carried))

    known = known & np.isfinite(quick)

    def loss(terms: Floats) -> float:
        odds = LOG_ODDS_PER_SUM * sums(*terms)[known]
        return float(np.mean(np.logaddexp(0, odds) - asleep[known] * odds))

    starts = ([1, 0, 0], [0.5, 0.3, 0])
    fits = [minimize(loss, np.array(start, float), bounds=_BOUNDS) for start in starts]
    scale, weight, offset = min(fits, key=lambda fit: fit.fun).x

    def surplus(offset: float) -> float:
        return float((sums(scale, weight, offset)[known] > 0).mean() - asleep[known].mean())

    if surplus(offset - 1) < 0 < surplus(offset + 1):
        offset = brentq(surplus, offset - 1, offset + 1, xtol=1e-3)
    fitted = np.array([*(scale * np.array(weights)), weight, offset]).clip(-63, 63)
    return whole(256 * fitted), 256 * statistic_of(sums(scale, weight, offset))
