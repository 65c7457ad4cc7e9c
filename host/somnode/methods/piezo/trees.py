"""Fits the boosted trees that tell REM from NREM.

LightGBM fits them where it is installed. On macOS its wheel needs Homebrew, so the larger
scikit-learn is installed in its place. The two give different trees that are as accurate.
"""

from importlib.util import find_spec
from typing import Any, TypedDict

import numpy as np
from numpy.typing import NDArray

from somnode.methods.scoring.replay import Rows
from somnode.methods.training.levels import whole
from somnode.model.errors import SomnodeError
from somnode_firmware.scorers.piezo import columns
from somnode_protocol import piezo

_TREES, _DEPTH, _LEARNING_RATE = 16, 3, 0.3
_LEAST_LEAF_STEPS = 10
_MOST_STEPS = 40000


class _Node(TypedDict, total=False):
    """A split, where a value up to the threshold goes left, or a leaf with its log odds."""

    split_feature: int
    threshold: float
    left_child: "_Node"
    right_child: "_Node"
    leaf_value: float


def fit_trees(rows: Rows, rem: NDArray[np.bool_]) -> list[list[int]]:
    """Return the trees as a template holds them. `rows` are of sleep alone."""
    step = len(rows) // _MOST_STEPS + 1
    features = rows[::step, columns.LOUDNESS :][:, : columns.SEEN]
    fit = _by_lightgbm if find_spec("lightgbm") else _by_scikit_learn
    return [_flattened(root) for root in fit(features, rem[::step])]


def _by_lightgbm(features: Rows, rem: NDArray[np.bool_]) -> list[_Node]:
    try:
        import lightgbm
    except OSError as error:  # its wheels use the system's OpenMP
        raise SomnodeError(
            f"LightGBM, which fits the three states, cannot be loaded: {error}. Install OpenMP,"
            " which is libgomp1 on Debian and Ubuntu, and libomp in Homebrew."
        ) from None
    settings = {
        "objective": "binary",
        "max_depth": _DEPTH,
        "num_leaves": 2**_DEPTH,
        "learning_rate": _LEARNING_RATE,
        "min_data_in_leaf": _LEAST_LEAF_STEPS,
        "boost_from_average": False,  # a template has no offset besides its trees
        "use_missing": False,
        "verbosity": -1,
        # So that the same input gives the same bytes.
        "deterministic": True,
        "force_col_wise": True,
        "num_threads": 1,
    }
    data = lightgbm.Dataset(features.astype(float), rem.astype(float), params=settings)
    boosted = lightgbm.train(settings, data, _TREES).dump_model()
    return [each["tree_structure"] for each in boosted["tree_info"]]


def _by_scikit_learn(features: Rows, rem: NDArray[np.bool_]) -> list[_Node]:
    from sklearn.ensemble import GradientBoostingClassifier

    def node(tree: Any, at: int) -> _Node:
        if tree.children_left[at] < 0:
            return {"leaf_value": _LEARNING_RATE * tree.value[at, 0, 0]}
        return {
            "split_feature": int(tree.feature[at]),
            "threshold": tree.threshold[at],
            "left_child": node(tree, tree.children_left[at]),
            "right_child": node(tree, tree.children_right[at]),
        }

    boosted = GradientBoostingClassifier(
        n_estimators=_TREES,
        max_depth=_DEPTH,
        learning_rate=_LEARNING_RATE,
        min_samples_leaf=_LEAST_LEAF_STEPS,
        init="zero",
        random_state=0,
    ).fit(features, rem)
    return [node(each.tree_, 0) for (each,) in boosted.estimators_]


def _flattened(root: _Node) -> list[int]:
    """Return a full tree, level by level. A leaf that comes early stands for all below it."""
    nodes = [root]
    for at in range(piezo.SPLITS):
        node = nodes[at]
        nodes += [node.get("left_child", node), node.get("right_child", node)]
    splits, leaves = nodes[: piezo.SPLITS], nodes[piezo.SPLITS :]
    # Below an early leaf both sides are alike, so any feature and threshold will do.
    return [
        *(each.get("split_feature", 0) for each in splits),
        *whole(np.floor([each.get("threshold", -2) for each in splits])),
        *whole([256 / np.log(2) * each["leaf_value"] for each in leaves]),
    ]
