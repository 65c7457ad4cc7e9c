"""The method of Libourel et al. 2015, which trains by itself or from labelled epochs."""

import math

import numpy as np

from somnode.methods.eeg import BoardEegMethod
from somnode.methods.scoring.replay import MeterMaker
from somnode.methods.training.baseline import Baseline
from somnode.methods.training.fit import Convergence, Fit, TrainingOptions
from somnode.methods.training.levels import GuardModel, guard, usual_levels, whole
from somnode.methods.training.separation import CHECK_CHANNELS, STAGES
from somnode.model.errors import SomnodeError
from somnode.model.hypnogram import Codes, Floats
from somnode.model.messages import give
from somnode.model.template import Template
from somnode_firmware.native_numba import compiled
from somnode_firmware.scorers import indices
from somnode_protocol.published import KNOTS, LEAST_DEVIATION_Q12
from somnode_protocol.stages import NAMES
from somnode_protocol.timebase import EPOCH_S

INDICES = (
    "SD of the rectified EEG",
    "Zero crossings",
    "Theta over delta",
    "0.5-20 over 0.5-55 Hz",
    "Median EMG",
)
_QUANTILES = (0, 0.1, 0.5, 0.9, 1)
# Which indices are high in Wake, NREM and REM.
_HIGH = np.array([[0, 1, 1, 0, 1], [1, 0, 0, 1, 0], [0, 1, 1, 0, 0]])
# The supplement's value. With the 1 of the paper's text, no epoch ever wins tenfold.
_FIRST_DEVIATION = 0.5
# The paper does not say how much the starting template counts. As one epoch or none, the first few
# shrink the deviations until hardly any other is accepted.
_FIRST_EPOCHS = 30.0
_LEAST_LIKELIHOOD = 0.1
_LEAST_LEAD = 10
_LEAST_EPOCHS = 3
_LEAST_DEVIATION = LEAST_DEVIATION_Q12 / 4096


class BayesModel(GuardModel):
    """The transfer function of each index, and each stage's mean and deviation of them."""

    knots: list[list[int]]
    mean_q12: list[list[int]]
    deviation_q12: list[list[int]]


class Bayes(BoardEegMethod):
    """Scores by the likelihood of five indices under each stage's template."""

    description = "the Bayesian classifier of Libourel et al. (2015)"
    plots_convergence = True
    validated_with = ("labels",)
    eeg_clip_limit = indices.MOST_SATURATED + 1

    def meter(self, options: TrainingOptions) -> MeterMaker:
        """Return the meter of the five indices."""
        return indices.Indices

    def window_s(self, template: Template) -> int:
        """Return the paper's 5 s."""
        return indices.WINDOW_S

    def fit(
        self, baseline: Baseline, codes: Codes, labelled: bool, options: TrainingOptions
    ) -> Fit:
        """Learn the stages' templates epoch by epoch, as the paper does."""
        return _fit(baseline, codes, labelled)


def _fit(baseline: Baseline, codes: Codes, labelled: bool) -> Fit:
    ends_s = np.arange(indices.WINDOW_S, baseline.duration_s + 1, indices.WINDOW_S)
    rows, valid = baseline.windows(ends_s, indices.WINDOW_S)
    valid &= rows[:, indices.SATURATED] <= indices.MOST_SATURATED
    ends_s, stored = ends_s[valid], rows[valid, indices.SPREAD : indices.SATURATED]
    if not len(stored):
        raise SomnodeError(f"{baseline.name} has no 5 s in which the EEG is not saturated.")
    transfers = [_transfer(index, column) for index, column in enumerate(stored.T)]
    values = np.column_stack([each for each, _ in transfers])
    given = np.full(len(values), -1)
    if labelled:  # a window lies across two epochs, and both must have the same label
        first, last = (codes[(ends_s - back) // EPOCH_S] for back in (indices.WINDOW_S, 1))
        given = np.where(first == last, first, 0).astype(int)
    taken, means, deviations = _learn(
        values, given, 0.1 + 0.8 * _HIGH, 0.0 if labelled else _FIRST_EPOCHS
    )
    counts = np.bincount(taken, minlength=len(NAMES))
    for stage in STAGES:
        if counts[stage] < _LEAST_EPOCHS:
            remedy = "Label longer stretches of it" if labelled else give("labels")
            raise SomnodeError(
                f"{NAMES[stage]} is missing from {baseline.name} for bayes: {counts[stage]} epochs"
                f" of 5 s are unambiguous, and {_LEAST_EPOCHS} is the least. ",
                remedy,
                ", or record a longer baseline.",
            )
    last_taken = [np.flatnonzero(taken == stage)[-1] for stage in STAGES]
    model: BayesModel = {
        **guard(baseline, usual_levels(baseline, codes)),
        "knots": [knots for _, knots in transfers],
        "mean_q12": whole(4096 * means[last_taken], 0, 4096),
        "deviation_q12": whole(4096 * deviations[last_taken], LEAST_DEVIATION_Q12, 4096),
    }
    accepted = {NAMES[each]: int(counts[each]) for each in STAGES}
    used = taken > 0
    return Fit(
        model,
        {"epochs": len(values), "accepted": accepted},
        Convergence(
            INDICES, ends_s[used].astype(float), taken[used], means[used], deviations[used]
        ),
    )


def _as_published(index: int, stored: Floats) -> Floats:
    """Return an index as the paper has it, which fits its curve to no logarithms."""
    column, power = indices.SPREAD + index, 2 ** (stored / 256)
    if column == indices.CROSSINGS:
        return stored
    if column == indices.SLOW_ODDS:
        return power / (1 + power)
    return power if column == indices.THETA_RATIO else np.sqrt(power)


def _transfer(index: int, stored: Floats) -> tuple[Floats, list[int]]:
    """Return the values from 0 to 1, and the stored value that reaches each 32nd."""
    from scipy.interpolate import PchipInterpolator

    possible = np.arange(stored.min(), stored.max() + 1)
    quantiles, first = np.unique(
        np.quantile(_as_published(index, stored), _QUANTILES), return_index=True
    )
    if len(quantiles) < 2:
        raise SomnodeError(f'The index "{INDICES[index]}" never changes. ', CHECK_CHANNELS)
    curve = PchipInterpolator(quantiles, np.append(np.take(_QUANTILES, first[:-1]), 1))
    reached = np.maximum.accumulate(curve(_as_published(index, possible)))
    knots = np.interp(np.linspace(0, 1, KNOTS), reached, possible)
    return np.interp(stored, possible, reached), whole(knots)


@compiled
def _learn(
    values: Floats, given: np.ndarray, start: Floats, weight: float
) -> tuple[Codes, Floats, Floats]:
    """Return the stage that took each epoch, or 0, and that stage's template afterwards.

    Where `given` is negative, an epoch is taken if it is unambiguous. The starting template counts
    as `weight` epochs.
    """
    mean, square = start.copy(), start**2 + _FIRST_DEVIATION**2
    count = np.full(3, weight)
    taken = np.zeros(len(values), np.uint8)
    means, deviations = np.zeros(values.shape), np.zeros(values.shape)
    for t in range(len(values)):
        stage = given[t]
        if stage < 0:
            likelihood = np.ones(3)
            for k in range(3):
                for i in range(5):
                    deviation = math.sqrt(max(square[k, i] - mean[k, i] ** 2, _LEAST_DEVIATION**2))
                    likelihood[k] *= math.erfc(abs(values[t, i] - mean[k, i]) / deviation / 2**0.5)
            best = likelihood.max()
            rivals = 0
            for k in range(3):
                if likelihood[k] * _LEAST_LEAD > best:
                    rivals += 1
                    stage = k + 1
            if best <= _LEAST_LIKELIHOOD or rivals != 1:
                stage = 0
        if stage > 0:
            k, taken[t] = stage - 1, stage
            count[k] += 1
            for i in range(5):
                mean[k, i] += (values[t, i] - mean[k, i]) / count[k]
                square[k, i] += (values[t, i] ** 2 - square[k, i]) / count[k]
                means[t, i] = mean[k, i]
                deviations[t, i] = math.sqrt(max(square[k, i] - mean[k, i] ** 2, 0))
    return taken, means, deviations
