"""A baseline and a deprivation, as points in the plane of a `centroid` template."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from somnode.experiment.timetable import logged_spans
from somnode.formats.log import template_bytes
from somnode.formats.sources import only_file
from somnode.methods.centroid import plane
from somnode.methods.scoring.channels import Choice
from somnode.methods.scoring.misfit import note_misfit
from somnode.methods.training import separation
from somnode.methods.training.baseline import Baseline, Mask, read_baseline
from somnode.methods.training.fit import Q8_PER_DB, TrainingOptions
from somnode.methods.training.train import train_on
from somnode.model.errors import SomnodeError
from somnode.model.hypnogram import Floats
from somnode.model.template import Template, body_of
from somnode_protocol.stages import NAMES
from somnode_protocol.timebase import EPOCH_S


@dataclass(frozen=True)
class Track:
    """A point for each epoch of one file, NaN where it is faulty. The masks say what each shows."""

    name: str
    points: Floats
    baseline: Mask
    deprived: Mask
    stimuli_s: list[float]


def read_tracks(
    source: Path, over: Path | None, template: Template | None, choice: Choice
) -> tuple[dict[str, Any], list[Track]]:
    """Without a template, that of the log is used, or else one is trained on the baseline."""
    if template and template.method != "centroid":
        raise SomnodeError(
            f"The template is of {template.method}. Leave it out, or name one of centroid."
        )
    first = read_baseline(only_file(source), choice, like=template)
    before, deprived = _parts(first)
    if not template and first.log and (stored := template_bytes(first.log.header)):
        template = next((each for each in [Template(stored)] if each.method == "centroid"), None)
    if not template:
        calm = first.only(before)
        if not calm.usable.any() and deprived.any():
            raise SomnodeError(
                f"{first.name} has no baseline. Name one first, and this with --over."
            )
        separation.require_signal(calm)
        template = train_on(calm, TrainingOptions("centroid")).template
    model = body_of(template)["model"]
    tracks = [_track(first, template, before, deprived & (over is None))]
    if over:
        second = read_baseline(only_file(over), choice, like=template)
        everything, deprived = np.ones(len(second.levels), bool), _parts(second)[1]
        tracks.append(
            _track(second, template, ~everything, deprived if deprived.any() else everything)
        )
    return model, tracks


def _parts(read: Baseline) -> tuple[Mask, Mask]:
    """Return the epochs before any stimulation, and those in which the board could stimulate."""
    middles_s = read.middles_s
    deprived = np.zeros(len(middles_s), bool)
    for span in logged_spans(read.log) if read.log else ():
        for start_s, stop_s in span.windows if span.acts else ():
            deprived |= (middles_s >= start_s) & (middles_s < stop_s)
    return np.cumsum(deprived) == 0, deprived


def _track(read: Baseline, template: Template, baseline: Mask, deprived: Mask) -> Track:
    stimuli_s = (
        [each.time_s for each in read.log.events if each.kind == "stimulus"] if read.log else []
    )
    model = body_of(template)["model"]
    apart = (
        abs(read.levels[read.present, None] * Q8_PER_DB - model["usual"]).sum(axis=2).min(axis=1)
    )
    note_misfit(1 - (apart <= model["misfit_q8"]).sum() / max(1, len(apart)), read.name, template)
    points = plane.points_of(model, read.levels)
    return Track(read.name, points, baseline & read.usable, deprived & read.usable, stimuli_s)


def shares(model: dict[str, Any], points: Floats) -> dict[str, Any] | None:
    """Return the percent of epochs nearest each centroid, and of those in each ring of NREM."""
    if not len(points):
        return None
    distances = plane.distances_of(points)
    nearest = distances.argmin(axis=1)
    rings = plane.rings_of(model, distances[nearest == 1, 1]).astype(int)
    counts = np.bincount(rings - 1, minlength=len(model["rings_q10"]) + 1)
    return {
        "duration_s": len(points) * EPOCH_S,
        "percent": {name: 100 * float((nearest == k).mean()) for k, name in enumerate(NAMES[1:4])},
        "nrem_rings_percent": (100 * counts / len(points)).tolist(),
    }
