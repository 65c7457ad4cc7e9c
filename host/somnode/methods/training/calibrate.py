"""Carries a template to a new animal, or to changed recording conditions."""

from dataclasses import asdict, replace
from pathlib import Path
from typing import Any

import numpy as np

from somnode.formats.sources import only_file
from somnode.formats.template import opened
from somnode.methods.centroid import train
from somnode.methods.hmm.model import model_of, without_emg
from somnode.methods.scoring.channels import Choice
from somnode.methods.scoring.input import RecordingInput
from somnode.methods.training import separation
from somnode.methods.training.baseline import Baseline, read_baseline
from somnode.methods.training.labels import Labels
from somnode.methods.training.loose_leads import refuse_noise
from somnode.methods.training.markov import DEGREES_OF_FREEDOM, States
from somnode.methods.training.mixture import mix, mixture_z
from somnode.model import network_template
from somnode.model.errors import SomnodeError, notices
from somnode.model.hypnogram import Codes, Hypnogram
from somnode.model.paths import PathLike
from somnode.model.template import Template, body_of, make_template
from somnode_protocol.timebase import EPOCH_S


def calibrate(
    source: PathLike,
    template: Template | PathLike,
    labels: Hypnogram | PathLike | None = None,
    *,
    eeg: str | None = None,
    emg: str | None = None,
    rate_hz: float | None = None,
    no_emg: bool = False,
    leads: list[str] | None = None,
) -> Template:
    """Return the template, fitted to a recording or a log. `centroid` alone needs no labels."""
    choice = Choice(eeg, emg, rate_hz, no_emg, leads=leads)
    return calibrate_with(
        Path(source), opened(template), None if labels is None else Labels(labels), choice
    )


def calibrate_with(path: Path, old: Template, labels: Labels | None, choice: Choice) -> Template:
    path = only_file(path)
    if old.method not in ("hmm", "centroid", network_template.METHOD):
        raise SomnodeError(f"A {old.method} template cannot be calibrated. Run somnode train.")
    if not labels and old.method != "centroid":
        raise SomnodeError(
            f"Calibrating {old.method} needs labels. Pass --labels, with some of each stage."
        )
    old = without_emg(old) if choice.no_emg else old
    body = body_of(old)
    baseline = read_baseline(path, choice, like=old, rescaled=True)
    refuse_noise(baseline.name, baseline.noise, baseline.usable)
    separation.require_signal(baseline)
    codes = labels.codes(baseline, partial=True) if labels else None
    if codes is not None and (fault := separation.find_contradiction(baseline, codes)):
        notices.warning("%s", fault)
    if old.method == "centroid":
        model = train.adapt(body["model"], baseline, codes)
    elif old.method == "hmm":
        assert codes is not None
        model = body["model"] | _moved_hmm(old, baseline, codes)
    else:
        assert labels
        model = body["model"] | _calibrated_network(old, path, labels, choice)
    labelled_s = 0 if codes is None else EPOCH_S * int(np.count_nonzero(codes[baseline.usable]))
    note = {"calibrated": {"from_sha256": old.sha256, "labelled_s": labelled_s}}
    inputs = {name: asdict(scale) for name, scale in baseline.scales.items()}
    return make_template(body | {"input": inputs, "model": model, "training": old.training | note})


def _moved_hmm(old: Template, baseline: Baseline, codes: Codes) -> dict[str, Any]:
    """Give each state the z-scores that it had. The balance of stages is the template's own."""
    model = model_of(old)
    means, covariances = model.states.means, model.states.covariances
    # A Student-t's variance exceeds its scale.
    variances = np.diagonal(covariances, axis1=1, axis2=2) / (1 - 2 / DEGREES_OF_FREEDOM)
    was_centre, was_spread = mix(means, variances, model.occupancy)
    balance = np.array([model.occupancy[model.stages == each].sum() for each in separation.STAGES])
    usable = baseline.usable
    centre, spread = mixture_z(baseline.levels[usable], codes[usable], balance)
    stretch = spread / was_spread
    stretch[0] = stretch[0] if baseline.has_emg else 1
    moved = States(
        centre + (means - was_centre) * stretch, covariances * np.outer(stretch, stretch)
    )
    return replace(model, states=moved).to_integers()


def _calibrated_network(
    old: Template, path: Path, labels: Labels, choice: Choice
) -> dict[str, bytes]:
    from somnode.methods.cnn import method, spectrogram

    model, source = body_of(old)["model"], RecordingInput(path, choice, old, rescaled=True)
    stages = labels.of(path.name, source.duration_s, source.recording.clock_s, partial=True)
    recording = method.labelled(path.name, spectrogram.measure(source, model["epoch_s"]), stages)
    return method.calibration(recording, network_template.arrays_of(model)["mixture"].astype(float))
