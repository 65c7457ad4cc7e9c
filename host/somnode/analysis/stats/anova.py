"""Tests one measure over more than two groups at once, and over the animals' other factors."""

from collections import Counter
from itertools import combinations

import numpy as np
from scipy import stats

from somnode.analysis.stats import linear_models
from somnode.analysis.stats.cohort import Cohort
from somnode.analysis.stats.differences import NO_VARIATION, TOO_FEW, varies
from somnode.analysis.stats.linear_models import FACTORIAL, GROUP, can_fit, tested, untested
from somnode.analysis.stats.samples import Sample
from somnode.analysis.stats_options import FEWEST_ANIMALS
from somnode.model.stats import AnovaRow, TestedTerm

KRUSKAL, FRIEDMAN = "Kruskal-Wallis test", "Friedman test"


def anova_of(sample: Sample, cohort: Cohort, by_rank: bool) -> list[AnovaRow]:
    """Return the terms that a study's design calls for. Two groups and no factors have none."""
    groups = list(cohort.groups)
    linked = [bool(cohort.pairs(*two)) for two in combinations(groups, 2)]
    terms, count = list[TestedTerm](), 0
    has_factors, can_match = cohort.factors and can_fit(), by_rank or can_fit()
    if has_factors and len(groups) == 2 and all(linked):
        terms, count = _factors_of_pairs(sample, cohort)
    elif has_factors and not any(linked):
        terms, count = _factors(sample, cohort)
    elif len(groups) > 2 and all(linked) and can_match:
        terms, count = _matched_groups(sample, cohort, by_rank)
    elif len(groups) > 2 and not any(linked):
        terms, count = _independent_groups(sample, cohort, by_rank)
    named = sample.measure, sample.period
    return [
        {"measure": named[0], "period": named[1], "groups": groups, "n": count, **x} for x in terms
    ]


def design_notes(cohort: Cohort, by_rank: bool) -> list[str]:
    """Say which tests a study's design rules out."""
    linked = [bool(cohort.pairs(*two)) for two in combinations(cohort.groups, 2)]
    notes = []
    if any(linked) and not all(linked):
        notes.append("Only some groups are paired, so they are compared two at a time alone.")
    if cohort.factors and any(linked) and len(linked) > 1:
        notes.append("Factors are not tested where there are pairs and more than two groups.")
    elif cohort.factors and by_rank:
        notes.append("Factors have no rank test, so theirs is an analysis of variance.")
    return notes


def _independent_groups(
    sample: Sample, cohort: Cohort, by_rank: bool
) -> tuple[list[TestedTerm], int]:
    groups = [sample.of(each, cohort.shared([*cohort.groups])) for each in cohort.groups]
    test, count = KRUSKAL if by_rank else linear_models.WELCH_ANOVA, sum(map(len, groups))
    if min(map(len, groups)) < FEWEST_ANIMALS:
        return [untested(GROUP, test, TOO_FEW)], count
    if not varies(np.concatenate(groups)):
        return [untested(GROUP, test, NO_VARIATION)], count
    if not by_rank:
        return [linear_models.one_way(groups)], count
    statistic, p = stats.kruskal(*groups)
    return [tested(GROUP, test, statistic, [len(groups) - 1], p)], count


def _matched_groups(sample: Sample, cohort: Cohort, by_rank: bool) -> tuple[list[TestedTerm], int]:
    """Test groups that all have the same animals, or matched ones, by those that none lacks."""
    first, *others = cohort.groups
    pairs = [sample.paired(first, each, cohort.pairs(first, each)) for each in others]
    links = [link for link in pairs[0] if all(link in each for each in pairs)]
    table = np.array([[pairs[0][x][0], *(each[x][1] for each in pairs)] for x in links])
    test = FRIEDMAN if by_rank else linear_models.REPEATED
    if len(links) < FEWEST_ANIMALS:
        return [untested(GROUP, test, TOO_FEW)], len(links)
    if not any(map(varies, table)):
        return [untested(GROUP, test, NO_VARIATION)], len(links)
    if not by_rank:
        return linear_models.repeated(table, [first] * len(links), GROUP)[0], len(links)
    statistic, p = stats.friedmanchisquare(*table.T)
    return [tested(GROUP, test, statistic, [len(others)], p)], len(links)


def _testable(
    rows: list[tuple[float, dict[str, str]]], names: list[str], mean: str = ""
) -> tuple[list[TestedTerm], int]:
    """Test the animals that have a level of every factor, if each level has enough of them."""
    rows = [each for each in rows if all(each[1].get(name) for name in names)]
    factors = {name: [levels[name] for _, levels in rows] for name in names}
    counts = [Counter(each).values() for each in factors.values()]
    if any(len(each) < 2 or min(each) < FEWEST_ANIMALS for each in counts):
        note = f"n is too small: a test needs {FEWEST_ANIMALS} animals at each level of a factor"
        return [untested(term, FACTORIAL, note) for term in (mean, *names) if term], len(rows)
    return linear_models.factorial(np.array([x for x, _ in rows]), factors, mean), len(rows)


def _factors(sample: Sample, cohort: Cohort) -> tuple[list[TestedTerm], int]:
    shared = cohort.shared([*cohort.groups])
    rows = [
        (sample.values[each.group][each.animal], each.factors | {GROUP: each.group})
        for each in cohort.subjects
        if each.animal in sample.values[each.group] and each.animal not in shared
    ]
    return _testable(rows, [GROUP, *cohort.factors] if len(cohort.groups) > 1 else cohort.factors)


def _factors_of_pairs(sample: Sample, cohort: Cohort) -> tuple[list[TestedTerm], int]:
    """Test a factor by the pairs' means, and its interaction with group by their differences."""
    first, second = cohort.groups
    pairs, levels = cohort.pairs(first, second), dict[str, dict[str, str]]()
    own = {(each.group, each.animal): each.factors for each in cohort.subjects}
    for link, (ones, others) in pairs.items():
        members = [own[first, x] for x in ones] + [own[second, x] for x in others]
        levels[link] = dict(set.intersection(*(set(each.items()) for each in members)))
    values = sample.paired(first, second, pairs).items()
    within, count = _testable([(a - b, levels[x]) for x, (a, b) in values], cohort.factors, GROUP)
    for each in within[1:]:
        each["term"] = f"{GROUP} x {each['term']}"
    across, _ = _testable([((a + b) / 2, levels[x]) for x, (a, b) in values], cohort.factors)
    return [within[0], *across, *within[1:]], count
