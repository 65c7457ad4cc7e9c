"""What each 2 s step of a piezo log says by itself, with the scorer's memory taken out."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy.signal import lfilter

from somnode.model.hypnogram import SCORED, Codes, Floats
from somnode.model.piezo_epochs import STEP_S, Integers
from somnode.model.piezo_filter import evidence_of, sums_of
from somnode.model.piezo_log import LoggedPiezo
from somnode.model.template_body import PiezoModel
from somnode_firmware.scorers.piezo import columns
from somnode_protocol import piezo
from somnode_protocol.stages import WAKE

Flags = NDArray[np.bool_]

# A step's manner: still, and breathing at the rate of sleep, at another or at none; or else louder
# than that, or much louder.
MANNERS = 5
_MOVING = 1.5  # the loudness, in log2 of breathing's power, above which a step is not still
_SAME_RATE = 0.1  # as a share of it
_KEPT_BY_A_MEAN = 0.75  # of its last value, by each recent mean that the slow sum weighs
# The presets' evidence in waking and in sleep, with the filter and without. These count as much as
# so many steps of the run's own. A filter's is in log odds, so its waking needs no measuring.
_USUAL = {True: (-0.8, 1.3), False: (-3.0, 3.5)}
_USUAL_STEPS = 60
_NEIGHBOURS = (-1, 1, 2)  # a step is judged by its neighbours, so that its own noise is kept
_RECENT_STEPS, _SETTLED_STEPS = 20, 15
_MOST_STEPS = 200_000


@dataclass(frozen=True)
class StepEvidence:
    """The steps of a log.

    `evidence` is about 0 in waking and 1 in this animal's sleep, and NaN in a step that was not
    measured afresh. `masked` steps were hidden by a stimulus. A step is `stimulated` if a stimulus
    came at its start or within it, and `settled` if the last 40 s were mostly scored as sleep.
    `filtered` is whether the scorer had its forward filter.
    """

    evidence: Floats
    manner: NDArray[np.int64]
    masked: Flags
    stimulated: Flags
    settled: Flags
    filtered: bool


def step_evidence(logged: LoggedPiezo, codes: Codes, stimuli_s: Floats) -> StepEvidence:
    """Return the evidence in each step, given the stages by the threshold in force."""
    steps, model = logged.steps, logged.model_used
    stimulated = np.zeros(len(codes) + 1, bool)
    stimulated[(stimuli_s // STEP_S).astype(int).clip(0, len(codes))] = True
    stimulated = stimulated[:-1]
    # A step that ends under a mask repeats the last one, until the mask outlasts a step.
    repeats = stimulated | np.roll(stimulated, 1)
    for values in (steps.statistic, steps.movement, steps.breath):
        repeats &= values == np.roll(values, 1)
    scored = np.isin(codes, SCORED)
    fresh, slept = steps.valid & ~repeats & scored, scored & (codes != WAKE)
    usual = 2 ** (model["waking_q8"] / 512) - 1
    by_code = 2 * np.log2(1 + np.arange(128) / piezo.USUAL_MOVEMENT * usual)
    loudness, filtered = by_code[steps.movement], "filter_q8" in model
    sums = sums_of(steps.statistic[fresh] / 256)
    own = evidence_of(sums) if filtered else _without_means(sums, loudness[fresh], model)
    awake, asleep = _levels(own, slept[fresh], loudness[fresh] > 2 * _MOVING, filtered)
    evidence = np.full(len(codes), np.nan)
    evidence[fresh] = (own - awake) / (asleep - awake)
    masked = (logged.fault == columns.MASKED) | (steps.valid & repeats)
    settled = lfilter(np.ones(_RECENT_STEPS), 1, slept) >= _SETTLED_STEPS
    manner = _manner(loudness, steps.breath, fresh & slept)
    return StepEvidence(evidence, manner, masked, stimulated, settled, filtered)


def _manner(loudness: Floats, breath: Integers, asleep: Flags) -> NDArray[np.int64]:
    """Return each step's manner, from its activity and its breath rate."""
    rate = piezo.BREATH_ZERO_MHZ + piezo.BREATH_STEP_MHZ * breath.astype(np.float32)
    sleeping = rate[asleep & (breath > 0)]
    usual = np.median(sleeping) if len(sleeping) else 0
    ways = (
        loudness > 2 * _MOVING,
        loudness > _MOVING,
        breath == 0,
        abs(rate - usual) > _SAME_RATE * usual,
    )
    return np.select(ways, [4, 3, 2, 1], 0).astype(np.int64)


def _without_means(sums: Floats, loudness: Floats, model: PiezoModel) -> Floats:
    """Return a slow sum without its loudness, as if its recent means had followed at once."""
    weights = np.array(model["weights_q8"]) / 256
    rhythm, recent = (
        abs(weights[column - columns.LOUDNESS])
        for column in (columns.RHYTHM, columns.RECENT_RHYTHM)
    )
    lagging = recent / max(rhythm + recent, 1e-9)
    kept = _KEPT_BY_A_MEAN
    quiet = sums - weights[0] * loudness.clip(0, columns.MOST / 256)
    return np.asarray(lfilter([1, -kept], [1 - kept * lagging, kept * (lagging - 1)], quiet))


def _levels(evidence: Floats, asleep: Flags, moving: Flags, filtered: bool) -> tuple[float, float]:
    """Return the evidence that stands for waking, and that of this animal's sleep."""
    first = slice(_MOST_STEPS)
    evidence, asleep, moving = evidence[first], asleep[first], moving[first]
    amid_sleep = np.logical_and.reduce([np.roll(asleep, shift) for shift in _NEIGHBOURS])
    awake, sleeping = (
        float(np.nanmedian(np.append(evidence[steps], [usual] * _USUAL_STEPS)))
        for steps, usual in zip(
            (moving & (not filtered), amid_sleep), _USUAL[filtered], strict=True
        )
    )
    return min(awake, sleeping - 1), sleeping
