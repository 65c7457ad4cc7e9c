"""Means over the animals of each group."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from somnode_protocol.timebase import DAY_S

UNGROUPED = "All"


def _animal(summary: dict[str, Any]) -> str:
    return str(summary["animal"] or (summary["run"] or {}).get("cage") or summary["name"])


def _has_a_day(summary: dict[str, Any]) -> bool:
    return bool(summary["daily"]["days"] if summary["light"] else summary["duration_s"] >= DAY_S)


def _measures(summary: dict[str, Any], daily: bool) -> Iterator[tuple[str, str, float | None]]:
    for period in ("daily", "light", "dark") if daily else ():
        for state, percent in (summary[period] or {}).get("percent", {}).items():
            yield period, state, percent
    for period in (summary["deprivation"] or {}).get("periods", ()):
        name = period["phase"] + f", {period['part']}" * (period["part"] != "whole")
        for state, figures in period["states"].items():
            yield f"{name}: change (min)", state, figures["change_min"]


def group_of(summary: dict[str, Any], summaries: list[dict[str, Any]]) -> str:
    others = any(each["group"] for each in summaries)
    return str(summary["group"] or ("No group" if others else UNGROUPED))


def counted(summaries: list[dict[str, Any]]) -> list[dict[str, Any]]:
    """Leave out what has no stages, and a floor whose animal is there by its EEG."""
    return [each for each in summaries if each["scored_s"] and not each["beside"]]


def group_means(summaries: list[dict[str, Any]]) -> list[dict[str, Any]]:
    """An animal with several runs counts once, by their mean.

    Its runs with no whole day count in the daily, light and dark means only if it has no other.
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
    rows = []
    for (group, measure, state), runs in values.items():
        animals = {animal: float(np.mean(each)) for animal, each in runs.items()}
        own = np.array([*animals.values()])
        sem = float(own.std(ddof=1) / np.sqrt(len(own))) if len(own) > 1 else None
        rows.append(
            {"group": group, "measure": measure, "state": state, "n": len(own)}
            | {"mean": float(own.mean()), "sem": sem, "animals": animals}
            | {"part_days": [x for x in animals if measure == "daily" and (group, x) not in whole]}
        )
    return rows
