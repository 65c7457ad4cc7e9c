"""Tests a time course for the effects of group, of time, and of both together."""

import warnings
from itertools import combinations

import numpy as np

from somnode.analysis.stats import linear_models
from somnode.analysis.stats.cohort import Cohort
from somnode.analysis.stats.differences import TOO_FEW
from somnode.analysis.stats.group_curves import CurveTable
from somnode.analysis.stats.linear_models import GROUP, REPEATED, TIME, untested
from somnode.analysis.stats_options import FEWEST_ANIMALS
from somnode.model.hypnogram import Floats
from somnode.model.stats import CourseRow, TestedTerm

# A longer course is tested in longer steps, of so many intervals.
_MOST_TIMES = 24
_STEPS = (1, 2, 3, 4, 6, 12, 24, 48, 72, 144, 288)
_INTERACTION = f"{GROUP} x {TIME}"


def _mean(values: Floats, axis: int = 0) -> Floats:
    with warnings.catch_warnings(action="ignore", category=RuntimeWarning):  # of NaN alone
        return np.asarray(np.nanmean(values, axis=axis))


def course_tests(table: CurveTable, cohort: Cohort, interval_s: float) -> list[CourseRow]:
    """Return the terms of one model of all groups, or of one for each two if any are paired."""
    places = (next(iter(table.x.values())) * 3600 // interval_s).astype(int)
    fitting = (each for each in _STEPS if len(set(places // each)) <= _MOST_TIMES)
    step = next(fitting, places[-1] // _MOST_TIMES + 1)
    steps = [places // step == each for each in np.unique(places // step)]
    if len(steps) < 2:
        return []
    values = {}
    for group, animals in table.values.items():
        rows = np.reshape([*animals.values()], (len(animals), len(places)))
        stepped = np.column_stack([_mean(rows[:, each], 1) for each in steps])
        values[group] = dict(zip(animals, stepped, strict=True))
    twos = [list(each) for each in combinations(cohort.groups, 2)]
    found: list[CourseRow] = []
    for groups in twos if any(cohort.pairs(*each) for each in twos) else [list(cohort.groups)]:
        tables, paired = _tables_of(groups, values, cohort, len(steps))
        terms = _terms(tables, paired)
        cells = np.vstack(tables[:1] if paired else tables)
        found += [
            {
                "measure": table.measure,
                "period": table.period,
                "groups": groups,
                "n": len(cells),
                **each,
                "times": cells.shape[1],
                "interval_s": float(step * interval_s),
                "missing": int(np.isnan(cells).sum()),
                "by_zeitgeber_time": table.kind == "day",
            }
            for each in terms
        ]
    return found


def _tables_of(
    groups: list[str], values: dict[str, dict[str, Floats]], cohort: Cohort, times: int
) -> tuple[list[Floats], bool]:
    """Return each group's table of animals by times, or the differences and the means of pairs.

    An animal needs two times, and a time needs enough animals in every group.
    """
    pairs = cohort.pairs(*groups) if len(groups) == 2 else {}
    if pairs:
        absent = np.full(times, np.nan)
        first, second = (
            np.array(
                [
                    _mean(np.array([values[x].get(a, absent) for a in both[side]]))
                    for both in pairs.values()
                ]
            )
            for side, x in enumerate(groups)
        )
        tables = [first - second, (first + second) / 2]
    else:
        shared = cohort.shared(groups)
        own = [[row for name, row in values[x].items() if name not in shared] for x in groups]
        tables = [np.reshape(rows, (len(rows), times)) for rows in own]
    filled = np.all([np.isfinite(each).sum(axis=0) >= FEWEST_ANIMALS for each in tables], axis=0)
    tables = [each[:, filled] if filled.sum() > 1 else each for each in tables]
    return [each[np.isfinite(each).sum(axis=1) > 1] for each in tables], bool(pairs)


def _terms(tables: list[Floats], paired: bool) -> list[TestedTerm]:
    names = [GROUP, TIME, _INTERACTION] if len(tables) > 1 else [TIME]
    if min(np.isfinite(each).sum(axis=0).min() for each in tables) < FEWEST_ANIMALS:
        return [untested(each, REPEATED, TOO_FEW) for each in names]
    if paired:
        (interaction,), own = linear_models.repeated(tables[0], [""] * len(tables[0]))
        interaction["term"] = _INTERACTION
        within = [*linear_models.repeated(tables[1], [""] * len(tables[1]))[0], interaction]
    else:
        groups = [str(number) for number, each in enumerate(tables) for _ in each]
        within, own = linear_models.repeated(np.vstack(tables), groups)
    if len(tables) == 1:
        return within
    if own is None:
        return [untested(GROUP, REPEATED, within[-1]["note"]), *within]
    levels = [own] if paired else np.split(own, np.cumsum([len(each) for each in tables[:-1]]))
    return [linear_models.group_term(levels, paired), *within]
