"""One run of one board, as its log gives it."""

from dataclasses import dataclass, field
from datetime import UTC, datetime, timedelta

import numpy as np
from numpy.typing import NDArray

from somnode.model.durations import format_duration
from somnode.model.event_details import EventDetails
from somnode.model.hypnogram import SCORED, Hypnogram
from somnode.model.log_header import LogHeader
from somnode.model.piezo_log import LoggedPiezo
from somnode.model.piezo_staging import STATISTIC, has_statistic
from somnode.model.settings import CageSettings, StoredSetup
from somnode.model.snippet import Snippet

# A log whose share of features is above this is not worth calling a sample.
NEARLY_ALL = 0.95


@dataclass(frozen=True)
class Event:
    """Something that happened `time_s` into a run. `EventDetails` lists each kind's details."""

    time_s: float
    kind: str
    details: EventDetails


@dataclass(frozen=True)
class Amendment:
    """A change of a board's settings or templates, `time_s` into its run."""

    time_s: float
    before: StoredSetup
    after: StoredSetup


@dataclass(frozen=True)
class Log:
    """One run of one board: its settings, its stages and its events.

    `header` and `settings` are empty if both copies of the header are damaged. `others` is the same
    run as each further piezo sensor of that board saw it, with its own `settings`, `hypnogram` and
    `events`. `floor` is set if the hypnogram is a piezo sensor's. Of `damaged_bytes`,
    `unreadable_bytes` are in blocks that have a valid checksum and make no sense.

    `levels` has each epoch's levels as the board stored them, the EMG's first, even if the epoch
    was not clean. A row counts only where the hypnogram's `confidence` is not NaN. `snippets` is
    the signal around a sample of the stimuli and sham triggers.

    If the run has `amendments`, then `settings` and `header` are as they stood after the last.
    """

    header: LogHeader
    settings: CageSettings
    hypnogram: Hypnogram
    events: list[Event]
    duration_s: float
    damaged_bytes: int
    floor: LoggedPiezo | None = None
    others: list["Log"] = field(default_factory=list)
    unreadable_bytes: int = 0
    levels: NDArray[np.uint8] | None = field(default=None, repr=False, compare=False)
    snippets: list[Snippet] = field(default_factory=list, compare=False)
    amendments: list[Amendment] = field(default_factory=list, repr=False)

    def __repr__(self) -> str:
        cage, duration = self.settings.get("cage", "unknown"), format_duration(self.duration_s)
        return f"<Log of cage {cage}: {duration}; events: {len(self.events)}>"

    @property
    def start(self) -> datetime | None:
        """When the run began. None if it was started by the button, and never learnt the time."""
        if (utc_ms := self.header.get("start_utc_ms")) is not None:
            corrections = (x.details["by_s"] for x in self.events if x.kind == "start_corrected")
            return utc_time(utc_ms) + timedelta(seconds=sum(corrections))
        for event in self.events:
            if event.kind == "clock":
                return utc_time(event.details["utc_ms"]) - timedelta(seconds=event.time_s)
            if event.kind == "boot":
                break
        return None

    @property
    def scheduled_start(self) -> datetime | None:
        """The start from which the board laid out its phases, before any correction."""
        utc_ms = self.header.get("start_utc_ms")
        return self.start if utc_ms is None else utc_time(utc_ms)


def setup_at(amendments: list[Amendment], time_s: float) -> StoredSetup:
    """Return the setup that was in force at a time, in a run that has these amendments."""
    earlier = [each.after for each in amendments if each.time_s <= time_s]
    return earlier[-1] if earlier else amendments[0].before


def pauses_of(log: Log) -> list[tuple[float, float]]:
    """Return the start and the end of each time for which a run was paused, in order."""
    spans: list[tuple[float, float]] = []
    for event in log.events:
        if event.kind == "pause" and not (spans and event.time_s < spans[-1][1]):
            spans.append((event.time_s, event.time_s + (event.details["duration_s"] or 0)))
    return [(start_s, stop_s) for start_s, stop_s in spans if stop_s > start_s]


def epochs_with_features(scored: Hypnogram) -> NDArray[np.bool_]:
    """Return which epochs of a log have their band powers, or a piezo sensor's statistic."""
    return np.isfinite(scored.columns[STATISTIC if has_statistic(scored) else "confidence"])


def share_with_features(scored: Hypnogram) -> float:
    """Return the share of a log's scored epochs that have features, or of all if none is scored."""
    known, kept = np.isin(scored.codes, SCORED), epochs_with_features(scored)
    return float((kept[known] if known.any() else kept).mean()) if len(scored) else 1.0


def stimulus_length_s(stimulus: Event) -> float:
    """Return how long a stimulus lasted: its whole train, or else its one pulse."""
    train_s = stimulus.details.get("duration_s")
    return stimulus.details["pulse_ms"] / 1000 if train_s is None else train_s


def utc_time(utc_ms: int) -> datetime:
    """Return the moment that lies so many milliseconds after the start of 1970, in UTC."""
    return datetime(1970, 1, 1, tzinfo=UTC) + timedelta(milliseconds=utc_ms)
