"""What an estimator is handed, and the two ways in which it answers."""

from collections.abc import Callable

from somnode.analysis.cage import CageRecord
from somnode.experiment.timetable import PhaseSpan
from somnode.model.estimate import Estimate

Spans = list[tuple[float, float]]
# Takes a cage that has a log, one of its phases, and the spans of that phase to estimate.
Estimator = Callable[[CageRecord, PhaseSpan, Spans], Estimate]


def no_estimate(reason: str | None) -> Estimate:
    """Return the lack of an estimate, with a sentence that says why."""
    return {
        "estimated_percent": None,
        "estimated_ci95": None,
        "estimated_from_percent": None,
        "estimate_note": reason,
    }


def estimated(
    percent: dict[str, float],
    intervals: dict[str, tuple[float, float]],
    from_percent: float,
    note: str | None = None,
) -> Estimate:
    """Return an estimate of each state, with its 95 % interval cut to what is possible."""
    return {
        "estimated_percent": {state: float(each) for state, each in percent.items()},
        "estimated_ci95": {
            state: [max(0.0, float(low)), min(100.0, float(high))]
            for state, (low, high) in intervals.items()
        },
        "estimated_from_percent": float(from_percent),
        "estimate_note": note,
    }
