"""Trains a floor's template: its threshold without labels, and all of it with them."""

from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Any

import numpy as np

from somnode.errors import SomnodeError, notices
from somnode.formats.template import Template, make_template
from somnode.piezo import diagnosis, discriminant, presets, steps
from somnode.piezo.score import hypnogram_of
from somnode.piezo.steps import STEP_S, is_scored
from somnode.scoring.channels import Choice
from somnode.scoring.input import RecordingInput
from somnode.scoring.replay import Rows
from somnode.training.fit import whole
from somnode.training.labels import Labels
from somnode_firmware.piezo import columns
from somnode_protocol import floor
from somnode_protocol.stages import NAMES, NREM, REM, SLEEP, WAKE

_LEAST_STEPS = 30
_LEAST_WAKING_Q8 = 256
_LEAST_AGREEMENT = 0.6


@dataclass(frozen=True)
class Heard:
    """A recording, as the preset of its species hears it."""

    source: RecordingInput
    model: dict[str, Any]
    measured: Rows
    tones: diagnosis.Tones

    def assess(self, model: dict[str, Any] | None = None) -> dict[str, Any]:
        model, name = model or self.model, self.source.recording.path.name
        rows, step_counts = steps.decide(self.measured, model), self.source.step_counts("piezo")
        return diagnosis.assess(rows, model, self.tones, step_counts, name)


def hear(path: Path, choice: Choice, species: str) -> Heard:
    if species not in presets.SPECIES:
        raise SomnodeError(
            f'There is no preset for "{species}". Choose {" or ".join(presets.SPECIES)}.'
        )
    source, model = RecordingInput(path, choice, floor=True), presets.body_of(species)["model"]
    tones = diagnosis.Tones(source.ticks)
    return Heard(source, model, steps.measure(source, model["breath_bins"], tones.add), tones)


def train_floor(
    path: Path, labels: Labels | None, choice: Choice, species: str
) -> tuple[Template, dict[str, Any]]:
    """Return the template, and the verdict on the recording."""
    heard = hear(path, choice, species)
    model, rows = heard.model, steps.decide(heard.measured, heard.model)
    if is_scored(rows).sum() < _LEAST_STEPS:
        absence = diagnosis.find_absence(rows, path.name)
        raise SomnodeError(
            absence or f"{path.name} has less than a minute of an animal. Record a day."
        )
    if labels:
        source = heard.source
        given = labels.of(path.name, source.duration_s, source.recording.clock_s, partial=True)
        # A step is of the 4 s that end with it.
        model = _taught(
            model, heard.measured, given.codes_at(np.arange(len(rows)) * STEP_S + 0.5), labels.name
        )
    else:
        threshold = diagnosis.best_threshold(rows[is_scored(rows), columns.STATISTIC] / 256)
        model = model | {"threshold_q8": round(256 * (threshold or 0))}
    rows = steps.decide(heard.measured, model)
    awake = is_scored(rows) & (rows[:, columns.STATISTIC] <= model["threshold_q8"])
    if awake.sum() >= _LEAST_STEPS:
        # Rest is raised to the least waking level: it says nothing of an animal's weight.
        moving = rows[awake, columns.LOUDNESS].clip(_LEAST_WAKING_Q8)
        model = model | {"waking_q8": whole(np.percentile(moving, 60))}
    scored = hypnogram_of(rows, model)
    seconds = scored.seconds_by_code(0, scored.end_s)
    training = {
        "species": species,
        "labelled": labels is not None,
        "duration_s": round(scored.end_s),
        "seconds": {NAMES[code]: round(seconds[code]) for code in (WAKE, SLEEP)},
        "threshold": model["threshold_q8"] / 256,
    }
    inputs = {floor.METHOD: asdict(heard.source.scales["piezo"])}
    body = presets.body_of(species) | {"input": inputs, "model": model, "training": training}
    return make_template(body), heard.assess(model)


def _taught(model: dict[str, Any], measured: Rows, codes: np.ndarray, name: str) -> dict[str, Any]:
    rows = steps.decide(measured, model)
    asleep = is_scored(rows) & np.isin(codes, (NREM, REM, SLEEP))
    known = asleep | (is_scored(rows) & (codes == WAKE))
    for stage, count in (("Wake", (known & ~asleep).sum()), ("Sleep", asleep.sum())):
        if count < _LEAST_STEPS:
            raise SomnodeError(
                f"{stage} is missing from {name}: {count * STEP_S:g} s of usable signal has that"
                f" label, and {_LEAST_STEPS * STEP_S:g} s is the least. Label more of it."
            )
    model = model | discriminant.fit_weights(rows[known], asleep[known])
    rows = steps.decide(measured, model)
    called = rows[:, columns.STATISTIC] > 0
    if (called[asleep].mean() + 1 - called[known & ~asleep].mean()) / 2 < _LEAST_AGREEMENT:
        raise SomnodeError(
            f"The floor tells next to nothing of the stages in {name}. Check --piezo, --codes and"
            " that the labels are of this animal."
        )
    taught = called & is_scored(rows) & np.isin(codes, (NREM, REM))
    if np.bincount(codes[taught], minlength=REM + 1)[[NREM, REM]].min() < _LEAST_STEPS:
        notices.warning("%s has too little of NREM or REM, so three states are the preset's.", name)
        return model
    return model | {"trees": discriminant.fit_trees(rows[taught], codes[taught] == REM)}
