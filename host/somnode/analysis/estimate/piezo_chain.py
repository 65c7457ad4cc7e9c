"""A hidden Markov model of a piezo log's steps, which is fitted to the run and read both ways.

Activity is measured over 4 s, so the first two steps of a bout of sleep still hold the waking
before it. They have states of their own, which is how the time before the scorer saw sleep is
counted. The odds of each change of state are learnt from the run, with and without a stimulus.
"""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from somnode.analysis.estimate.piezo_steps import MANNERS, Flags, StepEvidence
from somnode.model.hypnogram import Floats
from somnode_firmware.native_numba import compiled

# The states. Waking is brief or lasting, since the odds of sleep fall as it goes on. The last is
# sleep with uneven breathing, as in REM, which only its place tells from still waking.
_WOKE, _MOVING, _STILL, _LONG_MOVING, _LONG_STILL = range(5)
_FIRST, _SECOND, _THIRD, _ASLEEP, _UNEVEN = range(5, 10)
# The share of each state's step that is sleep. A change comes anywhere within its step.
_SLEEP = np.array([0.2, 0, 0, 0, 0, 0.55, 1, 1, 1, 1])
# The odds of each state's next, in an undisturbed animal, before any are learnt.
_ODDS = np.array(
    [
        [0, 55, 15, 0, 0, 30, 0, 0, 0, 0],
        [0, 55, 15, 10, 0, 20, 0, 0, 0, 0],
        [0, 15, 60, 0, 10, 15, 0, 0, 0, 0],
        [0, 0, 0, 92, 7, 1, 0, 0, 0, 0],
        [0, 0, 0, 15, 82, 3, 0, 0, 0, 0],
        [2, 0, 0, 0, 0, 0, 98, 0, 0, 0],
        [3, 0, 0, 0, 0, 0, 0, 97, 0, 0],
        [3, 0, 0, 0, 0, 0, 0, 0, 97, 0],
        [3, 0, 0, 0, 0, 0, 0, 0, 97, 0],
        [3, 0, 0, 0, 0, 0, 0, 0, 1, 96],
    ],
    float,
)
_PRIOR_CHANGES = 5
# How each state looks in simulated animals: the mean and the deviation of its evidence, with the
# filter and without, and how often it has each manner.
_MEANS = {
    True: np.array([-1.2, -0.9, 0, -0.9, 0, -0.35, 0.7, 0.9, 0.95, 0.5]),
    False: np.array([0.3, 0.1, 0.35, 0.1, 0.35, 0.1, 0.25, 0.75, 0.95, 0.7]),
}
_DEVIATIONS = {
    True: np.array([0.6, 0.65, 0.35, 0.65, 0.35, 0.7, 0.45, 0.25, 0.2, 0.3]),
    False: np.array([0.2, 0.25, 0.2, 0.25, 0.2, 0.25, 0.3, 0.2, 0.15, 0.15]),
}
_MANNERS = np.array(
    [
        [17, 3, 3, 25, 52],
        *[[1, 1, 1, 18, 79], [13, 23, 55, 7, 2]] * 2,
        [3, 6, 17, 15, 59],
        [5, 9, 23, 17, 46],
        [22, 8, 60, 8, 2],
        [68, 8, 14, 8, 2],
        [46, 40, 11, 2, 1],
    ]
)
# Sleep's look follows the animal already, through the scale of the evidence. The run's own steps
# move that of still waking, but only part of the way. Left free, the states would drift to whatever
# describes the run best, and would no longer mean sleep and waking.
_STILL_STATES = [_STILL, _LONG_STILL]
_PRIOR_STEPS = 30
_ANCHOR = 1.5
_EVIDENCE = np.arange(-3, 2.01, 0.1)  # the middles of its bins
_SYMBOLS = len(_EVIDENCE) * MANNERS
_DEGREES_OF_FREEDOM = 6  # of Student's t, since a twitch or a sigh is far from the usual
_ROUNDS = 8
_MOST_FITTED_STEPS = 14_400
_PIECE_STEPS = 180
# What comes before a step.
_NOTHING, _STIMULUS, _SETTLED_SLEEP, _BREAK = range(4)


@dataclass(frozen=True)
class Posterior:
    """For each step, the expected share of sleep and the probability that a bout has just begun.

    `doubt` is the probability that it is a still step, and is put on the wrong side of sleep.
    """

    sleep: Floats
    onset: Floats
    doubt: Floats


@compiled
def _both_ways(
    symbols: NDArray[np.int64], before: NDArray[np.int64], odds: Floats, looks: Floats
) -> tuple[Floats, Floats, Floats]:
    """Return each step's probability of each state, and the expected changes and symbols."""
    steps, states = len(symbols), looks.shape[1]
    chances, totals = np.zeros((steps, states)), np.ones(steps)
    for step in range(steps):
        total = 0.0
        for to in range(states):
            chance = 1.0 if step == 0 else 0.0
            for source in range(states if step else 0):
                chance += chances[step - 1, source] * odds[before[step], source, to]
            chances[step, to] = chance * looks[symbols[step], to]
            total += chances[step, to]
        for to in range(states):
            chances[step, to] /= total
        totals[step] = total
    changes, seen = np.zeros(odds.shape), np.zeros(looks.shape)
    later, ahead = np.ones(states), np.ones(states)
    for step in range(steps - 1, -1, -1):
        for to in range(states):
            chances[step, to] *= later[to]
            seen[symbols[step], to] += chances[step, to]
            ahead[to] = later[to] * looks[symbols[step], to] / totals[step]
        for source in range(states if step else 0):
            total = 0.0
            for to in range(states):
                path = odds[before[step], source, to] * ahead[to]
                changes[before[step], source, to] += chances[step - 1, source] * path
                total += path
            later[source] = total
    return chances, changes, seen


def _shares(counts: Floats) -> Floats:
    return np.asarray(counts / counts.sum(axis=-1, keepdims=True))


def _first_odds(filtered: bool) -> Floats:
    """Return the odds from which the fit starts, for each thing that may come before a step."""
    odds = np.array([_ODDS, _ODDS, _ODDS, np.ones_like(_ODDS)])
    odds[_STIMULUS, _FIRST:, _WOKE] = 100
    odds[_SETTLED_SLEEP, _ASLEEP, _UNEVEN] = 1
    if not filtered:  # the slow sum sees sleep a step sooner if no movement came before it
        for still in _STILL_STATES:
            odds[:_BREAK, still, _SECOND] = odds[:_BREAK, still, _FIRST]
            odds[:_BREAK, still, _FIRST] = 0
    return _shares(odds)


def _looks(seen: Floats, filtered: bool) -> Floats:
    """Return the probability of each symbol in each state, given how often each was seen there."""
    counts = np.zeros((len(_SLEEP), MANNERS, len(_EVIDENCE)))
    counts[_STILL_STATES] = seen[:_SYMBOLS].T.reshape(counts.shape)[_STILL_STATES]
    by_evidence = counts.sum(axis=1)
    prior = _PRIOR_STEPS + _ANCHOR * by_evidence.sum(axis=1)
    steps = by_evidence.sum(axis=1) + prior
    mean = (by_evidence @ _EVIDENCE + prior * _MEANS[filtered]) / steps
    squares = (_EVIDENCE - mean[:, None]) ** 2
    variance = ((by_evidence * squares).sum(axis=1) + prior * _DEVIATIONS[filtered] ** 2) / steps
    free = _DEGREES_OF_FREEDOM
    evidence = _shares((1 + squares / variance[:, None] / (free - 2)) ** (-(free + 1) / 2))
    manner = _shares(counts.sum(axis=2) + prior[:, None] * _shares(_MANNERS))
    looks = (manner[:, :, None] * evidence[:, None, :]).reshape(len(_SLEEP), -1).T
    # A stimulus may spoil its step, though the animal sleeps on. The last symbol is no measurement.
    spoilt = looks.copy()
    spoilt[:, _FIRST:] = (looks[:, _FIRST:] + looks[:, [_STILL]]) / 2
    return np.vstack([looks, spoilt, np.ones(len(_SLEEP))])


def posterior_of(steps: StepEvidence, chosen: Flags) -> Posterior:
    """Fit the model to the `chosen` steps, and return what it makes of each of them."""
    at = np.flatnonzero(chosen)
    evidence, stimulated = steps.evidence[at], steps.stimulated[at]
    bins = np.rint((np.nan_to_num(evidence) - _EVIDENCE[0]) / (_EVIDENCE[1] - _EVIDENCE[0]))
    symbols = bins.clip(0, len(_EVIDENCE) - 1).astype(np.int64) + _SYMBOLS * stimulated
    symbols += len(_EVIDENCE) * steps.manner[at]
    symbols[np.isnan(evidence)] = 2 * _SYMBOLS
    before = np.select(
        [stimulated, steps.settled[at]], [_STIMULUS, _SETTLED_SLEEP], _NOTHING
    ).astype(np.int64)
    before[np.diff(at, prepend=-2) > 1] = _BREAK

    # A long run is fitted on an even sample of its pieces.
    every = -(-len(at) // _MOST_FITTED_STEPS)
    piece, place = np.divmod(np.arange(len(at)), _PIECE_STEPS)
    fitted = piece % every == 0
    sample = symbols[fitted], np.where((place == 0) & (every > 1), _BREAK, before)[fitted]
    prior = _first_odds(steps.filtered)
    odds, looks = prior, _looks(np.zeros((_SYMBOLS, len(_SLEEP))), steps.filtered)
    for _ in range(_ROUNDS):
        _, changes, seen = _both_ways(*sample, odds, looks)
        changes[_BREAK] = 0
        odds, looks = _shares(changes + _PRIOR_CHANGES * prior), _looks(seen, steps.filtered)
    chances = _both_ways(symbols, before, odds, looks)[0]
    doubt = np.minimum(chances[:, _STILL_STATES].sum(axis=1), chances[:, _SECOND:].sum(axis=1))
    return Posterior(chances @ _SLEEP, chances[:, _SECOND], doubt)
