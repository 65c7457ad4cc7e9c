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
from somnode.formats.log import template_of
from somnode.model.estimate import Estimate
from somnode.model.hypnogram import Floats
from somnode.model.log import Log
from somnode_protocol.stages import ARTIFACT
from somnode_protocol.timebase import EPOCH_S

# Each state as a sum of Wake, NREM and REM.
_STATES = {"Wake": (1, 0, 0), "Sleep": (0, 1, 1), "NREM": (0, 1, 0), "REM": (0, 0, 1)}
# The method's own error, as half of a 95 % interval: so many seconds at each onset of NREM and of
# REM, more where few onsets average out, and a multiple of sqrt(share * (1 - share)).
_ONSET_ERROR_S = np.array([1.5, 3.0])
_SCATTER_S = 5
_CONFUSION = np.array([0.04, 0.03])
# An artefact of no more epochs than this, such as a long mask, is bridged.
_BRIDGED_EPOCHS = 3
# A sample must have this many blocks, and come near half of the time: within an hour, or a tenth
# of the period if that is more.
_LEAST_BLOCKS = 6
_NEAR_EPOCHS = 900
_NEAR_SHARE = 0.1
_WHOLE = 0.9

# By a cage's timeline, so that they go when the cage does, and then by the start of the phase.
_RESCORED: WeakKeyDictionary[Timeline, dict[float, Rescored | None]] = WeakKeyDictionary()


def estimate(cage: CageRecord, span: PhaseSpan, spans: Spans) -> Estimate:
    """Return the estimate for some spans of a phase. This is an `Estimator`."""
    log = cage.log
    assert log
    if log.levels is None or not _rescored_possible(log):
        return no_estimate("There is no estimate, because the log has no template to go by.")
    wanted = inside(log.hypnogram.onset + EPOCH_S / 2, spans)
    epochs = np.flatnonzero(wanted & _counted(log))
    if not len(epochs):
        return no_estimate("There is no estimate, because none of the time is scored.")
    known = _RESCORED.setdefault(cage.timeline, {})
    if span.start_s not in known:
        known[span.start_s] = _rescored(log, span)
    found = known[span.start_s]
    if found is None or not (kept := np.isin(found.epochs, epochs)).any():
        return no_estimate(
            "There is no estimate, because the log does not have a minute of band powers for this"
            " time."
        )
    sampled = found.epochs[kept]
    from_percent, near = 100 * len(sampled) / wanted.sum(), nearest(epochs, sampled)
    reach = max(_NEAR_EPOCHS, _NEAR_SHARE * (epochs[-1] - epochs[0]))
    far = float(np.mean(abs(sampled[near] - epochs) > reach))
    is_sample = len(sampled) < _WHOLE * len(epochs)
    if far > 0.5 or (is_sample and len(np.unique(found.blocks[kept])) < _LEAST_BLOCKS):
        return no_estimate(
            f"There is no estimate, because the log has band powers for only {from_percent:.0f} %"
            " of the time, which is too little to stand for the rest."
        )

    live = _live_figures(log)
    values = np.hstack(
        [found.shares[kept] - live[sampled, :3], found.onsets[kept], found.doubt[kept]]
    )
    overall = live[epochs].mean(axis=0)
    mean = regression_mean(
        values, live[sampled], overall, found.blocks[kept], np.bincount(near).astype(float)
    )
    correction, onsets, doubt = np.split(mean.means, [3, 5])
    shares = (overall[:3] + correction).clip(0)
    shares /= shares.sum()
    own = _own_error(shares, onsets.clip(0) / EPOCH_S, len(sampled) * EPOCH_S)
    # Where no sample is near, the correction to the live figure may be wrong by all of itself.
    margins = np.sqrt(own**2 + (2 * doubt) ** 2 + mean.margins[:3] ** 2) + far * abs(correction)
    percent = {state: 100 * float(shares @ each) for state, each in _STATES.items()}
    margin = dict(zip(("Wake", "NREM", "REM", "Sleep"), 100 * margins[[0, 1, 2, 0]], strict=True))
    intervals = {
        state: (each - margin[state], each + margin[state]) for state, each in percent.items()
    }
    return estimated(
        percent, intervals, from_percent, _note(from_percent, far) if is_sample else None
    )


def _rescored_possible(log: Log) -> bool:
    template = template_of(log.header)
    return bool(template) and expected_levels(template) is not None


def _rescored(log: Log, span: PhaseSpan) -> Rescored | None:
    template = template_of(log.header)
    expected = expected_levels(template)
    assert expected
    columns = slice(0 if template.get("emg", True) else 1, None)
    first, stop = (round(each / EPOCH_S) for each in (span.start_s, span.stop_s))
    logged = np.isfinite(log.hypnogram.columns["confidence"][first:stop])
    return rescore(Evidence(log, columns), expected.only(columns), first, logged)


def _counted(log: Log) -> Flags:
    """Return the epochs that the percentages are of: those scored, and brief artefacts."""
    codes = log.hypnogram.codes
    counted = np.isin(codes, STAGES)
    starts, stops = stretches(codes == ARTIFACT)
    counted[codes == ARTIFACT] = np.repeat(stops - starts <= _BRIDGED_EPOCHS, stops - starts)
    return counted


def _live_figures(log: Log) -> Floats:
    """Return what is known of every epoch: its live stage, any change of it, and its stimuli."""
    codes = log.hypnogram.codes
    times_s = np.array([each.time_s for each in log.events if each.kind == "stimulus"])
    epochs: Indices = (times_s // EPOCH_S).astype(int)
    stimuli = np.bincount(epochs, minlength=len(codes))[: len(codes)]
    changes = np.append(False, codes[1:] != codes[:-1])
    return np.column_stack([*(codes == stage for stage in STAGES), changes, stimuli]).astype(float)


def _own_error(shares: Floats, onsets_per_s: Floats, duration_s: float) -> Floats:
    """Return the method's margin of error in the shares of Wake, NREM and REM."""
    steady = _ONSET_ERROR_S * onsets_per_s + _CONFUSION * np.sqrt(shares[1:] * (1 - shares[1:]))
    scatter = _SCATTER_S * np.sqrt(1 + onsets_per_s * duration_s) / duration_s
    nrem, rem = np.hypot(steady, scatter)
    return np.array([np.hypot(nrem, rem), nrem, rem])


def _note(from_percent: float, far: float) -> str:
    note = (
        f"The estimate rests on the band powers of {from_percent:.0f} % of the time, and on the"
        " live stages of the rest."
    )
    if far > 1 - _WHOLE:
        note += f" For {100 * far:.0f} % of the time none are near, so it is less sure."
    return note
