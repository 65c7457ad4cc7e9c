"""Fits Process S, the need for sleep, to the delta power of one animal's NREM bouts.

S rises towards an upper asymptote in Wake and REM, and decays towards a lower one in NREM. It stays
as it is where there is no stage.

A day of sleep cannot tell a slow rise to a high asymptote from a quick rise to a low one. So the
upper asymptote is not fitted, but taken from the highest delta power that the animal shows. S is
linear in the lower asymptote and in its first value, so only the time constants need a search.
"""

from dataclasses import dataclass
from itertools import product

import numpy as np

from somnode.analysis.binning import Binned
from somnode.analysis.timeline import Timeline
from somnode.model.hypnogram import Floats
from somnode_protocol.stages import NREM, REM, WAKE

_SHORTEST_BOUT_S = 60
_FEWEST_BOUTS = 30
_UPPER_PERCENTILE = 99
_SHORTEST_RUN_S = 12 * 3600
# The time constants of the rise and of the decay, in hours.
_LOWEST_H, _HIGHEST_H = (0.5, 0.1), (100, 50)
_STARTS_H = list(product((2, 8, 30), (0.5, 2, 8)))
# A fit that explains less of the variance than this has found no process.
_LEAST_R_SQUARED = 0.1


@dataclass(frozen=True)
class ProcessS:
    """A fit: its time constants, its asymptotes, and its `levels` at each change of stage."""

    rise_h: float
    decay_h: float
    upper: float
    lower: float
    r_squared: float
    times_s: Floats
    levels: Floats


def _weights(timeline: Timeline, rise_h: float, decay_h: float) -> Floats:
    """Return the weights of the two asymptotes and the first value, at each change of stage."""
    rising = np.isin(timeline.codes, (WAKE, REM))
    rates = rising / rise_h + (timeline.codes == NREM) / decay_h
    steps = rates * (timeline.stops - timeline.starts) / 3600
    elapsed = steps.cumsum()
    # In logarithms, since a plain sum of exponentials would overflow within days.
    gains = np.log(-np.expm1(-steps), out=np.full(len(steps), -np.inf), where=rising)
    upper = np.append(0, np.exp(np.logaddexp.accumulate(gains + elapsed) - elapsed))
    first = np.exp(-np.append(0, elapsed))
    return np.column_stack([upper, 1 - upper - first, first])


def fit_process_s(timeline: Timeline, times_s: Floats, delta: Floats) -> ProcessS | None:
    """Fit S to the mean of each long NREM bout, given the delta power of NREM epochs.

    Return None if there is too little to fit, or a time constant runs to its limit.
    """
    from scipy.optimize import least_squares, nnls

    lengths_s, edges_s = (
        timeline.stops - timeline.starts,
        np.append(timeline.starts, timeline.stop_s),
    )
    means = Binned(times_s, delta, edges_s).mean()
    long_enough = (timeline.codes == NREM) & (lengths_s >= _SHORTEST_BOUT_S)
    bouts = np.flatnonzero(long_enough & np.isfinite(means))
    if len(bouts) < _FEWEST_BOUTS or lengths_s.sum() < _SHORTEST_RUN_S or not means[bouts].std():
        return None
    upper = np.percentile(delta, _UPPER_PERCENTILE)

    def fitted(log_h: Floats) -> tuple[Floats, Floats]:
        """Return the three linear parameters, and each bout's residual."""
        rise_h, decay_h = np.exp(log_h)
        decays = lengths_s[bouts] / 3600 / decay_h
        kept = (-np.expm1(-decays) / decays)[:, None]  # on average over the bout
        weights = _weights(timeline, rise_h, decay_h)[bouts] * kept + (1 - kept) * [0, 1, 0]
        linear = np.append(upper, nnls(weights[:, 1:], means[bouts] - upper * weights[:, 0])[0])
        return linear, weights @ linear - means[bouts]

    start = min(np.log(_STARTS_H), key=lambda each: float(np.square(fitted(each)[1]).sum()))
    bounds = np.log([_LOWEST_H, _HIGHEST_H])
    best = least_squares(lambda each: fitted(each)[1], start, bounds=bounds, xtol=1e-5, ftol=1e-7).x
    linear, residuals = fitted(best)
    r_squared = float(1 - np.square(residuals).mean() / means[bouts].var())
    if (abs(bounds - best) < 0.02).any() or linear[0] <= linear[1] or r_squared < _LEAST_R_SQUARED:
        return None
    rise_h, decay_h = np.exp(best).tolist()
    levels = _weights(timeline, rise_h, decay_h) @ linear
    return ProcessS(rise_h, decay_h, float(linear[0]), float(linear[1]), r_squared, edges_s, levels)
