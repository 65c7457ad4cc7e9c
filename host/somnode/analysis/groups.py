"""Means over the animals of each group."""

from collections.abc import Iterator
from typing import Any

import numpy as np

UNGROUPED = "All"


def _measures(summary: dict[str, Any]) -> Iterator[tuple[str, str, float | None]]:
    for period in ("daily", "light", "dark"):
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
    """An animal with several runs counts once, by their mean."""
    values: dict[tuple[str, str, str], dict[str, list[float]]] = {}
    summaries = counted(summaries)
    for summary in summaries:
        animal = summary["animal"] or (summary["run"] or {}).get("cage") or summary["name"]
        for measure, state, value in _measures(summary):
            if value is not None:
                key = group_of(summary, summaries), measure, state
                values.setdefault(key, {}).setdefault(animal, []).append(value)
    rows = []
    for (group, measure, state), runs in values.items():
        animals = {animal: float(np.mean(each)) for animal, each in runs.items()}
        own = np.array([*animals.values()])
        sem = float(own.std(ddof=1) / np.sqrt(len(own))) if len(own) > 1 else None
        rows.append(
            {"group": group, "measure": measure, "state": state, "n": len(own)}
            | {"mean": float(own.mean()), "sem": sem, "animals": animals}
        )
    return rows
