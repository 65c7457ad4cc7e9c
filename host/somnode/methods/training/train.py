"""Trains a template. The same input gives the same bytes."""

import os
from collections.abc import Callable, Mapping, Sequence
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Any

import numpy as np

from somnode.formats.sources import only_file
from somnode.methods import bayes, canberra
from somnode.methods.centroid import train as centroid
from somnode.methods.hmm import train as hmm
from somnode.methods.scoring.channels import Choice
from somnode.methods.scoring.input import Block, RecordingInput
from somnode.methods.scoring.replay import MeterMaker, replay
from somnode.methods.signal_quality import assess
from somnode.methods.training import separation
from somnode.methods.training.baseline import Baseline, Mask, read_baseline
from somnode.methods.training.discovery import discover
from somnode.methods.training.fit import Fit, TrainingOptions
from somnode.methods.training.labels import Labels
from somnode.methods.training.loose_leads import refuse_noise
from somnode.model import network_template
from somnode.model.durations import format_duration
from somnode.model.errors import SomnodeError, notices
from somnode.model.hypnogram import Codes, Floats, Hypnogram
from somnode.model.paths import PathLike
from somnode.model.template import (
    DEFAULT_SENSITIVITY,
    METHODS,
    Template,
    body_of,
    make_template,
    rem_thresholds,
)
from somnode_firmware.scorers.interfaces import Meter
from somnode_protocol import limits, template
from somnode_protocol import piezo as floor
from somnode_protocol.timebase import RATE_HZ, TICK_FRAMES

_AMPLE_REM_S = 600


@dataclass(frozen=True)
class Method:
    """`takes` is the options that are its own. `fit` is None for the network and the floor."""

    fit: Callable[[Baseline, Codes, bool, TrainingOptions], Fit] | None
    takes: tuple[str, ...] = ()
    meter: Callable[[int, TrainingOptions], Meter] | None = None
    needs_labels: bool = False


_METHODS = {
    "hmm": Method(hmm.fit, ("--sensitivity", "--no-emg", "--band")),
    "bayes": Method(bayes.fit, (), bayes.meter),
    "centroid": Method(centroid.fit, ("--leads", "--perimeter", "--ring", "--band")),
    "canberra": Method(canberra.fit, ("--epoch", "--accelerometer"), canberra.meter, True),
    "cnn": Method(None, ("--epoch", "--min-bout", "--no-emg"), needs_labels=True),
    "piezo": Method(None, ("--piezo", "--animal")),
}


@dataclass(frozen=True)
class Trained:
    template: Template
    quality: dict[str, Any]
    trace: Any = None

    def with_warnings(self) -> Template:
        """Return the template, for a caller that does not show `quality` itself."""
        for reason in self.quality["reasons"]:
            notices.warning("%s", reason)
        return self.template


def train(
    source: PathLike | Sequence[PathLike],
    *,
    method: str = "hmm",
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
    """Train on a recording or a pulled log. `cnn` may take several, with labels for each.

    `bands` maps names to edges in Hz. A standard band's name moves it, and a new name adds one.
    """
    trained = train_with(
        [Path(each) for each in _listed(source)],
        [Labels(each) for each in _listed(labels)],
        Choice(eeg, emg, rate_hz, no_emg, accelerometer, leads, piezo),
        TrainingOptions(
            method,
            sensitivity,
            epoch_s,
            bool(accelerometer),
            perimeters or {},
            rings,
            min_bout_s,
            animal,
        ),
        bands,
    )
    return trained.with_warnings()


def _listed(given: Any) -> list[Any]:
    alone = isinstance(given, str | os.PathLike | Hypnogram)
    return [given] if alone else list(given or ())


def train_with(
    sources: Sequence[Path],
    labels: Sequence[Labels],
    choice: Choice,
    options: TrainingOptions,
    bands: Mapping[str, tuple[float, float]] | None = None,
    taught: Callable[[Floats], Mask] | None = None,
) -> Trained:
    """`taught` says which moments may be learnt from. Labels must then be of those alone."""
    method = _check(len(sources), len(labels), choice, options, bool(bands))
    if options.method == floor.METHOD:
        from somnode.methods.piezo.train import train_floor

        given = next(iter(labels), None)
        return Trained(*train_floor(only_file(sources[0]), given, choice, options.animal))
    if not method.fit:
        return _train_network(sources, labels, choice, options)
    path, edges = only_file(sources[0]), _bands(bands) if bands else None
    baseline = read_baseline(path, choice, edges, meter_of(options))
    if taught:
        baseline = baseline.only(taught(baseline.middles_s))
    refuse_noise(baseline.name, baseline.noise, baseline.usable)
    separation.require_signal(baseline)
    codes = labels[0].codes(baseline, partial=method.needs_labels) if labels else None
    return train_on(baseline, options, codes)


def meter_of(options: TrainingOptions) -> MeterMaker | None:
    meter = _METHODS[options.method].meter
    return (lambda capacity: meter(capacity, options)) if meter else None


def _check(
    sources: int, labels: int, choice: Choice, options: TrainingOptions, bands: bool
) -> Method:
    """Refuse before the long work whatever can be."""
    name = options.method
    if name not in _METHODS:
        raise SomnodeError(f'There is no method "{name}". Choose from: {", ".join(METHODS)}.')
    method = _METHODS[name]
    given = {
        "--sensitivity": options.sensitivity != DEFAULT_SENSITIVITY,
        "--no-emg": choice.no_emg,
        "--band": bands,
        "--leads": choice.leads,
        "--perimeter": options.perimeters,
        "--ring": options.rings,
        "--epoch": options.epoch_s is not None,
        "--accelerometer": choice.accelerometer,
        "--min-bout": options.min_bout_s is not None,
        "--piezo": choice.piezo,
        "--animal": options.animal,
    }
    for flag in given:
        if given[flag] and flag not in method.takes:
            others = " and ".join(other for other, each in _METHODS.items() if flag in each.takes)
            also = " For the epochs of the labels, pass --label-epoch." * (flag == "--epoch")
            raise SomnodeError(f"{flag} is for {others}, so leave it out for {name}.{also}")
    if sources != 1 and (name != network_template.METHOD or not sources):
        raise SomnodeError(f"{name} trains on one recording or log, not on {sources}.")
    if method.needs_labels and not labels:
        raise SomnodeError(f"{name} learns from labels. Pass --labels, with some of each stage.")
    if labels not in (0, sources):
        raise SomnodeError(
            f"There are {sources} recordings and {labels} files of labels. Pass --labels once for"
            " each, in the same order."
        )
    rem_thresholds(options.sensitivity)
    centroid.check(options)
    return method


def train_on(baseline: Baseline, options: TrainingOptions, given: Codes | None = None) -> Trained:
    # Any method finds three groups in anything, so the stages are first shown to be there.
    codes = discover(baseline) if given is None else given
    fit = _METHODS[options.method].fit
    assert fit
    fitted = fit(baseline, codes, given is not None, options)
    trained = _finish(options.method, baseline, codes, given is not None, fitted)
    # Compiling the scorer here, where a wait is expected, makes the first `score` as quick as any.
    body = body_of(trained.template)
    silence = np.zeros((1, TICK_FRAMES, max(2, 1 + max(body.get("leads", [0])))), np.int16)
    list(replay([Block(0, silence)], baseline.bands, body))
    return trained


def _finish(method: str, baseline: Baseline, codes: Codes, labelled: bool, fit: Fit) -> Trained:
    training = separation.describe(baseline, codes)
    if training["seconds"]["REM"] < _AMPLE_REM_S:
        notices.warning(
            "The baseline holds only %s of REM. A whole day makes a better template.",
            format_duration(training["seconds"]["REM"]),
        )
    made = make_template(
        {
            "method": method,
            "rate_hz": RATE_HZ,
            "filters": template.FILTERS,
            "bands": baseline.bands,
            **baseline.wiring,
            "input": {name: asdict(scale) for name, scale in baseline.scales.items()},
            "model": fit.model,
            "training": training | {"labelled": labelled} | fit.facts,
        }
    )
    return Trained(made, assess(baseline, codes), fit.trace)


def _train_network(
    sources: Sequence[Path], labels: Sequence[Labels], choice: Choice, options: TrainingOptions
) -> Trained:
    from somnode.methods.cnn import method, spectrogram

    min_bout_s = method.MIN_BOUT_S if options.min_bout_s is None else options.min_bout_s
    if not 0 <= min_bout_s <= network_template.LONGEST_MIN_BOUT_S:
        raise SomnodeError(
            f"The minimum bout must be from 0 to {network_template.LONGEST_MIN_BOUT_S} s,"
            f" not {min_bout_s:g} s."
        )
    recordings, epoch_s = [], options.epoch_s
    for path, own in zip(sources, labels, strict=True):
        source = RecordingInput(only_file(path), choice)
        stages = own.of(path.name, source.duration_s, source.recording.clock_s, partial=True)
        epoch_s = method.check_epoch(epoch_s or method.epoch_of(stages))
        recordings.append(method.labelled(path.name, spectrogram.measure(source, epoch_s), stages))
    baseline = read_baseline(only_file(sources[0]), choice)
    codes = labels[0].codes(baseline)
    return _finish(
        network_template.METHOD, baseline, codes, True, method.fit(recordings, min_bout_s)
    )


def _bands(changes: Mapping[str, tuple[float, float]]) -> list[Any]:
    bins: dict[Any, list[Any]] = {band[0]: band[1:] for band in template.DEFAULT_BANDS}
    for name, (low, high) in changes.items():
        if (
            not (name.isascii() and name.isidentifier() and len(name) <= 32)
            or name.lower() == "emg"
        ):
            raise SomnodeError(f'"{name}" cannot name a band. Use a word such as "theta".')
        if not 0.5 <= low < high <= 46 or low * 2 % 1 or high * 2 % 1:
            raise SomnodeError(
                f"The band {name} runs from {low:g} to {high:g} Hz. Its edges must rise, and be"
                " multiples of 0.5 Hz from 0.5 to 46 Hz."
            )
        bins[name.lower()] = [round(2 * low), round(2 * high)]
    if len(bins) > limits.BANDS:
        raise SomnodeError(f"That makes {len(bins)} bands, and {limits.BANDS} is the most.")
    return [[name, *edges] for name, edges in bins.items()]
