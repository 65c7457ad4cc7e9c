"""When it was light and dark: by the clock, by a cycle of any length, or by the sensor."""

from dataclasses import dataclass
from datetime import timedelta
from itertools import pairwise

import numpy as np

from somnode.analysis.calendar import Calendar, in_zone
from somnode.model.hypnogram import Floats
from somnode_protocol.timebase import DAY_S

# A change this near either end is moved to it, so that a day is whole, and no period a sliver.
_SLACK_S = 60


@dataclass(frozen=True)
class LightPeriod:
    """One period of light or of dark.

    Day 1 begins with the first light onset, and any time before it is day 0.
    """

    day: int
    light: bool
    start_s: float
    stop_s: float

    @property
    def name(self) -> str:
        """Its name in tables, such as "Day 1 Light"."""
        return f"Day {self.day} {'Light' if self.light else 'Dark'}"


@dataclass(frozen=True)
class LightSchedule:
    """The periods of light and dark in the time analysed.

    `onsets_s` are the light onsets within that time, and `zero_s` is the last one that is not after
    the start. `source` is a sentence that says how the times were found.
    """

    periods: list[LightPeriod]
    onsets_s: list[float]
    zero_s: float
    source: str

    @property
    def days(self) -> list[tuple[float, float]]:
        """The whole days, each from one light onset to the next."""
        return list(pairwise(self.onsets_s))

    def zeitgeber_h(self, times_s: Floats) -> Floats:
        """Return the hours from the last light onset to each time."""
        onsets_s = np.unique([self.zero_s, *self.onsets_s])
        last = (np.searchsorted(onsets_s, times_s + 1e-3) - 1).clip(0)
        return np.asarray((times_s - onsets_s[last]).clip(0) / 3600)

    def spans(self, light: bool, whole_days: bool = False) -> list[tuple[float, float]]:
        """Return the start and end of each period of light, or of dark.

        `whole_days` leaves out part days. As in SleepStats, it keeps them if there is no whole day.
        """
        wanted = range(1, len(self.days) + 1) if whole_days and self.days else None
        return [
            (each.start_s, each.stop_s)
            for each in self.periods
            if each.light == light and (wanted is None or each.day in wanted)
        ]


def _schedule_of(
    changes: list[tuple[float, bool]], start_s: float, stop_s: float, cycle_s: float, source: str
) -> LightSchedule:
    """Make a schedule of changes that are in order, of which the first is before the start."""
    slack_s = min(_SLACK_S, (stop_s - start_s) / 100)

    def snapped(time_s: float) -> float:
        return next(
            (end_s for end_s in (start_s, stop_s) if abs(time_s - end_s) <= slack_s), time_s
        )

    periods, onsets_s = [], []
    moved = [(snapped(time_s), light) for time_s, light in changes]
    for (time_s, light), (next_s, _) in pairwise([*moved, (np.inf, False)]):
        if light and start_s <= time_s <= stop_s:
            onsets_s.append(time_s)
        if min(next_s, stop_s) > max(time_s, start_s):
            periods.append(
                LightPeriod(len(onsets_s), light, max(time_s, start_s), min(next_s, stop_s))
            )
    known = [time_s for time_s, light in moved if light and time_s > -np.inf] or [start_s]
    nearest_s = min(known, key=lambda each: abs(each - start_s))
    zero_s = nearest_s - cycle_s if nearest_s > start_s else nearest_s
    return LightSchedule(periods, onsets_s, zero_s, source)


def by_cycle(
    onset_s: float, light_s: float, cycle_s: float, start_s: float, stop_s: float, source: str
) -> LightSchedule:
    """Return the schedule of a fixed cycle, given any one light onset."""
    first_s = start_s - (start_s - onset_s) % cycle_s - cycle_s
    onsets_s = np.arange(first_s, stop_s + cycle_s, cycle_s).tolist()
    changes = [change for each in onsets_s for change in ((each, True), (each + light_s, False))]
    return _schedule_of(changes, start_s, stop_s, cycle_s, source)


def by_wall_clock(
    calendar: Calendar, onset_s: float, light_s: float, start_s: float, stop_s: float, source: str
) -> LightSchedule:
    """Return the schedule of lights that follow daylight saving: a day may last 23 or 25 h."""
    wall, changes = calendar.local(onset_s).replace(tzinfo=None), []
    for day in range(int((start_s - onset_s) // DAY_S) - 1, int((stop_s - onset_s) // DAY_S) + 2):
        for after_s, light in ((0, True), (light_s, False)):
            moment = in_zone(wall + timedelta(day, after_s), calendar.zone)
            changes.append((moment.timestamp() - calendar.began.timestamp(), light))
    return _schedule_of(changes, start_s, stop_s, DAY_S, source)


def by_sensor(
    times_s: Floats,
    levels_lx: Floats,
    threshold_lx: float,
    minimum_s: float,
    start_s: float,
    stop_s: float,
) -> LightSchedule:
    """Return the schedule that a light sensor's readings show.

    A reading holds until the next. A change that does not last `minimum_s` is flicker.
    """
    bright = levels_lx > threshold_lx
    crossings = np.flatnonzero(np.append(True, bright[1:] != bright[:-1]))
    lengths_s = np.diff(np.append(times_s[crossings], max(stop_s, times_s[-1])))
    long_enough = lengths_s >= minimum_s
    lasting = crossings[long_enough] if long_enough.any() else crossings[:1]
    changes = [(-np.inf, bool(bright[lasting[0]]))]
    for at in lasting.tolist():
        if bright[at] != changes[-1][1]:
            changes.append((float(times_s[at]), bool(bright[at])))
    source = (
        f"Light and dark were taken from the light sensor, at {threshold_lx:g} lx, passing over"
        f" changes of under {minimum_s:g} s."
    )
    return _schedule_of(changes, start_s, stop_s, DAY_S, source)
