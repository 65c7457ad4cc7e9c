"""A cage's amounts by day, in light and dark and over a sliding window, and its bouts."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.patches import Patch

from somnode.analysis.cage import CageRecord
from somnode.model.durations import format_duration
from somnode.model.hypnogram import Floats
from somnode.report import layout, style

_LIGHT_TINT = 0.35


def paired_bars(axes: Axes, light: Floats, dark: Floats, state: str) -> None:
    """The light's bar is pale, and the dark's is in the state's full colour."""
    colour, at = style.COLOURS[state], np.arange(len(light), dtype=np.float64)
    bars(axes, at - 0.2, light, 0.38, style.tint(colour, _LIGHT_TINT), colour)
    bars(axes, at + 0.2, dark, 0.38, colour, colour)


def bars(axes: Axes, at: Floats, heights: Floats, width: float, face: object, edge: str) -> None:
    """One polygon, which is many times quicker to draw than a patch for each bar."""
    sides = (at[:, None] + np.array([-0.5, -0.5, 0.5, 0.5]) * width).ravel()
    tops = (np.nan_to_num(heights)[:, None] * [0, 1, 1, 0]).ravel()
    axes.fill(sides, tops, facecolor=face, edgecolor=edge, linewidth=0.5)
    axes.set_xlim(-0.6, len(at) - 0.4)


def light_key(figure: Figure) -> None:
    shades = {"Light": style.tint(style.INK, 0.2), "Dark": style.tint(style.INK, 1)}
    keys = [Patch(facecolor=each, edgecolor=style.INK, linewidth=0.5) for each in shades.values()]
    figure.legend(keys, list(shades), loc="upper right", handlelength=1, borderaxespad=0.1)


def draw_amounts(cage: CageRecord) -> Figure | None:
    starts_s, stops_s = cage.sliding(cage.start_s, cage.stop_s)
    periods, whole_days = (cage.light.periods, cage.light.days) if cage.light else ([], [])
    if len(starts_s) < 2 or not cage.timeline.within(cage.whole).scored_s:
        return None
    states = cage.stages[1:] if cage.three_state else cage.stages
    heights, counts = [1.5, *[1.2] * bool(periods)], [1, *[len(states)] * bool(periods)]
    figure, rows = layout.grid(heights, counts, gap_in=0.8)
    course, amounts = rows[0][0], cage.timeline.amounts(starts_s, stops_s)
    unit_s = layout.time_axis(cage, [course])
    for stage in cage.stages:
        times = (starts_s + stops_s) / 2 / unit_s
        course.plot(times, amounts.percent(stage), color=style.COLOURS[stage], lw=1, label=stage)
    window = format_duration(cage.options.window_s)
    course.set(ylim=(0, 100), ylabel=f"In a sliding\n{window} (%)")
    course.legend(ncols=3, loc="lower right", bbox_to_anchor=(1, 0.97), borderaxespad=0)
    if periods:
        days = sorted({each.day for each in periods})
        by_period = cage.timeline.amounts(
            *zip(*((p.start_s, p.stop_s) for p in periods), strict=True)
        )
        for axes, state in zip(rows[1], states, strict=True):
            shares = np.full((2, len(days)), np.nan)
            for period, share in zip(periods, by_period.percent(state), strict=True):
                shares[int(not period.light), days.index(period.day)] = share
            paired_bars(axes, shares[0], shares[1], state)
            whole = np.array([days.index(n + 1) for n in range(len(whole_days))])
            daily = cage.timeline.amounts(*np.reshape(whole_days, (-1, 2)).T).percent(state)
            axes.hlines(daily, whole - 0.42, whole + 0.42, color=style.STIMULUS, lw=1.2)
            every = len(days) // 6 + 1
            axes.set_xticks(
                range(0, len(days), every), [str(each or "Before 1") for each in days[::every]]
            )
            axes.set(
                xlabel="Day: light is pale, dark is full" + ", a line the whole" * bool(whole_days),
                ylabel=f"{state} (%)",
            )
            axes.set_ylim(0)
    return figure


def _short(seconds: float) -> str:
    return f"{seconds / 1000:.2g}k" if seconds >= 1000 else f"{seconds:g}"


def draw_bouts(cage: CageRecord) -> Figure | None:
    if not any(len(each.starts_s) for each in cage.bouts):
        return None
    counts = [2, 3] if cage.three_state else [2]
    figure, rows = layout.grid([1.1] * len(counts), counts, gap_in=0.72)
    by, light = cage.options.histogram, cage.light
    for axes, bouts in zip([each for row in rows for each in row], cage.bouts, strict=True):
        colour, at = style.COLOURS[bouts.state], np.arange(len(bouts.edges_s), dtype=float)
        if light:
            pale, full = (bouts.histogram(light.spans(x, True), by) for x in (True, False))
            paired_bars(axes, pale, full, bouts.state)
        else:
            bars(axes, at, bouts.histogram(cage.whole, by), 0.78, colour, colour)
        every = 1 + 2 * (bouts.states == 3)
        axes.set_xticks(at[::every] - 0.5, [_short(each) for each in bouts.edges_s[::every]])
        axes.set_title(f"{bouts.state}, with a minimum bout of {bouts.least_s:g} s")
        axes.set_xlabel("Length (s)")
        axes.set_ylim(0, max(1, axes.get_ylim()[1]))
    for row in rows:
        row[0].set_ylabel("Bouts" if by == "count" else "% of its time")
    if light:
        light_key(figure)
    return figure
