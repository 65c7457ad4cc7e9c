"""Figures of measures, in which each animal is a point over its group's mean and interval."""

import textwrap
from itertools import pairwise

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure

from somnode.model.stats import GroupComparison, MeasureMean, StudyStats
from somnode.report import journal, style

_STARS = ((0.001, "***"), (0.01, "**"), (0.05, "*"))
# A panel has room for this many bars at a third of the page, and twice as many at half.
_NARROW_BARS = 8
_MOST_BRACKETS = 6


def _means_of(result: StudyStats, measure: str) -> list[MeasureMean]:
    """Return a measure's means. Those that pool phases are drawn only if there are no others."""
    means = [each for each in result["means"] if each["measure"] == measure]
    return [each for each in means if not each["pooled"]] or means


def draw_measures(result: StudyStats, measures: list[str]) -> Figure | None:
    """Draw a panel for each measure. One alone is a column wide, and more are two columns."""
    if not measures:
        return None
    periods = max(len({x["period"] for x in _means_of(result, each)}) for each in measures)
    bars = periods * len(result["groups"])
    columns = min(
        len(measures), 3 if bars <= _NARROW_BARS else 2 if bars <= 2 * _NARROW_BARS else 1
    )
    columns = 2 if len(measures) == 4 and columns == 3 else columns
    is_narrow = len(measures) == 1 and bars <= 2 * _NARROW_BARS
    width_in = journal.SINGLE_IN if is_narrow else journal.DOUBLE_IN
    keys = journal.group_keys(result["groups"], lines=False)
    figure, panels = journal.panels(len(measures), columns, width_in, keys, 1.35, 0.32)
    for axes, measure in zip(panels, measures, strict=True):
        _draw_panel(axes, result, measure, width_in / columns)
    return figure


def _draw_panel(axes: Axes, result: StudyStats, measure: str, width_in: float) -> None:
    means, groups = _means_of(result, measure), result["groups"]
    periods, pitch = list(dict.fromkeys(each["period"] for each in means)), 0.8 / len(groups)
    pair_of = {(x["group"], x["animal"]): x["pair"] for x in result["animals"]}
    places, pairs = (
        dict[tuple[str, str], float](),
        dict[tuple[str, str], list[tuple[float, float]]](),
    )
    for place, group in enumerate(groups):
        colour, points, bars, whiskers = journal.colour_of(place), [], [], []
        for each in (x for x in means if x["group"] == group):
            at = periods.index(each["period"]) + (place - (len(groups) - 1) / 2) * pitch
            places[each["period"], group] = at
            spread = at + np.linspace(-0.3, 0.3, each["n"] + 2)[1:-1] * min(pitch, 0.5)
            for x, (animal, value) in zip(spread, each["animals"].items(), strict=True):
                points.append((x, value))
                if link := pair_of[group, animal]:
                    pairs.setdefault((each["period"], link), []).append((x, value))
            half = 0.4 * min(pitch, 0.5)
            bars.append([(at - half, each["mean"]), (at + half, each["mean"])])
            if ends := each["ci95"]:
                whiskers.append([(at, ends[0]), (at, ends[1])])
                whiskers += [[(at - half / 2, y), (at + half / 2, y)] for y in ends]
        axes.add_collection(LineCollection(bars, colors="black", linewidths=1.2, zorder=2))
        axes.add_collection(LineCollection(whiskers, colors="black", linewidths=0.6, zorder=2))
        xs, ys = np.reshape(points, (-1, 2)).T
        shape = journal.marker_of(place)
        axes.plot(xs, ys, ls="", marker=shape, ms=3.4, color=colour, mec="white", mew=0.3, zorder=3)
    joined = [list(two) for points in pairs.values() for two in pairwise(points)]
    axes.add_collection(
        LineCollection(joined, colors=style.COLOURS["n/a"], linewidths=0.4, zorder=1)
    )
    axes.autoscale_view()
    low, high = axes.get_ylim()
    if low < 0 < high and min(min(each["animals"].values()) for each in means) < 0:
        axes.axhline(0, color="#777777", lw=0.5, zorder=0)
    _mark_differences(axes, [x for x in result["comparisons"] if x["measure"] == measure], places)
    letters = max(6, int(20 * (width_in - 0.6) / len(periods)))
    pooled = "\n(phases pooled)" if means[0]["pooled"] else ""
    names = [textwrap.fill(x, letters, max_lines=2, placeholder="…") + pooled for x in periods]
    axes.set_xticks(range(len(periods)), names)
    title = textwrap.fill(result["measures"][measure]["title"], 28)
    axes.set(xlim=(-0.6, len(periods) - 0.4), ylabel=title)


def _mark_differences(
    axes: Axes, comparisons: list[GroupComparison], places: dict[tuple[str, str], float]
) -> None:
    """Bracket the groups whose adjusted p is under 0.05, with one to three stars."""
    low, high = axes.get_ylim()
    step, levels = 0.09 * (high - low), dict[str, int]()
    for each in comparisons:
        p, period = each["p_adjusted"], each["period"]
        stars = next((text for limit, text in _STARS if p is not None and p < limit), None)
        if (
            stars
            and (period, each["groups"][0]) in places
            and levels.get(period, 0) < _MOST_BRACKETS
        ):
            y = high + step * levels.get(period, 0)
            levels[period] = levels.get(period, 0) + 1
            ends = [places[period, group] for group in each["groups"]]
            axes.plot(ends, [y, y], color="black", lw=0.6)
            axes.text(sum(ends) / 2, y - 0.2 * step, stars, ha="center", va="baseline")
    axes.set_ylim(low, high + step * max(levels.values(), default=0))
