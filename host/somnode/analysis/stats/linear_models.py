"""Analyses of variance by least squares: of factors, and of measures that are repeated in time."""

from collections.abc import Sequence
from importlib.util import find_spec
from itertools import combinations
from typing import TYPE_CHECKING

import numpy as np
from scipy import stats

from somnode.analysis.stats.differences import NO_VARIATION, between, from_zero, varies, without_p
from somnode.model.hypnogram import Floats
from somnode.model.stats import TestedTerm

if TYPE_CHECKING:
    from statsmodels.regression.linear_model import RegressionResults

NOT_INSTALLED = (
    "Time courses, factors, and more than two paired groups together are not"
    " tested, since that needs"
    ' the extra somnode[stats]. In somnode\'s folder, run: python -m pip install ".[stats]"'
)
WELCH_ANOVA = "Welch's analysis of variance"
FACTORIAL = "factorial analysis of variance"
REPEATED = "repeated-measures analysis of variance"
GROUP, TIME = "group", "time"


def can_fit() -> bool:
    """Return whether statsmodels is installed. All here but `one_way` needs it."""
    return find_spec("statsmodels") is not None


def untested(term: str, test: str, note: str | None) -> TestedTerm:
    """Return a term with no p, and the reason."""
    return {"term": term, "df": None, **without_p(test, note)}


def tested(term: str, test: str, statistic: float, df: Sequence[float], p: float) -> TestedTerm:
    """Return a term with its outcome."""
    found = untested(term, test, None)
    found["statistic"], found["df"], found["p"] = float(statistic), [*map(float, df)], float(p)
    return found


def _coded(levels: Sequence[object]) -> Floats:
    """Return the columns of a factor, which sum to zero over its levels."""
    names = list(dict.fromkeys(levels))
    contrasts = np.vstack([np.eye(len(names) - 1), -np.ones(len(names) - 1)])
    places = {name: place for place, name in enumerate(names)}
    return np.asarray(contrasts[[places[each] for each in levels]])


def _crossed(first: Floats, second: Floats) -> Floats:
    return (first[:, :, None] * second[:, None, :]).reshape(len(first), -1)


def _fit(values: Floats, terms: dict[str, Floats]) -> "RegressionResults | None":
    """Fit the terms, or return None if they cannot be told apart or leave nothing to test by."""
    from statsmodels.regression.linear_model import OLS

    columns = np.hstack([*terms.values()])
    if (
        len(values) <= columns.shape[1]
        or np.linalg.matrix_rank(columns.T @ columns) < columns.shape[1]
    ):
        return None
    fit = OLS(values, columns, hasconst=True).fit(method="qr")
    return fit if fit.ssr > 1e-18 * max(1e-12, float(values @ values)) else None


def _f_test(
    fit: "RegressionResults", terms: dict[str, Floats], term: str, test: str, epsilon: float = 1
) -> TestedTerm:
    own = np.repeat([name == term for name in terms], [each.shape[1] for each in terms.values()])
    result = fit.f_test(np.eye(len(own))[own])
    df = epsilon * result.df_num, epsilon * result.df_denom
    return tested(term, test, result.fvalue, df, stats.f.sf(result.fvalue, *df))


def one_way(groups: list[Floats]) -> TestedTerm:
    """Test whether independent groups differ, without taking their variances to be equal."""
    if not all(map(varies, groups)):
        return untested(GROUP, WELCH_ANOVA, f"{NO_VARIATION} in one of the groups")
    statistic, p = stats.f_oneway(*groups, equal_var=False)
    # SciPy does not give its degrees of freedom, which a paper quotes.
    sizes = np.array([len(each) for each in groups])
    weights = sizes / [each.var(ddof=1) for each in groups]
    df = (len(groups) ** 2 - 1) / 3 / ((1 - weights / weights.sum()) ** 2 / (sizes - 1)).sum()
    return tested(GROUP, WELCH_ANOVA, statistic, [len(groups) - 1, df], p)


def factorial(values: Floats, factors: dict[str, list[str]], mean: str = "") -> list[TestedTerm]:
    """Test each factor and each interaction of two, by type III sums of squares.

    The interactions are dropped if a combination of levels is empty. If the `mean` has a name, it
    is tested too.
    """
    main = {mean: np.ones((len(values), 1))} | {name: _coded(x) for name, x in factors.items()}
    crossed = {f"{a} x {b}": _crossed(main[a], main[b]) for a, b in combinations(factors, 2)}
    for terms in (main | crossed, main):
        if fit := _fit(values, terms):
            return [_f_test(fit, terms, term, FACTORIAL) for term in terms if term]
    note = "the factors cannot be told apart" if varies(values) else NO_VARIATION
    return [untested(term, FACTORIAL, note) for term in main if term]


def repeated(
    values: Floats, groups: list[str], within: str = TIME
) -> tuple[list[TestedTerm], Floats | None]:
    """Test the columns of a table that has a row for each animal, and their interaction with group.

    Each animal has a level of its own, so a missing value (NaN) costs that value alone. Those
    levels are returned too: each is the animal's mean, with its missing columns allowed for.
    """
    animal, column = np.nonzero(np.isfinite(values))
    terms = {"": np.eye(len(values))[animal], within: _coded(column.tolist())}
    if (count := len(set(groups))) > 1:
        terms[f"{GROUP} x {within}"] = _crossed(_coded([groups[x] for x in animal]), terms[within])
    if not (fit := _fit(values[animal, column], terms)):
        return [untested(term, REPEATED, NO_VARIATION) for term in terms if term], None
    residuals = np.zeros(values.shape)
    residuals[animal, column] = fit.resid
    epsilon = _huynh_feldt(residuals, len(values) - count)
    found = [_f_test(fit, terms, term, REPEATED, epsilon) for term in terms if term]
    return found, fit.params[: len(values)]


def _huynh_feldt(residuals: Floats, df: int) -> float:
    """Return the factor on the degrees of freedom that allows for a lack of sphericity.

    Hours of sleep differ in their spread, and neighbours are correlated. This is Lecoutre's form.
    """
    contrasts, spread = residuals.shape[1] - 1, residuals.T @ residuals
    effective = np.trace(spread) ** 2 / np.square(spread).sum()
    if df <= effective + 1e-9:
        return 1.0
    epsilon = ((df + 1) * effective - 2) / (contrasts * (df - effective))
    return float(np.clip(epsilon, 1 / contrasts, 1))


def group_term(levels: list[Floats], paired: bool) -> TestedTerm:
    """Test the groups of a time course by the animals' levels, or by those of the pairs."""
    if len(levels) > 2:
        return one_way(levels)
    found = from_zero(levels[0], False) if paired else between(levels[0], levels[1], False)
    if found["p"] is None or found["statistic"] is None or found["df"] is None:
        return untested(GROUP, found["test"], found["note"])
    return tested(GROUP, found["test"], found["statistic"], [found["df"]], found["p"])
