"""Fits the weights of the decision statistic, which parts sleep from waking."""

import numpy as np
from scipy.optimize import minimize
from scipy.special import expit

from somnode.methods.scoring.replay import Rows
from somnode.methods.training.levels import whole
from somnode.model.hypnogram import Floats
from somnode.model.template_body import PiezoModel
from somnode_firmware.scorers.piezo import columns

# Whether each weighed feature speaks for sleep or against it. A fit may not turn that round, or it
# would lean on the quirks of one recording.
_SIGNS = np.array([-1, 1, 1, 1, -1, -1, 1, -1])
_RIDGE = 1e-4


def _weighed(rows: Rows) -> Floats:
    features = rows[:, columns.LOUDNESS :][:, : columns.WEIGHED].clip(-columns.MOST, columns.MOST)
    features[:, 0] = features[:, 0].clip(0)
    return np.asarray(features / 256)


def slow_sums_of(rows: Rows, model: PiezoModel) -> Floats:
    """Return the weighted sum of each step's features.

    A log's are too coarse and too few to go through the kernels again.
    """
    return np.asarray((_weighed(rows) @ model["weights_q8"] + model["bias_q8"]) / 256)


def fit_weights(rows: Rows, asleep: np.ndarray) -> tuple[list[int], int]:
    """Return the weights and the bias of a logistic discriminant, in Q8.

    The bias is such that it finds as much sleep as the labels hold.
    """
    design = np.column_stack([_weighed(rows) * _SIGNS, np.ones(len(rows))])
    shares = np.where(asleep, 0.5 / asleep.sum(), 0.5 / (~asleep).sum())

    def loss(weights: Floats) -> tuple[float, Floats]:
        odds = design @ weights
        value = shares @ (np.logaddexp(0, odds) - asleep * odds) + _RIDGE * weights @ weights
        return value, design.T @ (shares * (expit(odds) - asleep)) + 2 * _RIDGE * weights

    bounds = [(0, None)] * len(_SIGNS) + [(None, None)]
    found = minimize(loss, np.zeros(len(bounds)), jac=True, bounds=bounds).x
    bias = found[-1] - np.quantile(design @ found, 1 - asleep.mean())
    return whole(256 * found[:-1] * _SIGNS), whole(256 * bias)
