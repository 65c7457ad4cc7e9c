"""Corrects a family of p values for their number."""

import numpy as np
from scipy.stats import false_discovery_control

from somnode.model.hypnogram import Floats


def corrected(p: Floats, correction: str) -> Floats:
    """Return the adjusted values, by "holm", "bonferroni", "fdr" or "none"."""
    if correction == "none" or not len(p):
        return p
    if correction == "fdr":
        return np.asarray(false_discovery_control(p))
    adjusted = len(p) * p
    if correction == "holm":
        order = np.argsort(p)
        adjusted[order] = np.maximum.accumulate(np.arange(len(p), 0, -1) * p[order])
    return adjusted.clip(0, 1)
