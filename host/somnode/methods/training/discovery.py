"""Finds Wake, NREM and REM in a baseline that has no labels.

Physiology gives a first guess, and a small hidden Markov model refines it. Everything is relative
to the animal's own levels. This step may look ahead, because it only labels the baseline.
"""

from dataclasses import dataclass

import numpy as np
from scipy.ndimage import median_filter, uniform_filter1d

from somnode.methods.training import markov, separation
from somnode.methods.training.baseline import Baseline, Mask
from somnode.methods.training.markov import RARE
from somnode.model.errors import SomnodeError
from somnode.model.hypnogram import Codes, Floats
from somnode_protocol.stages import NREM, REM, UNSCORED, WAKE

# Quiet wake has a state of its own. Without one it takes over REM, whose EEG is much the same.
_ACTIVE, _QUIET, _NREM, _REM = range(4)
_PRIOR = np.array(
    [
        [0.90, 0.095, 0.005, RARE],
        [0.12, 0.80, 0.08, RARE],
        [0.01, 0.02, 0.96, 0.01],
        [0.025, 0.025, 0.01, 0.94],
    ]
)
_PRIOR_EPOCHS = 100
_QUIET_PERCENTILE = 30

_RECENT_EPOCHS = 30
_LIGHT_SLEEP_RATIO = 0.7
_TONE_EPOCHS = 101
_AROUSAL_DEVIATIONS = 2.5


@dataclass(frozen=True)
class _Attempt:
    wake_percent: float | None  # None lets the data choose the split
    rem_percent: float  # of the epochs that follow NREM
    rounds: int


# The first suits a whole day. A stage that is rare, as in a few hours of light or of dark, needs
# a smaller first guess, and fewer rounds in which a commoner stage can take its state over.
_ATTEMPTS = (_Attempt(None, 5, 12), _Attempt(10, 5, 12), _Attempt(None, 2, 2), _Attempt(10, 5, 2))


def discover(baseline: Baseline) -> Codes:
    """Return a stage for each epoch, or refuse, naming a stage that is not there."""
    codes = _fit(baseline, _ATTEMPTS[0])
    fault = separation.find_missing(baseline, codes)
    if fault is None:
        return codes
    # Trying again is also another opportunity to find what is not there, so the bar is higher.
    for attempt in _ATTEMPTS[1:]:
        codes = _fit(baseline, attempt)
        if not separation.find_missing(baseline, codes) and separation.is_convincing(
            baseline, codes
        ):
            return codes
    raise SomnodeError(fault)


def _fit(baseline: Baseline, attempt: _Attempt) -> Codes:
    usable, emg = baseline.usable, baseline.column("emg")
    epochs = np.arange(len(usable))
    levels = np.column_stack(
        [np.interp(epochs, epochs[usable], column[usable]) for column in baseline.levels.T]
    )
    nrem = _guess_nrem(baseline, levels, attempt.wake_percent)
    guess = np.where(nrem, _NREM, _ACTIVE)
    unrest = restlessness(baseline, levels)
    guess[~nrem & (unrest < np.percentile(unrest[~nrem], _QUIET_PERCENTILE))] = _QUIET
    guess[_guess_rem(baseline, levels, nrem, attempt.rem_percent)] = _REM

    shares, transitions, states = np.eye(len(_PRIOR))[guess], _PRIOR, None
    steadied = levels.copy()
    for _ in range(attempt.rounds):
        # Resting tone shifts with posture by as much as atonia lowers it, so it is taken out.
        asleep = np.flatnonzero((shares.argmax(axis=1) == _NREM) & usable)
        if asleep.size:
            tone = median_filter(levels[asleep, emg], min(_TONE_EPOCHS, asleep.size))
            steadied[:, emg] = levels[:, emg] - np.interp(epochs, asleep, tone)
        states = markov.fit_states(steadied[usable], shares[usable], 1, states)
        shares, counts = markov.infer(steadied, usable, states, transitions)
        transitions = markov.fit_transitions(counts, _PRIOR, _PRIOR_EPOCHS)

    assert states is not None
    by_stage = shares @ np.eye(REM + 1)[_name_states(states)]
    codes = np.where(usable, by_stage.argmax(axis=1), UNSCORED).astype(np.uint8)
    if (codes == NREM).any():
        # An arousal raises tone before the EEG changes, and is scored as Wake.
        resting = steadied[codes == NREM, emg]
        spread = max(1.4826 * float(np.median(abs(resting - np.median(resting)))), 0.5)
        aroused = steadied[:, emg] > np.median(resting) + _AROUSAL_DEVIATIONS * spread
        codes[(codes == NREM) & aroused] = WAKE
    return codes


def restlessness(baseline: Baseline, levels: Floats) -> Floats:
    """Return what tells active from quiet wake: muscle tone, or else gamma and theta over delta."""
    if baseline.has_emg:
        return levels[:, baseline.column("emg")]
    delta, theta, gamma = (levels[:, baseline.column(name)] for name in ("delta", "theta", "gamma"))
    return np.asarray(gamma + theta - delta)


def _name_states(states: markov.States) -> list[int]:
    # Where the animal is seldom awake, the state meant for quiet wake settles on light NREM.
    active, quiet, nrem = states.means[[_ACTIVE, _QUIET, _NREM]]
    asleep = np.linalg.norm(quiet - nrem) < _LIGHT_SLEEP_RATIO * np.linalg.norm(quiet - active)
    return [WAKE, NREM if asleep else WAKE, NREM, REM]


def _guess_nrem(baseline: Baseline, levels: Floats, wake_percent: float | None) -> Mask:
    # Much slow activity and spindling, little gamma, and low tone.
    smooth = median_filter(levels, (3, 1), mode="nearest")
    delta, sigma, beta, gamma, emg = (
        smooth[:, baseline.column(name)] for name in ("delta", "sigma", "beta", "gamma", "emg")
    )
    synchrony = (delta + sigma + beta) / 3 - gamma / 2
    sleepiness = _standard(synchrony, baseline.usable) - _standard(emg, baseline.usable)
    known = sleepiness[baseline.usable]
    split = otsu_threshold(known) if wake_percent is None else np.percentile(known, wake_percent)
    return np.asarray((sleepiness > split) & baseline.usable)


def _guess_rem(baseline: Baseline, levels: Floats, nrem: Mask, percent: float) -> Mask:
    # Against the NREM just before it: delta has gone, theta has stayed, and tone has not risen.
    def recent(values: Floats) -> Floats:
        window = np.concatenate([np.zeros(4), np.ones(_RECENT_EPOCHS)])
        return np.convolve(values * nrem, window)[: len(values)]

    delta, theta, emg = (levels[:, baseline.column(name)] for name in ("delta", "theta", "emg"))
    count = recent(np.ones(len(nrem)))
    spectrum = (theta - delta) / 2 - delta
    now = uniform_filter1d(spectrum, 5, mode="nearest") - 1.5 * median_filter(
        emg, 5, mode="nearest"
    )
    change = now - recent(spectrum - 1.5 * emg) / np.maximum(count, 1)
    possible = baseline.usable & (count >= _RECENT_EPOCHS / 2)
    if not possible.any():
        return possible
    return np.asarray(possible & (change >= np.percentile(change[possible], 100 - percent)))


def _standard(values: Floats, usable: Mask) -> Floats:
    return np.asarray(values / max(float(values[usable].std()), 0.1))


def otsu_threshold(values: Floats) -> float:
    """Return the value that splits the rest into two groups with the least variance."""
    ordered = np.sort(values.clip(*np.percentile(values, [1, 99])))
    below = np.arange(1, len(ordered))
    above = len(ordered) - below
    sums = np.cumsum(ordered)[:-1]
    between = below * above * (sums / below - (ordered.sum() - sums) / above) ** 2
    return float(ordered[between.argmax()])
