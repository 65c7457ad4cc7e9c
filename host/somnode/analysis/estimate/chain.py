"""The hidden states of the EEG estimator, each a mode and the age of its bout, and their links.

Time passes in steps of a second. The probability that a bout ends depends on its age, which is how
brief arousals and long waking can share one model.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from math import inf

import numpy as np
from numpy.typing import NDArray

from somnode.analysis.estimate.modes import (
    ACTIVE,
    DEEP,
    DROWSY,
    ENTERING_REM,
    FALLING_ASLEEP,
    IN_REM,
    LIGHT,
    MODES,
    QUIET,
    STAGE_OF_MODE,
    WAKING,
)
from somnode.model.hypnogram import Floats

Indices = NDArray[np.intp]

# The kinds of second: with no stimulus, with one, and with one that the board gave for REM.
UNDISTURBED, STIMULATED, TRIGGERED = KINDS_OF_SECOND = range(3)

# The mean number of seconds for which a bout stays in each of its states. The modes of waking share
# one age.
_SPANS_S = {
    **dict.fromkeys(WAKING, (1, 1, 1, 1, 2, 4, 8, 30, inf)),
    FALLING_ASLEEP: (1, 1, 1, 1, 1, 1, 1, 1, 1, 1, 3, 4, inf),
    LIGHT: (2, inf),
    DEEP: (2, inf),
    ENTERING_REM: (1, 1, 2, inf),
    IN_REM: (1, 1, 1, 1, 1, 1, 4, inf),
}
# Ages between two of these share their odds. Before the first, only a stimulus ends a bout.
_AGES_S = (2.5, 6.5, 10.5, 20, 60)
# The probability of each change in a second, before anything is learnt.
_AROUSAL = {ACTIVE: 0.004, QUIET: 0.008, DROWSY: 0.004}
_USUAL = {
    ACTIVE: {QUIET: 0.03, DROWSY: 0.02, FALLING_ASLEEP: 0.01},
    QUIET: {ACTIVE: 0.03, DROWSY: 0.05, FALLING_ASLEEP: 0.03},
    DROWSY: {ACTIVE: 0.03, QUIET: 0.09, FALLING_ASLEEP: 0.13},
    FALLING_ASLEEP: {**_AROUSAL, LIGHT: 0.03, DEEP: 0.03, ENTERING_REM: 0.004},
    LIGHT: {**_AROUSAL, DEEP: 0.03, ENTERING_REM: 0.004},
    DEEP: {**_AROUSAL, LIGHT: 0.02, ENTERING_REM: 0.004},
    ENTERING_REM: {QUIET: 0.01, LIGHT: 0.015, IN_REM: 0.07},
    IN_REM: {ACTIVE: 0.007, QUIET: 0.007, LIGHT: 0.002},
}
_SLEEP_AFTER_LONG_WAKING = 1 / 6
# Sleep is light or deep only from this class of age on.
_SETTLED_AGE = 3
# Drowsiness passes. Any that lasts longer than this, on average, is light sleep.
_DROWSY_S = 4
# A mode that is seen on the way into sleep, and never on the way out, is no kind of waking. So if
# there is drowsiness at all, at least this share of arousals begin with it.
_DROWSY_AROUSALS = 0.35
# The probability that a stimulus leads to each mode of waking, before anything is learnt.
_USUAL_RESPONSE = {ACTIVE: 0.3, QUIET: 0.2, DROWSY: 0.1}
# What the usual probabilities are worth, in seconds and in stimuli.
_PRIOR_S = 16
_PRIOR_STIMULI = 2
# A trigger for REM tells of signal that is finer than the log's, but also of what the levels tell.
# So it counts as this much of an observation.
_TRIGGER_WEIGHT = 0.5
_PRIOR_TRIGGER_S = 60


@dataclass(frozen=True)
class Odds:
    """The probability of each of a chain's changes, and of each mode of waking after a stimulus.

    `triggers` is the probability, in each mode, that the board triggers for REM in a second.
    """

    changes: Floats
    responses: Floats
    triggers: Floats


class Chain:
    """States and the links between them. The first `plain` links need no stimulus.

    `onsets` marks the state with which a bout of NREM begins, and that for REM.
    """

    def __init__(self, drowsy: bool) -> None:
        modes = [mode for mode in _USUAL if drowsy or mode != DROWSY]
        states = [(mode, place) for mode in modes for place in range(len(_SPANS_S[mode]))]
        index = {state: k for k, state in enumerate(states)}
        self.mode: Indices = np.array([mode for mode, _ in states])
        self.stage: Indices = STAGE_OF_MODE[self.mode]
        firsts = (FALLING_ASLEEP, 0), (IN_REM, 0)
        self.onsets = np.array([[each == first for first in firsts] for each in states], float)
        usual: dict[tuple[int, int, int], float] = {}
        links = []
        for mode, place in states:
            age = _age_class(mode, place)
            for to, probability in _changes(mode, age, modes).items():
                usual[mode, age, to] = probability
                change = list(usual).index((mode, age, to))
                for state, share in _arrivals(mode, place, to):
                    links.append((index[mode, place], index[state], change, share))
        self.plain = len(links)
        waking = [mode for mode in WAKING if mode in modes]
        for mode, place in states:
            if mode not in WAKING:
                links += [(index[mode, place], index[to, 0], i, 1) for i, to in enumerate(waking)]
        self.source, self.target, self._kind, self._share = map(np.array, zip(*links, strict=True))
        self._row = np.unique([key[:2] for key in usual], axis=0, return_inverse=True)[1].ravel()
        self._stays_drowsy = np.array([mode == to == DROWSY for mode, _, to in usual])
        # For each row of odds that has arousals to every mode of waking, those changes.
        order = {key: i for i, key in enumerate(usual)}
        self._arousals = [
            [order[mode, age, each] for each in WAKING]
            for mode, age, to in usual
            if to == DROWSY and mode not in WAKING
        ]
        self._asleep = ~np.isin(self.mode[self.source], WAKING)
        responses = [_USUAL_RESPONSE[mode] for mode in waking]
        self.usual = Odds(np.array([*usual.values()]), np.array(responses), np.full(MODES, 0.01))

    def weights(self, odds: Odds) -> Floats:
        """Return each link's probability in each kind of second, with the evidence of that kind."""
        plain, found = self.plain, np.zeros((len(KINDS_OF_SECOND), len(self.source)))
        found[:, :plain] = odds.changes[self._kind[:plain]] * self._share[:plain]
        found[STIMULATED:, self._asleep] *= 1 - odds.responses.sum()
        found[STIMULATED:, plain:] = odds.responses[self._kind[plain:]]
        triggers = odds.triggers[self.mode[self.source]]
        found[UNDISTURBED] *= (1 - triggers) ** _TRIGGER_WEIGHT
        found[TRIGGERED] *= triggers**_TRIGGER_WEIGHT
        return found

    def startles(self, counts: Floats) -> float:
        """Return how often a stimulus took the animal from sleep straight to activity."""
        return float(counts[:, self.plain :].sum(axis=0) @ (self._kind[self.plain :] == ACTIVE))

    def learnt(self, counts: Floats) -> Odds:
        """Return the odds that follow from how often each link was taken in each kind of second."""
        plain, usual, taken = self.plain, self.usual, counts.sum(axis=0)
        changes = np.bincount(self._kind[:plain], taken[:plain]) + _PRIOR_S * usual.changes
        leaving = np.bincount(self._row, changes * ~self._stays_drowsy)[self._row]
        changes = np.where(self._stays_drowsy, changes.clip(0, leaving * (_DROWSY_S - 1)), changes)
        woken = np.bincount(self._kind[plain:], taken[plain:]) + _PRIOR_STIMULI * usual.responses
        for arousals in self._arousals:
            changes[arousals] = _drowsy_enough(changes[arousals])
        woken = _drowsy_enough(woken) if self._arousals else woken
        triggered, seconds = (
            np.bincount(self.mode[self.source], each, MODES) for each in (counts[TRIGGERED], taken)
        )
        overall = (triggered.sum() + 1) / (seconds.sum() + 2)
        return Odds(
            changes / np.bincount(self._row, changes)[self._row],
            woken / (counts[STIMULATED:, self._asleep].sum() + _PRIOR_STIMULI),
            (triggered + _PRIOR_TRIGGER_S * overall) / (seconds + _PRIOR_TRIGGER_S),
        )


def _drowsy_enough(arousals: Floats) -> Floats:
    """Share out the counts of arousals to each mode of waking, so that enough are drowsy."""
    drowsy = max(arousals[DROWSY], _DROWSY_AROUSALS * arousals.sum())
    others = arousals[:DROWSY]
    return np.append(others * (arousals.sum() - drowsy) / others.sum(), drowsy)


def _age_class(mode: int, place: int) -> int:
    if mode in (LIGHT, DEEP):
        return _SETTLED_AGE
    age = int(np.searchsorted(_AGES_S, sum(_SPANS_S[mode][: place + 1])))
    return min(age, 2) if mode in (ENTERING_REM, IN_REM) else age


def _changes(mode: int, age: int, modes: list[int]) -> dict[int, float]:
    """Return the usual probability of each mode in the next second, the same one included."""
    found = {to: each for to, each in _USUAL[mode].items() if to in modes}
    if age == 0:
        found = {to: each for to, each in found.items() if {mode, to} <= {*WAKING}}
    elif age < _SETTLED_AGE and mode == FALLING_ASLEEP:
        del found[LIGHT], found[DEEP]
    elif age == len(_AGES_S) and mode in WAKING:
        found[FALLING_ASLEEP] *= _SLEEP_AFTER_LONG_WAKING
    return found | {mode: 1 - sum(found.values())}


def _arrivals(mode: int, place: int, to: int) -> Iterator[tuple[tuple[int, int], float]]:
    """Yield the states that a change leads to, each with its share."""
    if to != mode and not {mode, to} <= {*WAKING}:
        yield (to, 0), 1
        return
    onward = 1 / _SPANS_S[mode][place]
    if onward < 1:
        yield (to, place), 1 - onward
    if onward > 0:
        yield (to, place + 1), onward
