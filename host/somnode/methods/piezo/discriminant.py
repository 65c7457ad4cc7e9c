"""Fits the decision statistic's weights, and the trees that find REM."""

from typing import TypedDict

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
_TREES = 16
_MOST_STEPS = 40000
_BOOSTING = {
    "objective": "binary",
    "max_depth": 3,
    "num_leaves": piezo.SPLITS + 1,
    "learning_rate": 0.3,
    "min_data_in_leaf": 10,
    "boost_from_average": False,  # a template has no offset besides its trees
    "use_missing": False,
    # So that the same input gives the same bytes.
    "deterministic": True,
    "force_col_wise": True,
    "num_threads": 1,
    "verbosity": -1,
}


class _Node(TypedDict, total=False):
    """A split or a leaf, as LightGBM gives it. A value up to the threshold goes left."""

    split_feature: int
    threshold: float
    left_child: "_Node"
    right_child: "_Node"
    leaf_value: float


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
    try:
        import lightgbm
    except OSError as error:  # its wheels use the system's OpenMP
        raise SomnodeError(
            f"LightGBM, which fits the three states, cannot be loaded: {error}. Install OpenMP,"
            " with brew install libomp on macOS, or apt install libgomp1 on Linux."
        ) from None

    step = len(rows) // _MOST_STEPS + 1
    features, rem = rows[::step, columns.LOUDNESS :][:, : columns.SEEN], rem[::step]
    data = lightgbm.Dataset(features.astype(float), rem.astype(float), params=_BOOSTING)
    boosted = lightgbm.train(_BOOSTING, data, _TREES).dump_model()
    return [_flattened(each["tree_structure"]) for each in boosted["tree_info"]]


def _flattened(root: _Node) -> list[int]:
    """Return a full tree, level by level. A leaf that comes early stands for all below it."""
    nodes = [root]
    for at in range(piezo.SPLITS):
        node = nodes[at]
        nodes += [node.get("left_child", node), node.get("right_child", node)]
    splits, leaves = nodes[: piezo.SPLITS], nodes[piezo.SPLITS :]
    return [
        *(each.get("split_feature", 0) for each in splits),
        *whole(np.floor([each.get("threshold", 0) for each in splits])),
        *whole([256 / np.log(2) * each["leaf_value"] for each in leaves]),
    ]
