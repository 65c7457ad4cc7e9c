"""Bouts as SleepStats finds them, their histograms and their statistics."""

from dataclasses import dataclass

import numpy as np

from somnode.analysis.binning import Binned
from somnode.analysis.options import AnalysisOptions
from somnode.analysis.timeline import CODES, Timeline, inside, merge_spans, ratio, stretches
from somnode.model.hypnogram import SCORED, Floats

_LAST_EDGE_S = 3840


@dataclass(frozen=True)
class Bouts:
    """The bouts of one state, as the analysis of two or of three `states` finds them."""

    state: str
    states: int
    minimum_s: float
    method: str
    starts_s: Floats
    lengths_s: Floats

    @property
    def edges_s(self) -> Floats:
        """The lower edge of each bin. They double from the minimum, and the last has no end."""
        doublings = max(1, int(np.ceil(np.log2(_LAST_EDGE_S / self.minimum_s))) + 1)
        edges_s = self.minimum_s * 2.0 ** np.arange(doublings)
        return np.append(0, edges_s) if self.method == "consecutive" else edges_s

    def histogram(self, spans: list[tuple[float, float]], by: str) -> Floats:
        """Return the histogram of the bouts that begin in the spans.

        By "count" it holds their numbers, and by "time" each bin's percentage of their time.
        """
        lengths_s = self.lengths_s[inside(self.starts_s, spans)]
        bins = (np.searchsorted(self.edges_s, lengths_s, side="right") - 1).clip(0)
        if by == "count":
            return np.bincount(bins, minlength=len(self.edges_s)).astype(float)
        return 100 * ratio(np.bincount(bins, lengths_s, len(self.edges_s)), lengths_s.sum())

    def statistics(self, edges_s: Floats, q_s: float) -> dict[str, Floats]:
        """Return each statistic, by name, of the bouts that begin in each interval."""
        binned = Binned(self.starts_s, self.lengths_s, edges_s)
        return {
            "count": binned.count.astype(float),
            "mean_s": binned.mean(),
            "median_s": binned.median(),
            "std_s": binned.std(),
            "p10_s": binned.percentile(10),
            "p90_s": binned.percentile(90),
            "q_percent": binned.percent_at_least(q_s),
        }


def find_bouts(
    timeline: Timeline, state: str, minimum_s: float, method: str
) -> tuple[Floats, Floats]:
    """Return the starts and the lengths of a state's bouts, in seconds.

    A window of `minimum_s` slides a step at a time, and passes if over half of it is the state. No
    bout begins or ends in time that is not scored.
    """
    (first_s, codes), step_s = timeline.grid, timeline.step_s
    width = max(1, round(minimum_s / step_s))
    totals = np.append(0, np.pad(np.isin(codes, CODES[state]), width - 1).cumsum())
    passes = 2 * (totals[width:] - totals[:-width]) > width
    # The window at each of these ends with that step.
    begins, ends = stretches(passes)
    if method == "consecutive":
        starts, stops = begins - width // 2, ends - width // 2
    else:
        starts, stops = merge_spans(begins - (width - 1), ends, 0)
    scored = np.flatnonzero(np.isin(codes, SCORED))
    low, high = np.searchsorted(scored, starts), np.searchsorted(scored, stops) - 1
    kept = low <= high
    starts_s = (first_s + step_s * scored[low[kept]]).clip(timeline.start_s)
    stops_s = (first_s + step_s * (scored[high[kept]] + 1)).clip(None, timeline.stop_s)
    return starts_s.astype(float), (stops_s - starts_s).astype(float)


def all_bouts(timeline: Timeline, three_state: bool, options: AnalysisOptions) -> list[Bouts]:
    """Return the bouts of wake and sleep, and then those of three states if there are three."""
    kinds = [(state, 2, options.min_bout_s) for state in ("Wake", "Sleep")]
    if three_state:
        kinds += [(state, 3, options.min_bout_3_s) for state in ("Wake", "NREM", "REM")]
    method = options.bout_method
    return [
        Bouts(state, states, minimum_s, method, *find_bouts(timeline, state, minimum_s, method))
        for state, states, minimum_s in kinds
    ]
