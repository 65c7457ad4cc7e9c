"""What people did to a run while it went on: its pauses, notes and amendments."""

from somnode.analysis.cage import CageRecord
from somnode.model.durations import format_duration
from somnode.model.log import Event
from somnode.model.run_summary import Intervention


def interventions_of(cage: CageRecord) -> list[Intervention]:
    """Return them in order. A pause that was given a new end is one pause."""
    found = [
        _intervention(cage, "pause", first, last - first, _pause_text(last - first))
        for first, last in cage.pauses
    ]
    found += [
        _intervention(cage, each.kind, each.time_s, None, _text(each))
        for each in cage.events
        if each.kind in ("note", "amend")
    ]
    return sorted(found, key=lambda each: each["time_s"])


def _intervention(
    cage: CageRecord, event: str, time_s: float, duration_s: float | None, text: str
) -> Intervention:
    return {
        "event": event,
        "time_s": time_s,
        "local_time": cage.calendar.text(time_s),
        "duration_s": duration_s,
        "text": text,
    }


def _pause_text(duration_s: float) -> str:
    return f"Stimuli were paused for {format_duration(duration_s)}."


def _text(event: Event) -> str:
    if event.kind == "note":
        return event.details["text"]
    changes = "; ".join(event.details["changes"])
    return f"The run was amended: {changes}." if changes else "The run was amended."
