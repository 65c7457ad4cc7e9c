"""Gathers each animal's value of each measure, from the runs that cover enough of the period."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from difflib import get_close_matches

import numpy as np

from somnode.analysis.coverage import required_s, shortfall
from somnode.analysis.options import AnalysisOptions
from somnode.analysis.periods import DARK, LIGHT, LIGHTINGS
from somnode.analysis.stats import catalogue
from somnode.analysis.stats.cohort import Cohort, Pairs
from somnode.analysis.stats.measures import AGAINST_BASELINE
from somnode.analysis.stats.values import Measurements
from somnode.model.errors import SomnodeError
from somnode.model.hypnogram import Floats
from somnode.model.messages import Message, give, option

_ACROPHASE = "sleep_acrophase_h"


@dataclass(frozen=True)
class Sample:
    """Each animal's value of a measure in a period, by group. `pooled` is any phases it mixes."""

    measure: str
    period: str
    values: dict[str, dict[str, float]]
    pooled: list[str]

    def paired(self, first: str, second: str, pairs: Pairs) -> dict[str, tuple[float, float]]:
        """Return the values of each pair that has both. Several partners count by their mean."""
        found = {}
        for link, sides in pairs.items():
            one, other = (
                [self.values[group][x] for x in animals if x in self.values[group]]
                for group, animals in zip((first, second), sides, strict=True)
            )
            if one and other:
                found[link] = float(np.mean(one)), float(np.mean(other))
        return found

    def of(self, group: str, without: Iterable[str] = ()) -> Floats:
        """Return a group's values, but for those of some animals."""
        return np.array([x for animal, x in self.values[group].items() if animal not in without])


def phases_of(cohort: Cohort) -> list[str]:
    """Return the names of the study's phases. One alone is the whole run, and is not listed."""
    runs = sorted(cohort.runs, key=lambda run: -len(run.phases))
    names = list(dict.fromkeys(name for run in runs for name in run.phases))
    return names if len(names) > 1 or any(run.axis["deprivation_h"] for run in runs) else []


def covered(cohort: Cohort, min_coverage: float) -> dict[str, list[Measurements]]:
    """Return each run's measurements that cover enough, by its name, and record who has none."""
    by_basis: dict[str, list[Measurements]] = {}
    periods = (*LIGHTINGS, *phases_of(cohort))
    for run in cohort.runs:
        for each in (x for x in run.measurements if x.period in periods):
            by_basis.setdefault(each.basis, []).append(each)
    needs_s = {
        x: required_s([m.coverage for m in own], min_coverage) for x, own in by_basis.items()
    }
    unmatched = [
        basis
        for basis, own in by_basis.items()
        if basis.endswith(AGAINST_BASELINE)
        and all(shortfall(each.coverage.scored_s, needs_s[basis]) for each in own)
    ]
    if names := dict.fromkeys(by_basis[basis][0].period for basis in unmatched):
        cohort.notes.append(
            f"No baseline covers enough of the same hours as {' or '.join(names)}, so some figures"
            " of loss or rebound are missing."
        )
    needs_s = {basis: each for basis, each in needs_s.items() if basis not in unmatched}
    kept: dict[str, list[Measurements]] = {run.name: [] for run in cohort.runs}
    for subject in cohort.subjects:
        for basis, needed_s in needs_s.items():
            own = [(run, x) for run in subject.runs for x in run.measurements if x.basis == basis]
            reasons = [shortfall(each.coverage.scored_s, needed_s) for _, each in own]
            for (run, each), reason in zip(own, reasons, strict=True):
                if not reason:
                    kept[run.name].append(each)
                elif needed_s:
                    whose = run.name if len(subject.runs) > 1 else subject.animal
                    cohort.leave_out(whose, subject.group, basis, reason)
            if not own and needed_s and basis in periods:
                reason = (
                    "its light times are unknown" if basis in LIGHTINGS else "it has no such phase"
                )
                cohort.leave_out(subject.animal, subject.group, basis, reason)
    return kept


def samples_of(cohort: Cohort, kept: dict[str, list[Measurements]]) -> list[Sample]:
    """Return every sample, in the order of the measures and then of the periods."""
    runs: dict[tuple[str, str], dict[tuple[str, str], list[float]]] = {}
    for subject in cohort.subjects:
        for each in (x for run in subject.runs for x in kept[run.name]):
            for measure, value in each.values.items():
                if value is not None:
                    own = runs.setdefault((measure, each.period), {})
                    own.setdefault((subject.group, subject.animal), []).append(value)
    phases, samples = phases_of(cohort), []
    mixed = len({run.three_state for run in cohort.runs}) > 1
    for (measure, period), by_subject in runs.items():
        if mixed and measure.startswith("wake_bout"):  # their minimum bouts differ
            continue
        if measure == _ACROPHASE:
            by_subject = _unwrapped(by_subject, cohort.runs[0].cycle_s / 3600)
        values: dict[str, dict[str, float]] = {group: {} for group in cohort.groups}
        for (group, animal), own_values in by_subject.items():
            values[group][animal] = float(np.mean(own_values))
        pooled = period in LIGHTINGS and len(phases) > 1 and not measure.startswith("process_s")
        samples.append(Sample(measure, period, values, phases if pooled else []))
    order = [*LIGHTINGS, *phases]
    return sorted(
        samples, key=lambda x: (catalogue.place_of(x.measure), x.measure, order.index(x.period))
    )


def _unwrapped(
    hours: dict[tuple[str, str], list[float]], cycle_h: float
) -> dict[tuple[str, str], list[float]]:
    """Return times of day as the nearest to their circular mean, so that 23 h lies beside 1 h."""
    from scipy.stats import circmean

    low = float(circmean([x for own in hours.values() for x in own], high=cycle_h)) - cycle_h / 2
    return {key: [low + (x - low) % cycle_h for x in own] for key, own in hours.items()}


def chosen(samples: list[Sample], options: AnalysisOptions) -> list[Sample]:
    """Return the samples of the measures and periods that were asked for, or else all."""
    measures = _known(options.stats.measures, [each.measure for each in samples], "measures")
    periods = _known(options.stats.periods, [each.period for each in samples], "periods")
    found = [x for x in samples if x.measure in measures and x.period in periods]
    if samples and not found:
        own = dict.fromkeys(each.period for each in samples if each.measure in measures)
        raise SomnodeError(
            f"{', '.join(measures)} is not measured in {', '.join(periods)}, but in"
            f" {', '.join(own)}."
        )
    return found


def _known(asked: Sequence[str], present: list[str], option_name: str) -> list[str]:
    names = {each.casefold(): each for each in present}
    for name in asked:
        if name.casefold() not in names:
            near = get_close_matches(name.casefold(), names, 5, 0.5) if len(names) > 12 else []
            listed = ", ".join(names[each] for each in near or names)
            advice = Message(" ", give("lights_on"), ".") if name in (LIGHT, DARK) else ""
            if catalogue.is_change(name):
                advice = " That needs a deprivation, and a baseline of the same hours of the day."
            raise SomnodeError(
                option(option_name),
                f' is "{name}", which these sources do not have.',
                f" {'The nearest' if near else 'There'} are {listed}." if names else "",
                advice,
            )
    return [names[each.casefold()] for each in asked] or list(names.values())
