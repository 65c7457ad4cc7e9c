"""Stages, stimuli and signal levels over one time axis."""

from itertools import pairwise
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from somnode.formats.log import Event
from somnode.hypnogram import Floats, Hypnogram
from somnode.report import style
from somnode_protocol.stages import NAMES

_COLUMNS = 1200
_RANGE_DB = 8
_SHARES_FROM_S = 4 * 3600


def draw_timeline(hypnogram: Hypnogram, events: list[Event], summary: dict[str, Any]) -> Figure:
    duration_s = summary["duration_s"]
    unit, unit_s = style.time_unit(duration_s)
    levels = {
        name.removesuffix("_db"): _binned(hypnogram, values, duration_s)
        for name, values in hypnogram.columns.items()
        if name.endswith("_db") and np.isfinite(values).any()
    }
    emg = levels.pop("emg", None)
    stimulated = summary["stimuli"] or summary["withheld"]
    alarms = _alarm_spans(events, duration_s)
    heights = {
        "phases": 0.25 * bool(summary["phases"]),
        "stages": 1.4,
        "stimuli": 0.5 * bool(stimulated or any(each["windows"] for each in summary["phases"])),
        "alarms": 0.1 + 0.2 * len(alarms) if alarms else 0,
        "shares": 1.0 * bool(duration_s >= _SHARES_FROM_S and summary["scored_s"]),
        "bands": 1.3 * bool(levels),
        "emg": 0.8 * (emg is not None),
    }
    heights = {name: height for name, height in heights.items() if height}
    figure = Figure((style.WIDTH_IN, sum(heights.values()) + 0.8), layout="constrained")
    grid = figure.subplots(
        len(heights), sharex=True, squeeze=False, height_ratios=[*heights.values()]
    )
    axes = dict(zip(heights, grid[:, 0], strict=True))
    end = duration_s / unit_s

    _draw_stages(axes["stages"], hypnogram, summary, unit_s)
    if "phases" in axes:
        _draw_phases(axes, summary, unit_s)
    if "stimuli" in axes:
        _draw_stimuli(axes["stimuli"], events, unit_s)
    if alarms:
        _draw_alarms(axes["alarms"], alarms, unit_s)
    if "shares" in axes:
        _draw_shares(axes["shares"], hypnogram, summary, unit_s)
    if levels:
        _draw_bands(figure, axes["bands"], levels, end)
    if emg is not None:
        middles = (np.arange(len(emg)) + 0.5) * end / len(emg)
        axes["emg"].plot(middles, emg - np.nanmedian(emg), color="#333333", linewidth=0.6)
        axes["emg"].set_ylabel("EMG\n(dB)")
    bottom = grid[-1, 0]
    bottom.set(xlim=(0, end), xlabel=f"{unit} from the start")
    bottom.xaxis.set_major_locator(MaxNLocator(13, steps=[1, 2, 3, 6, 10]))
    figure.align_ylabels()
    return figure


def _binned(hypnogram: Hypnogram, values: Floats, duration_s: float) -> Floats:
    """Return the mean in each of some equal spans, NaN where a span has no value."""
    count = int(np.clip(duration_s // max(np.median(hypnogram.duration), 0.5), 1, _COLUMNS))
    known = np.isfinite(values)
    middles = (hypnogram.onset + hypnogram.duration / 2)[known]
    column = np.minimum(middles / duration_s * count, count - 1).astype(int)
    sizes = np.bincount(column, minlength=count)
    return np.bincount(column, values[known], count) / np.where(sizes, sizes, np.nan)


def _draw_phases(axes: dict[str, Axes], summary: dict[str, Any], unit_s: int) -> None:
    strip = axes["phases"]
    for phase in summary["phases"]:
        start, length = phase["start_s"] / unit_s, phase["duration_s"] / unit_s
        colour = "#444444" if phase["windows"] else "#E4E4E4"
        strip.axvspan(start, start + length, facecolor=colour, edgecolor="white")
        room = int(130 * phase["duration_s"] / summary["duration_s"])
        name = (
            phase["name"] if len(phase["name"]) <= room else phase["name"][: max(room - 1, 0)] + "…"
        )
        if room > 1:
            ink = "white" if phase["windows"] else "black"
            strip.text(start + length / 2, 0.45, name, ha="center", va="center", color=ink)
        for first_s, stop_s in phase["windows"] if phase["in_windows"] else ():
            axes["stimuli"].axvspan(first_s / unit_s, stop_s / unit_s, color="#E4E4E4", zorder=0)
        for each in axes.values():
            if start and each is not strip:
                each.axvline(start, color="#444444", linewidth=0.7, linestyle="--")
    strip.set_axis_off()


def _draw_stages(axes: Axes, hypnogram: Hypnogram, summary: dict[str, Any], unit_s: int) -> None:
    lanes = [
        name
        for name, seconds in summary["seconds"].items()
        if seconds or name in summary["percent"]
    ]
    # Time between epochs is unscored too, so that lane is whatever the others leave.
    starts, ends = (
        hypnogram.onset[hypnogram.codes > 0],
        (hypnogram.onset + hypnogram.duration)[hypnogram.codes > 0],
    )
    gaps = np.append(0, ends), np.append(starts, summary["duration_s"])
    for lane, name in enumerate(lanes):
        starts, ends = hypnogram.bouts(NAMES.index(name)) if name != NAMES[0] else gaps
        spans = np.column_stack([starts, ends - starts])[ends - starts > 1e-3] / unit_s
        colour = style.COLOURS[name]
        axes.broken_barh(spans.tolist(), (lane - 0.42, 0.84), color=colour, linewidth=0.25)
    axes.set_yticks(range(len(lanes)), [name.replace(NAMES[0], "Unscored") for name in lanes])
    axes.set_ylim(len(lanes) - 0.5, -0.5)


def _draw_stimuli(axes: Axes, events: list[Event], unit_s: int) -> None:
    for lane, (kind, colour) in enumerate(
        (("stimulus", style.STIMULUS), ("withheld", style.WITHHELD))
    ):
        times = [event.time_s / unit_s for event in events if event.kind == kind]
        # The height of a mark shows the level of a stimulus that escalates.
        levels = np.array([event.details.get("level", 1) for event in events if event.kind == kind])
        tops = lane + 0.4 - 0.8 * levels / levels.max(initial=1)
        axes.vlines(times, tops, lane + 0.4, color=colour, linewidth=0.6)
    axes.set_yticks([0, 1], ["Stimuli", "Withheld"])
    axes.set_ylim(1.5, -0.5)


def _alarm_spans(events: list[Event], duration_s: float) -> dict[str, list[list[float]]]:
    spans: dict[str, list[list[float]]] = {}
    for event in filter(lambda each: each.kind == "alarm", events):
        name = event.details["alarm"]
        if event.details["raised"]:
            spans.setdefault(name, []).append([event.time_s, duration_s])
        elif name in spans:
            spans[name][-1][1] = event.time_s
    return spans


def _draw_alarms(axes: Axes, alarms: dict[str, list[list[float]]], unit_s: int) -> None:
    for lane, spans in enumerate(alarms.values()):
        bars = [(start / unit_s, (stop - start) / unit_s) for start, stop in spans]
        axes.broken_barh(bars, (lane - 0.35, 0.7), color=style.ALARM, linewidth=0.8)
    axes.set_yticks(range(len(alarms)), [f"Alarm: {name.replace('_', ' ')}" for name in alarms])
    axes.set_ylim(len(alarms) - 0.5, -0.5)


def _draw_shares(axes: Axes, hypnogram: Hypnogram, summary: dict[str, Any], unit_s: int) -> None:
    edges = np.append(np.arange(0, summary["duration_s"], 3600), summary["duration_s"])
    codes = [NAMES.index(name) for name in summary["percent"]]
    seconds = np.array([hypnogram.seconds_by_code(*span)[codes] for span in pairwise(edges)])
    shares = 100 * seconds / np.maximum(seconds.sum(axis=1, keepdims=True), 1e-9)
    below = np.zeros(len(shares))
    for name, share in reversed(list(zip(summary["percent"], shares.T, strict=True))):
        colour = style.COLOURS[name]
        axes.stairs(below + share, edges / unit_s, baseline=below, fill=True, color=colour)
        below = below + share
    axes.set(ylim=(0, 100), ylabel="Each hour\n(%)")


def _draw_bands(figure: Figure, axes: Axes, levels: dict[str, Floats], end: float) -> None:
    image = axes.imshow(
        np.array([values - np.nanmedian(values) for values in levels.values()]),
        aspect="auto",
        origin="lower",
        extent=(0, end, -0.5, len(levels) - 0.5),
        interpolation="nearest",
        cmap="viridis",
        vmin=-_RANGE_DB,
        vmax=_RANGE_DB,
    )
    axes.set_yticks(range(len(levels)), list(levels))
    figure.colorbar(image, cax=axes.inset_axes((1.01, 0, 0.012, 1)), label="EEG power (dB)")
