"""The periods that have figures: the whole run and each phase, and their light and dark."""

from collections.abc import Iterator
from dataclasses import dataclass

from somnode.analysis.cage import CageRecord
from somnode.analysis.timeline import overlap
from somnode.experiment.timetable import PhaseSpan

ALL, LIGHT, DARK = LIGHTINGS = ("all", "light", "dark")


@dataclass(frozen=True)
class Period:
    """The light, the dark or all of a `phase`, which is None for the whole run."""

    phase: PhaseSpan | None
    lighting: str
    spans: list[tuple[float, float]]


def lightings_of(cage: CageRecord, phase: PhaseSpan | None) -> dict[str, Period]:
    """Return all of a phase or of the run, and its light and dark if their times are known.

    The light and dark of the whole run are those of its whole days.
    """
    whole = [(phase.start_s, phase.stop_s)] if phase else cage.whole
    found = {ALL: Period(phase, ALL, whole)}
    if cage.light:
        for name in (LIGHT, DARK):
            spans = cage.light.spans(name == LIGHT, whole_days=not phase)
            found[name] = Period(phase, name, overlap(spans, whole) if phase else spans)
    return found


def periods_of(cage: CageRecord) -> Iterator[Period]:
    """Yield each period that has any time in it, those of the whole run first."""
    for phase in (None, *cage.phases):
        yield from (each for each in lightings_of(cage, phase).values() if each.spans)
