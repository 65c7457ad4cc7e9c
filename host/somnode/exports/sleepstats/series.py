"""SleepStats' tables of the decision statistic, breathing, activity and the environment."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import zip_longest

import numpy as np

from somnode.analysis.cage import CageRecord
from somnode.analysis.timeline import edges_of
from somnode.exports.sleepstats.layouts import Layouts, NamedTables, headed
from somnode.model.hypnogram import Floats
from somnode.model.table import Cell, MadeRows, ResultTable

HISTOGRAM_SUFFIX = "_DecisionHistogram"
_BY_EPOCH = {"statistic": "_DecisionStatistic", "breath_rate_hz": "_BreathFrequency"}
_STATISTICS = {
    "breath_rate_hz": ("BreathStats", ("mean", "median", "std")),
    "activity": ("ActStats", ("mean", "median", "std", "max", "min")),
}
# The file and the column's title of each: the manual's units first, and then SI.
_ENVIRONMENT = {
    "light_lx": ("Light", "Light Level (Lux)"),
    "pressure_inhg": ("Pressure", "Pressure (in Hg)"),
    "humidity_percent": ("Humidity", "Relative Humidity (%)"),
    "temperature_f": ("Temperature", "Temperature (F)"),
    "pressure_hpa": ("PressureSI", "Pressure (hPa)"),
    "temperature_c": ("TemperatureSI", "Temperature (C)"),
}
_READING_STEP_S = 2
_ROWS_AT_ONCE = 10_000


def series_tables(layouts: Layouts) -> NamedTables:
    """Yield the tables of each series that any cage has."""
    for name, suffix in _BY_EPOCH.items():
        if layouts.cages_with(name):
            yield suffix, _by_epoch(layouts, name)
    if layouts.cages_with("statistic"):
        yield HISTOGRAM_SUFFIX, _histograms(layouts)
    for name, (word, statistics) in _STATISTICS.items():
        for statistic in statistics if layouts.cages_with(name) else ():
            columns = _binned(layouts, name, statistic, layouts.edges_s)
            yield f"{word}_{statistic}", layouts.by_interval(columns)
    yield from _environment(layouts)


def _binned(layouts: Layouts, name: str, statistic: str, edges_s: Floats) -> list[Floats]:
    """Return each cage's statistic of a series, in each interval between these edges."""

    def measure(cage: CageRecord, own_edges_s: Floats) -> Floats:
        values: Floats = getattr(layouts.series_of(cage, name).binned(own_edges_s), statistic)()
        return values

    return layouts.axis.columns(edges_s, measure)


def _epoch_values(layouts: Layouts, name: str, cage: CageRecord, times_s: Floats) -> Floats:
    """Return the value of the epoch that holds each time, or NaN where there is none."""
    series = layouts.series_of(cage, name)
    if not len(series.times_s):
        return np.full(len(times_s), np.nan)
    epoch = np.searchsorted(series.times_s, times_s + 1e-3) - 1
    inside = (epoch >= 0) & (times_s < series.times_s[epoch] + layouts.durations_s(cage)[epoch])
    return np.where(inside, series.values[epoch], np.nan)


def _by_epoch(layouts: Layouts, name: str) -> ResultTable:
    """Return a row for each epoch. The columns wait on disk, since there may be millions."""
    axis, step_s = layouts.axis, min(layouts.epochs_s[x.name] for x in layouts.cages_with(name))
    times_s = edges_of(axis.start_s, axis.stop_s, step_s)[:-1]
    pieces = [slice(at, at + _ROWS_AT_ONCE) for at in range(0, len(times_s), _ROWS_AT_ONCE)]
    places = []
    for cage, delay_s in zip(layouts.cages, axis.delays_s, strict=True):
        values = _epoch_values(layouts, name, cage, times_s - delay_s)
        places.append([layouts.scratch.put(values[each]) for each in pieces])

    def rows() -> Iterator[Sequence[Cell]]:
        for piece, *own in zip(pieces, *places, strict=True):
            yield from layouts.by_linear_time(times_s[piece], [*map(layouts.scratch.get, own)]).rows

    return replace(layouts.by_linear_time(times_s[:0], []), rows=MadeRows(rows))


def _readings(layouts: Layouts, name: str) -> ResultTable:
    """Return a row for each time at which some cage has a reading, even at the very end."""
    edges_s = edges_of(layouts.axis.start_s, layouts.axis.stop_s + 1, _READING_STEP_S)
    known = []
    for cage, delay_s in zip(layouts.cages, layouts.axis.delays_s, strict=True):
        means = layouts.series_of(cage, name).binned(edges_s - delay_s).mean()
        known.append((at := np.flatnonzero(np.isfinite(means)), means[at]))
    kept = np.unique(np.concatenate([at for at, _ in known]))
    columns = np.full((len(known), len(kept)), np.nan)
    for column, (at, means) in zip(columns, known, strict=True):
        column[np.searchsorted(kept, at)] = means
    return layouts.by_linear_time(edges_s[kept], list(columns))


def _histograms(layouts: Layouts) -> ResultTable:
    cages, columns = layouts.cages_with("statistic"), []
    for cage in cages:
        edges, counts = layouts.histograms[cage.name]
        columns += [edges[:-1].round(4).tolist(), counts.tolist()]
    heading = [
        [cell for cage in cages for cell in (cage.name, "")],
        ["Bin Edges", "Number in Bin"] * len(cages),
    ]
    # A piezo cage has more bins than an EEG cage, whose columns end in blanks.
    return headed(heading, list(zip_longest(*columns, fillvalue="")))


def _environment(layouts: Layouts) -> NamedTables:
    sensed = [name for name in _ENVIRONMENT if layouts.cages_with(name)]
    if not sensed:
        return
    for name in sensed:
        yield f"_{_ENVIRONMENT[name][0]}", _readings(layouts, name)
    titles = [f"{cage} {_ENVIRONMENT[name][1]}" for name in sensed for cage in layouts.names]
    for word, statistic in (("average", "mean"), ("median", "median")):
        columns = [x for name in sensed for x in _binned(layouts, name, statistic, layouts.edges_s)]
        yield f"EnvironmentalSensorStats_{word}", layouts.by_interval(columns, titles)
