"""Keeps out of its group an animal that did not get the protocol that the others got."""

from somnode.analysis.cage import CageRecord
from somnode.analysis.run_summary import dropped_s
from somnode.experiment.timetable import NOT_GIVEN
from somnode.model.durations import format_duration


def protocol_fault(cage: CageRecord) -> str | None:
    """Return why a cage is left out, or None. With a `min_coverage` of 0, none is."""
    if not (cage.log and cage.options.min_coverage):
        return None
    if (at_s := dropped_s(cage.log)) is not None and at_s < cage.stop_s:
        return f"it was dropped from the experiment at {format_duration(at_s)}"
    missed_s = sum(x.stop_s - x.start_s for x in cage.phases if x.name.endswith(NOT_GIVEN))
    planned_s = missed_s + sum(x.stop_s - x.start_s for x in cage.phases if x.stimulates)
    if missed_s > planned_s * (1 - cage.options.min_coverage / 100):
        return (
            f"it got no stimuli for {format_duration(missed_s)} of the {format_duration(planned_s)}"
            " planned, for want of a template or while it was dropped"
        )
    return None
