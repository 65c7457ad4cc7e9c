"""The plane of a `centroid` template, and the distance from each centroid over time."""

from functools import partial

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure, SubFigure
from matplotlib.patches import Circle

from somnode.analysis.clusters import Track, points_in
from somnode.methods.centroid.plane import CORNERS, Plane, distances_of
from somnode.model.hypnogram import Floats
from somnode.report import style
from somnode_protocol.stages import NAMES
from somnode_protocol.timebase import EPOCH_S

_STAGES = NAMES[1:4]
_MOST_POINTS = 8000
_COLUMNS = 1000
_FARTHEST = 1.6


def draw_clusters(plane: Plane, tracks: list[Track]) -> Figure:
    """Draw the baseline and any deprivation in the plane, and each track's distances below."""
    baseline, deprived = points_in(tracks)
    figure = Figure((style.WIDTH_IN, 4.6 + 3 * len(tracks)), layout="constrained")
    heights = [4.6] + [3] * len(tracks)
    top, *below = figure.subfigures(len(heights), squeeze=False, height_ratios=heights)[:, 0]
    panels = top.subplots(1, 2 if len(deprived) else 1, squeeze=False)[0]
    nearest = distances_of(_thinned(baseline)).argmin(axis=1)
    _draw_points(panels[0], baseline, [style.COLOURS[_STAGES[k]] for k in nearest])
    panels[0].set_title("Baseline")
    if len(deprived):
        _draw_points(panels[1], baseline, style.COLOURS["n/a"])
        _draw_points(panels[1], deprived, style.ALARM)
        panels[1].set_title("Deprivation (red) over baseline (grey)")
    low, high = np.percentile(np.concatenate([baseline, deprived, CORNERS]), [1, 99], axis=0)
    low, high = np.minimum(low, -0.9), np.maximum(high, (1.9, 1.7))
    for axes in panels:
        _draw_outlines(axes, plane)
        axes.set(xlim=(low[0], high[0]), ylim=(low[1], high[1]), aspect="equal")
    for part, track in zip(below, tracks, strict=True):
        _draw_distances(part, plane, track)
    return figure


def _thinned(points: Floats) -> Floats:
    return points[:: len(points) // _MOST_POINTS + 1]


def _draw_points(axes: Axes, points: Floats, colour: str | list[str]) -> None:
    x, y = _thinned(points).T
    size = float(np.clip(8000 / max(1, len(x)), 2, 10))
    axes.scatter(x, y, size, colour, alpha=0.6, linewidths=0, rasterized=True)


def _draw_outlines(axes: Axes, plane: Plane) -> None:
    outline = partial(Circle, fill=False, color=style.STIMULUS, linewidth=0.8)
    for name, corner, radius in zip(_STAGES, CORNERS, plane.perimeters, strict=True):
        axes.add_patch(outline(tuple(corner), radius))
        box = {"facecolor": "white", "alpha": 0.8, "linewidth": 0, "pad": 1}
        axes.text(corner[0], corner[1], name, ha="center", va="center", bbox=box)
    for radius in plane.rings:
        axes.add_patch(outline(tuple(CORNERS[1]), radius, linestyle=":"))
    axes.set(xlabel="Wake to NREM", ylabel="Towards REM")


def _draw_distances(part: SubFigure, plane: Plane, track: Track) -> None:
    duration_s = len(track.points) * EPOCH_S
    unit, unit_s = style.time_unit(duration_s)
    rows = part.subplots(4 if track.stimuli_s else 3, sharex=True)
    width = len(track.points) // _COLUMNS + 1
    distances = distances_of(track.points[: len(track.points) // width * width])
    binned = np.ma.masked_invalid(distances).reshape(-1, width, 3).mean(axis=1)
    middles = (np.arange(len(binned)) + 0.5) * width * EPOCH_S / unit_s
    farthest = max(_FARTHEST, np.percentile(binned.filled(0), 99))
    for k, name in enumerate(_STAGES):
        rows[k].plot(middles, binned[:, k], color=style.COLOURS[name], linewidth=0.7)
        rows[k].axhline(plane.perimeters[k], color=style.STIMULUS, linewidth=0.5)
        rows[k].set(ylim=(farthest, 0), ylabel=name, yticks=[0, 1])
    if track.stimuli_s:
        edges = np.linspace(0, duration_s, min(_COLUMNS // 4, duration_s // 60 + 1) + 1)
        counts = np.histogram(track.stimuli_s, edges)[0]
        rows[3].stairs(counts * 60 / edges[1], edges / unit_s, fill=True, color=style.STIMULUS)
        rows[3].set_ylabel("Stimuli\n/ min")
    rows[0].set_title(
        f"Distance from each centroid in {track.name}. Above the line is inside its perimeter."
    )
    rows[-1].set(xlim=(0, duration_s / unit_s), xlabel=f"{unit} from the start")
    part.align_ylabels()
