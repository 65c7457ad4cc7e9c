"""The modes that the EEG estimator tells apart, and the levels that a template expects of each."""

from dataclasses import dataclass
from typing import cast

import numpy as np

from somnode.methods.hmm.model import StoredStates, from_integers
from somnode.methods.training.levels import Q8_PER_DB, GuardModel
from somnode.model.hypnogram import Floats
from somnode.model.template_body import TemplateBody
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


@dataclass(frozen=True)
class ModeLevels:
    """Each mode's mean levels in dB, and the scale matrices of the levels awake and asleep."""

    means: Floats
    awake: Floats
    asleep: Floats

    def deepened(self, depth: float) -> "ModeLevels":
        """Begin sleep this share of the way from light to deep NREM, with drowsiness before it."""
        means = self.means.copy()
        means[FALLING_ASLEEP] = means[LIGHT] + depth * (means[DEEP] - means[LIGHT])
        means[DROWSY] = means[QUIET] + _DROWSY * (means[FALLING_ASLEEP] - means[QUIET])
        return ModeLevels(means, self.awake, self.asleep)

    def only(self, columns: slice) -> "ModeLevels":
        """Return the same for some of the levels."""
        return ModeLevels(
            self.means[:, columns], self.awake[columns, columns], self.asleep[columns, columns]
        )


def expected_levels(template: TemplateBody) -> ModeLevels | None:
    """Return what a template says of each mode, or None if it holds no levels."""
    model = template["model"]
    if "states" in model:
        return _of_states(cast(StoredStates, model))
    return _of_stages(cast(GuardModel, model)) if "usual" in model else None


def _of_states(stored: StoredStates) -> ModeLevels:
    """Read hidden states that are in order, from active waking to REM."""
    model = from_integers(stored)
    means, covariances = model.states.means, model.states.covariances
    wake, nrem, rem = (np.flatnonzero(model.stages == stage) for stage in (WAKE, NREM, REM))
    chosen = [wake[0], *wake[[-1, -1]], *nrem[[0, 0, len(nrem) // 2, -1]], rem[-1]]
    return ModeLevels(means[chosen], covariances[wake].mean(axis=0), covariances[nrem].mean(axis=0))


def _of_stages(stored: GuardModel) -> ModeLevels:
    """Make up the modes from the usual levels of the three stages."""
    wake, nrem, rem = np.array(stored["usual"]) / Q8_PER_DB
    is_emg = np.arange(len(wake)) == 0
    active, quiet, light, deep = (
        wake + np.where(is_emg, *x) * (nrem - wake) for x in _TOWARDS_NREM
    )
    means = [active, quiet, quiet, light, light, deep, nrem + _TOWARDS_REM * (rem - nrem), rem]
    spread = _SPREAD_DB**2 * np.eye(len(wake))
    return ModeLevels(np.array(means), spread, spread)
