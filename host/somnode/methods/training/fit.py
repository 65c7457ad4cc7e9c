"""What a method's training is given, and what it returns."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from somnode.methods.training.baseline import Baseline
from somnode.methods.training.separation import STAGES
from somnode.model.hypnogram import DB_PER_LOG2, Codes, Floats
from somnode.model.template import DEFAULT_SENSITIVITY, Template, body_of
from somnode_protocol.stages import NAMES
from somnode_protocol.template import LEVEL_Q8

Q8_PER_DB = 256 / DB_PER_LOG2

# No state of the animal explains a level this far from all of them: a lead is off or shorted.
_FLOOR_DB = 15
_CEILING_DB = 22
_FITTING_PERCENT = 95
_TICK_NOISE_DB = 1.0  # how much further each level strays in a tick than in an epoch


@dataclass(frozen=True)
class TrainingOptions:
    method: str = "hmm"
    sensitivity: int = DEFAULT_SENSITIVITY
    epoch_s: float | None = None
    accelerometer: bool = False
    perimeters: Mapping[str, float] = field(default_factory=dict)
    rings: Sequence[float] = ()
    min_bout_s: float | None = None
    animal: str | None = None


@dataclass(frozen=True)
class Fit:
    """`facts` join the template's `training`. `trace` is for the method's plot."""

    model: dict[str, Any]
    facts: dict[str, Any] = field(default_factory=dict)
    trace: Any = None


def options_of(template: Template) -> TrainingOptions:
    """Return those that train another animal's template like this one, from its EMG."""
    model = body_of(template)["model"]
    return TrainingOptions(
        template.method,
        template.training.get("sensitivity", DEFAULT_SENSITIVITY),
        model.get("window_s"),
        perimeters={
            NAMES[k]: each / 1024
            for k, each in zip(STAGES, model.get("perimeter_q10", ()), strict=False)
        },
        rings=tuple(each / 1024 for each in model.get("rings_q10", ())),
    )


def whole(values: Any, least: int = -LEVEL_Q8, most: int = LEVEL_Q8) -> Any:
    return np.round(values).clip(least, most).astype(int).tolist()


def bounds(means_db: Floats) -> dict[str, Any]:
    """Return the levels beyond which a tick is Artifact, from those of the states."""
    ceiling_db = means_db.max(axis=0) + _CEILING_DB
    ceiling_db[0] = np.inf  # no movement is too vigorous to be Wake
    return {
        "floor": whole((means_db.min(axis=0) - _FLOOR_DB) * Q8_PER_DB),
        "ceiling": whole(ceiling_db * Q8_PER_DB),
    }


def usual_levels(baseline: Baseline, codes: Codes) -> Floats:
    chosen = (baseline.usable & (codes == stage) for stage in STAGES)
    return np.array([np.median(baseline.levels[each], axis=0) for each in chosen])


def guard(baseline: Baseline, usual_db: Floats) -> dict[str, Any]:
    """Return the part of a published method's model that screens the signal."""
    levels = baseline.levels[baseline.usable]
    apart = np.min([abs(levels - each).sum(axis=1) for each in usual_db], axis=0)
    misfit_db = np.percentile(apart, _FITTING_PERCENT) + _TICK_NOISE_DB * levels.shape[1]
    return bounds(usual_db) | {
        "usual": whole(usual_db * Q8_PER_DB),
        "misfit_q8": whole(misfit_db * Q8_PER_DB),
    }
