"""The estimate for a log of EEG: a phase scored again, summed up, and given its interval."""

from weakref import WeakKeyDictionary

import numpy as np

from somnode.analysis.cage import CageRecord
from somnode.analysis.estimate.chain import Indices
from somnode.analysis.estimate.evidence import Evidence, Flags
from somnode.analysis.estimate.fitting import STAGES
from somnode.analysis.estimate.interface import Spans, estimated, no_estimate
from somnode.analysis.estimate.modes import expected_levels
from somnode.analysis.estimate.rescoring import Rescored, rescore
from somnode.analysis.estimate.sampling import nearest, regression_mean
from somnode.analysis.timeline import Timeline, inside, stretches
from somnode.experiment.timetable import PhaseSpan
from somnode.formats.log import template_at, template_of
from somnode.model.estimate import Estimate
from somnode.model.hypnogram import Floats
from somnode.model.log import Log
from somnode_protocol.stages import ARTIFACT
from somnode_protocol.timebase import EPOCH_S

DESCRIPTION = (
    "a hidden semi-Markov model in steps of 1 s, which was fitted to each phase's logged band"
    " powers and stimuli and smoothed in both directions in time"
)

# Each state as a sum of Wake, NREM and REM, and which of those has the same margin of error.
_STATES = {"Wake": (1, 0, 0), "Sleep": (0, 1, 1), "NREM": (0, 1, 0), "REM": (0, 0, 1)}
_MARGIN_OF = {"Wake": 0, "Sleep": 0, "NREM": 1, "REM": 2}
# The method's own error in NREM and in REM, as half of a 95 % interval: so many seconds at each
# onset, more where there are too few onsets to average out, and a multiple of
# sqrt(share * (1 - share)). So much of NREM may be taken for REM, or the other way round.
_ONSET_ERROR_S = np.array([1.5, 4.0])
_SCATTER_S = 5
_CONFUSION = np.array([0.04, 0.03])
_NREM_FOR_REM = 0.012
# It is this many times as large with no EMG, or with modes that were guessed.
_HANDICAP = 2
# An artefact of no more epochs than this, such as a long mask, is bridged.
_BRIDGED_EPOCHS = 3
# Less than this share of the time is a sample. One must have this many blocks, and come near half
# of the time: within an hour, or a tenth of the period if that is more.
_WHOLE = 0.9
_LEAST_BLOCKS = 6
_NEAR_EPOCHS = 900
_NEAR_SHARE = 0.1

_NO_POWERS = "the log does not have a minute of band powers for this time"
# Each phase scored again, or why not. They go when the cage's timeline does.
_RESCORED: WeakKeyDictionary[Timeline, dict[float, Rescored | str]] = WeakKeyDictionary()


def estimate(cage: CageRecord, span: PhaseSpan, spans: Spans) -> Estimate:
    """Return the estimate for some spans of a phase. This is an `Estimator`."""
    log, known = cage.log, _RESCORED.setdefault(cage.timeline, {})
    assert log
    if span.start_s not in known:
        known[span.start_s] = _rescored(log, span)
    found = known[span.start_s]
    if isinstance(found, str):
        return _none_because(found)
    wanted = inside(log.hypnogram.onset + EPOCH_S / 2, spans)
    epochs = np.flatnonzero(wanted & _counted(log))
    if not len(epochs):
        return _none_because("none of the time is scored")
    found = found.within(epochs)
    if not len(found.epochs):
        return _none_because(_NO_POWERS)

    from_percent, near = 100 * len(found.epochs) / wanted.sum(), nearest(epochs, found.epochs)
    reach = max(_NEAR_EPOCHS, _NEAR_SHARE * (epochs[-1] - epochs[0]))
    far = float(np.mean(abs(found.epochs[near] - epochs) > reach))
    is_sample = len(found.epochs) < _WHOLE * len(epochs)
    if far > 0.5 or (is_sample and len(np.unique(found.blocks)) < _LEAST_BLOCKS):
        return _none_because(
            f"the log has band powers for only {from_percent:.0f} % of the time, which cannot stand"
            " for the rest"
        )
    cautions = []
    if not template_of(log.header).get("emg", True):
        cautions.append("with no EMG")
    if found.guessed:
        cautions.append("with too little undisturbed time to learn the animal's levels from")
    shares, margins, doubt = _shares(log, found, epochs, near, far, _HANDICAP if cautions else 1)
    percent = {state: 100 * float(shares @ each) for state, each in _STATES.items()}
    intervals = {}
    for state, parts in _STATES.items():
        margin, moved = 100 * margins[_MARGIN_OF[state]], 100 * float(doubt @ parts)
        below, above = np.hypot(margin, [min(moved, 0), max(moved, 0)])
        intervals[state] = percent[state] - below, percent[state] + above
    notes = [f"The estimate is less sure {' and '.join(cautions)}."] if cautions else []
    if is_sample:
        notes.append(
            f"The estimate rests on the band powers of {from_percent:.0f} % of the time, and on the"
            " live stages of the rest."
        )
    if far > 1 - _WHOLE:
        notes.append(f"For {100 * far:.0f} % of the time there are no band powers near.")
    return estimated(percent, intervals, from_percent, " ".join(notes) or None)


def _none_because(reason: str) -> Estimate:
    return no_estimate(f"There is no estimate, because {reason}.")


def _rescored(log: Log, span: PhaseSpan) -> Rescored | str:
    """Return the phase scored again, or the reason why it cannot be."""
    if log.levels is None:
        return _NO_POWERS
    template, evidence = template_at(log, (span.start_s + span.stop_s) / 2), Evidence(log)
    if not (expected := template and expected_levels(template, evidence.undisturbed)):
        return "the log has no template that gives the levels of each stage"
    return rescore(evidence, expected, span) or _NO_POWERS


def _counted(log: Log) -> Flags:
    """Return the epochs that the percentages are of: those scored, and brief artefacts."""
    codes = log.hypnogram.codes
    counted = np.isin(codes, STAGES)
    starts, stops = stretches(codes == ARTIFACT)
    counted[codes == ARTIFACT] = np.repeat(stops - starts <= _BRIDGED_EPOCHS, stops - starts)
    return counted


def _shares(
    log: Log, found: Rescored, epochs: Indices, near: Indices, far: float, handicap: float
) -> tuple[Floats, Floats, Floats]:
    """Return the shares of Wake, NREM and REM in some epochs, their margins and their `doubt`.

    Each epoch is `near` one that was scored again, but for a share of them that are too `far`.
    """
    live = _live_figures(log)
    known, overall = live[found.epochs], live[epochs].mean(axis=0)
    values = np.hstack([found.shares - known[:, :3], found.onsets, found.doubt])
    mean = regression_mean(values, known, overall, found.blocks, np.bincount(near).astype(float))
    correction, onsets, doubt = np.split(mean.means, [3, 5])
    shares = (overall[:3] + correction).clip(0)
    shares /= shares.sum()
    own = handicap * _own_error(shares, onsets.clip(0) / EPOCH_S, len(found.epochs) * EPOCH_S)
    # Where no sample is near, the correction to the live figure may be wrong by all of itself.
    margins = np.hypot(own, mean.margins[:3]) + far * abs(correction)
    return shares, margins, doubt


def _live_figures(log: Log) -> Floats:
    """Return what is known of every epoch: its live stage, any change of it, and its stimuli."""
    codes = log.hypnogram.codes
    times_s = np.array([each.time_s for each in log.events if each.kind == "stimulus"])
    stimuli = np.bincount((times_s // EPOCH_S).astype(int), minlength=len(codes))[: len(codes)]
    changes = np.append(False, codes[1:] != codes[:-1])
    return np.column_stack([*(codes == stage for stage in STAGES), changes, stimuli]).astype(float)


def _own_error(shares: Floats, onsets_per_s: Floats, duration_s: float) -> Floats:
    """Return the method's margin of error in the shares of Wake, NREM and REM."""
    steady = _ONSET_ERROR_S * onsets_per_s + _CONFUSION * np.sqrt(shares[1:] * (1 - shares[1:]))
    scatter = _SCATTER_S * np.sqrt(1 + onsets_per_s * duration_s) / duration_s
    nrem, rem = np.sqrt(steady**2 + scatter**2 + (_NREM_FOR_REM * shares[1]) ** 2)
    return np.array([np.hypot(nrem, rem), nrem, rem])
