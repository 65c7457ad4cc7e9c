"""One animal's record, with all that its analyses share."""

from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np

from somnode.analysis.bouts import Bouts, all_bouts
from somnode.analysis.calendar import Calendar
from somnode.analysis.light import Light
from somnode.analysis.options import AnalysisOptions
from somnode.analysis.signal import Signal
from somnode.analysis.timeline import Timeline, edges_of
from somnode.experiment.timetable import Span
from somnode.model.hypnogram import Floats, Hypnogram
from somnode.model.log import Event, Log
from somnode.model.piezo_staging import has_statistic, stages_only_s
from somnode_protocol.stages import SLEEP


@dataclass(frozen=True)
class CageRecord:
    """Times are seconds from the source's start. All here is cut to `start_s` and `stop_s`.

    `stem` is what its files go by. A floor that lies `beside` EEG repeats that cage's animal.
    """

    name: str
    animal: str | None
    group: str | None
    file: Path | None
    stem: str
    log: Log | None
    beside: bool
    hypnogram: Hypnogram
    events: list[Event]
    phases: list[Span]
    calendar: Calendar
    start_s: float
    stop_s: float
    light: Light | None
    cycle_s: float
    signal: Signal | None
    options: AnalysisOptions

    @cached_property
    def timeline(self) -> Timeline:
        return Timeline(self.hypnogram, self.start_s, self.stop_s)

    @cached_property
    def bouts(self) -> list[Bouts]:
        return all_bouts(self.timeline, self.three_state, self.options)

    @cached_property
    def epoch_s(self) -> float:
        return float(np.median(self.hypnogram.duration[:999])) if len(self.hypnogram) else 4.0

    @property
    def is_floor(self) -> bool:
        return has_statistic(self.hypnogram)

    @property
    def stages_only_s(self) -> float:
        return stages_only_s(self.hypnogram) if self.is_floor else 0.0

    @property
    def three_state(self) -> bool:
        two = self.is_floor and "rem_score" not in self.hypnogram.columns
        return not (two or SLEEP in self.timeline.codes)

    @property
    def states(self) -> list[str]:
        return ["Wake", "Sleep", *["NREM", "REM"] * self.three_state]

    @property
    def stages(self) -> list[str]:
        """Those of `states` that add up to the scored time."""
        return ["Wake", "NREM", "REM"] if self.three_state else ["Wake", "Sleep"]

    @property
    def whole(self) -> list[tuple[float, float]]:
        return [(self.start_s, self.stop_s)]

    @property
    def days(self) -> list[tuple[float, float]]:
        """Whole days, from the first light onset to the last. With none, all of the time."""
        return (self.light.days if self.light else []) or self.whole

    @property
    def edges_s(self) -> Floats:
        return edges_of(self.start_s, self.stop_s, self.options.interval_s)

    @property
    def settings(self) -> dict[str, Any]:
        return self.log.settings if self.log else {}

    def of_kind(self, kind: str) -> list[Event]:
        return [each for each in self.events if each.kind == kind]

    def times_of(self, kind: str) -> Floats:
        return np.sort([each.time_s for each in self.of_kind(kind)]).astype(float)

    def sliding(self, start_s: float, stop_s: float) -> tuple[Floats, Floats]:
        """Return the starts and the ends of the sliding windows that fit wholly."""
        options = self.options
        starts = np.arange(start_s, stop_s - options.window_s + 1e-3, options.step_s)
        return starts, starts + options.window_s
