"""Trains or calibrates a template into a file, for the command line and the app alike."""

from collections.abc import Sequence
from pathlib import Path
from typing import NotRequired, cast

from somnode.formats.output_checks import check_output
from somnode.formats.template import read_template
from somnode.methods.quality_results import Quality
from somnode.methods.scoring.channels import ChannelChoice
from somnode.methods.training.calibrate import calibrate_with
from somnode.methods.training.fit import TrainingOptions
from somnode.methods.training.labels import Labels
from somnode.methods.training.train import train_with
from somnode.model.template import INPUTS, Template, scales_of
from somnode.model.template_body import Training


class SavedTemplate(Training):
    """A template's file and method, the channel of each input, and its `training`."""

    path: str
    method: str
    sha256: str
    eeg: str | None
    emg: str | None
    aux1: NotRequired[str]
    aux2: NotRequired[str]
    piezo: NotRequired[str]


class TrainingResult(SavedTemplate):
    """A new template, and the verdict on the signal that it was trained on."""

    quality: Quality


def train_to_file(
    sources: Sequence[Path],
    labels: Sequence[Labels],
    choice: ChannelChoice,
    options: TrainingOptions,
    path: Path,
    plot: Path | None = None,
) -> TrainingResult:
    """Train a template and save it. `plot` is for a method that `plots_convergence`."""
    inputs = [*sources, *(each.path for each in labels)]
    check_output(path, inputs, "template")
    if plot:
        from somnode.report import style
        from somnode.report.convergence import draw_convergence

        style.check_figure(plot, [*inputs, path])
    trained = train_with(sources, labels, choice, options)
    saved = _save(trained.template, path)
    if plot and (convergence := trained.convergence):
        style.write_figure(plot, lambda: draw_convergence(convergence))
    return {**saved, "quality": trained.quality}


def calibrate_to_file(
    source: Path, template: Path, labels: Labels | None, choice: ChannelChoice, path: Path
) -> SavedTemplate:
    """Calibrate a template, and save the result as another."""
    check_output(path, [source, template, labels.path if labels else None], "template")
    return _save(calibrate_with(source, read_template(template), labels, choice), path)


def channels_of(saved: SavedTemplate) -> list[str]:
    """Return the label of each channel that a template was made from."""
    labels = [saved.get(name) for name in (*INPUTS, "piezo")]
    return [str(label) for label in labels if label is not None]


def _save(template: Template, path: Path) -> SavedTemplate:
    template.save(path)
    about = {"path": str(path), "method": template.method, "sha256": template.sha256}
    labels = {name: scale.label for name, scale in scales_of(template).items()}
    return cast(SavedTemplate, {**about, "eeg": None, "emg": None, **labels, **template.training})
