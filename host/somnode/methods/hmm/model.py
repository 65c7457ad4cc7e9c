"""The `hmm` scorer's model in floating point, and its integers in a template."""

from dataclasses import dataclass, replace
from typing import NotRequired, TypedDict

import numpy as np

from somnode.methods.hmm.changes import Change, StoredChange, change_from
from somnode.methods.hmm.states import StimulusRule
from somnode.methods.hmm.stored_states import from_stored, to_stored
from somnode.methods.training.baseline import Baseline
from somnode.methods.training.levels import LevelBounds, bounds, log2_probabilities
from somnode.methods.training.markov import DEGREES_OF_FREEDOM, LEAST_VARIANCE_DB2, States
from somnode.methods.training.mixture import mix, mixture_z
from somnode.methods.training.separation import STAGES
from somnode.model.errors import SomnodeError
from somnode.model.hypnogram import Codes, Floats
from somnode.model.template import DEFAULT_SENSITIVITY, SENSITIVITIES
from somnode_protocol.stages import REM
from somnode_protocol.timebase import EPOCH_TICKS

# Each sample is in four windows, so a tick is worth about a third of an observation.
TICK_WEIGHT = 0.35
# Beyond this squared distance for each level, a tick is unlike the state.
_MISFIT_PER_LEVEL = 4
# Nothing is known at the start or after a gap, and REM must be earned through NREM.
_REM_START = 0.01
# A model that weighs changes is seldom wrong about REM, so by default it calls REM at 1 to 3.
_LOG2_ODDS_WITH_CHANGES = -np.log2(3)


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
    weight_q8: NotRequired[int]
    changes: NotRequired[list[StoredChange]]


class RemThresholds(TypedDict):
    """The probabilities at which REM is called, and let go."""

    rem_on_q15: int
    rem_off_q15: int


class HmmModel(StoredStates, RemThresholds):
    """The model as a template holds it."""

    after_stimulus: NotRequired[list[StimulusRule]]


def check_sensitivity(sensitivity: int) -> None:
    """Refuse a sensitivity that is out of range."""
    if sensitivity not in SENSITIVITIES:
        raise SomnodeError(f"The sensitivity must be from 1 to 9, not {sensitivity}.")


def rem_thresholds(sensitivity: int, model: StoredStates) -> RemThresholds:
    """Return a model's thresholds at a sensitivity. Each step halves the odds."""
    check_sensitivity(sensitivity)
    return thresholds_at(_usual_log2_odds(model) + DEFAULT_SENSITIVITY - sensitivity)


def plain_thresholds(model: HmmModel) -> RemThresholds:
    """Return a model's thresholds with no allowance for the cost of a late call."""
    on, off = model["rem_on_q15"], model["rem_off_q15"]
    if "changes" not in model:
        return {"rem_on_q15": on, "rem_off_q15": off}
    odds = min(on / (32768 - on) / 2**_LOG2_ODDS_WITH_CHANGES, 1024)
    return thresholds_at(np.log2(odds))


def _usual_log2_odds(model: StoredStates) -> float:
    return _LOG2_ODDS_WITH_CHANGES if "changes" in model else 0


def thresholds_at(log2_odds: float) -> RemThresholds:
    """Return the thresholds that call REM at these odds, and let it go at a third of them."""
    odds = 2.0**log2_odds
    return {
        "rem_on_q15": round(32768 * odds / (1 + odds)),
        "rem_off_q15": round(32768 * odds / (3 + odds)),
    }


@dataclass(frozen=True)
class HiddenMarkovModel:
    """The model in floating point.

    `transitions` are from one 4 s epoch to the next. `stages` is that of each state. The
    levels themselves have `weight` of the weight of a tick, since `changes` add evidence too.
    `smoothing` is the weight of the newest tick in the smoothed levels.
    """

    names: list[str]
    stages: Codes
    states: States
    transitions: Floats
    occupancy: Floats
    smoothing: float = 1
    changes: tuple[Change, ...] = ()
    weight: float = 1

    @property
    def per_tick(self) -> Floats:
        """The probability of each transition from one tick to the next."""
        probabilities = self.transitions / EPOCH_TICKS
        np.fill_diagonal(probabilities, 0)
        np.fill_diagonal(probabilities, 1 - probabilities.sum(axis=1))
        return probabilities

    def to_integers(self) -> StoredStates:
        """Return the model as a template holds it."""
        size, stored = self.states.means.shape[1], to_stored(self.states, TICK_WEIGHT)
        start = np.where(self.stages == REM, self.occupancy * _REM_START, self.occupancy)
        limits = bounds(self.states.means)
        model: StoredStates = {
            "floor": limits["floor"],
            "ceiling": limits["ceiling"],
            "smoothing_q8": round(256 * self.smoothing),
            "tail_q8": stored.tail_q8,
            "misfit_q8": round(256 * np.log2(1 + _MISFIT_PER_LEVEL * size / DEGREES_OF_FREEDOM)),
            "states": [
                {
                    "name": name,
                    "stage": int(self.stages[k]),
                    "peak_q8": stored.peaks_q8[k],
                    "start_q8": log2_probabilities(start[k]),
                    "mean": stored.means[k],
                    "whitening_q8": stored.whitening_q8[k],
                    "next_q8": log2_probabilities(self.per_tick[k]),
                }
                for k, name in enumerate(self.names)
            ],
        }
        if self.changes:
            model["weight_q8"] = round(256 * self.weight)
            model["changes"] = [each.to_integers() for each in self.changes]
        return model

    def without_emg(self) -> "HiddenMarkovModel":
        """Return the model for the EEG alone: each state keeps the rest of its distribution.

        The changes go too, since with no EMG they take much waking for REM.
        """
        means, covariances = self.states.means.copy(), self.states.covariances.copy()
        means[:, 0] = covariances[:, 0] = covariances[:, :, 0] = 0
        covariances[:, 0, 0] = LEAST_VARIANCE_DB2
        return replace(self, states=States(means, covariances), changes=(), weight=1)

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
        offset = centre - was_centre * stretch
        changes = tuple(each.moved(stretch, offset) for each in self.changes)
        return replace(self, states=moved, changes=changes)


def from_integers(stored: StoredStates) -> HiddenMarkovModel:
    """Return a template's model in floating point."""
    listed = stored["states"]
    stages = np.array([each["stage"] for each in listed])
    starts = np.array([each["start_q8"] for each in listed])
    nexts = np.array([each["next_q8"] for each in listed])
    occupancy = 2 ** (starts / 256) / np.where(stages == REM, _REM_START, 1)
    return HiddenMarkovModel(
        [str(each.get("name", "")) for each in listed],
        stages.astype(np.uint8),
        from_stored([each["mean"] for each in listed], [each["whitening_q8"] for each in listed]),
        2 ** (nexts / 256) * EPOCH_TICKS,
        occupancy / occupancy.sum(),
        stored["smoothing_q8"] / 256,
        tuple(map(change_from, stored.get("changes", ()))),
        stored.get("weight_q8", 256) / 256,
    )
