"""Trains a floor's template: its threshold without labels, and all of it with them."""

from dataclasses import asdict
from pathlib import Path
from typing import Any

import numpy as np

from somnode.formats import piezo_presets
from somnode.methods.piezo import diagnosis, discriminant
from somnode.methods.piezo.baseline import PiezoBaseline, hear
from somnode.methods.piezo.steps import is_scored
from somnode.methods.scoring.channels import Choice
from somnode.methods.scoring.replay import Rows
from somnode.methods.training.fit import whole
from somnode.methods.training.labels import Labels
from somnode.model.errors import SomnodeError, notices
from somnode.model.piezo_epochs import STEP_S
from somnode.model.template import Template, make_template
from somnode_firmware.scorers.piezo import columns
from somnode_protocol import piezo
from somnode_protocol.stages import NREM, REM, SLEEP, WAKE

_LEAST_STEPS = 30
_LEAST_WAKING_Q8 = 256
_LEAST_AGREEMENT = 0.6


def train_floor(
    path: Path, labels: Labels | None, choice: Choice, species: str | None
) -> tuple[Template, dict[str, Any]]:
    """Return the template, and the verdict on the recording or the log."""
    heard = hear(path, choice, species)
    model, rows = heard.model, heard.decide(heard.model, labels is not None)
    if is_scored(rows).sum() < _LEAST_STEPS:
        own = heard.decide(model)
        if is_scored(own).sum() >= _LEAST_STEPS:
            raise SomnodeError(
                f"{path.name} had no room for the features that labels need. Leave out --labels,"
                " or train on a shorter run."
            )
        cause = diagnosis.find_saturation(own, path.name) or diagnosis.find_absence(own, path.name)
        raise SomnodeError(
            cause or f"{path.name} has less than a minute of an animal. Record a day."
        )
    if labels:
        given = labels.of(path.name, len(rows) * STEP_S, heard.clock_s, partial=True)
        # A step is of the 4 s that end with it.
        codes = given.codes_at(np.arange(len(rows)) * STEP_S + 0.5)
        model, rows = _taught(heard, rows, codes, labels.name)
    else:
        threshold = diagnosis.best_threshold(rows[is_scored(rows), columns.STATISTIC] / 256)
        model = model if threshold is None else model | {"threshold_q8": round(256 * threshold)}
    awake = is_scored(rows) & (rows[:, columns.STATISTIC] <= model["threshold_q8"])
    if awake.sum() >= _LEAST_STEPS:
        # Rest is raised to the least waking level: it says nothing of an animal's weight.
        moving = rows[awake, columns.LOUDNESS].clip(_LEAST_WAKING_Q8)
        model = model | {"waking_q8": whole(np.percentile(moving, 60))}
    steps = {"Wake": awake.sum(), "Sleep": (is_scored(rows) & ~awake).sum()}
    training = {
        "species": heard.species,
        "labelled": labels is not None,
        "duration_s": round(len(rows) * STEP_S),
        "seconds": {name: round(count * STEP_S) for name, count in steps.items()},
        "threshold": model["threshold_q8"] / 256,
    }
    made = {"input": {piezo.METHOD: asdict(heard.scale)}, "model": model, "training": training}
    return make_template(piezo_presets.body_of(heard.species) | made), heard.assess(rows, model)


def _taught(
    heard: PiezoBaseline, rows: Rows, codes: np.ndarray, name: str
) -> tuple[dict[str, Any], Rows]:
    asleep = is_scored(rows) & np.isin(codes, (NREM, REM, SLEEP))
    known = asleep | (is_scored(rows) & (codes == WAKE))
    for stage, count in (("Wake", (known & ~asleep).sum()), ("Sleep", asleep.sum())):
        if count < _LEAST_STEPS:
            raise SomnodeError(
                f"{stage} is missing from {name}: {count * STEP_S:g} s of usable signal has that"
                f" label, and {_LEAST_STEPS * STEP_S:g} s is the least. Label more of it."
            )
    model = heard.model | discriminant.fit_weights(rows[known], asleep[known]) | {"threshold_q8": 0}
    rows = heard.decide(model, True)
    called = rows[:, columns.STATISTIC] > 0
    if (called[asleep].mean() + 1 - called[known & ~asleep].mean()) / 2 < _LEAST_AGREEMENT:
        raise SomnodeError(
            f"The floor tells next to nothing of the stages in {name}. Check --piezo, --codes and"
            " that the labels are of this animal."
        )
    taught = called & is_scored(rows) & np.isin(codes, (NREM, REM))
    if np.bincount(codes[taught], minlength=REM + 1)[[NREM, REM]].min() < _LEAST_STEPS:
        notices.warning("%s has too little of NREM or REM, so three states are not fitted.", name)
        return model, rows
    return model | {"trees": discriminant.fit_trees(rows[taught], codes[taught] == REM)}, rows
