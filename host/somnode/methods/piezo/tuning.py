"""How a floor's sleep depends on its threshold, and the changing of that threshold."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from somnode.formats import piezo_thresholds
from somnode.formats.files import read_bytes
from somnode.formats.labels import read_labels
from somnode.formats.labels.hints import Hints
from somnode.formats.log import floor_of, is_log, read_log
from somnode.formats.signals.edf import is_edf
from somnode.formats.sources import only_file
from somnode.methods.piezo import diagnosis, steps
from somnode.methods.scoring.channels import Choice
from somnode.methods.scoring.input import RecordingInput
from somnode.model import piezo_staging
from somnode.model.durations import format_duration
from somnode.model.errors import SomnodeError, notices
from somnode.model.hypnogram import SCORED, Floats, Hypnogram
from somnode.model.piezo_epochs import hypnogram_of, steps_of
from somnode.model.template import Template, body_of
from somnode_protocol import piezo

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
        return piezo_staging.scored_statistic(self.scored)

    def figures(self) -> dict[str, Any]:
        saved = piezo_thresholds.read_all(self.path).get(self.cage)
        threshold = self.own if saved is None else saved
        curve = [
            {
                "threshold": round(each, 3),
                "sleep_percent": piezo_staging.sleep_percent(self.scored, each),
            }
            for each in np.add(threshold, _OFFSETS).tolist()
        ]
        return {
            "cage": self.cage or None,
            "threshold": threshold,
            "saved": saved is not None,
            "automatic": diagnosis.best_threshold(self.statistic),
            "sleep_percent": piezo_staging.sleep_percent(self.scored, threshold),
            "curve": curve,
        }


def open_tuning(path: Path, template: Template, choice: Choice) -> Tuning:
    """`path` is a log, a table that `score` wrote, or a recording to score with `template`."""
    path = only_file(path)
    start = read_bytes(path, 200)
    if is_log(path, start):
        log = floor_of(read_log(path), path.name, choice.piezo)
        assert log.floor
        cage = log.settings.get("cage", log.floor.label)
        tuning = Tuning(path, cage, log.hypnogram, log.floor.own_threshold)
    elif not is_edf(start) and b"stage" in start.replace(b"\0", b"").lower():
        scored = read_labels(path, Hints())
        if not piezo_staging.has_statistic(scored):
            raise SomnodeError(
                f"{path.name} has no decision statistic. Name a piezo recording, or its scores."
            )
        own = piezo_staging.implied_threshold(scored.codes, scored.columns[piezo_staging.STATISTIC])
        tuning = Tuning(path, piezo_thresholds.WHOLE, scored, own)
    else:
        if template.method != piezo.METHOD:
            raise SomnodeError(
                f"The template is of {template.method}, and only piezo has a threshold."
            )
        source = RecordingInput(path, choice, template, floor=True)
        model = body_of(template)["model"]
        own = model["threshold_q8"] / 256
        scored = hypnogram_of(steps_of(steps.score(source, model)), own)
        tuning = Tuning(path, source.scales["piezo"].label, scored, own)
    if not np.isin(tuning.scored.codes, SCORED).any():
        raise SomnodeError(
            f"{path.name} shows no animal, or clips throughout, so it has no threshold to place."
            " somnode quality tells which."
        )
    if not len(tuning.statistic):
        raise SomnodeError(f"The board had no room for the statistic, so {path.name} has none.")
    if fixed_s := piezo_staging.stages_only_s(tuning.scored):
        notices.warning(
            "For %s the board had no room for the statistic. Those stages cannot change.",
            format_duration(fixed_s),
        )
    return tuning
