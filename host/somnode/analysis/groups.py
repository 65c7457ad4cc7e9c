"""Means over the animals of each group."""

from collections.abc import Iterator
from dataclasses import dataclass, field

import numpy as np

from somnode.analysis.coverage import Coverage, required_s, shortfall
from somnode.analysis.periods import ALL, DARK, LIGHT
from somnode.experiment.timetable import NOT_GIVEN
from somnode.model.summary import CageSummary, GroupMean, LeftOut, StageShares
from somnode_protocol.timebase import DAY_S

UNGROUPED = "All"
WHOLE_RUN = ("daily", LIGHT, DARK)


@dataclass(frozen=True)
class _Measured:
    """One run's value of a measure in each state, and how much of the `period` that rests on."""

    measure: str
    period: str
    values: dict[str, float | None]
    coverage: Coverage
    phase: str | None = None
    pooled: list[str] = field(default_factory=list)


def _animal(summary: CageSummary) -> str:
    run = summary["run"]
    return summary["animal"] or (run["cage"] if run else None) or summary["name"]


def _has_a_day(summary: CageSummary) -> bool:
    return bool(summary["daily"]["days"] if summary["light"] else summary["duration_s"] >= DAY_S)


def shares_by_period(summary: CageSummary) -> dict[str, dict[str, float | None]]:
    """Return each state's percentage in the daily, light and dark periods. Any may be empty."""
    periods = summary["daily"], summary["light"], summary["dark"]
    return {name: x["percent"] if x else {} for name, x in zip(WHOLE_RUN, periods, strict=True)}


def phase_measure(phase: str, lighting: str) -> str:
    """Return the name of the measure that is the amounts in a phase's light, dark or all."""
    return f"{phase}: {lighting} (%)"


def _coverage(shares: StageShares, whole: StageShares, disturbed: bool) -> Coverage:
    return Coverage(shares["scored_s"], shares["duration_s"], whole["duration_s"], disturbed)


def _of_whole_run(summary: CageSummary) -> Iterator[_Measured]:
    names, daily = [each["name"] for each in summary["phases"]], summary["daily"]
    for name, shares in zip(WHOLE_RUN, (daily, summary["light"], summary["dark"]), strict=True):
        if shares:
            coverage = _coverage(shares, daily, bool(summary["deprivation"]))
            pooled = names if len(names) > 1 else []
            yield _Measured(name, name, shares["percent"], coverage, None, pooled)


def _of_phases(summary: CageSummary) -> Iterator[_Measured]:
    deprivation, coverages = summary["deprivation"], {}
    later = {each["phase"] for each in deprivation["periods"]} if deprivation else set()
    for phase in (x for x in summary["phases"] if not x["name"].endswith(NOT_GIVEN)):
        name = phase["name"]
        coverages[name] = _coverage(phase, phase, name in later)
        for lighting, shares in ((ALL, phase), (LIGHT, phase["light"]), (DARK, phase["dark"])):
            if shares and shares["duration_s"]:
                wake = shares["percent"]["Wake"]
                percent = shares["percent"] | {"Sleep": None if wake is None else 100 - wake}
                yield _Measured(
                    phase_measure(name, lighting),
                    name if lighting == ALL else f"{name}, {lighting}",
                    {state: percent.get(state) for state in summary["daily"]["percent"]},
                    _coverage(shares, phase, name in later),
                    name,
                )
    for part in deprivation["periods"] if deprivation else ():
        name, length_s = part["phase"], part["duration_s"]
        if name not in coverages:
            continue
        title = name if part["part"] == "whole" else f"{name}, {part['part']}"
        yield _Measured(
            f"{title}: change (min)",
            f"{title}, against the baseline",
            {state: each["change_min"] for state, each in part["states"].items()},
            Coverage((part["matched_percent"] or 0) / 100 * length_s, length_s, length_s, True),
            name,
        )
    for each in deprivation["phases"] if deprivation else ():
        name, loss = each["phase"], {each["target"]: each["estimated_loss_min"]}
        estimates = dict[str, float | None](each["estimated_percent"] or {})
        yield _Measured(f"{name}: estimated (%)", name, estimates, coverages[name], name)
        yield _Measured(f"{name}: estimated loss (min)", name, loss, coverages[name], name)


def group_of(summary: CageSummary, summaries: list[CageSummary]) -> str:
    """Return the name of a cage's group, or the name under which those with none are averaged."""
    any_grouped = any(each["group"] for each in summaries)
    return summary["group"] or ("No group" if any_grouped else UNGROUPED)


def counted(summaries: list[CageSummary]) -> list[CageSummary]:
    """Return the cages that enter the means.

    That leaves out any that is excluded or has no stages, and a piezo cage whose animal is there by
    its EEG.
    """
    return [x for x in summaries if x["scored_s"] and not (x["beside"] or x["excluded"])]


def group_means(
    summaries: list[CageSummary], min_coverage: float
) -> tuple[list[GroupMean], list[LeftOut]]:
    """Return the mean of each measure and state in each group, and who is left out of which.

    An animal with several runs counts once, by their mean. Its runs with no whole day count in the
    daily, light and dark means only if it has no other. One cage makes no group.
    """
    left_out: list[LeftOut] = [
        {"animal": _animal(x), "group": x["group"], "period": None, "reason": x["excluded"]}
        for x in summaries
        if x["excluded"] and not x["beside"] and len(summaries) > 1
    ]
    summaries = counted(summaries)
    if len(summaries) < 2:
        return [], left_out
    has_phases = len({phase["name"] for each in summaries for phase in each["phases"]}) > 1
    whole = {(group_of(each, summaries), _animal(each)) for each in summaries if _has_a_day(each)}
    by_measure: dict[str, list[tuple[str, str, _Measured]]] = {}
    for summary in summaries:
        group, animal = group_of(summary, summaries), _animal(summary)
        daily = _has_a_day(summary) or (group, animal) not in whole
        for each in (*(_of_whole_run(summary) if daily else ()), *_of_phases(summary)):
            if has_phases or each.measure not in _phase_measures(each.phase):
                by_measure.setdefault(each.measure, []).append((group, animal, each))
    means: list[GroupMean] = []
    for runs in by_measure.values():
        means += _means_of(_covering(runs, min_coverage, left_out), whole)
    order = list(dict.fromkeys(group_of(each, summaries) for each in summaries))
    return sorted(means, key=lambda each: order.index(each["group"])), left_out


def _phase_measures(phase: str | None) -> list[str]:
    return [phase_measure(phase, each) for each in (ALL, LIGHT, DARK)] if phase else []


def _covering(
    runs: list[tuple[str, str, _Measured]], min_coverage: float, left_out: list[LeftOut]
) -> list[tuple[str, str, _Measured]]:
    """Return the runs that cover enough of a measure's period, and add the rest to `left_out`."""
    needed_s, kept = required_s([each.coverage for _, _, each in runs], min_coverage), []
    for group, animal, each in runs:
        if not (reason := shortfall(each.coverage.scored_s, needed_s)):
            kept.append((group, animal, each))
        elif needed_s and any(value is not None for value in each.values.values()):
            row: LeftOut = {
                "animal": animal,
                "group": group,
                "period": each.period,
                "reason": reason,
            }
            left_out += [] if row in left_out else [row]
    return kept


def _means_of(
    runs: list[tuple[str, str, _Measured]], with_a_day: set[tuple[str, str]]
) -> Iterator[GroupMean]:
    values: dict[tuple[str, str], dict[str, list[float]]] = {}
    for group, animal, each in runs:
        for state, value in each.values.items():
            if value is not None:
                values.setdefault((group, state), {}).setdefault(animal, []).append(value)
    for (group, state), by_animal in values.items():
        own = [each for name, _, each in runs if name == group]
        animals = {animal: float(np.mean(each)) for animal, each in by_animal.items()}
        sample = np.array([*animals.values()])
        part_days = [animal for animal in animals if (group, animal) not in with_a_day]
        yield {
            "group": group,
            "measure": own[0].measure,
            "state": state,
            "n": len(sample),
            "mean": float(sample.mean()),
            "sem": float(sample.std(ddof=1) / np.sqrt(len(sample))) if len(sample) > 1 else None,
            "animals": animals,
            "part_days": part_days if own[0].measure == "daily" else [],
            "phase": own[0].phase,
            "pooled": list(dict.fromkeys(name for each in own for name in each.pooled)),
        }
