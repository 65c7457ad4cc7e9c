"""Trains a template. The same input gives the same bytes."""

from collections.abc import Mapping
from dataclasses import asdict
from pathlib import Path
from typing import Any

import numpy as np

from somnode.analysis.agreement import check_lengths
from somnode.durations import format_duration
from somnode.errors import SomnodeError, notices
from somnode.formats.files import PathLike
from somnode.formats.sources import only_file, read_hypnogram
from somnode.formats.template import (
    DEFAULT_SENSITIVITY,
    Template,
    body_of,
    make_template,
    rem_thresholds,
)
from somnode.hypnogram import Codes, Hypnogram
from somnode.training import hmm, separation
from somnode.training.baseline import Baseline, read_baseline
from somnode.training.discovery import discover
from somnode_firmware.native import int16s
from somnode_firmware.pipeline import Pipeline
from somnode_protocol import limits, stages, template
from somnode_protocol.timebase import EPOCH_S, RATE_HZ, TICK_SAMPLES

_BUILDERS = {"hmm": hmm.build_model}
_WEAK_SEPARATION = 2.5
_AMPLE_REM_S = 600


def train(
    source: PathLike,
    *,
    method: str = "hmm",
    labels: Hypnogram | PathLike | None = None,
    eeg: str | None = None,
    emg: str | None = None,
    sensitivity: int = DEFAULT_SENSITIVITY,
    bands: Mapping[str, tuple[float, float]] | None = None,
) -> Template:
    """Train on an EDF or BDF file, or on a pulled log. Labels are optional.

    `bands` maps names to edges in Hz. A standard band's name moves it, and a new name adds one.
    """
    if method not in _BUILDERS:
        raise SomnodeError(f'There is no method "{method}". Choose from: {", ".join(_BUILDERS)}.')
    rem_thresholds(sensitivity)  # to refuse a bad one before the long work
    given = labels if labels is None or isinstance(labels, Hypnogram) else read_hypnogram(labels)
    baseline = read_baseline(only_file(Path(source)), eeg, emg, _bands(bands) if bands else None)
    separation.require_signal(baseline)
    codes = None
    if given is not None:
        name = "the labels" if labels is None or labels is given else Path(str(labels)).name
        codes = _align(given, name, baseline)
        separation.require_labelled(baseline, codes, name)
    return train_on(baseline, sensitivity, method, codes)


def train_on(
    baseline: Baseline, sensitivity: int, method: str = "hmm", given: Codes | None = None
) -> Template:
    codes = discover(baseline) if given is None else given
    training = separation.describe(baseline, codes)
    _warn_of_weakness(training)
    trained = make_template(
        {
            "method": method,
            "rate_hz": RATE_HZ,
            "filters": template.FILTERS,
            "bands": baseline.bands,
            "input": dict(zip(("eeg", "emg"), map(asdict, baseline.scales), strict=True)),
            "model": _BUILDERS[method](baseline, codes) | rem_thresholds(sensitivity),
            "training": training | {"labelled": given is not None, "sensitivity": sensitivity},
        }
    )
    # Compiling the scorer here, where a wait is expected, makes the first `score` as quick as any.
    Pipeline(baseline.bands, body_of(trained)).process(int16s(TICK_SAMPLES), 1, 0)
    return trained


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


def _align(labels: Hypnogram, name: str, baseline: Baseline) -> Codes:
    epochs = len(baseline.levels)
    check_lengths(name, labels.end_s, baseline.name, epochs * EPOCH_S, slack_s=EPOCH_S)
    codes = labels.codes_at((np.arange(epochs) + 0.5) * EPOCH_S)
    return np.where(np.isin(codes, separation.STAGES), codes, stages.UNSCORED).astype(np.uint8)


def _warn_of_weakness(training: dict[str, Any]) -> None:
    for pair, distance in training["separation"].items():
        if distance < _WEAK_SEPARATION:
            notices.warning(
                "%s separate poorly (%.1f), so expect errors between them. Check the electrodes.",
                pair.replace("-", " and "),
                distance,
            )
    if training["seconds"]["REM"] < _AMPLE_REM_S:
        notices.warning(
            "The baseline holds only %s of REM. A whole day makes a better template.",
            format_duration(training["seconds"]["REM"]),
        )
