"""A hypnogram as runs of one stage, from which the amounts in any spans of time are quick."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from somnode.model.hypnogram import SCORED, Codes, Floats, Hypnogram
from somnode_protocol.stages import NAMES, NREM, REM, SLEEP, UNSCORED, WAKE

# The codes of the stages that make up each state.
CODES = {"Wake": [WAKE], "Sleep": [NREM, REM, SLEEP], "NREM": [NREM], "REM": [REM]}
_TOUCHING_S = 1e-3
_SLIVER_S = 60
_STEPS_S = (2, 1, 0.5)


def ratio(part: ArrayLike, whole: ArrayLike) -> Floats:
    """Return `part / whole`, or NaN where the whole is zero."""
    whole = np.asarray(whole, float)
    return np.asarray(np.asarray(part) / np.where(whole > 1e-9, whole, np.nan))


def finite_or_none(value: ArrayLike) -> float | None:
    """Return one value as a float, or None in place of NaN, which JSON lacks."""
    single = float(np.asarray(value))
    return single if np.isfinite(single) else None


@dataclass(frozen=True)
class Amounts:
    """The time in each stage. The last axis of `seconds` is indexed by the stage's code."""

    seconds: Floats

    def of(self, state: str) -> Floats:
        """Return the seconds in a state."""
        return np.asarray(self.seconds[..., CODES[state]].sum(axis=-1))

    @property
    def scored_s(self) -> Floats:
        """The seconds that are neither artefact nor unscored."""
        return np.asarray(self.seconds[..., SCORED].sum(axis=-1))

    @property
    def coverage(self) -> Floats:
        """The percentage of the time that is scored."""
        return 100 * ratio(self.scored_s, self.seconds.sum(axis=-1))

    def percent(self, state: str) -> Floats:
        """Return the percentage of the scored time that is in a state."""
        return 100 * ratio(self.of(state), self.scored_s)

    def total(self) -> "Amounts":
        """Return the sum over all rows."""
        return Amounts(self.seconds.reshape(-1, len(NAMES)).sum(axis=0))


class Timeline:
    """The unbroken runs of each stage. What lies outside `start_s` to `stop_s` is unscored."""

    def __init__(self, hypnogram: Hypnogram, start_s: float, stop_s: float) -> None:
        self.start_s, self.stop_s = start_s, stop_s
        onset, codes, ends = hypnogram.onset, hypnogram.codes, hypnogram.onset + hypnogram.duration
        first = np.ones(len(codes), bool)
        first[1:] = (codes[1:] != codes[:-1]) | (onset[1:] > ends[:-1] + _TOUCHING_S)
        starts, stops = (x.clip(start_s, stop_s) for x in (onset[first], ends[np.roll(first, -1)]))
        kept = (stops > starts) & (codes[first] != UNSCORED)
        self.starts, self.stops, self.codes = starts[kept], stops[kept], codes[first][kept]
        # The coarsest grid on which every run begins.
        fitting = (
            step_s
            for step_s in _STEPS_S
            if np.allclose((onset[first] / step_s).round() * step_s, onset[first], 0, _TOUCHING_S)
        )
        self.step_s: float = next(fitting, 1)

    @cached_property
    def _totals(self) -> Floats:
        """The seconds in each stage by the end of each run, after a first row of zeros."""
        one_hot = np.eye(len(NAMES))[np.append(0, self.codes)]
        return np.cumsum(one_hot * np.append(0, self.stops - self.starts)[:, None], 0, float)

    def _seconds_before(self, times_s: Floats) -> Floats:
        """Return a row for each time, with the seconds spent in each stage until then."""
        run = np.searchsorted(self.starts, times_s, side="right")
        to_come_s = (np.append(-np.inf, self.stops)[run] - times_s).clip(0)
        one_hot = np.eye(len(NAMES))[np.append(0, self.codes)[run]]
        return np.asarray(self._totals[run] - one_hot * to_come_s[:, None])

    def amounts(self, starts_s: ArrayLike, stops_s: ArrayLike) -> Amounts:
        """Return the amounts in each span, a row for each."""
        starts, stops = (np.atleast_1d(np.asarray(each, float)) for each in (starts_s, stops_s))
        before = self._seconds_before(np.append(starts, stops))
        seconds = (before[len(starts) :] - before[: len(starts)]).round(6)
        seconds[:, UNSCORED] = (stops - starts - seconds.sum(axis=1)).clip(0)
        return Amounts(seconds)

    def between(self, edges_s: Floats) -> Amounts:
        """Return the amounts in each interval between neighbouring edges."""
        return self.amounts(edges_s[:-1], edges_s[1:])

    def within(self, spans: list[tuple[float, float]]) -> Amounts:
        """Return the amounts in all of these spans together."""
        return self.amounts(*np.reshape(spans, (-1, 2)).T).total()

    def runs(self, codes: list[int]) -> tuple[Floats, Floats]:
        """Return the start and the end of each unbroken stretch of these stages."""
        chosen = np.isin(self.codes, codes)
        return merge_spans(self.starts[chosen], self.stops[chosen], _TOUCHING_S)

    @cached_property
    def grid(self) -> tuple[float, Codes]:
        """The time of the first step, and the stage in the middle of each."""
        first, stop = self.start_s // self.step_s, np.ceil(self.stop_s / self.step_s)
        codes = np.zeros(int(stop - first) + 1, np.int16)
        for edges, sign in ((self.starts, 1), (self.stops, -1)):
            places = np.ceil(edges / self.step_s - 0.5 - first).astype(int)
            np.add.at(codes, places, sign * self.codes.astype(np.int16))
        return first * self.step_s, codes.cumsum()[:-1].astype(np.uint8)


def merge_spans(
    starts: np.ndarray, stops: np.ndarray, apart_s: float
) -> tuple[np.ndarray, np.ndarray]:
    """Merge spans, in order of their starts, that are no further apart than this."""
    reach = np.maximum.accumulate(stops)
    first = np.ones(len(starts), bool)
    first[1:] = starts[1:] > reach[:-1] + apart_s
    return starts[first], reach[np.roll(first, -1)]


def stretches(flags: np.ndarray) -> np.ndarray:
    """Return two rows: the index at which each stretch of True begins, and that after its end."""
    return np.flatnonzero(np.diff(flags, prepend=False, append=False)).reshape(-1, 2).T


def inside(times_s: Floats, spans: list[tuple[float, float]]) -> np.ndarray:
    """Return which times lie in these spans, which are in order."""
    return np.asarray(np.searchsorted(np.ravel(spans), times_s, side="right") % 2 == 1)


def seconds_inside(times_s: Floats, spans: list[tuple[float, float]]) -> Floats:
    """Return how much of these spans, which are in order, has passed by each time."""
    if not spans:
        return np.zeros(len(times_s))
    passed_s = np.append(0, np.diff(spans).cumsum())
    return np.asarray(np.interp(times_s, np.ravel(spans), np.repeat(passed_s, 2)[1:-1]))


def edges_of(start_s: float, stop_s: float, interval_s: float) -> Floats:
    """Return the edges of equal intervals. The last interval may be short."""
    return np.append(np.arange(start_s, stop_s - _TOUCHING_S, interval_s), stop_s)


def overlap(
    spans: list[tuple[float, float]], others: list[tuple[float, float]]
) -> list[tuple[float, float]]:
    """Return the parts of some spans that lie in others, but for slivers of under a minute.

    A board starts a phase within seconds of a change of the light, not exactly on it.
    """
    cut = [(max(a, first), min(b, last), b - a) for a, b in spans for first, last in others]
    return [(a, b) for a, b, whole_s in cut if b - a >= min(_SLIVER_S, whole_s)]


def without(
    spans: list[tuple[float, float]], removed: list[tuple[float, float]]
) -> list[tuple[float, float]]:
    """Return what is left of some spans when others are taken out. Both are in order."""
    edges_s = np.unique([*np.ravel(spans), *np.ravel(removed)])
    middles_s = (edges_s[:-1] + edges_s[1:]) / 2
    kept = inside(middles_s, spans) & ~inside(middles_s, removed)
    return list(zip(edges_s[:-1][kept].tolist(), edges_s[1:][kept].tolist(), strict=True))
