"""One run's amounts over time, and the minutes that it has lost or gained against its baseline."""

from collections.abc import Iterator

import numpy as np

from somnode.analysis.baseline import BaselineComparison, baseline_stop_s
from somnode.analysis.cage import CageRecord
from somnode.analysis.periods import ALL
from somnode.analysis.stats.measures import change_basis, phase_name
from somnode.analysis.stats.values import RunCurve
from somnode.analysis.timeline import Amounts
from somnode.model.hypnogram import Floats
from somnode.model.stats import CourseAxis


def origin_s(cage: CageRecord) -> float:
    """Return the moment on which runs are lined up."""
    if baseline_stop_s(cage) < cage.stop_s:
        return baseline_stop_s(cage)
    return cage.light.zero_s if cage.light else cage.start_s


def axis_of(cage: CageRecord) -> CourseAxis:
    """Return what a run's hours count from, with its dark and its deprivation in those hours."""
    zero_s, origin = origin_s(cage), "the first day's light onset" if cage.light else "the start"
    if baseline_stop_s(cage) < cage.stop_s:
        origin = "the start of the deprivation"
    dark = cage.light.spans(False) if cage.light else []
    windows = [window for phase in cage.phases for window in phase.windows]
    dark_h, windows_h = (((np.reshape(x, (-1, 2)) - zero_s) / 3600) for x in (dark, windows))
    dusks_s = np.array([first_s for first_s, _ in dark if first_s > cage.start_s])
    cycle_h, dusks_h = cage.cycle_s / 3600, zeitgeber_h(cage, dusks_s) if len(dusks_s) else None
    return {
        "origin": origin,
        "light_h": (0 if dark else cycle_h) if dusks_h is None else float(np.median(dusks_h)),
        "cycle_h": cycle_h,
        "dark_h": dark_h.tolist(),
        "deprivation_h": windows_h.tolist(),
    }


def zeitgeber_h(cage: CageRecord, times_s: Floats) -> Floats | None:
    """Return each time's zeitgeber time, or None if the light times are unknown."""
    return cage.light.zeitgeber_h(times_s) if cage.light else None


def course_edges_s(cage: CageRecord) -> Floats:
    """Return the edges of equal intervals from the origin, both ways, that cover the run."""
    zero_s, interval_s = origin_s(cage), cage.options.interval_s
    first, last = ((each - zero_s) / interval_s for each in cage.whole[0])
    return zero_s + interval_s * np.arange(np.floor(first + 1e-6), np.ceil(last - 1e-6) + 1)


def curves_of(cage: CageRecord) -> Iterator[RunCurve]:
    """Yield the course of the whole run, that of each phase, and the balance."""
    edges_s, zero_s = course_edges_s(cage), origin_s(cage)
    amounts = cage.timeline.between(edges_s)
    yield from _amount_curves(cage, "course", ALL, amounts, edges_s[:-1] - zero_s, zero_s)
    phases = [(phase_name(each), each.start_s, each.stop_s) for each in cage.phases]
    for name, start_s, stop_s in phases or [(ALL, *cage.whole[0])]:
        if cage.light and stop_s <= baseline_stop_s(cage):
            yield from _mean_day(cage, name, start_s, stop_s)
            continue
        starts_s = np.arange(start_s, stop_s - 1e-3, interval_s := cage.options.interval_s)
        amounts = cage.timeline.amounts(starts_s, np.minimum(starts_s + interval_s, stop_s))
        yield from _amount_curves(cage, "phase", name, amounts, starts_s - start_s, start_s)
    if first := next((each for each in cage.phases if each.stimulates), None):
        later_s = edges_s[edges_s >= zero_s - 1e-3].clip(zero_s)
        later_s = later_s[later_s <= cage.stop_s + cage.options.interval_s / 10]
        hours = ((later_s - zero_s) / 3600).round(6)
        for state, minutes in BaselineComparison(cage).balance_min(later_s).items():
            if state != "Wake":
                measure, zeitgeber = f"{state.lower()}_balance_min", zeitgeber_h(cage, later_s)
                basis = change_basis(first)
                yield RunCurve("balance", measure, ALL, hours, hours, minutes, zeitgeber, basis)


def _mean_day(cage: CageRecord, name: str, start_s: float, stop_s: float) -> Iterator[RunCurve]:
    assert cage.light
    interval_s = cage.options.interval_s
    since_s = np.arange(0, cage.cycle_s - 1e-3, interval_s)
    until_s = np.minimum(since_s + interval_s, cage.cycle_s)
    onsets_s = np.unique([cage.light.zero_s, *cage.light.onsets_s])[:, None]
    starts_s, stops_s = ((onsets_s + x).clip(start_s, stop_s).ravel() for x in (since_s, until_s))
    by_day = cage.timeline.amounts(starts_s, stops_s).seconds.reshape(
        len(onsets_s), len(since_s), -1
    )
    zero_s = float(onsets_s[-1, 0])
    yield from _amount_curves(cage, "day", name, Amounts(by_day.sum(axis=0)), since_s, zero_s)


def _amount_curves(
    cage: CageRecord, kind: str, period: str, amounts: Amounts, starts_s: Floats, zero_s: float
) -> Iterator[RunCurve]:
    """Yield each state's percentage in intervals that begin so long after `zero_s`."""
    interval_s = cage.options.interval_s
    enough = amounts.scored_s >= min(interval_s, cage.cycle_s) * cage.options.min_coverage / 100
    middles_s = starts_s + interval_s / 2
    hours, zeitgeber = (middles_s / 3600).round(6), zeitgeber_h(cage, zero_s + middles_s)
    for state in cage.states[1:]:
        percent = np.where(enough, amounts.percent(state), np.nan)
        yield RunCurve(kind, f"{state.lower()}_percent", period, hours, hours, percent, zeitgeber)
