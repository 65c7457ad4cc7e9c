"""The CSV exports of SleepStats 4 Pro, with the names and layouts that its manual gives."""

from collections.abc import Callable, Iterator
from itertools import zip_longest
from operator import methodcaller
from typing import Any

import numpy as np

from somnode.analysis import series
from somnode.analysis.bouts import Bouts
from somnode.analysis.cage import CageRecord
from somnode.analysis.timeline import Amounts, edges_of
from somnode.exports import pictures
from somnode.exports.axis import Axis
from somnode.exports.folder import Folder
from somnode.model.errors import SomnodeError
from somnode.model.hypnogram import Floats

# By state, and the number of states. The manual names the first two.
_BOUT_TAGS = {
    ("Sleep", 2): "SB",
    ("Wake", 2): "WB",
    ("Wake", 3): "WB3",
    ("NREM", 3): "NREMB",
    ("REM", 3): "REMB",
}
_BOUT_STATISTICS = {
    "count": "NumberOfBouts",
    "mean_s": "mean",
    "median_s": "median",
    "std_s": "Std",
    "p10_s": "10pctile",
    "p90_s": "90pctile",
    "q_percent": "Qth",
}
_SERIES = {"statistic": "_DecisionStatistic", "breath_rate_hz": "_BreathFrequency"}
_SERIES_STATISTICS = {
    "breath_rate_hz": ("BreathStats", ("mean", "median", "std")),
    "activity": ("ActStats", ("mean", "median", "std", "max", "min")),
}
# The manual's units first, and then SI.
_ENVIRONMENT = {
    "light_lx": ("Light", "Light Level (Lux)"),
    "pressure_inhg": ("Pressure", "Pressure (in Hg)"),
    "humidity_percent": ("Humidity", "Relative Humidity (%)"),
    "temperature_f": ("Temperature", "Temperature (F)"),
    "pressure_hpa": ("PressureSI", "Pressure (hPa)"),
    "temperature_c": ("TemperatureSI", "Temperature (C)"),
}
_LINEAR = "Linear Time (h)"
# Boards start seconds apart, which would give a whole row to those seconds.
_SLIVER = 0.01
_ABSENT = series.Series(np.zeros(0), np.zeros(0))

Measure = Callable[[CageRecord, Floats], Floats]


class _Sheets:
    def __init__(self, cages: list[CageRecord], folder: Folder) -> None:
        self.cages, self.folder, self.axis = cages, folder, Axis(cages)
        self.names = [each.name for each in cages]
        self.options = cages[0].options
        self.edges_s = edges_of(self.axis.start_s, self.axis.stop_s, self.options.interval_s)
        self.series = {each.name: series.series_of(each) for each in cages}

    def put(self, suffix: str, rows: Any) -> None:
        self.folder.write_csv(f"{self.folder.base}{suffix}.csv", rows, "NaN")

    def series_of(self, cage: CageRecord, name: str) -> series.Series:
        return self.series[cage.name].get(name, _ABSENT)

    def have(self, name: str) -> bool:
        return any(name in each for each in self.series.values())

    def by_interval(
        self, suffix: str, columns: list[Floats], titles: list[str] | None = None
    ) -> None:
        """The date heads a column of times of day, and each cage its own."""
        calendar, starts_s = self.axis.calendar, self.edges_s[:-1]
        stamps = calendar.stamps(starts_s)
        date = calendar.stamps(np.array([self.axis.start_s]))[0][:10] if calendar.dated else "Time"
        times = [each[11:] for each in stamps]
        self.put(
            suffix, [[date, *(titles or self.names)], *zip(times, *_listed(columns), strict=True)]
        )

    def measured(self, suffix: str, measure: Measure) -> None:
        self.by_interval(suffix, self.axis.columns(self.edges_s, measure))

    def by_linear_time(self, suffix: str, times_s: Floats, columns: list[Floats]) -> None:
        hours = self.axis.calendar.linear_h(times_s).round(6).tolist()
        self.put(suffix, [[_LINEAR, *self.names], *zip(hours, *_listed(columns), strict=True)])


def _listed(columns: list[Floats]) -> list[list[float]]:
    return [each.round(4).tolist() for each in columns]


def _share(amounts: Amounts, cage: CageRecord, state: str) -> Floats:
    """Coverage is written as if it were a state, since these layouts have no place for it."""
    if state == "Coverage":
        return amounts.coverage
    return amounts.percent(state) * (1 if state in cage.states else np.nan)


def _percentages(sheets: _Sheets, state: str) -> None:
    suffix, axis, first = f"_Percent{state}", sheets.axis, sheets.cages[0]

    def by_interval(cage: CageRecord, edges_s: Floats) -> Floats:
        amounts = cage.timeline.between(edges_s)
        sliver = amounts.scored_s < _SLIVER * min(cage.options.interval_s, amounts.scored_s.sum())
        return np.where(sliver & (state != "Coverage"), np.nan, _share(amounts, cage, state))

    sheets.measured(suffix, by_interval)
    starts_s, window_s = first.sliding(axis.start_s, axis.stop_s)[0], sheets.options.window_s
    columns = axis.columns(
        starts_s, lambda x, t: _share(x.timeline.amounts(t, t + window_s), x, state)
    )
    sheets.by_linear_time(f"{suffix}Sliding", starts_s + window_s / 2, columns)
    periods = _periods(sheets.cages)
    rows = [
        [
            name,
            *(
                float(_share(x.timeline.within(own), x, state).round(4))
                for x, own in zip(sheets.cages, spans, strict=True)
            ),
        ]
        for name, spans in periods.items()
    ]
    if rows:
        sheets.put(f"{suffix}LightDark", [["Period", *sheets.names], *rows])


def _periods(cages: list[CageRecord]) -> dict[str, list[list[tuple[float, float]]]]:
    """Return each light and dark period by name, with the spans that each cage has of it."""
    found: dict[tuple[int, bool, str], list[list[tuple[float, float]]]] = {}
    for i, cage in enumerate(cages):
        for each in cage.light.periods if cage.light else ():
            spans = found.setdefault((each.day, not each.light, each.name), [[] for _ in cages])
            spans[i].append((each.start_s, each.stop_s))
    return {key[2]: found[key] for key in sorted(found)}


def _bouts(sheets: _Sheets, kind: tuple[str, int], tag: str) -> None:
    own = {
        x.name: each for x in sheets.cages for each in x.bouts if (each.state, each.states) == kind
    }
    if not own:
        return
    options, blank = sheets.options, np.full(len(sheets.edges_s) - 1, np.nan)
    figures = [
        own[cage.name].statistics(sheets.edges_s - late_s, options.q_s) if cage.name in own else {}
        for cage, late_s in zip(sheets.cages, sheets.axis.late_s, strict=True)
    ]
    scored = sheets.axis.columns(sheets.edges_s, lambda x, t: x.timeline.between(t).scored_s)
    for key, word in _BOUT_STATISTICS.items():
        columns = [
            np.where(scored_s, x.get(key, blank), np.nan)
            for x, scored_s in zip(figures, scored, strict=True)
        ]
        sheets.by_interval(f"_{word}{tag}", columns)
    cages = [each for each in sheets.cages if each.name in own]
    edges_s = own[cages[0].name].edges_s.tolist()
    rows = [[x.name, *own[x.name].histogram(x.whole, "time").round(2).tolist()] for x in cages]
    sheets.put(f"_histogram{tag}", [["Lower Bin", *edges_s], *rows])
    if periods := _periods(cages):
        heads = [cell for name in periods for cell in (name, *[""] * (len(edges_s) - 1))]
        rows = [
            [
                x.name,
                *np.ravel(
                    [
                        own[x.name].histogram(spans[i], options.histogram)
                        for spans in periods.values()
                    ]
                )
                .round(2)
                .tolist(),
            ]
            for i, x in enumerate(cages)
        ]
        sheets.put(
            f"_histogramLightDark{tag}",
            [["", *heads], ["Lower Bin", *edges_s * len(periods)], *rows],
        )
    for cage, name in zip(sheets.cages, sheets.folder.tags, strict=True):
        if cage.name in own:
            sheets.put(f"{tag}_{name}", _stamped(cage, own[cage.name]))


def _stamped(cage: CageRecord, bouts: Bouts) -> Iterator[Any]:
    calendar = cage.calendar
    stamps = calendar.readings(bouts.starts_s)
    yield "Time Stamp", _LINEAR, "Bout Length (s)"
    hours = calendar.linear_h(bouts.starts_s).round(6).tolist()
    yield from zip(stamps, hours, bouts.lengths_s.tolist(), strict=True)


def _series(sheets: _Sheets, name: str, suffix: str, step_s: float, sparse: bool) -> None:
    """A `sparse` one has only the rows in which some cage has a value."""
    edges_s = edges_of(sheets.axis.start_s, sheets.axis.stop_s + sparse, step_s)

    def values(cage: CageRecord, times_s: Floats) -> Floats:
        own = sheets.series_of(cage, name)
        if sparse or not len(own.times_s):
            return own.binned(times_s).mean()
        epoch = np.searchsorted(own.times_s, times_s[:-1] + 1e-3) - 1
        inside = (epoch >= 0) & (times_s[:-1] < own.times_s[epoch] + cage.hypnogram.duration[epoch])
        return np.where(inside, own.values[epoch], np.nan)

    columns = np.array(sheets.axis.columns(edges_s, values))
    kept = np.isfinite(columns).any(axis=0) | (not sparse)
    sheets.by_linear_time(suffix, edges_s[:-1][kept], list(columns[:, kept]))


def _statistic(sheets: _Sheets, name: str, statistic: str) -> list[Floats]:
    pick = methodcaller(statistic)
    return sheets.axis.columns(
        sheets.edges_s, lambda x, t: pick(sheets.series_of(x, name).binned(t))
    )


def _histograms(sheets: _Sheets) -> None:
    cages = [each for each in sheets.cages if "statistic" in sheets.series[each.name]]
    columns = []
    for cage in cages:
        edges, counts = series.statistic_histogram(cage, sheets.series_of(cage, "statistic"))
        columns += [edges[:-1].round(4).tolist(), counts.tolist()]
    heads = [
        [cell for x in cages for cell in (x.name, "")],
        ["Bin Edges", "Number in Bin"] * len(cages),
    ]
    sheets.put("_DecisionHistogram", [*heads, *zip_longest(*columns, fillvalue="")])
    pictures.write_histograms(
        cages, sheets.folder, f"{sheets.folder.base}sensor_histogramFigures.pdf"
    )


def write(cages: list[CageRecord], folder: Folder) -> None:
    if len({(each.options.min_bout_s, each.options.min_bout_3_s) for each in cages}) > 1:
        raise SomnodeError(
            "These sources have different minimum bouts saved, and share their tables. Pass"
            " --min-bout and --min-bout-3."
        )
    sheets = _Sheets(cages, folder)
    for state in (*{state: None for each in cages for state in each.states}, "Coverage"):
        _percentages(sheets, state)
    for kind, tag in _BOUT_TAGS.items():
        _bouts(sheets, kind, tag)
    for name, suffix in _SERIES.items():
        if sheets.have(name):
            step_s = min(each.epoch_s for each in cages if name in sheets.series[each.name])
            _series(sheets, name, suffix, step_s, sparse=False)
    if sheets.have("statistic"):
        _histograms(sheets)
    for name, (word, statistics) in _SERIES_STATISTICS.items():
        for statistic in statistics if sheets.have(name) else ():
            sheets.by_interval(f"{word}_{statistic}", _statistic(sheets, name, statistic))
    if sensed := [name for name in _ENVIRONMENT if sheets.have(name)]:
        for name in sensed:
            _series(sheets, name, f"_{_ENVIRONMENT[name][0]}", 2, sparse=True)
        titles = [f"{cage} {_ENVIRONMENT[name][1]}" for name in sensed for cage in sheets.names]
        for word, statistic in (("average", "mean"), ("median", "median")):
            columns = [each for name in sensed for each in _statistic(sheets, name, statistic)]
            sheets.by_interval(f"EnvironmentalSensorStats_{word}", columns, titles)
