"""What a cage has beside its stages: the decision statistic, breathing, activity and the room."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from somnode.analysis.binning import Binned
from somnode.analysis.cage import CageRecord
from somnode.model import piezo_staging
from somnode.model.hypnogram import SCORED, Floats
from somnode_protocol.stages import WAKE

TITLES = {
    "statistic": "Decision statistic",
    "breath_rate_hz": "Breath rate (Hz)",
    "activity": "Activity",
    "light_lx": "Light (lx)",
    "temperature_c": "Temperature (°C)",
    "humidity_percent": "Humidity (%)",
    "pressure_hpa": "Pressure (hPa)",
}
ENVIRONMENT = ("light_lx", "temperature_c", "humidity_percent", "pressure_hpa")
# The units that SleepStats has in place of SI.
CUSTOMARY: dict[str, tuple[str, Callable[[Floats], Floats]]] = {
    "temperature_f": ("temperature_c", lambda celsius: 1.8 * celsius + 32),
    "pressure_inhg": ("pressure_hpa", lambda hpa: hpa / 33.8639),
}
_ACTOGRAM_TOP = 3


@dataclass(frozen=True)
class Series:
    """The values of one measure, at times that are in order."""

    times_s: Floats
    values: Floats

    def binned(self, edges_s: Floats) -> Binned:
        """Return the values sorted into intervals."""
        return Binned(self.times_s, self.values, edges_s)


def series_of(cage: CageRecord) -> dict[str, Series]:
    """Return each series that has any value, by name.

    For EEG the statistic is the confidence, negative in Wake.
    """
    scored, columns = cage.hypnogram, cage.hypnogram.columns
    found = {name: columns[name] for name in TITLES if name in columns}
    if "confidence" in columns and not cage.is_piezo:
        found["statistic"] = np.where(scored.codes == WAKE, -1, 1) * columns["confidence"]
    if "statistic" in found:
        found["statistic"] = np.where(np.isin(scored.codes, SCORED), found["statistic"], np.nan)
    series = {name: Series(scored.onset, found[name]) for name in TITLES if name in found}
    readings = sorted(cage.events_of("environment"), key=lambda each: each.time_s)
    for name in ENVIRONMENT:
        pairs = [(each.time_s, each.details.get(name)) for each in readings if name in each.details]
        series[name] = Series(*np.array(pairs, float).reshape(-1, 2).T)
    for name, (si_name, convert) in CUSTOMARY.items():
        series[name] = Series(series[si_name].times_s, convert(series[si_name].values))
    return {name: each for name, each in series.items() if np.isfinite(each.values).any()}


def threshold_of(cage: CageRecord) -> float:
    """Return the value of the decision statistic above which the cage is scored asleep."""
    if cage.log and cage.log.floor:
        return cage.log.floor.threshold
    if not cage.is_piezo:
        return 0
    return piezo_staging.implied_threshold(
        cage.hypnogram.codes, cage.hypnogram.columns["statistic"]
    )


def statistic_histogram(cage: CageRecord, statistic: Series) -> tuple[Floats, Floats]:
    """Return the edges and counts of the statistic's histogram. The last bin holds both edges."""
    edges = (
        np.linspace(-piezo_staging.MOST, piezo_staging.MOST, 65)
        if cage.is_piezo
        else np.linspace(-1, 1, 41)
    )
    known = statistic.values[np.isfinite(statistic.values)]
    return edges, np.histogram(known.round(6), edges.round(6))[0].astype(float)


def has_activity(cage: CageRecord) -> bool:
    """Return whether activity is known for over half of the scored time.

    A log that ran short of space may have too little of it.
    """
    scored = cage.hypnogram
    known = np.isfinite(scored.columns.get("activity", [])).sum()
    return bool(2 * known > np.isin(scored.codes, SCORED).sum())


def activity_of(cage: CageRecord, edges_s: Floats) -> Floats:
    """Return a piezo cage's mean activity in each interval, or else the share spent awake."""
    if has_activity(cage):
        return Binned(cage.hypnogram.onset, cage.hypnogram.columns["activity"], edges_s).mean()
    return cage.timeline.between(edges_s).percent("Wake") / 100


def actogram_of(cage: CageRecord) -> tuple[float, Floats]:
    """Return the time at which the first row begins, and a row of heights up to 1 for each day."""
    cycle_s = cage.cycle_s
    zero_s = cage.light.zero_s if cage.light else -cage.calendar.clock_s
    zero_s += (cage.start_s + 60 - zero_s) // cycle_s * cycle_s
    days = max(1, int(np.ceil((cage.stop_s - 60 - zero_s) / cycle_s)))
    columns = max(1, round(cycle_s / cage.options.actogram_s))
    heights = activity_of(cage, zero_s + np.arange(days * columns + 1) * cycle_s / columns)
    heights = heights / _ACTOGRAM_TOP if has_activity(cage) else heights
    return zero_s, heights.clip(0, 1).reshape(days, columns)
