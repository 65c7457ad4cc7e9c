"""Builds the `hmm` scorer's model from a baseline and a stage for each of its epochs."""

import numpy as np
from numpy.typing import NDArray
from scipy.ndimage import uniform_filter1d

from somnode.methods.hmm.changes import Change, references
from somnode.methods.hmm.model import TICK_WEIGHT, HiddenMarkovModel
from somnode.methods.hmm.states import (
    ACTIVE,
    DEEP,
    ENTERING,
    FALLING,
    IN_REM,
    LIGHT,
    NAMES,
    PRIOR,
    QUIET,
    STAGE_OF_STATE,
    WAKING,
)
from somnode.methods.training import markov
from somnode.methods.training.baseline import Baseline, Mask
from somnode.methods.training.discovery import restlessness
from somnode.model.hypnogram import Codes, Floats
from somnode_protocol.stages import NREM, REM, UNSCORED, WAKE
from somnode_protocol.timebase import EPOCH_TICKS

_PRIOR_EPOCHS = 30
_FALLING_EPOCHS = 4
_ENTERING_EPOCHS = 4
_DEPTH_EPOCHS = 7
_QUIET_PERCENTILE = 15
_LIGHT_PERCENTILE = 40
# How much of a state's covariance is common to all states, or for a change, to those of its stage.
_POOLING = 0.5
_CHANGE_POOLING = 0.3
_ROUNDS = 2
# The weight of the newest tick in the smoothed levels.
_SMOOTHING = 0.9
# The weight of a tick's own levels, beside those of the changes.
_LEVEL_WEIGHT = 0.08
# An epoch is worth this many ticks, as a tick overlaps its neighbours less than the weights allow.
_TICKS_IN_EVIDENCE = 1.7
# A filter that sees only the past would wake late, and fall asleep at any lull in quiet waking.
_READIER_TO_WAKE = 1.5
_READIER_TO_SLEEP = 0.4


def fit(baseline: Baseline, codes: Codes) -> HiddenMarkovModel:
    """Divide each stage among its hidden states, and fit those and their transitions."""
    known = baseline.usable & (codes != UNSCORED)
    codes, levels = np.where(known, codes, UNSCORED), np.nan_to_num(baseline.levels)
    hidden, nrem = _split_stages(baseline, codes), codes == NREM
    # With no EMG, only the levels themselves tell waking from REM.
    weighted = references(np.median(levels[nrem], axis=0)) if baseline.has_emg else []
    level_weight = _LEVEL_WEIGHT if weighted else TICK_WEIGHT
    # Each kind of evidence in the known epochs: the levels, and then each of their changes.
    evidence = [levels[known]] + [
        each.changes(levels, baseline.usable, nrem, EPOCH_TICKS)[known] for each, _ in weighted
    ]
    weights = [level_weight] + [weight for _, weight in weighted]
    allowed = _allowed(codes, hidden) | ~known[:, None]
    shares = np.eye(len(NAMES))[hidden] * known[:, None]
    transitions = markov.fit_transitions(shares[:-1].T @ shares[1:], PRIOR, _PRIOR_EPOCHS)
    fitted = _fit_states(evidence, shares[known], [None] * len(evidence))
    for _ in range(_ROUNDS):
        parts = zip(weights, fitted, evidence, strict=True)
        total = sum(weight * states.log_densities(values) for weight, states, values in parts)
        likelihoods = np.ones(allowed.shape)
        likelihoods[known] = markov.relative(_TICKS_IN_EVIDENCE * np.asarray(total))
        shares, counts = markov.forward_backward(likelihoods * allowed + 1e-100, transitions)
        transitions = markov.fit_transitions(counts, PRIOR, _PRIOR_EPOCHS)
        fitted = _fit_states(evidence, shares[known], list(fitted))
    transitions[FALLING:, WAKING] *= _READIER_TO_WAKE
    transitions[:FALLING, FALLING] *= _READIER_TO_SLEEP
    changes = zip(weighted, fitted[1:], strict=True)
    return HiddenMarkovModel(
        list(NAMES),
        STAGE_OF_STATE,
        fitted[0],
        transitions,
        shares[known].mean(axis=0),
        _SMOOTHING,
        tuple(Change(reference, states, weight) for (reference, weight), states in changes),
        level_weight / TICK_WEIGHT,
    )


def _fit_states(
    evidence: list[Floats], shares: Floats, before: list[markov.States | None]
) -> list[markov.States]:
    awake = STAGE_OF_STATE == WAKE
    return [markov.fit_states(evidence[0], shares, _POOLING, before[0])] + [
        markov.fit_states(values, shares, _CHANGE_POOLING, states, awake)
        for values, states in zip(evidence[1:], before[1:], strict=True)
    ]


def _allowed(codes: Codes, hidden: NDArray[np.intp]) -> Mask:
    """Return the states that each epoch may be in. Its stage stays as given."""
    allowed = codes[:, None] == STAGE_OF_STATE
    # Three states are known by their place in a bout, and deep NREM by its delta.
    for state in (WAKING, FALLING, ENTERING, DEEP):
        allowed &= (hidden == state)[:, None] == (np.arange(len(NAMES)) == state)
    allowed[codes == NREM, ENTERING] = True  # an approach to REM may be long, or be given up
    return np.asarray(allowed)


def _split_stages(baseline: Baseline, codes: Codes) -> NDArray[np.intp]:
    emg = restlessness(baseline, baseline.levels)
    delta = baseline.levels[:, baseline.column("delta")]
    wake, nrem, rem = (codes == stage for stage in (WAKE, NREM, REM))

    def lowest(values: Floats, among: Mask, percent: float) -> Mask:
        return np.asarray(among & (values <= np.percentile(values[among], percent)))

    hidden = np.select([nrem, rem], [DEEP, IN_REM], ACTIVE)
    hidden[lowest(emg, wake, _QUIET_PERCENTILE)] = QUIET
    depth = delta.copy()
    depth[nrem] = uniform_filter1d(delta[nrem], _DEPTH_EPOCHS)
    hidden[lowest(depth, nrem, _LIGHT_PERCENTILE)] = LIGHT
    hidden[1:][wake[1:] & (nrem | rem)[:-1]] = WAKING
    for onset in np.flatnonzero(nrem[1:] & wake[:-1]) + 1:
        after = slice(onset, onset + _FALLING_EPOCHS)
        hidden[after][nrem[after]] = FALLING
    for onset in np.flatnonzero(rem[1:] & nrem[:-1]) + 1:
        before = slice(max(0, onset - _ENTERING_EPOCHS), onset)
        hidden[before][nrem[before]] = ENTERING
    # Labels of scattered epochs show no transition, so the epochs most like one stand in.
    for state, values, stage in (
        (WAKING, emg, wake),
        (FALLING, -emg, nrem),
        (ENTERING, delta, nrem),
    ):
        if not (hidden == state).any():
            hidden[lowest(values, stage, _QUIET_PERCENTILE / 2)] = state
    return hidden
