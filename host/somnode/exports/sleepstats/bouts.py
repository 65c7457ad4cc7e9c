"""SleepStats' tables of bouts: their statistics, their histograms, and each cage's list."""

import numpy as np

from somnode.analysis.bouts import Bouts
from somnode.analysis.cage import CageRecord
from somnode.exports.sleepstats.layouts import (
    LINEAR_TIME,
    Layouts,
    NamedTables,
    headed,
    light_periods,
)
from somnode.exports.text import file_tags
from somnode.model.table import Cell, ResultTable

# By state, and the number of states. The manual names the first two.
_TAGS = {
    ("Sleep", 2): "SB",
    ("Wake", 2): "WB",
    ("Wake", 3): "WB3",
    ("NREM", 3): "NREMB",
    ("REM", 3): "REMB",
}
_STATISTICS = {
    "count": "NumberOfBouts",
    "mean_s": "mean",
    "median_s": "median",
    "std_s": "Std",
    "p10_s": "10pctile",
    "p90_s": "90pctile",
    "q_percent": "Qth",
}


def bout_tables(layouts: Layouts) -> NamedTables:
    """Yield the tables of each kind of bout that any cage has."""
    for kind, tag in _TAGS.items():
        by_cage = {
            cage.name: bouts
            for cage in layouts.cages
            for bouts in cage.bouts
            if (bouts.state, bouts.states) == kind
        }
        if not by_cage:
            continue
        yield from _statistics(layouts, by_cage, tag)
        yield from _histograms(layouts, by_cage, tag)
        for cage, file_tag in zip(layouts.cages, file_tags(layouts.names), strict=True):
            if cage.name in by_cage:
                yield f"{tag}_{file_tag}", _listing(cage, by_cage[cage.name])


def _statistics(layouts: Layouts, by_cage: dict[str, Bouts], tag: str) -> NamedTables:
    columns: dict[str, list[np.ndarray]] = {name: [] for name in _STATISTICS}
    for cage, delay_s in zip(layouts.cages, layouts.axis.delays_s, strict=True):
        edges_s, bouts = layouts.edges_s - delay_s, by_cage.get(cage.name)
        figures = bouts.statistics(edges_s, layouts.options.q_s) if bouts else {}
        is_scored = cage.timeline.between(edges_s).scored_s != 0
        for name in _STATISTICS:
            columns[name].append(np.where(is_scored, figures.get(name, np.nan), np.nan))
    for name, word in _STATISTICS.items():
        yield f"_{word}{tag}", layouts.by_interval(columns[name])


def _histograms(layouts: Layouts, by_cage: dict[str, Bouts], tag: str) -> NamedTables:
    cages = [cage for cage in layouts.cages if cage.name in by_cage]
    edges_s = by_cage[cages[0].name].edges_s.tolist()
    rows: list[list[Cell]] = [
        [cage.name, *by_cage[cage.name].histogram(cage.whole, "time").round(2).tolist()]
        for cage in cages
    ]
    yield f"_histogram{tag}", headed([["Lower Bin", *edges_s]], rows)
    if not (periods := light_periods(cages)):
        return
    rows = []
    for i, cage in enumerate(cages):
        bouts, weight = by_cage[cage.name], layouts.options.histogram
        histograms = [bouts.histogram(spans[i], weight) for spans in periods.values()]
        rows.append([cage.name, *np.ravel(histograms).round(2).tolist()])
    blanks = [""] * (len(edges_s) - 1)
    titles = [cell for name in periods for cell in (name, *blanks)]
    heading = [["", *titles], ["Lower Bin", *edges_s * len(periods)]]
    yield f"_histogramLightDark{tag}", headed(heading, rows)


def _listing(cage: CageRecord, bouts: Bouts) -> ResultTable:
    stamps = cage.calendar.readings(bouts.starts_s)
    hours = cage.calendar.linear_h(bouts.starts_s).round(6).tolist()
    rows = list(zip(stamps, hours, bouts.lengths_s.tolist(), strict=True))
    return ResultTable(["Time Stamp", LINEAR_TIME, "Bout Length (s)"], rows)
