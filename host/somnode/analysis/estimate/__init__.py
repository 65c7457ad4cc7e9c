"""The best estimate, after the fact, of how much of each stage a deprivation left.

Live scoring sees only the past, so it misjudges bouts that last seconds. Each sensor has an
estimator that looks both ways in time, which loads at first use.
"""

from importlib import import_module

from somnode.analysis.cage import CageRecord
from somnode.analysis.estimate.interface import Estimator, Spans, no_estimate
from somnode.analysis.timeline import without
from somnode.experiment.timetable import PhaseSpan
from somnode.methods import EEG, PIEZO
from somnode.model.estimate import Estimate

# The module and the name of each sensor's `Estimator`. The module has a `DESCRIPTION` too.
ESTIMATORS = {
    EEG: ("somnode.analysis.estimate.eeg", "estimate"),
    PIEZO: ("somnode.analysis.estimate.piezo", "estimate"),
}


def _sensor_of(cage: CageRecord) -> str:
    return PIEZO if cage.log and cage.log.floor else EEG


def estimate_of(cage: CageRecord, span: PhaseSpan, spans: Spans) -> Estimate:
    """Return the estimate for some `spans` of a phase, or the reason why there is none."""
    if not span.stimulates:
        return no_estimate(None)
    if not cage.log:
        return no_estimate("There is no estimate, because it needs a board's log.")
    if cage.options.exclude_paused and cage.pauses:
        spans = without(spans, cage.pauses)
    key = (span.start_s, *spans)
    if key not in cage.estimates:
        module, name = ESTIMATORS[_sensor_of(cage)]
        estimator: Estimator = getattr(import_module(module), name)
        cage.estimates[key] = estimator(cage, span, spans)
    return cage.estimates[key]


def describe_estimate(cage: CageRecord) -> str | None:
    """Return sentences for a paper on how a cage's estimates were made, or None if it has none."""
    if not any(estimate_of(cage, x, x.windows)["estimated_percent"] for x in cage.depriving_phases):
        return None
    module, _ = ESTIMATORS[_sensor_of(cage)]
    return (
        "The time left in each state during deprivation was estimated after the fact, by"
        f" {import_module(module).DESCRIPTION}. Its 95 % interval allows for the method's own"
        " error. All other amounts are by the live scoring."
    )
