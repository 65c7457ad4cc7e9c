"""Statistics of values that fall into intervals, for all the intervals at once."""

from functools import cached_property

import numpy as np

from somnode.analysis.timeline import ratio
from somnode.model.hypnogram import Floats


class Binned:
    """Timed values, sorted into the intervals between `edges_s`.

    The times must be in order. Each statistic has a value for each interval, which is NaN if the
    interval is empty.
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
        """Return the means."""
        return ratio(self._sum(self._values), self.count)

    def std(self) -> Floats:
        """Return the sample standard deviations. One value gives 0, as in MATLAB."""
        squares = self._sum((self._values - self.mean()[self._index]) ** 2)
        return np.sqrt(ratio(squares, np.where(self.count == 1, 1, self.count - 1)))

    def percent_at_least(self, minimum: float) -> Floats:
        """Return the percentage of values that reach a minimum."""
        return 100 * ratio(self._sum(self._values >= minimum), self.count)

    @cached_property
    def _sorted(self) -> Floats:
        return np.append(self._values[np.lexsort((self._values, self._index))], np.nan)

    def percentile(self, percent: float) -> Floats:
        """Return a percentile as MATLAB's prctile does, and so SleepStats.

        The k-th of n values stands at (k - 1/2) / n.
        """
        place = np.minimum((percent / 100 * self.count - 0.5).clip(0), (self.count - 1).clip(0))
        first = np.where(self.count, self.count.cumsum() - self.count, -1)
        low = self._sorted[first + np.floor(place).astype(int)]
        high = self._sorted[first + np.ceil(place).astype(int)]
        return np.asarray(low + (high - low) * (place % 1))

    def median(self) -> Floats:
        """Return the medians."""
        return self.percentile(50)

    def min(self) -> Floats:
        """Return the smallest values."""
        return self._extreme(np.fmin)

    def max(self) -> Floats:
        """Return the largest values."""
        return self._extreme(np.fmax)

    def _extreme(self, choose: np.ufunc) -> Floats:
        found = np.full(len(self.count), np.nan)
        choose.at(found, self._index, self._values)
        return found
