"""Trains a template. The same input gives the same bytes."""

import os
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path

from somnode.methods import DEFAULT_METHOD, method_named
from somnode.methods.interface import Method, names_taking
from somnode.methods.scoring.channels import ChannelChoice
from somnode.methods.scoring.replay import MeterMaker
from somnode.methods.training.baseline import Baseline, Mask
from somnode.methods.training.fit import Trained, TrainingJob, TrainingOptions
from somnode.methods.training.labels import Labels
from somnode.model.errors import SomnodeError
from somnode.model.hypnogram import Codes, Floats, Hypnogram
from somnode.model.messages import give, option
from somnode.model.paths import PathLike
from somnode.model.template import DEFAULT_SENSITIVITY, Template


def train(
    source: PathLike | Sequence[PathLike],
    *,
    method: str = DEFAULT_METHOD,
    labels: Hypnogram | PathLike | Sequence[Hypnogram | PathLike] | None = None,
    eeg: str | None = None,
    emg: str | None = None,
    rate_hz: float | None = None,
    no_emg: bool = False,
    accelerometer: str | None = None,
    leads: Sequence[str] | None = None,
    sensitivity: int = DEFAULT_SENSITIVITY,
    bands: Mapping[str, tuple[float, float]] | None = None,
    epoch_s: float | None = None,
    perimeters: Mapping[str, float] | None = None,
    rings: Sequence[float] = (),
    min_bout_s: float | None = None,
    piezo: str | None = None,
    animal: str | None = None,
) -> Template:
    """Make an animal's template from a recording or a pulled log.

    - `source`: the file. A whole day is best. `cnn` may take several.
    - `method`: "hmm", "centroid", "bayes", "canberra", "cnn" or "piezo".
    - `labels`: a hypnogram or a file of labels for each source. Only `canberra` and `cnn` need
      them.
    - `eeg`, `emg`: the label or the number of each channel, if their names do not identify them.
    - `no_emg`: use the EEG alone.
    - `rate_hz`: the sample rate of a file that does not state it.
    - `accelerometer`: for `canberra`, the channel to use in place of the EMG.
    - `leads`: for `centroid`, an EEG channel each for delta, theta and sigma, in place of `eeg`.
    - `sensitivity`: for `hmm`, from 1 to 9. Higher finds REM sooner, and calls it wrongly more
      often.
    - `bands`: edges in Hz by name, as in `{"theta": (6, 9)}`. A standard band's name moves it, and
      a new name adds one.
    - `epoch_s`: for `canberra` and `cnn`, the length of an epoch.
    - `perimeters`: for `centroid`, the radius around each stage's centroid, by the stage's name.
    - `rings`: for `centroid`, the radii at which NREM is divided.
    - `min_bout_s`: for `cnn`, shorter bouts are absorbed (5).
    - `piezo`: the piezo sensor's channel or cage, if there are several.
    - `animal`: for a piezo sensor, "mouse" or "rat". By default a log's own, or else "mouse".
    """
    sources = [source] if isinstance(source, str | os.PathLike) else source or ()
    given = [labels] if isinstance(labels, str | os.PathLike | Hypnogram) else labels or ()
    trained = train_with(
        [Path(each) for each in sources],
        [Labels(each) for each in given],
        ChannelChoice(eeg, emg, rate_hz, no_emg, accelerometer, leads, piezo),
        TrainingOptions(
            method,
            sensitivity,
            epoch_s,
            bool(accelerometer),
            perimeters or {},
            rings,
            min_bout_s,
            animal,
            bands or {},
        ),
    )
    return trained.with_warnings()


def train_with(
    sources: Sequence[Path],
    labels: Sequence[Labels],
    choice: ChannelChoice,
    options: TrainingOptions,
    included: Callable[[Floats], Mask] | None = None,
) -> Trained:
    """Train a template, having refused before the long work whatever can be."""
    method = method_named(options.method)
    _check_options(method, choice, options)
    _check_counts(method, len(sources), len(labels))
    method.check_options(options)
    return method.train(TrainingJob(sources, labels, choice, options, included))


def meter_of(options: TrainingOptions) -> MeterMaker | None:
    """Return the meter that a baseline must be read with, for `train_on`."""
    return method_named(options.method).meter(options)


def train_on(baseline: Baseline, options: TrainingOptions, codes: Codes | None = None) -> Trained:
    """Train on a baseline that is already read, with any labels of its epochs."""
    return method_named(options.method).train_on(baseline, options, codes)


def _check_options(method: Method, choice: ChannelChoice, options: TrainingOptions) -> None:
    given = {
        "sensitivity": options.sensitivity != DEFAULT_SENSITIVITY,
        "no_emg": choice.no_emg,
        "bands": options.bands,
        "leads": choice.leads,
        "perimeters": options.perimeters,
        "rings": options.rings,
        "epoch_s": options.epoch_s is not None,
        "accelerometer": choice.accelerometer,
        "min_bout_s": options.min_bout_s is not None,
        "piezo": choice.piezo,
        "animal": options.animal,
    }
    for name, value in given.items():
        if value and name not in method.options:
            text = (
                option(name) + f" is for {names_taking(name)}, so leave it out for {method.name}."
            )
            if name == "epoch_s":
                text += " For the epochs of the labels, " + give("label_epoch_s") + "."
            raise SomnodeError(text)


def _check_counts(method: Method, sources: int, labels: int) -> None:
    if not sources or (sources > 1 and not method.takes_several_recordings):
        raise SomnodeError(f"{method.name} trains on one recording or log, not on {sources}.")
    if method.needs_labels and not labels:
        raise SomnodeError(
            f"{method.name} learns from labels. ", give("labels"), ", with some of each stage."
        )
    if labels not in (0, sources):
        raise SomnodeError(
            f"There are {sources} recordings and {labels} files of labels. ",
            give("labels"),
            " once for each, in the same order.",
        )
