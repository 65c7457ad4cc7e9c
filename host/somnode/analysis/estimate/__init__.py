"""The best estimate, after the fact, of how much of each stage a deprivation left.

Live scoring sees only the past, so it misjudges bouts that last seconds. Each sensor has an
estimator that looks both ways in time, which loads at first use.
"""

from importlib import import_module

from somnode.analysis.cage import CageRecord
from somnode.analysis.estimate.interface import Estimator, Spans, no_estimate
from somnode.experiment.timetable import PhaseSpan
from somnode.methods import EEG, PIEZO
from somnode.model.estimate import Estimate

# The module and the name of each sensor's `Estimator`.
ESTIMATORS = {
    EEG: ("somnode.analysis.estimate.eeg", "estimate"),
}


def estimate_of(cage: CageRecord, span: PhaseSpan, spans: Spans) -> Estimate:
    """Return the estimate for some `spans` of a phase, or the reason why there is none."""
    if not span.stimulates:
        return no_estimate(None)
    if not cage.log:
        return no_estimate("There is no estimate, because it needs a board's log.")
    sensor = PIEZO if cage.log.floor else EEG
    if sensor not in ESTIMATORS:
        return no_estimate("There is no estimate for this kind of sensor.")
    key = (span.start_s, *spans)
    if key not in cage.estimates:
        module, name = ESTIMATORS[sensor]
        estimator: Estimator = getattr(import_module(module), name)
        cage.estimates[key] = estimator(cage, span, spans)
    return cage.estimates[key]
