"""The hidden states' Student-t distributions, to and from the integers of a template."""

from dataclasses import dataclass

import numpy as np

from somnode.methods.training.levels import Q8_PER_DB, whole
from somnode.methods.training.markov import DEGREES_OF_FREEDOM, States
from somnode.model.hypnogram import DB_PER_LOG2
from somnode_protocol.template import WHITENING_Q8

_WHITENING_SCALE = DB_PER_LOG2 * 256 / np.sqrt(DEGREES_OF_FREEDOM)


@dataclass(frozen=True)
class StoredDistributions:
    """A distribution for each state. `protocol/README.md` says how they give a likelihood."""

    tail_q8: int
    peaks_q8: list[int]
    means: list[list[int]]
    whitening_q8: list[list[int]]


def to_stored(states: States, weight: float) -> StoredDistributions:
    """Return the integers of distributions whose likelihood counts to the power of `weight`."""
    size = states.means.shape[1]
    peaks = (states.log_peaks - states.log_peaks.max()) / np.log(2) * 256 * weight
    triangles = states.whitening[:, *np.tril_indices(size)] * _WHITENING_SCALE
    return StoredDistributions(
        round(256 * weight * (DEGREES_OF_FREEDOM + size) / 2),
        whole(peaks, most=0),
        whole(states.means * Q8_PER_DB),
        whole(triangles, -WHITENING_Q8, WHITENING_Q8),
    )


def from_stored(means: list[list[int]], whitening_q8: list[list[int]]) -> States:
    """Return a template's distributions in floating point."""
    size = len(means[0])
    whitening = np.zeros((len(means), size, size))
    whitening[:, *np.tril_indices(size)] = np.array(whitening_q8) / _WHITENING_SCALE
    precision = whitening.transpose(0, 2, 1) @ whitening + 1e-6 * np.eye(size)
    return States(np.array(means) / Q8_PER_DB, np.linalg.inv(precision).astype(float))
