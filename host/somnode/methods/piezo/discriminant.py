"""Fits the decision statistic's weights, and the trees that find REM."""

from typing import Any

import numpy as np
from scipy.optimize import minimize
from scipy.special import expit

from somnode.methods.scoring.replay import Rows
from somnode.methods.training.levels import whole
from somnode.model.hypnogram import Floats
from somnode.model.template_body import PiezoModel
from somnode_firmware.scorers.piezo import columns
from somnode_protocol import piezo

# Whether each weighed feature speaks for sleep or against it. A fit may not turn that round, or it
# would lean on the quirks of one recording.
_SIGNS = np.array([-1, 1, 1, 1, -1, -1, 1, -1])
_RIDGE = 1e-4
_TREES, _DEPTH, _LEARNING_RATE = 16, 3, 0.3
_MOST_STEPS = 40000


def _weighed(rows: Rows) -> Floats:
    features = rows[:, columns.LOUDNESS :][:, : columns.WEIGHED].clip(-columns.MOST, columns.MOST)
    features[:, 0] = features[:, 0].clip(0)
    return np.asarray(features / 256)


def statistic_of(rows: Rows, model: PiezoModel) -> Floats:
    """Return the decision statistic of a log's features, in Q8.

    They are too coarse and too few to go through the kernels again.
    """
    total = _weighed(rows) @ model["weights_q8"] + model["bias_q8"]
    return np.asarray(piezo.STATISTIC_Q8 * total / (abs(total) + 768))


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


def fit_trees(rows: Rows, rem: np.ndarray) -> list[list[int]]:
    """Return boosted trees that tell REM from NREM. `rows` are of sleep alone."""
    from sklearn.ensemble import GradientBoostingClassifier

    step = len(rows) // _MOST_STEPS + 1
    features, rem = rows[::step, columns.LOUDNESS :][:, : columns.SEEN], rem[::step]
    boosted = GradientBoostingClassifier(
        n_estimators=_TREES,
        max_depth=_DEPTH,
        learning_rate=_LEARNING_RATE,
        min_samples_leaf=10,
        init="zero",
        random_state=0,
    ).fit(features, rem)
    return [_flattened(each.tree_) for (each,) in boosted.estimators_]


def _flattened(tree: Any) -> list[int]:
    """Return a full tree, level by level. A leaf that comes early stands for all below it."""
    nodes = [0]
    for at in range(piezo.SPLITS):
        children = tree.children_left[nodes[at]], tree.children_right[nodes[at]]
        nodes += [nodes[at] if child < 0 else child for child in children]
    splits, leaves = nodes[: piezo.SPLITS], nodes[piezo.SPLITS :]
    odds_q8 = 256 / np.log(2) * _LEARNING_RATE * tree.value[leaves, 0, 0]
    return [
        *whole(tree.feature[splits], 0),
        *whole(np.floor(tree.threshold[splits])),
        *whole(odds_q8),
    ]
