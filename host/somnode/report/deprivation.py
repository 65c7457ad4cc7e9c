"""The course of one cage's deprivation and recovery."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from somnode.analysis import deprivation
from somnode.analysis.baseline import BaselineComparison, baseline_stop_s, delta_percent
from somnode.analysis.cage import CageRecord
from somnode.analysis.timeline import ratio
from somnode.experiment.timetable import PhaseSpan
from somnode.model.hypnogram import Floats
from somnode.report import layout, style

_INTERVAL_EDGES_S = 2.0 ** np.arange(0, 13.1, 0.5)


def draw_deprivation(cage: CageRecord) -> Figure | None:
    """Draw attempts and stimuli, the sleep gained against the baseline, and NREM delta power."""
    depriving, edges_s = cage.depriving_phases, cage.edges_s
    delta = delta_percent(cage, edges_s)
    delta = delta if delta is not None and np.isfinite(delta).sum() > 1 else None
    times_s = np.union1d(layout.columns_of(cage, 300), [baseline_stop_s(cage)])
    balance = BaselineComparison(cage).balance_min(times_s) if depriving else {}
    names = ["rates"] if depriving else []
    if depriving and np.isfinite(balance["Sleep"]).any():
        names += cage.stages[1:]
    if delta is not None:
        names.append("delta")
    if not names:
        return None
    heights, columns, gaps_in = [0.85] * len(names), [1] * len(names), [0.16] * (len(names) - 1)
    has_stimuli = bool(depriving and cage.events_of("stimulus"))
    if has_stimuli:  # a last row has two plots of them
        heights, columns, gaps_in = [*heights, 1.0], [*columns, 2], [*gaps_in, 0.8]
    figure, rows = layout.grid(heights, columns, gaps_in)
    stack = dict(zip(names, (row[0] for row in rows), strict=False))
    unit_s = layout.time_axis(cage, [*stack.values()])
    for name, axes in stack.items():
        if name == "rates":
            _draw_rates(axes, cage, depriving, unit_s)
        elif name == "delta" and delta is not None:
            axes.plot(
                layout.middles(edges_s) / unit_s, delta, ".-", color=style.COLOURS["NREM"], lw=0.8
            )
            axes.axhline(100, color="#777777", lw=0.6)
            axes.set_ylabel(f"NREM delta\n(% of {'baseline' if depriving else 'mean'})")
        else:
            axes.plot(times_s / unit_s, balance[name], color=style.COLOURS[name])
            axes.axhline(0, color="#777777", lw=0.6)
            axes.set_ylabel(f"{name} gained\n(min)")
    if has_stimuli:
        _draw_intervals(rows[-1][0], cage, depriving)
        _draw_waking(
            rows[-1][1], np.concatenate([deprivation.waking_delays_s(cage, x) for x in depriving])
        )
    return figure


def _draw_rates(axes: Axes, cage: CageRecord, depriving: list[PhaseSpan], unit_s: int) -> None:
    edges_s, colour = cage.edges_s, style.COLOURS[deprivation.target_of(cage, depriving[0])]

    def hourly(times_s: Floats) -> Floats:
        return ratio(np.histogram(times_s, edges_s)[0], np.diff(edges_s) / 3600)

    attempts_s = np.concatenate([deprivation.attempts_s(cage, each) for each in depriving])
    axes.stairs(hourly(attempts_s), edges_s / unit_s, fill=True, color=colour, label="Attempts")
    if cage.log:
        given = hourly(cage.times_of("stimulus"))
        axes.stairs(given, edges_s / unit_s, color=style.STIMULUS, lw=0.8, label="Stimuli")
    axes.set_ylabel("Per hour")
    axes.legend(ncols=2, loc="lower right", bbox_to_anchor=(1, 0.97), borderaxespad=0)


def _draw_intervals(axes: Axes, cage: CageRecord, depriving: list[PhaseSpan]) -> None:
    def counts(times_s: list[Floats]) -> np.ndarray:
        gaps_s = np.concatenate(list(map(deprivation.intervals_s, times_s, depriving)))
        return np.histogram(gaps_s.clip(1, _INTERVAL_EDGES_S[-1]), _INTERVAL_EDGES_S)[0]

    colour = style.COLOURS[deprivation.target_of(cage, depriving[0])]
    edges = np.log2(_INTERVAL_EDGES_S)
    attempts = counts([deprivation.attempts_s(cage, each) for each in depriving])
    axes.stairs(attempts, edges, fill=True, color=colour)
    axes.stairs(counts([cage.times_of("stimulus")] * len(depriving)), edges, color=style.STIMULUS)
    axes.set_xticks(np.log2([1, 10, 60, 600, 3600]), ["1 s", "10 s", "1 min", "10 min", "1 h"])
    axes.set(title="Intervals between attempts, and between stimuli", ylabel="Count")


def _draw_waking(axes: Axes, waits_s: Floats) -> None:
    seconds = np.arange(0, deprivation.WAKING_WINDOW_S + 0.1, 0.5)
    woken = 100 * ratio((waits_s[:, None] <= seconds).sum(axis=0), len(waits_s))
    axes.plot(seconds, woken, color=style.COLOURS["Wake"], drawstyle="steps-post")
    axes.set(xlim=(0, seconds[-1]), ylim=(0, 102), xlabel="Seconds after the stimulus", ylabel="%")
    axes.set_title(f"Scored awake after the {len(waits_s)} stimuli given in sleep")
