"""The `hmm` scorer's model in floating point, and its integers in a template."""

from dataclasses import dataclass, replace
from typing import Any, NotRequired, TypedDict

import numpy as np

from somnode.methods.training.baseline import Baseline
from somnode.methods.training.levels import Q8_PER_DB, LevelBounds, bounds, whole
from somnode.methods.training.markov import DEGREES_OF_FREEDOM, LEAST_VARIANCE_DB2, States
from somnode.methods.training.mixture import mix, mixture_z
from somnode.methods.training.separation import STAGES
from somnode.model.errors import SomnodeError
from somnode.model.hypnogram import DB_PER_LOG2, Codes, Floats
from somnode.model.template import DEFAULT_SENSITIVITY, SENSITIVITIES
from somnode_protocol import template
from somnode_protocol.stages import REM
from somnode_protocol.timebase import EPOCH_TICKS

# The weight of the newest tick in the smoothed levels.
_SMOOTHING = 0.625
# Each sample is in four windows, so a tick is worth about a third of an observation.
TICK_WEIGHT = 0.35
# Beyond this squared distance for each level, a tick is unlike the state.
_MISFIT_PER_LEVEL = 4
# Nothing is known at the start or after a gap, and REM must be earned through NREM.
_REM_START = 0.01


class StoredState(TypedDict):
    """One hidden state, in integers."""

    name: NotRequired[str]
    stage: int
    peak_q8: int
    start_q8: int
    mean: list[int]
    whitening_q8: list[int]
    next_q8: list[int]


class StoredStates(LevelBounds):
    """All of the model that does not depend on the sensitivity."""

    smoothing_q8: int
    tail_q8: int
    misfit_q8: int
    states: list[StoredState]


class RemThresholds(TypedDict):
    """The probabilities at which REM is called, and let go."""

    rem_on_q15: int
    rem_off_q15: int


class HmmModel(StoredStates, RemThresholds):
    """The model as a template holds it."""


def rem_thresholds(sensitivity: int) -> RemThresholds:
    """Return the thresholds of a sensitivity. Each step doubles the odds."""
    if sensitivity not in SENSITIVITIES:
        raise SomnodeError(f"The sensitivity must be from 1 to 9, not {sensitivity}.")
    odds = 2.0 ** (DEFAULT_SENSITIVITY - sensitivity)
    return {
        "rem_on_q15": round(32768 * odds / (1 + odds)),
        "rem_off_q15": round(32768 * odds / (3 + odds)),
    }


def _log_probabilities(probabilities: Floats) -> Any:
    return whole(256 * np.log2(probabilities + 1e-30), template.LEAST_LOG_PROBABILITY_Q8, 0)


@dataclass(frozen=True)
class HiddenMarkovModel:
    """The model in floating point.

    `transitions` are from one 4 s epoch to the next. `stages` is that of each state.
    """

    names: list[str]
    stages: Codes
    states: States
    transitions: Floats
    occupancy: Floats

    @property
    def per_tick(self) -> Floats:
        """The probability of each transition from one tick to the next."""
        probabilities = self.transitions / EPOCH_TICKS
        np.fill_diagonal(probabilities, 0)
        np.fill_diagonal(probabilities, 1 - probabilities.sum(axis=1))
        return probabilities

    def to_integers(self) -> StoredStates:
        """Return the model as a template holds it."""
        states, size = self.states, self.states.means.shape[1]
        whitening = states.whitening * DB_PER_LOG2 * 256 / np.sqrt(DEGREES_OF_FREEDOM)
        peaks = (states.log_peaks - states.log_peaks.max()) / np.log(2) * 256 * TICK_WEIGHT
        start = np.where(self.stages == REM, self.occupancy * _REM_START, self.occupancy)
        most = template.WHITENING_Q8
        return {
            **bounds(states.means),
            "smoothing_q8": round(256 * _SMOOTHING),
            "tail_q8": round(256 * TICK_WEIGHT * (DEGREES_OF_FREEDOM + size) / 2),
            "misfit_q8": round(256 * np.log2(1 + _MISFIT_PER_LEVEL * size / DEGREES_OF_FREEDOM)),
            "states": [
                {
                    "name": name,
                    "stage": int(self.stages[k]),
                    "peak_q8": whole(peaks[k], most=0),
                    "start_q8": _log_probabilities(start[k]),
                    "mean": whole(states.means[k] * Q8_PER_DB),
                    "whitening_q8": whole(whitening[k][np.tril_indices(size)], -most, most),
                    "next_q8": _log_probabilities(self.per_tick[k]),
                }
                for k, name in enumerate(self.names)
            ],
        }

    def without_emg(self) -> "HiddenMarkovModel":
        """Return the model for the EEG alone: each state keeps the rest of its distribution."""
        means, covariances = self.states.means.copy(), self.states.covariances.copy()
        means[:, 0] = covariances[:, 0] = covariances[:, :, 0] = 0
        covariances[:, 0, 0] = LEAST_VARIANCE_DB2
        return replace(self, states=States(means, covariances))

    def moved_to(self, baseline: Baseline, codes: Codes) -> "HiddenMarkovModel":
        """Give each state the z-scores that it had, in another animal's labelled levels.

        The balance of stages is the model's own.
        """
        means, covariances = self.states.means, self.states.covariances
        # A Student-t's variance exceeds its scale.
        variances = np.diagonal(covariances, axis1=1, axis2=2) / (1 - 2 / DEGREES_OF_FREEDOM)
        was_centre, was_spread = mix(means, variances, self.occupancy)
        balance = np.array([self.occupancy[self.stages == each].sum() for each in STAGES])
        usable = baseline.usable
        centre, spread = mixture_z(baseline.levels[usable], codes[usable], balance)
        stretch = spread / was_spread
        stretch[0] = stretch[0] if baseline.has_emg else 1
        moved = States(
            centre + (means - was_centre) * stretch, covariances * np.outer(stretch, stretch)
        )
        return replace(self, states=moved)


def from_integers(stored: StoredStates) -> HiddenMarkovModel:
    """Return a template's model in floating point."""
    listed = stored["states"]
    stages = np.array([each["stage"] for each in listed])
    means = np.array([each["mean"] for each in listed])
    triangles = np.array([each["whitening_q8"] for each in listed])
    starts = np.array([each["start_q8"] for each in listed])
    nexts = np.array([each["next_q8"] for each in listed])
    size = means.shape[1]
    whitening = np.zeros((len(listed), size, size))
    whitening[:, *np.tril_indices(size)] = (
        triangles * np.sqrt(DEGREES_OF_FREEDOM) / DB_PER_LOG2 / 256
    )
    precision = whitening.transpose(0, 2, 1) @ whitening + 1e-6 * np.eye(size)
    occupancy = 2 ** (starts / 256) / np.where(stages == REM, _REM_START, 1)
    return HiddenMarkovModel(
        [str(each.get("name", "")) for each in listed],
        stages.astype(np.uint8),
        States(means / Q8_PER_DB, np.linalg.inv(precision).astype(float)),
        2 ** (nexts / 256) * EPOCH_TICKS,
        occupancy / occupancy.sum(),
    )
