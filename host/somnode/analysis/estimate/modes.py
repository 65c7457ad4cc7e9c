"""The modes that the EEG estimator tells apart, and the levels to expect of each."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import cast

import numpy as np

from somnode.methods.hmm import train
from somnode.methods.hmm.model import HiddenMarkovModel, StoredStates, from_integers
from somnode.methods.training.baseline import Baseline
from somnode.methods.training.discovery import discover
from somnode.methods.training.levels import Q8_PER_DB, GuardModel
from somnode.model.errors import SomnodeError
from somnode.model.hypnogram import Floats
from somnode.model.template_body import TemplateBody, Wiring
from somnode_protocol.stages import NREM, REM, WAKE

MODES = 8
ACTIVE, QUIET, DROWSY, FALLING_ASLEEP, LIGHT, DEEP, ENTERING_REM, IN_REM = range(MODES)
STAGE_OF_MODE = np.array([WAKE, WAKE, WAKE, NREM, NREM, NREM, NREM, REM])
WAKING = (ACTIVE, QUIET, DROWSY)

# How far drowsy waking lies from quiet waking towards the start of sleep.
_DROWSY = 0.7
# For a template that knows only the three stages: how far active waking, quiet waking, light and
# deep NREM lie from Wake towards NREM, in the EMG and in the EEG; how far the approach to REM lies
# from NREM towards REM; and the spread of each level.
_TOWARDS_NREM = ((-0.1, -0.05), (0.45, 0.25), (0.95, 0.87), (1.03, 1.08))
_TOWARDS_REM = 0.2
_SPREAD_DB = 2.0
_LEAST_FITTED_EPOCHS = 900


@dataclass(frozen=True)
class ModeLevels:
    """Each mode's mean levels in dB, and the scale matrices of the levels awake and asleep.

    They are `guessed` if only the three stages' levels were known.
    """

    means: Floats
    awake: Floats
    asleep: Floats
    guessed: bool = False

    def deepened(self, depth: float) -> "ModeLevels":
        """Begin sleep this share of the way from light to deep NREM, with drowsiness before it."""
        means = self.means.copy()
        means[FALLING_ASLEEP] = means[LIGHT] + depth * (means[DEEP] - means[LIGHT])
        means[DROWSY] = means[QUIET] + _DROWSY * (means[FALLING_ASLEEP] - means[QUIET])
        return replace(self, means=means)

    def without_emg(self) -> "ModeLevels":
        """Return the same for the bands of the EEG alone."""
        return ModeLevels(self.means[:, 1:], self.awake[1:, 1:], self.asleep[1:, 1:], self.guessed)


def expected_levels(template: TemplateBody, undisturbed: Callable[[], Floats]) -> ModeLevels | None:
    """Return the levels of each mode, or None if nothing tells them.

    They are those of the template's hidden states. If it has none, such states are fitted to the
    levels of the run's `undisturbed` time. Failing that, they are guessed from its three stages.
    """
    model, found = template["model"], None
    if "states" in model:
        found = _of_states(from_integers(cast(StoredStates, model)))
    elif fitted := _fitted(template, undisturbed()):
        found = _of_states(fitted)
    elif "usual" in model:
        found = _of_stages(cast(GuardModel, model))
    return found.without_emg() if found and not template.get("emg", True) else found


def _fitted(template: TemplateBody, levels: Floats) -> HiddenMarkovModel | None:
    """Return hidden states for some levels, or None if those do not show all three stages."""
    if len(levels) < _LEAST_FITTED_EPOCHS:
        return None
    wiring = Wiring(emg=template.get("emg", True))
    baseline = Baseline(
        "The log", template["bands"], {}, levels, np.ones(len(levels), bool), wiring
    )
    try:
        return train.fit(baseline, discover(baseline))
    except SomnodeError:
        return None


def _of_states(model: HiddenMarkovModel) -> ModeLevels:
    """Read hidden states. Wake's begin with active and quiet, and NREM's end on the way to REM."""
    means, covariances = model.states.means, model.states.covariances
    wake, nrem, rem = (np.flatnonzero(model.stages == stage) for stage in (WAKE, NREM, REM))
    # Light NREM takes in any state of falling asleep, so that it is the same in every template.
    lighter = nrem[:-2] if len(nrem) > 2 else nrem[:1]
    light = np.average(means[lighter], axis=0, weights=model.occupancy[lighter])
    active, quiet, deep, entering = means[[wake[0], wake[:2][-1], nrem[-2:][0], nrem[-1]]]
    return ModeLevels(
        np.array([active, quiet, quiet, light, light, deep, entering, means[rem[-1]]]),
        covariances[wake].mean(axis=0),
        covariances[nrem].mean(axis=0),
    )


def _of_stages(stored: GuardModel) -> ModeLevels:
    """Make up the modes from the usual levels of the three stages."""
    wake, nrem, rem = np.array(stored["usual"]) / Q8_PER_DB
    is_emg = np.arange(len(wake)) == 0
    active, quiet, light, deep = (
        wake + np.where(is_emg, *x) * (nrem - wake) for x in _TOWARDS_NREM
    )
    means = [active, quiet, quiet, light, light, deep, nrem + _TOWARDS_REM * (rem - nrem), rem]
    spread = _SPREAD_DB**2 * np.eye(len(wake))
    return ModeLevels(np.array(means), spread, spread, guessed=True)
