"""Builds the `hmm` scorer's model from a baseline and a stage for each of its epochs."""

import numpy as np

from somnode.methods.hmm.model import HiddenMarkovModel
from somnode.methods.training import markov
from somnode.methods.training.baseline import Baseline
from somnode.methods.training.discovery import QUIET_PERCENTILE, restlessness
from somnode.methods.training.markov import RARE
from somnode.model.hypnogram import Codes
from somnode_protocol.stages import NREM, REM, UNSCORED, WAKE

_NAMES = ("active wake", "quiet wake", "light NREM", "deep NREM", "entering REM", "REM")
_ACTIVE, _QUIET, _LIGHT, _DEEP, _ENTERING, _REM = range(6)
_STAGE_OF_STATE = np.array([WAKE, WAKE, NREM, NREM, NREM, REM], np.uint8)
_PRIOR = np.array(
    [
        [0.90, 0.095, 0.005, RARE, RARE, RARE],
        [0.12, 0.80, 0.07, 0.01, RARE, RARE],
        [0.01, 0.03, 0.80, 0.145, 0.015, RARE],
        [0.01, 0.02, 0.10, 0.86, 0.01, RARE],
        [0.02, 0.02, 0.06, 0.02, 0.60, 0.28],
        [0.025, 0.025, 0.01, RARE, RARE, 0.94],
    ]
)
_PRIOR_EPOCHS = 30
_ENTERING_EPOCHS = 3
_LIGHT_PERCENTILE = 40
_POOLING = 0.3
_ROUNDS = 4


def fit(baseline: Baseline, codes: Codes) -> HiddenMarkovModel:
    """Divide each stage among its hidden states, and fit those and their transitions."""
    levels, known = baseline.levels, baseline.usable & (codes != UNSCORED)
    hidden = _split_stages(baseline, np.where(known, codes, UNSCORED))
    # The stages stay as given. Only the share of each epoch among its stage's states is refined.
    allowed = codes[:, None] == _STAGE_OF_STATE
    allowed &= (hidden == _ENTERING)[:, None] == (np.arange(len(_NAMES)) == _ENTERING)
    allowed[~known] = True
    shares = np.eye(len(_NAMES))[hidden] * known[:, None]
    transitions = markov.fit_transitions(shares[:-1].T @ shares[1:], _PRIOR, _PRIOR_EPOCHS)
    states = markov.fit_states(levels[known], shares[known], _POOLING, None)
    for _ in range(_ROUNDS):
        shares, counts = markov.infer(levels, known, states, transitions, allowed)
        transitions = markov.fit_transitions(counts, _PRIOR, _PRIOR_EPOCHS)
        states = markov.fit_states(levels[known], shares[known], _POOLING, states)
    return HiddenMarkovModel(
        list(_NAMES), _STAGE_OF_STATE, states, transitions, shares[known].mean(axis=0)
    )


def _split_stages(baseline: Baseline, codes: Codes) -> np.ndarray:
    emg = restlessness(baseline, baseline.levels)
    delta = baseline.levels[:, baseline.column("delta")]
    wake, nrem, rem = (codes == stage for stage in (WAKE, NREM, REM))
    hidden = np.select([nrem, rem], [_DEEP, _REM], _ACTIVE)
    hidden[wake & (emg <= np.percentile(emg[wake], QUIET_PERCENTILE))] = _QUIET
    hidden[nrem & (delta <= np.percentile(delta[nrem], _LIGHT_PERCENTILE))] = _LIGHT
    for onset in np.flatnonzero(rem[1:] & nrem[:-1]) + 1:
        before = slice(max(0, onset - _ENTERING_EPOCHS), onset)
        hidden[before][nrem[before]] = _ENTERING
    if not (hidden == _ENTERING).any():  # labels of scattered epochs show no transition
        hidden[nrem & (delta <= np.percentile(delta[nrem], _LIGHT_PERCENTILE / 4))] = _ENTERING
    return hidden
