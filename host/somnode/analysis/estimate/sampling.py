"""Extends a figure from a sample of a period's epochs to all of them, by the live scoring."""

from dataclasses import dataclass

import numpy as np
from scipy.special import stdtrit

from somnode.analysis.estimate.chain import Indices
from somnode.model.hypnogram import Floats

# The regression's slopes are held to zero by the worth of this many blocks.
_HELD_BLOCKS = 2


@dataclass(frozen=True)
class SampledMean:
    """The means of some columns over a period, and half of the 95 % interval due to sampling."""

    means: Floats
    margins: Floats


def nearest(epochs: Indices, sampled: Indices) -> Indices:
    """Return the place in `sampled` that is nearest in time to each epoch. Both are in order."""
    return np.searchsorted((sampled[1:] + sampled[:-1]) / 2, epochs)


def regression_mean(
    values: Floats, known: Floats, overall: Floats, blocks: Indices, stands_for: Floats
) -> SampledMean:
    """Return the means of `values` over a period, by the regression estimator of survey sampling.

    Each sampled epoch has a row of `values`, and one of `known`, whose means over the whole period
    are `overall`. It `stands_for` so many epochs. Neighbours are alike, so the unit is its block.
    """
    block = np.unique(blocks, return_inverse=True)[1]
    sizes, weights = np.bincount(block), np.bincount(block, stands_for)
    unseen, weights = 1 - sizes / weights, weights / weights.sum()
    y, x = (
        np.column_stack([np.bincount(block, column) / sizes for column in each.T])
        for each in (values, known)
    )
    mean_y, mean_x = weights @ y, weights @ x
    y, x = y - mean_y, x - mean_x
    scatter = (x.T * weights) @ x
    held = np.diag(np.diag(scatter) * _HELD_BLOCKS / len(sizes) + 1e-6)
    solver = np.linalg.solve(scatter + held, x.T * weights)
    # The estimate is a weighted sum of the blocks, each of whose errors is judged without it.
    influence = weights + (overall - mean_x) @ solver
    leverage = (x * solver.T).sum(axis=1) + weights
    errors = (y - x @ (solver @ y)) / (1 - leverage).clip(0.1)[:, None]
    spread = np.sqrt((influence**2 * unseen) @ errors**2)
    return SampledMean(mean_y + influence @ y, stdtrit(max(1, len(sizes) - 1), 0.975) * spread)
