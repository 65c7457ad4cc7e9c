"""Averages the runs' curves over each animal, and then over each group."""

from dataclasses import dataclass

import numpy as np

from somnode.analysis.periods import ALL, LIGHTINGS
from somnode.analysis.stats.cohort import Cohort, GroupMember
from somnode.analysis.stats.differences import interval_of
from somnode.analysis.stats.samples import phases_of
from somnode.analysis.stats.values import Measurements, RunCurve
from somnode.analysis.timeline import ratio
from somnode.model.hypnogram import Floats
from somnode.model.stats import GroupCurve

_DIGITS = 7


@dataclass(frozen=True)
class CurveTable:
    """Each animal's values at the same points, by group. A value that it lacks is NaN."""

    kind: str
    measure: str
    period: str
    x: dict[str, Floats]
    zeitgeber_h: Floats
    values: dict[str, dict[str, Floats]]


def curve_tables(cohort: Cohort, kept: dict[str, list[Measurements]]) -> list[CurveTable]:
    """Return a table for each kind, measure and period that any run has a curve of."""
    phases = phases_of(cohort)
    gathered: dict[tuple[str, str, str], list[tuple[GroupMember, RunCurve]]] = {}
    for subject in cohort.subjects:
        for run in subject.runs:
            bases = {None, *(each.basis for each in kept[run.name])}
            for curve in run.curves:
                is_course = curve.kind in ("day", "phase")
                period = ALL if is_course and not phases else curve.period
                if curve.basis in bases and period in (*LIGHTINGS, *phases):
                    own = gathered.setdefault((curve.kind, curve.measure, period), [])
                    own += [(subject, curve)] if np.isfinite(curve.y).any() else []
    return [_table_of(*named, own, cohort) for named, own in gathered.items() if own]


def _mean_at(keys: Floats, points: list[tuple[Floats, Floats]]) -> Floats:
    """Return the mean of some values at each of `keys`, given the key of each value."""
    own_keys, values = (np.concatenate([np.zeros(0), *each]) for each in zip(*points, strict=True))
    known = np.isfinite(values) & np.isin(own_keys, keys)
    places = np.searchsorted(keys, own_keys[known])
    return ratio(
        np.bincount(places, values[known], len(keys)), np.bincount(places, None, len(keys))
    )


def _table_of(
    kind: str, measure: str, period: str, curves: list[tuple[GroupMember, RunCurve]], cohort: Cohort
) -> CurveTable:
    keys = np.unique(np.concatenate([x.keys[np.isfinite(x.y)] for _, x in curves]))
    everywhere = _mean_at(keys, [(each.keys, each.x) for _, each in curves])
    x, values = dict[str, Floats](), dict[str, dict[str, Floats]]()
    for group in cohort.groups:
        by_animal: dict[str, list[RunCurve]] = {}
        for subject, curve in curves:
            if subject.group == group:
                by_animal.setdefault(subject.animal, []).append(curve)
        values[group] = {
            animal: _mean_at(keys, [(each.keys, each.y) for each in own])
            for animal, own in by_animal.items()
        }
        times = [(each.keys, each.x) for own in by_animal.values() for each in own]
        own_x = _mean_at(keys, times) if times else everywhere
        x[group] = np.where(np.isfinite(own_x), own_x, everywhere)
    timed = [(c.keys, c.zeitgeber_h) for _, c in curves if c.zeitgeber_h is not None]
    return CurveTable(kind, measure, period, x, _zeitgeber_h(keys, timed, cohort), values)


def _zeitgeber_h(keys: Floats, timed: list[tuple[Floats, Floats]], cohort: Cohort) -> Floats:
    """Return the circular mean of the runs' zeitgeber times at each point."""
    if not timed:
        return np.full(len(keys), np.nan)
    cycle_h = cohort.runs[0].cycle_s / 3600
    sine, cosine = (
        _mean_at(keys, [(at, turn(2 * np.pi * hours / cycle_h)) for at, hours in timed])
        for turn in (np.sin, np.cos)
    )
    return np.asarray((np.arctan2(sine, cosine) / (2 * np.pi) * cycle_h).round(3) % cycle_h)


def _listed(values: Floats) -> list[float | None]:
    return [float(f"{x:.{_DIGITS}g}") if x == x else None for x in values.tolist()]


def group_curves(table: CurveTable) -> list[GroupCurve]:
    """Return the mean and its interval, for each group that has an animal in a table."""
    found: list[GroupCurve] = []
    for group, animals in table.values.items():
        if not animals:
            continue
        values = np.array([*animals.values()])
        mean, low, high = map(_listed, interval_of(values))
        found.append(
            {
                "kind": table.kind,
                "measure": table.measure,
                "period": table.period,
                "group": group,
                "x": table.x[group].round(6).tolist(),
                "zeitgeber_h": _listed(table.zeitgeber_h),
                "n": np.isfinite(values).sum(axis=0).tolist(),
                "mean": mean,
                "low": low,
                "high": high,
                "animals": {animal: _listed(own) for animal, own in animals.items()},
            }
        )
    return found
