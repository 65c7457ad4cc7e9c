"""The shapes that SleepStats' tables share: a column for each cage, over one time axis."""

from collections.abc import Iterator, Sequence

import numpy as np

from somnode.analysis.cage import CageRecord
from somnode.analysis.cage_names import distinct
from somnode.analysis.cage_stream import CageStream
from somnode.analysis.series import Series, series_of, statistic_histogram
from somnode.analysis.timeline import edges_of
from somnode.exports.scratch import Scratch
from somnode.exports.sleepstats.time_axis import SharedTimeAxis
from somnode.model.hypnogram import Floats
from somnode.model.table import Cell, ResultTable

LINEAR_TIME = "Linear Time (h)"
_NO_SERIES = Series(np.zeros(0), np.zeros(0))

# Tables, each after the end of its file's name.
NamedTables = Iterator[tuple[str, ResultTable]]


class Layouts:
    """The cages of one export, their shared intervals, and the tables that have a column each.

    Each of `cages` has its runs of stages and no epochs. What there is for each epoch is on disk.
    """

    def __init__(self, stream: CageStream, scratch: Scratch[Floats]) -> None:
        self.scratch, self.cages = scratch, list[CageRecord]()
        self.epochs_s, self.histograms = dict[str, float](), dict[str, tuple[Floats, Floats]]()
        self._places: dict[tuple[str, str], tuple[int, int]] = {}
        self._durations: dict[str, int] = {}
        for cage in stream:
            for name, each in (own := series_of(cage)).items():
                self._places[cage.name, name] = scratch.put(each.times_s), scratch.put(each.values)
            if "statistic" in own:
                self.histograms[cage.name] = statistic_histogram(cage, own["statistic"])
            self.epochs_s[cage.name] = cage.epoch_s
            self._durations[cage.name] = scratch.put(cage.hypnogram.duration)
            self.cages.append(cage.without_epochs())
        self.axis, self.names = SharedTimeAxis(self.cages), [each.name for each in self.cages]
        self.options = self.cages[0].options
        self.edges_s = edges_of(self.axis.start_s, self.axis.stop_s, self.options.interval_s)

    def series_of(self, cage: CageRecord, name: str) -> Series:
        """Return one of a cage's series, which is empty if the cage lacks it."""
        places = self._places.get((cage.name, name))
        return Series(*map(self.scratch.get, places)) if places else _NO_SERIES

    def durations_s(self, cage: CageRecord) -> Floats:
        """Return the length of each of a cage's epochs."""
        return self.scratch.get(self._durations[cage.name])

    def cages_with(self, name: str) -> list[CageRecord]:
        """Return the cages that have a series."""
        return [cage for cage in self.cages if (cage.name, name) in self._places]

    def by_interval(self, columns: list[Floats], titles: list[str] | None = None) -> ResultTable:
        """Return a table with a row for each interval. The date heads its times of day."""
        calendar = self.axis.calendar
        date = calendar.stamps(np.array([self.axis.start_s]))[0][:10] if calendar.dated else "Time"
        times = [each[11:] for each in calendar.stamps(self.edges_s[:-1])]
        rows = list(zip(times, *_rounded(columns), strict=True))
        return headed([[date, *(titles or self.names)]], rows)

    def by_linear_time(self, times_s: Floats, columns: list[Floats]) -> ResultTable:
        """Return a table with a row for each time, in hours from the first midnight."""
        hours = self.axis.calendar.linear_h(times_s).round(6).tolist()
        rows = list(zip(hours, *_rounded(columns), strict=True))
        return headed([[LINEAR_TIME, *self.names]], rows)


def _rounded(columns: list[Floats]) -> list[list[float]]:
    return [each.round(4).tolist() for each in columns]


def headed(heading: Sequence[Sequence[Cell]], rows: Sequence[Sequence[Cell]]) -> ResultTable:
    """Return a table with one or two rows of headings, which also give its columns their names.

    An upper heading stands over every column until the next.
    """
    names = [f"{each:g}" if isinstance(each, float) else str(each) for each in heading[-1]]
    if len(heading) > 1:
        above: Cell = ""
        for i, title in enumerate(heading[0]):
            above = title or above
            names[i] = f"{above} {names[i]}".strip()
    return ResultTable(distinct(names), rows, heading)


def light_periods(cages: list[CageRecord]) -> dict[str, list[list[tuple[float, float]]]]:
    """Return each light and dark period by name, in order, with each cage's spans of it."""
    found: dict[tuple[int, bool, str], list[list[tuple[float, float]]]] = {}
    for i, cage in enumerate(cages):
        for each in cage.light.periods if cage.light else ():
            spans = found.setdefault((each.day, not each.light, each.name), [[] for _ in cages])
            spans[i].append((each.start_s, each.stop_s))
    return {name: found[day, dark, name] for day, dark, name in sorted(found)}
