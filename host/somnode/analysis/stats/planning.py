"""The number of animals that a study needs, from the spread of a pilot's."""

from bisect import bisect_left

import numpy as np
from scipy import stats

from somnode.analysis.stats.cohort import Cohort
from somnode.analysis.stats.differences import pooled_sd, varies
from somnode.analysis.stats.samples import Sample
from somnode.analysis.stats_options import ALPHA, FEWEST_ANIMALS, StatsOptions
from somnode.model.stats import SampleSize

_MOST_ANIMALS = 100_000
_CAUTIOUS = 0.8


def animals_needed(effect_size: float, power_percent: float, paired: bool) -> int | None:
    """Return the fewest animals in each group, or pairs, with which a t test has some power."""
    groups = 1 if paired else 2

    def suffices(count: int) -> bool:
        df = groups * (count - 1)
        # The square of t is an F, which takes in both tails.
        power = stats.ncf.sf(stats.f.isf(ALPHA, 1, df), 1, df, effect_size**2 * count / groups)
        return bool(power >= power_percent / 100)

    counts = range(FEWEST_ANIMALS, _MOST_ANIMALS)
    place = bisect_left(counts, True, key=suffices)
    return counts[place] if place < len(counts) else None


def sample_size(sample: Sample, title: str, cohort: Cohort, options: StatsOptions) -> SampleSize:
    """Plan for the options' effect. A percentage is of the last group's mean, as the control's."""
    assert options.stated_effect
    size, is_percent = options.stated_effect
    names = [group for group, own in sample.values.items() if own]
    difference = abs(size / 100 * float(sample.of(names[-1]).mean())) if is_percent else size
    pairs = cohort.pairs(*names) if len(names) == 2 else {}
    groups = [sample.of(each) for each in names]
    if pairs:
        groups = [np.array([a - b for a, b in sample.paired(names[0], names[1], pairs).values()])]
    count, df = sum(map(len, groups)), sum(max(0, len(each) - 1) for each in groups)
    found: SampleSize = {
        "measure": sample.measure,
        "period": sample.period,
        "difference": difference,
        "sd": None,
        "pilot_n": count,
        "paired": bool(pairs),
        "power_percent": options.power,
        "n": None,
        "n_cautious": None,
        "text": f"{title}, {sample.period}: the pilot has too few animals, or they do not vary.",
    }
    if df < FEWEST_ANIMALS - 1 or not any(map(varies, groups)):
        return found
    found["sd"] = sd = pooled_sd(groups)
    high_sd = sd * float(np.sqrt(df / stats.chi2.ppf(1 - _CAUTIOUS, df)))
    found["n"], found["n_cautious"] = (
        animals_needed(difference / each, options.power, bool(pairs)) for each in (sd, high_sd)
    )
    needed, cautious = (
        f"{each:,}" if each else f"over {_MOST_ANIMALS:,}"
        for each in (found["n"], found["n_cautious"])
    )
    share = f" ({size:g} % of the pilot's mean)" if is_percent else ""
    unit, test = ("pairs", "paired") if pairs else ("animals in each of two groups", "two-sample")
    found["text"] = (
        f"{title}, {sample.period}: to find a difference of {difference:.3g}{share} with"
        f" {options.power:g} % power, a two-sided {test} t test at p < {ALPHA:g}"
        f" needs {needed} {unit}."
        f" That rests on a standard deviation of {sd:.3g}"
        f" {'within' if pairs else 'among'} the pilot's"
        f" {count} {'pairs' if pairs else 'animals'}. Its upper {100 * _CAUTIOUS:g} %"
        " confidence limit,"
        f" {high_sd:.3g}, would need {cautious}. Neither allows for lost animals, or"
        " for further tests."
    )
    return found
