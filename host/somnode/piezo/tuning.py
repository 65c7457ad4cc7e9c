"""How a floor's sleep depends on its threshold, and the changing of that threshold."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from somnode.errors import SomnodeError
from somnode.formats.files import read_bytes
from somnode.formats.labels import read_labels
from somnode.formats.labels.hints import Hints
from somnode.formats.signals.edf import is_edf
from somnode.formats.template import Template, body_of
from somnode.hypnogram import SCORED, Floats, Hypnogram
from somnode.piezo import diagnosis, staging, steps, thresholds
from somnode.piezo.score import hypnogram_of
from somnode.scoring.channels import Choice
from somnode.scoring.input import RecordingInput
from somnode_protocol import floor
from somnode_protocol.stages import WAKE

_OFFSETS = (-1, -0.5, -0.25, 0, 0.25, 0.5, 1)


@dataclass(frozen=True)
class Tuning:
    """`own` is the threshold that holds when none is saved."""

    path: Path
    cage: str
    scored: Hypnogram
    own: float

    @property
    def statistic(self) -> Floats:
        return self.scored.columns[staging.STATISTIC][np.isin(self.scored.codes, SCORED)]

    def figures(self) -> dict[str, Any]:
        saved = thresholds.read_all(self.path).get(self.cage)
        threshold = self.own if saved is None else saved
        curve = [
            {"threshold": round(each, 3), "sleep_percent": staging.sleep_percent(self.scored, each)}
            for each in np.add(threshold, _OFFSETS).tolist()
        ]
        return {
            "cage": self.cage or None,
            "threshold": threshold,
            "saved": saved is not None,
            "automatic": diagnosis.best_threshold(self.statistic),
            "sleep_percent": staging.sleep_percent(self.scored, threshold),
            "curve": curve,
        }


def open_tuning(path: Path, template: Template, choice: Choice) -> Tuning:
    """`path` is a table that `score` wrote, or a recording to score with `template`."""
    start = read_bytes(path, 200)
    if not is_edf(start) and b"stage" in start.replace(b"\0", b"").lower():
        scored = read_labels(path, Hints())
        if not staging.has_statistic(scored):
            raise SomnodeError(
                f"{path.name} has no decision statistic. Name a piezo recording, or its scores."
            )
        tuning = Tuning(path, thresholds.WHOLE, scored, _threshold_of(scored))
    else:
        if template.method != floor.METHOD:
            raise SomnodeError(
                f"The template is of {template.method}, and only piezo has a threshold."
            )
        source, model = (
            RecordingInput(path, choice, template, floor=True),
            body_of(template)["model"],
        )
        rows = steps.decide(steps.measure(source, model["breath_bins"]), model)
        tuning = Tuning(
            path,
            source.scales["piezo"].label,
            hypnogram_of(rows, model),
            model["threshold_q8"] / 256,
        )
    if not len(tuning.statistic):
        raise SomnodeError(f"{path.name} shows no animal, so it has no threshold to place.")
    return tuning


def _threshold_of(scored: Hypnogram) -> float:
    statistic, awake = scored.columns[staging.STATISTIC], scored.codes == WAKE
    asleep = np.isin(scored.codes, SCORED) & ~awake
    edges = statistic[awake].max(initial=-staging.MOST), statistic[asleep].min(initial=staging.MOST)
    return round(float(np.mean(edges)), 3)
