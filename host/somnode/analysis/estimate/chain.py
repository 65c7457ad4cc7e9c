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
    IN_REM,
    LIGHT,
    QUIET,
    STAGE_OF_MODE,
    WAKING,
)
from somnode.model.hypnogram import Floats

Indices = NDArray[np.intp]

# The mean number of seconds for which a bout stays in each of its states. The modes of waking share
# one age.
_SPANS_S = {
    **dict.fromkeys(WAKING, (1, 1, 1, 1, 2, 4, 8, 30, inf)),
    LIGHT: (1, 1, 1, 1, 1, 1, 1, 1, 1, 1, 3, 4, 8, 30, inf),
    DEEP: (2, inf),
    ENTERING_REM: (1, 1, 2, inf),
    IN_REM: (1, 1, 1, 1, 1, 1, 4, inf),
}
# Ages between two of these share their odds. Before the first, only a stimulus ends a bout.
_AGES_S = (2.5, 6.5, 10.5, 20, 60)
# The probability of each change in a second, before anything is learnt.
_USUAL = {
    ACTIVE: {QUIET: 0.03, DROWSY: 0.02, LIGHT: 0.01},
    QUIET: {ACTIVE: 0.03, DROWSY: 0.05, LIGHT: 0.03},
    DROWSY: {ACTIVE: 0.03, QUIET: 0.09, LIGHT: 0.13},
    LIGHT: {ACTIVE: 0.004, QUIET: 0.008, DROWSY: 0.005, DEEP: 0.04, ENTERING_REM: 0.002},
    DEEP: {ACTIVE: 0.004, QUIET: 0.006, DROWSY: 0.003, LIGHT: 0.02, ENTERING_REM: 0.002},
    ENTERING_REM: {QUIET: 0.01, LIGHT: 0.015, IN_REM: 0.07},
    IN_REM: {ACTIVE: 0.007, QUIET: 0.007, LIGHT: 0.002},
}
_SLEEP_AFTER_LONG_WAKING = 1 / 6
# The probability that a stimulus leads to each mode of waking, before anything is learnt.
_USUAL_RESPONSE = {ACTIVE: 0.3, QUIET: 0.2, DROWSY: 0.1}
# What the usual probabilities are worth, in seconds and in stimuli.
_PRIOR_S = 16
# Drowsiness passes. Any that lasts longer than this, on average, is light sleep.
_DROWSY_S = 4
_PRIOR_STIMULI = 2


@dataclass(frozen=True)
class Odds:
    """The probability of each of a chain's changes, and of each mode of waking after a stimulus."""

    changes: Floats
    responses: Floats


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
        self.onsets = np.array(
            [[each == (x, 0) for x in (LIGHT, IN_REM)] for each in states], float
        )
        usual: dict[tuple[int, int, int], float] = {}
        links = []
        for mode, place in states:
            age = int(np.searchsorted(_AGES_S, sum(_SPANS_S[mode][: place + 1])))
            age = 1 if mode == DEEP else min(age, 2) if mode in (ENTERING_REM, IN_REM) else age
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
        self._asleep = ~np.isin(self.mode[self.source], WAKING)
        responses = [_USUAL_RESPONSE[mode] for mode in waking]
        self.usual = Odds(np.array([*usual.values()]), np.array(responses))

    def probabilities(self, odds: Odds) -> Floats:
        """Return each link's probability in a second without a stimulus, and in one with."""
        plain, found = self.plain, np.zeros((2, len(self.source)))
        found[:, :plain] = odds.changes[self._kind[:plain]] * self._share[:plain]
        found[1, self._asleep] *= 1 - odds.responses.sum()
        found[1, plain:] = odds.responses[self._kind[plain:]]
        return found

    def learnt(self, counts: Floats) -> Odds:
        """Return the odds that follow from how often each link was taken, in those two rows."""
        plain, usual = self.plain, self.usual
        changes = np.bincount(self._kind[:plain], counts.sum(axis=0)[:plain])
        changes = changes + _PRIOR_S * usual.changes
        woken = (
            np.bincount(self._kind[plain:], counts[1, plain:]) + _PRIOR_STIMULI * usual.responses
        )
        leaving = np.bincount(self._row, changes * ~self._stays_drowsy)[self._row]
        changes = np.where(self._stays_drowsy, changes.clip(0, leaving * (_DROWSY_S - 1)), changes)
        return Odds(
            changes / np.bincount(self._row, changes)[self._row],
            woken / (counts[1, self._asleep].sum() + _PRIOR_STIMULI),
        )


def _changes(mode: int, age: int, modes: list[int]) -> dict[int, float]:
    """Return the usual probability of each mode in the next second, the same one included."""
    found = {to: each for to, each in _USUAL[mode].items() if to in modes}
    if age == 0:
        found = {to: each for to, each in found.items() if {mode, to} <= {*WAKING}}
    elif age == len(_AGES_S) and mode in WAKING:
        found[LIGHT] *= _SLEEP_AFTER_LONG_WAKING
    return found | {mode: 1 - sum(found.values())}


def _arrivals(mode: int, place: int, to: int) -> Iterator[tuple[tuple[int, int], float]]:
    """Yield the states that a change leads to, each with its share."""
    if to != mode and not {mode, to} <= {*WAKING}:
        is_old = to == LIGHT and mode in (DEEP, ENTERING_REM)
        yield (to, len(_SPANS_S[to]) - 1 if is_old else 0), 1
        return
    onward = 1 / _SPANS_S[mode][place]
    if onward < 1:
        yield (to, place), 1 - onward
    if onward > 0:
        yield (to, place + 1), onward
