"""Mixture z-scoring (Barger et al. 2019): a z-score as if the stages were in a fixed balance."""

import numpy as np
from numpy.typing import NDArray

from somnode.methods.training.separation import STAGES
from somnode.model.hypnogram import Codes, Floats

_LEAST_SPREAD = 1e-3


def mix(means: Floats, variances: Floats, weights: Floats) -> tuple[Floats, Floats]:
    """Return the centre and the spread of each feature, from a row of each for every class."""
    centre = weights @ means
    # The paper's equation 5 leaves out this square. Its equations 2 and 12 have it.
    spread = np.sqrt(weights @ (variances + (means - centre) ** 2))
    return centre, np.maximum(spread, _LEAST_SPREAD)


def mixture_z(values: NDArray[np.floating], codes: Codes, weights: Floats) -> tuple[Floats, Floats]:
    """Return the centre and the spread of each feature, as if the stages were in balance.

    `weights` are of Wake, NREM and REM. Their balance among `codes` does not count.
    """
    groups = [values[codes == stage].astype(float) for stage in STAGES]
    means = np.array([each.mean(axis=0) for each in groups])
    return mix(means, np.array([each.var(axis=0) for each in groups]), weights)
