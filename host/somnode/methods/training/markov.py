"""Hidden Markov models with Student-t states, fitted in floating point."""

from dataclasses import dataclass

import numpy as np

from somnode.methods.training.baseline import Mask
from somnode.model.hypnogram import Floats
from somnode_firmware.native_numba import compiled

# Heavy tails keep an artefact or a twitch from outvoting the seconds around it.
DEGREES_OF_FREEDOM = 12
# A transition that physiology all but rules out. Training never raises its probability.
RARE = 1e-5

# Neighbouring epochs are far from independent, so each counts as half an observation.
_EPOCH_WEIGHT = 0.5
_PRIOR_EPOCHS = 30
LEAST_VARIANCE_DB2 = 0.05


@dataclass(frozen=True)
class States:
    """The mean levels of each hidden state in dB, and the scale matrix of its distribution."""

    means: Floats
    covariances: Floats

    @property
    def whitening(self) -> Floats:
        """Each state's lower triangular matrix that makes its levels independent."""
        return np.asarray(np.linalg.inv(np.linalg.cholesky(self.covariances)), float)

    @property
    def log_peaks(self) -> Floats:
        """The logarithm of each state's density at its mean, up to a constant."""
        return np.asarray(np.log(np.diagonal(self.whitening, axis1=1, axis2=2)).sum(axis=1))

    def distances(self, levels: Floats) -> Floats:
        """Return the squared Mahalanobis distance of each epoch from each state."""
        pairs = zip(self.means, self.whitening, strict=True)
        return np.column_stack([(((levels - mean) @ w.T) ** 2).sum(axis=1) for mean, w in pairs])

    def evidence(self, levels: Floats, weight: float) -> Floats:
        """Return each state's likelihood, to the power of `weight`, over that of the likeliest."""
        return relative(weight * self.log_densities(levels))

    def log_densities(self, levels: Floats) -> Floats:
        """Return the logarithm of each state's likelihood, up to a constant."""
        tail = (DEGREES_OF_FREEDOM + levels.shape[1]) / 2
        distances = self.distances(levels) / DEGREES_OF_FREEDOM
        return np.asarray(self.log_peaks - tail * np.log1p(distances))


def relative(log_likelihoods: Floats) -> Floats:
    """Return each state's likelihood over that of the likeliest, from their logarithms."""
    return np.asarray(np.exp(log_likelihoods - log_likelihoods.max(axis=1, keepdims=True)))


def fit_states(
    levels: Floats, shares: Floats, pooling: float, before: States | None, group: Mask | None = None
) -> States:
    """Fit each state to its share of each epoch.

    `pooling` of each covariance is common to all states, or to those on its side of `group`.
    """
    size = levels.shape[1]
    weights = shares + 1e-9  # a state with no epochs takes the mean of all
    if before:
        weights *= (DEGREES_OF_FREEDOM + size) / (DEGREES_OF_FREEDOM + before.distances(levels))
    means = weights.T @ levels / weights.sum(axis=0)[:, None]
    scatter = np.array(
        [((levels - mean) * weights[:, [k]]).T @ (levels - mean) for k, mean in enumerate(means)]
    )
    counts = shares.sum(axis=0)[:, None, None]
    sides = np.zeros(len(means), bool) if group is None else group
    common = np.array([scatter[sides == x].sum(axis=0) / counts[sides == x].sum() for x in sides])
    own = (scatter + _PRIOR_EPOCHS * common) / (counts + _PRIOR_EPOCHS)
    least = LEAST_VARIANCE_DB2 * np.eye(size)
    return States(means, (1 - pooling) * own + pooling * common + least)


def fit_transitions(counts: Floats, prior: Floats, prior_epochs: float) -> Floats:
    """Return the probability of each transition, from its count and a prior."""
    total = counts * (prior > RARE) + prior_epochs * prior
    return np.asarray(total / total.sum(axis=1, keepdims=True))


def infer(
    levels: Floats, usable: Mask, states: States, transitions: Floats
) -> tuple[Floats, Floats]:
    """Return each state's share of each epoch, and the expected count of each transition."""
    evidence = np.ones((len(levels), len(transitions)))
    evidence[usable] = states.evidence(levels[usable], _EPOCH_WEIGHT)
    shares, counts = forward_backward(evidence + 1e-100, transitions)
    return shares, counts


@compiled
def forward_backward(evidence: Floats, transitions: Floats) -> tuple[Floats, Floats]:
    """Return each state's probability in each epoch, and the count of each transition."""
    epochs, states = evidence.shape
    shares = np.zeros((epochs, states))
    for t in range(epochs):
        total = 0.0
        for j in range(states):
            for i in range(states):
                shares[t, j] += (shares[t - 1, i] if t else 1.0) * transitions[i, j]
            shares[t, j] *= evidence[t, j]
            total += shares[t, j]
        for j in range(states):
            shares[t, j] /= total
    # Going back, each epoch's belief is revised by the finished belief of the epoch after it.
    counts = np.zeros((states, states))
    revised = np.zeros(states)
    for t in range(epochs - 2, -1, -1):
        for j in range(states):
            predicted = 0.0
            for i in range(states):
                predicted += shares[t, i] * transitions[i, j]
            for i in range(states):
                both = shares[t, i] * transitions[i, j] * shares[t + 1, j] / predicted
                counts[i, j] += both
                revised[i] += both
        for i in range(states):
            shares[t, i] = revised[i]
            revised[i] = 0.0
    return shares, counts
