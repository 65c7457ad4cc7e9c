"""Statistics of values that fall into intervals, for all the intervals at once."""

from functools import cached_property

import numpy as np

from somnode.analysis.timeline import ratio
from somnode.model.hypnogram import Floats


class Binned:
    """A value belongs to the interval that holds its time. Times are in order.

    An empty interval gives NaN.
    """

    def __init__(self, times_s: Floats, values: Floats, edges_s: Floats) -> None:
        firsts = np.searchsorted(times_s, edges_s)
        index = np.repeat(
            np.arange(-1, len(edges_s)), np.diff(firsts, prepend=0, append=len(values))
        )
        kept = (index >= 0) & (index < len(edges_s) - 1) & np.isfinite(values)
        self._index, self._values = index[kept], values[kept]
        self.count = np.bincount(self._index, minlength=len(edges_s) - 1)

    def _sum(self, values: np.ndarray) -> Floats:
        return np.bincount(self._index, values, len(self.count)).astype(float)

    def mean(self) -> Floats:
        return ratio(self._sum(self._values), self.count)

    def std(self) -> Floats:
        """Of a sample. One value gives 0, as in MATLAB."""
        squares = self._sum((self._values - self.mean()[self._index]) ** 2)
        return np.sqrt(ratio(squares, np.where(self.count == 1, 1, self.count - 1)))

    def percent_from(self, least: float) -> Floats:
        return 100 * ratio(self._sum(self._values >= least), self.count)

    @cached_property
    def _sorted(self) -> Floats:
        return np.append(self._values[np.lexsort((self._values, self._index))], np.nan)

    def percentile(self, percent: float) -> Floats:
        """As MATLAB's prctile, and so SleepStats: the k-th of n values stands at (k - 1/2) / n."""
        place = np.minimum((percent / 100 * self.count - 0.5).clip(0), (self.count - 1).clip(0))
        first = np.where(self.count, self.count.cumsum() - self.count, -1)
        low, high = (self._sorted[first + x(place).astype(int)] for x in (np.floor, np.ceil))
        return np.asarray(low + (high - low) * (place % 1))

    def median(self) -> Floats:
        return self.percentile(50)

    def min(self) -> Floats:
        return self._extreme(np.fmin)

    def max(self) -> Floats:
        return self._extreme(np.fmax)

    def _extreme(self, choose: np.ufunc) -> Floats:
        found = np.full(len(self.count), np.nan)
        choose.at(found, self._index, self._values)
        return found
