"""Means over the animals of each group."""

from collections.abc import Iterator

import numpy as np

from somnode.model.summary import CageSummary, GroupMean
from somnode_protocol.timebase import DAY_S

UNGROUPED = "All"


def _animal(summary: CageSummary) -> str:
    run = summary["run"]
    return summary["animal"] or (run["cage"] if run else None) or summary["name"]


def _has_a_day(summary: CageSummary) -> bool:
    return bool(summary["daily"]["days"] if summary["light"] else summary["duration_s"] >= DAY_S)


def shares_by_period(summary: CageSummary) -> dict[str, dict[str, float | None]]:
    """Return each state's percentage in the daily, light and dark periods. Any may be empty."""
    periods = {"daily": summary["daily"], "light": summary["light"], "dark": summary["dark"]}
    return {name: shares["percent"] if shares else {} for name, shares in periods.items()}


def _measures(summary: CageSummary, daily: bool) -> Iterator[tuple[str, str, float | None]]:
    """Yield the name, the state and the value of each measure that is averaged."""
    if daily:
        for name, shares in shares_by_period(summary).items():
            for state, percent in shares.items():
                yield name, state, percent
    for period in summary["deprivation"]["periods"] if summary["deprivation"] else ():
        name = period["phase"]
        if period["part"] != "whole":
            name += f", {period['part']}"
        for state, figures in period["states"].items():
            yield f"{name}: change (min)", state, figures["change_min"]
    for phase in summary["deprivation"]["phases"] if summary["deprivation"] else ():
        for state, estimate in (phase["estimated_percent"] or {}).items():
            yield f"{phase['phase']}: estimated (%)", state, estimate
        yield (
            f"{phase['phase']}: estimated loss (min)",
            phase["target"],
            phase["estimated_loss_min"],
        )


def group_of(summary: CageSummary, summaries: list[CageSummary]) -> str:
    """Return the name of a cage's group, or the name under which those with none are averaged."""
    any_grouped = any(each["group"] for each in summaries)
    return summary["group"] or ("No group" if any_grouped else UNGROUPED)


def counted(summaries: list[CageSummary]) -> list[CageSummary]:
    """Return the cages that enter the means.

    That leaves out any with no stages, and a piezo cage whose animal is there by its EEG.
    """
    return [each for each in summaries if each["scored_s"] and not each["beside"]]


def group_means(summaries: list[CageSummary]) -> list[GroupMean]:
    """Return the mean of each measure and state in each group.

    An animal with several runs counts once, by their mean. Its runs with no whole day count in the
    daily, light and dark means only if it has no other.
    """
    values: dict[tuple[str, str, str], dict[str, list[float]]] = {}
    summaries = counted(summaries)
    whole = {(group_of(each, summaries), _animal(each)) for each in summaries if _has_a_day(each)}
    for summary in summaries:
        group, animal = group_of(summary, summaries), _animal(summary)
        daily = _has_a_day(summary) or (group, animal) not in whole
        for measure, state, value in _measures(summary, daily):
            if value is not None:
                values.setdefault((group, measure, state), {}).setdefault(animal, []).append(value)
    means: list[GroupMean] = []
    for (group, measure, state), runs in values.items():
        animals = {animal: float(np.mean(each)) for animal, each in runs.items()}
        sample = np.array([*animals.values()])
        sem = float(sample.std(ddof=1) / np.sqrt(len(sample))) if len(sample) > 1 else None
        part_days = [animal for animal in animals if (group, animal) not in whole]
        means.append(
            {
                "group": group,
                "measure": measure,
                "state": state,
                "n": len(sample),
                "mean": float(sample.mean()),
                "sem": sem,
                "animals": animals,
                "part_days": part_days if measure == "daily" else [],
            }
        )
    return means
