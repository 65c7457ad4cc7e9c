"""Runs the quality check on a recording or a log, finding its stages as best it can."""

from pathlib import Path
from typing import Any

from somnode.formats.files import read_bytes
from somnode.formats.log import is_log, parse_log, warn_of_drift
from somnode.formats.signals.edf import EdfRecording, is_edf
from somnode.formats.sources import only_file
from somnode.methods.scoring.channels import Choice
from somnode.methods.signal_quality import assess
from somnode.methods.training import separation
from somnode.methods.training.baseline import read_baseline
from somnode.methods.training.discovery import discover
from somnode.methods.training.labels import Labels
from somnode.model.errors import SomnodeError
from somnode.model.hypnogram import Hypnogram
from somnode.model.paths import PathLike


def quality(
    source: PathLike,
    labels: Hypnogram | PathLike | None = None,
    *,
    eeg: str | None = None,
    emg: str | None = None,
    rate_hz: float | None = None,
    no_emg: bool = False,
    piezo: str | None = None,
    animal: str | None = None,
) -> dict[str, Any]:
    """`verdict` is "fit", "doubtful" or "unfit" for closed-loop work, and `reasons` says why."""
    given = None if labels is None else Labels(labels)
    return inspect(Path(source), given, Choice(eeg, emg, rate_hz, no_emg, piezo=piezo), animal)


def inspect(
    path: Path, labels: Labels | None, choice: Choice, animal: str | None
) -> dict[str, Any]:
    path = only_file(path)
    if choice.piezo or animal or _has_a_floor_alone(path, choice):
        from somnode.methods.piezo.baseline import hear

        if labels:
            raise SomnodeError(
                "A floor's check uses no labels. Leave them out, or run somnode compare."
            )
        heard = hear(path, choice, animal)
        return heard.assess(heard.decide(heard.model), heard.model)
    baseline = read_baseline(path, choice)
    codes = fault = None
    try:
        separation.require_signal(baseline)
        codes = None if labels else discover(baseline)
    except SomnodeError as error:
        fault = str(error)
    if labels and not fault:  # a fault of the labels is no verdict on the animal
        codes = labels.codes(baseline, partial=True)
    about = {"duration_s": baseline.duration_s, "labelled": labels is not None}
    return assess(baseline, codes, fault) | about


def _has_a_floor_alone(path: Path, choice: Choice) -> bool:
    if is_log(path, read_bytes(path, 8)):
        warn_of_drift(log := parse_log(read_bytes(path), str(path)), path.name)
        return log.floor is not None
    # A text file would have to be read twice to tell.
    if choice.named or not is_edf(read_bytes(path, 8)):
        return False
    recording = EdfRecording(path)
    return bool(recording.named_like("piezo")) and not recording.named_like("EEG")
