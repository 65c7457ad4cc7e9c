"""Tests one difference: between two groups, or between paired values and zero."""

import warnings
from bisect import bisect_left
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import cache

import numpy as np
from scipy import stats

from somnode.analysis.stats_options import ALPHA, FEWEST_ANIMALS
from somnode.model.hypnogram import Floats
from somnode.model.stats import Tested, TestedDifference

WELCH, PAIRED = "Welch's t test", "paired t test"
MANN_WHITNEY, WILCOXON = "Mann-Whitney U test", "Wilcoxon signed-rank test"
TOO_FEW = f"n is too small: a test needs {FEWEST_ANIMALS} animals in each group"
NO_VARIATION = "the animals do not vary"
_TOO_FEW_TO_RANK = f"n is too small for a rank test to reach p < {ALPHA:g}"
_RANK_BISERIAL = "rank-biserial correlation"
_MOST_EXACT = 400  # pairs of animals, for the exact distribution of U


@contextmanager
def quietly() -> Iterator[None]:
    """Hide SciPy's warning of a group with no spread, which a sham group's stimuli are."""
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Precision loss", RuntimeWarning)
        yield


def varies(values: Floats) -> bool:
    """Return whether some values differ by more than rounding."""
    return bool(len(values) and np.ptp(values) > 1e-9 * abs(values).max())


def interval_of(values: Floats) -> tuple[Floats, Floats, Floats]:
    """Return the mean of each column, and the ends of its 95 % interval. NaN counts as absent.

    A column with too few values for a test has no interval.
    """
    counts = np.isfinite(values).sum(axis=0)
    with warnings.catch_warnings(action="ignore", category=RuntimeWarning):
        mean, sd = np.nanmean(values, axis=0), np.nanstd(values, axis=0, ddof=1)
        half = stats.t.ppf(1 - ALPHA / 2, counts - 1) * sd / np.sqrt(counts)
    half = np.where(counts >= FEWEST_ANIMALS, half, np.nan)
    return mean, mean - half, mean + half


def without_p(test: str, note: str | None) -> Tested:
    """Return the outcome of a test that has not been made, with the reason."""
    return {"test": test, "statistic": None, "p": None, "p_adjusted": None, "note": note}


def _untested(
    test: str, effect: str, difference: float | None, note: str | None
) -> TestedDifference:
    return {
        "difference": difference,
        "ci95": None,
        "effect_size": None,
        "effect_size_name": effect,
        "df": None,
        **without_p(test, note),
    }


def between(first: Floats, second: Floats, by_rank: bool) -> TestedDifference:
    """Test the first of two independent groups less the second."""
    test, effect = (MANN_WHITNEY, _RANK_BISERIAL) if by_rank else (WELCH, "Hedges' g")
    sizes, shifts = (len(first), len(second)), np.sort(np.subtract.outer(first, second).ravel())
    difference = float((np.median if by_rank else np.mean)(shifts)) if len(shifts) else None
    if min(sizes) < FEWEST_ANIMALS:
        return _untested(test, effect, difference, TOO_FEW)
    if not (varies(first) or varies(second) or (by_rank and difference)):
        return _untested(test, effect, difference, NO_VARIATION)
    found = _untested(test, effect, difference, None)
    if not by_rank:
        with quietly():
            result = stats.ttest_ind(first, second, equal_var=False)
        return _with_t(found, result, _hedges_g(first, second))
    if (outside := _outside_shifts(*sizes)) is None:
        return _untested(test, effect, difference, _TOO_FEW_TO_RANK)
    result = stats.mannwhitneyu(first, second)
    return _with_ranks(found, result, shifts, outside, 2 * result.statistic / len(shifts) - 1)


def pooled_sd(groups: list[Floats]) -> float:
    """Return the standard deviation within some groups, none of which is empty."""
    squares = sum(len(each) * each.var() for each in groups)
    return float(np.sqrt(squares / sum(len(each) - 1 for each in groups)))


def _hedges_g(first: Floats, second: Floats) -> float:
    unbiasing = 1 - 3 / (4 * (len(first) + len(second)) - 9)
    return float(unbiasing * (first.mean() - second.mean()) / pooled_sd([first, second]))


def from_zero(differences: Floats, by_rank: bool) -> TestedDifference:
    """Test the differences within pairs, or those of animals from their own baselines."""
    test, effect = (WILCOXON, _RANK_BISERIAL) if by_rank else (PAIRED, "Cohen's dz")
    count = len(differences)
    midpoints = np.sort(np.add.outer(differences, differences)[np.triu_indices(count)] / 2)
    difference = float(np.median(midpoints) if by_rank else differences.mean()) if count else None
    if count < FEWEST_ANIMALS:
        return _untested(
            test, effect, difference, f"n is too small: a test needs {FEWEST_ANIMALS} pairs"
        )
    if not (varies(differences) or (by_rank and difference)):
        return _untested(test, effect, difference, NO_VARIATION)
    found = _untested(test, effect, difference, None)
    if not by_rank:
        size = float(differences.mean() / differences.std(ddof=1))
        return _with_t(found, stats.ttest_1samp(differences, 0), size)
    if (outside := _outside_midpoints(count)) is None:
        return _untested(test, effect, difference, _TOO_FEW_TO_RANK)
    signed = differences[differences != 0]
    ranks = stats.rankdata(abs(signed))
    with warnings.catch_warnings(action="ignore", category=UserWarning):  # older SciPy, on ties
        result = stats.wilcoxon(differences)
    return _with_ranks(found, result, midpoints, outside, np.sign(signed) @ ranks / ranks.sum())


def _with_t(found: TestedDifference, result: "stats.TtestResult", size: float) -> TestedDifference:
    found["ci95"] = [float(each) for each in result.confidence_interval(1 - ALPHA)]
    found["statistic"], found["df"] = float(result.statistic), float(result.df)
    found["effect_size"], found["p"] = size, float(result.pvalue)
    return found


def _with_ranks(
    found: TestedDifference, result: tuple[float, float], steps: Floats, outside: int, size: float
) -> TestedDifference:
    """Add Hodges and Lehmann's interval, which is the sorted `steps` less some at each end."""
    found["ci95"] = [float(steps[outside]), float(steps[-1 - outside])]
    found["statistic"], found["p"] = float(result[0]), float(result[1])
    found["effect_size"] = float(size)
    return found


# SciPy has no quantiles of U or of W. So each of these makes samples that have a given statistic,
# and searches for the largest that SciPy's own test still rejects.


@cache
def _outside_shifts(first: int, second: int) -> int | None:
    def accepts(u: int) -> bool:
        above = (u - second * np.arange(first)).clip(0, second)
        made = above - 0.5 + np.arange(first) / (4 * first)
        method = "exact" if first * second <= _MOST_EXACT else "asymptotic"
        return bool(stats.mannwhitneyu(made, np.arange(second), method=method).pvalue > ALPHA)

    return _largest_rejected(accepts, first * second // 2)


@cache
def _outside_midpoints(count: int) -> int | None:
    def accepts(w: int) -> bool:
        made = -np.arange(count, 0, -1)
        for at, rank in enumerate(range(count, 0, -1)):
            if rank <= w:
                made[at], w = rank, w - rank
        return bool(stats.wilcoxon(made).pvalue > ALPHA)

    return _largest_rejected(accepts, count * (count + 1) // 4)


def _largest_rejected(accepts: Callable[[int], bool], middle: int) -> int | None:
    first_accepted = bisect_left(range(middle + 1), True, key=accepts)
    return first_accepted - 1 if first_accepted else None
