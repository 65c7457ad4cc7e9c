"""The estimate for a piezo log: its steps read both ways, summed up, and given an interval."""

from weakref import WeakKeyDictionary

import numpy as np

from somnode.analysis.cage import CageRecord
from somnode.analysis.estimate.interface import Spans, estimated, no_estimate
from somnode.analysis.estimate.piezo_chain import posterior_of
from somnode.analysis.estimate.piezo_steps import Flags, StepEvidence, step_evidence
from somnode.analysis.estimate.sampling import nearest, regression_mean
from somnode.analysis.timeline import Timeline, inside
from somnode.experiment.timetable import PhaseSpan
from somnode.model.estimate import Estimate
from somnode.model.hypnogram import SCORED, Floats
from somnode.model.piezo_epochs import STEP_S
from somnode.model.piezo_log import LoggedPiezo
from somnode_protocol.stages import NREM, REM, SLEEP

DESCRIPTION = (
    "a hidden Markov model of the logged statistic, activity and breath rate, which was read both"
    " ways in time, allowed for the scorer's delay, and learnt the odds of falling asleep and of"
    " waking, with and without a stimulus, from the run itself"
)

# The method's own error, as half of a 95 % interval: so many seconds at each onset of sleep, with
# the scorer's filter and without; more where few onsets average out; a multiple of the time that
# is in doubt; and shares of all the time and of sleep, for still waking and REM that look alike.
_ONSET_ERROR_S = {True: 1.0, False: 1.4}
_SCATTER_S = 8
_DOUBT = 2
_LEAST_ERROR, _SLEEP_ERROR = 0.02, 0.03
# Uneven breathing is a weak sign of REM: a share of what it finds, and a share of all the time.
_REM_ERROR, _LEAST_REM_ERROR = 0.6, 0.015
_SPOILT_STEPS = 10  # for which a stimulus or an arousal leaves the breathing looking uneven

_BLOCK_STEPS = 180
_LEAST_STEPS = 30
# A sample must have so many steps, and come near half of the time: within an hour, or a tenth of
# the period if that is more.
_LEAST_SAMPLED_STEPS = 5 * _BLOCK_STEPS
_NEAR_STEPS = 1800
_NEAR_SHARE = 0.1
_WHOLE = 0.9

# By a cage's timeline, so that it goes when the cage does.
_EVIDENCE: WeakKeyDictionary[Timeline, StepEvidence] = WeakKeyDictionary()


def estimate(cage: CageRecord, span: PhaseSpan, spans: Spans) -> Estimate:
    """Return the estimate for some spans of a phase. This is an `Estimator`."""
    log = cage.log
    assert log
    logged = log.floor
    assert logged
    if not logged.template:
        return no_estimate("There is no estimate, because the log has no template to go by.")
    if cage.timeline not in _EVIDENCE:
        stimuli_s = np.array([each.time_s for each in log.events if each.kind == "stimulus"])
        _EVIDENCE[cage.timeline] = step_evidence(logged, log.hypnogram.codes, stimuli_s)
    steps = _EVIDENCE[cage.timeline]
    wanted = inside(log.hypnogram.onset + STEP_S / 2, spans)
    counted = np.flatnonzero(wanted & (np.isin(logged.steps.stage, SCORED) | steps.masked))
    measured = wanted & np.isfinite(steps.evidence)
    if len(counted) < _LEAST_STEPS:
        return no_estimate("There is no estimate, because less than a minute is scored.")
    if measured.sum() < _LEAST_STEPS:
        return no_estimate(
            "There is no estimate, because the log had no room for the piezo statistic here."
        )
    chosen = measured | (wanted & steps.masked)
    sampled = np.flatnonzero(chosen)
    from_percent, near = 100 * len(sampled) / wanted.sum(), nearest(counted, sampled)
    reach = max(_NEAR_STEPS, _NEAR_SHARE * (counted[-1] - counted[0]))
    far = float(np.mean(abs(sampled[near] - counted) > reach))
    is_sample = len(sampled) < _WHOLE * len(counted)
    if far > 0.5 or (is_sample and len(sampled) < _LEAST_SAMPLED_STEPS):
        return no_estimate(
            "There is no estimate, because the log has the piezo statistic for only"
            f" {from_percent:.0f} % of the time, which is too little to stand for the rest."
        )

    found, live = posterior_of(steps, chosen), _live_figures(logged, steps)
    just_begun = np.convolve(found.onset, np.ones(_SPOILT_STEPS))[: len(sampled)].clip(0, 1)
    rem = found.sleep * (1 - just_begun) * _rem_like(logged, steps)[sampled]
    values = np.column_stack([found.sleep - live[sampled, 0], rem, found.onset, found.doubt])
    overall, stands_for = live[counted].mean(axis=0), np.bincount(near, minlength=len(sampled))
    mean = regression_mean(
        values, live[sampled], overall, sampled // _BLOCK_STEPS, stands_for.astype(float)
    )
    correction, (rem_share, onsets, doubt) = mean.means[0], mean.means[1:].clip(0)
    sleep = float(np.clip(overall[0] + correction, 0, 1))
    own = _own_error(sleep, onsets / STEP_S, doubt, len(sampled) * STEP_S, steps.filtered)
    # Where no sample is near, the correction to the live figure may be wrong by all of itself.
    margin = np.hypot(own, mean.margins[0]) + far * abs(correction)
    rem_share = min(rem_share, sleep)
    rem_margin = np.hypot(_LEAST_REM_ERROR + _REM_ERROR * rem_share, mean.margins[1])
    figures = {
        "Wake": (1 - sleep, margin),
        "Sleep": (sleep, margin),
        "NREM": (sleep - rem_share, np.hypot(margin, rem_margin)),
        "REM": (rem_share, rem_margin),
    }
    kept = {state: 100 * np.array(figures[state]) for state in cage.states}
    return estimated(
        {state: middle for state, (middle, _) in kept.items()},
        {state: (middle - half, middle + half) for state, (middle, half) in kept.items()},
        from_percent,
        _note(from_percent, far) if is_sample else None,
    )


def _live_figures(logged: LoggedPiezo, steps: StepEvidence) -> Floats:
    """Return what is known of every step: the board's sleep, its onsets, REM and stimuli."""
    stage = logged.steps.stage
    asleep = (stage == NREM) | (stage == REM) | (stage == SLEEP)
    figures = asleep, asleep & ~np.roll(asleep, 1), stage == REM, steps.stimulated
    return np.column_stack(figures)


def _rem_like(logged: LoggedPiezo, steps: StepEvidence) -> Flags:
    """Return which steps look like REM. Amid stimuli, those before them must have done so too."""
    uneven, at = logged.steps.rem_score > 0, np.arange(len(steps.stimulated))
    last_stimulus = np.maximum.accumulate(np.where(steps.stimulated, at, -_SPOILT_STEPS))
    last_unspoilt = np.maximum.accumulate(np.where(at - last_stimulus >= _SPOILT_STEPS, at, 0))
    return np.asarray(uneven & uneven[last_unspoilt])


def _own_error(
    sleep: float, onsets_per_s: float, doubt: float, duration_s: float, filtered: bool
) -> float:
    """Return the method's margin of error in the share of sleep."""
    scatter = _SCATTER_S * np.sqrt(1 + onsets_per_s * duration_s) / duration_s
    confusion = _LEAST_ERROR + _SLEEP_ERROR * sleep
    parts = _ONSET_ERROR_S[filtered] * onsets_per_s, scatter, _DOUBT * doubt, confusion
    return float(np.linalg.norm(parts))


def _note(from_percent: float, far: float) -> str:
    note = (
        f"The estimate rests on the piezo statistic of {from_percent:.0f} % of the time, and on the"
        " live stages of the rest."
    )
    if far > 1 - _WHOLE:
        note += f" For {100 * far:.0f} % of the time none is near, so it is less sure."
    return note
