"""Fits the EEG estimator's model to stretches of a log, and gives each epoch's expected stages."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy.linalg import eigh

from somnode.analysis.estimate import smoother
from somnode.analysis.estimate.chain import Chain, Odds
from somnode.analysis.estimate.evidence import LoggedStretch
from somnode.analysis.estimate.modes import MODES, STAGE_OF_MODE, ModeLevels
from somnode.model.hypnogram import Floats
from somnode_protocol.stages import NREM, REM, WAKE
from somnode_protocol.timebase import EPOCH_S

STAGES = (WAKE, NREM, REM)

_ROUNDS = 12
# Where there are many stretches, the rounds before these last ones make do with half of them.
_FULL_ROUNDS = 4
_MANY_STRETCHES = 10
_WAKE_SHARES = 9
# A mode's mean is held to the template's by this many times its own evidence, and by so many
# epochs. Left free, a mode drifts until it describes some other.
_HELD_TIMES = 3
_HELD_EPOCHS = 10
# This share of the noise stays the template's, which has seen a day's changes of posture.
_NOISE_HELD = 0.6
_NOISE_PRIOR_EPOCHS = 30
_LEAST_PROBABILITY = 0.005
_LEAST_START = 1e-4
_MOST_MEMORY = 0.7


@dataclass(frozen=True)
class Onset:
    """An account of how sleep comes on.

    `approach_s` is the time constant with which the levels approach each mode's, once it has begun.
    `depth` is how far from a template's light NREM towards its deep NREM a bout of sleep begins.
    """

    drowsy: bool
    depth: float
    approach_s: tuple[float, ...]


@dataclass(frozen=True)
class Smoothed:
    """What a model makes of a stretch.

    `shares` has each epoch's expected share of each of `STAGES`, `onsets` the expected number of
    bouts of NREM and of REM that begin in it, and `likelihoods` its log likelihood. The rest is for
    fitting: how often each link was taken; each state's probability, blend of the modes and share
    of waking in each epoch; and the levels, less their offset and what is remembered of the last.
    """

    shares: Floats
    onsets: Floats
    likelihoods: Floats
    counts: Floats
    probabilities: Floats
    blends: smoother.Singles
    waking: Floats
    innovations: Floats


@dataclass(frozen=True)
class SwitchingModel:
    """A hidden semi-Markov model of a phase.

    `memory` is the correlation of the noise from one epoch to the next, and the scale matrices of
    `levels` are of what that leaves. `start` is the probability of each state as a stretch begins.
    """

    onset: Onset
    chain: Chain
    odds: Odds
    levels: ModeLevels
    memory: float
    start: Floats

    @cached_property
    def whitening(self) -> tuple[Floats, Floats]:
        """The variances awake, and the basis in which they are: there the noise asleep is white."""
        variances, basis = eigh(self.levels.awake, self.levels.asleep)
        return variances, basis

    @cached_property
    def _links(self) -> smoother.Links:
        chain = self.chain
        return smoother.Links(chain.source, chain.target, chain.weights(self.odds), chain.plain)

    @cached_property
    def _emissions(self) -> smoother.Emissions:
        awake, basis = self.whitening
        variances = 1 + np.outer(np.linspace(0, 1, _WAKE_SHARES), awake - 1)
        approach_s = np.array(self.onset.approach_s)
        left = np.exp(-1 / approach_s)
        return smoother.Emissions(
            self.chain.mode,
            self.levels.means @ basis,
            (STAGE_OF_MODE == WAKE).astype(float),
            np.column_stack([left, approach_s * (1 - left)]).astype(np.float32),
            1 / variances,
            abs(np.linalg.det(basis)) / np.sqrt(variances.prod(axis=1)),
        )

    def smooth(self, stretch: LoggedStretch) -> Smoothed:
        """Weigh every path through a stretch."""
        chain, basis = self.chain, self.whitening[1]
        memory = self.memory * np.append(False, stretch.valid[:-1])
        white = (stretch.levels - memory[:, None] * np.roll(stretch.levels, 1, axis=0)) @ basis
        seen = smoother.Observations(
            white, memory, stretch.valid, stretch.weights, stretch.stimulated
        )
        epochs, states = len(white), len(chain.mode)
        out = smoother.Filtered(
            np.zeros((epochs * EPOCH_S, states)),
            np.zeros((epochs * EPOCH_S, states)),
            np.zeros((epochs, states, MODES), np.float32),
            np.zeros((epochs, states)),
            np.zeros(white.shape),
            np.zeros(epochs),
        )
        smoother.forward(self._links, self._emissions, seen, self.start, out)
        counts = smoother.backward(self._links, stretch.stimulated, out.before, out.after)
        by_second = out.after.reshape(epochs, EPOCH_S, states)
        seconds = by_second.sum(axis=1)
        return Smoothed(
            seconds @ (chain.stage[:, None] == STAGES) / EPOCH_S,
            seconds @ chain.onsets,
            out.likelihoods,
            counts,
            by_second[:, -1],
            out.blends,
            out.waking,
            (white - out.offsets) @ np.linalg.inv(basis),
        )


def fit(onset: Onset, expected: ModeLevels, stretches: list[LoggedStretch]) -> SwitchingModel:
    """Learn the odds, the levels and the noise from some stretches, by expectation-maximisation."""
    chain, expected = Chain(onset.drowsy), expected.deepened(onset.depth)
    anywhere = np.full(len(chain.mode), 1 / len(chain.mode))
    model = SwitchingModel(onset, chain, chain.usual, expected, 0, anywhere)
    half = stretches[::2] if len(stretches) >= _MANY_STRETCHES else stretches
    for left in range(_ROUNDS, 0, -1):
        model = _improved(model, expected, half if left > _FULL_ROUNDS else stretches)
    return model


def _improved(
    model: SwitchingModel, expected: ModeLevels, stretches: list[LoggedStretch]
) -> SwitchingModel:
    found = [model.smooth(each) for each in stretches]
    probabilities = np.concatenate([each.probabilities for each in found])
    valid = np.concatenate([each.valid for each in stretches])
    innovations = np.concatenate([each.innovations for each in found])
    # From here on, a row is one likely state of one epoch.
    epoch, state = np.nonzero((probabilities > _LEAST_PROBABILITY) & valid[:, None])
    blends = np.concatenate([each.blends for each in found])[epoch, state].astype(float)
    waking = np.concatenate([each.waking for each in found])[epoch, state]
    probability, seen, levels = probabilities[epoch, state], innovations[epoch], model.levels
    errors = seen - blends @ levels.means
    awake, basis = model.whitening
    white = errors @ basis
    distances = (white**2 / (1 + np.outer(waking, awake - 1))).sum(axis=1)
    weight = probability * smoother.TAIL / (smoother.TAIL - len(awake) + distances)

    def scale(share: Floats, prior: Floats) -> Floats:
        scatter = (errors.T * (weight * share)) @ errors + _NOISE_PRIOR_EPOCHS * prior
        learnt = scatter / (probability @ share + _NOISE_PRIOR_EPOCHS)
        return np.asarray(learnt if expected.guessed else learnt + _NOISE_HELD * (prior - learnt))

    weighted = blends.T * weight
    held = np.diag(_HELD_TIMES * (1 - model.memory) * weighted.sum(axis=1).clip(0) + _HELD_EPOCHS)
    means = np.linalg.solve(weighted @ blends + held, weighted @ seen + held @ expected.means)
    # Whatever correlation is left in the errors belongs in the memory.
    by_epoch = np.column_stack([np.bincount(epoch, weight * each, len(valid)) for each in white.T])
    correlation = (by_epoch[1:] * by_epoch[:-1]).sum() / ((by_epoch**2).sum() + 1)
    return replace(
        model,
        odds=model.chain.learnt(sum((each.counts for each in found), np.zeros(1))),
        levels=ModeLevels(means, scale(waking, expected.awake), scale(1 - waking, expected.asleep)),
        memory=float(np.clip(model.memory + correlation, 0, _MOST_MEMORY)),
        start=probabilities.mean(axis=0) + _LEAST_START,
    )
