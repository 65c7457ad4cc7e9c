"""Trains the network on labelled recordings, calibrates it to an animal, and scores with it."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from somnode.methods.cnn import network
from somnode.methods.cnn.spectrogram import VALID, Spectrogram
from somnode.methods.training.fit import Fit
from somnode.methods.training.labels import three_stages
from somnode.methods.training.mixture import mixture_z
from somnode.methods.training.separation import STAGES
from somnode.model.errors import SomnodeError
from somnode.model.hypnogram import Codes, Floats, Hypnogram
from somnode.model.messages import give
from somnode.model.network_template import COLUMNS, EPOCHS_S, Array, NetworkModel, arrays_of, packed
from somnode.model.template_body import Training
from somnode_protocol.stages import NAMES, UNSCORED, WAKE
from somnode_protocol.timebase import EPOCH_S

_MOST_DEVIATIONS = 5
_MISFIT_DEVIATIONS = 2
_LEAST_EPOCHS = 2
# A pass oversamples each class to the size of the largest, as in the paper, but within these.
_BATCHES_A_PASS = (4, 32)


@dataclass(frozen=True)
class LabelledSpectrogram:
    """A recording's features, with a stage for each epoch that may be learnt from."""

    spectrogram: Spectrogram
    codes: Codes


def epoch_of(labels: Hypnogram) -> float:
    """Return the length of the labels' epochs. A list of bouts has none, and gets the board's."""
    usual_s = round(float(np.median(labels.duration)), 3)
    return usual_s if np.isclose(labels.duration, usual_s, atol=1e-3).mean() > 0.9 else EPOCH_S


def check_epoch(epoch_s: float) -> float:
    """Return the length of an epoch, or refuse one that a template cannot hold."""
    if not EPOCHS_S[0] <= epoch_s <= EPOCHS_S[1]:
        raise SomnodeError(
            f"An epoch of cnn must be from {EPOCHS_S[0]} to {EPOCHS_S[1]} s, not {epoch_s:g} s. ",
            give("epoch_s"),
            ".",
        )
    return float(epoch_s)


def labelled(name: str, spectrogram: Spectrogram, labels: Hypnogram) -> LabelledSpectrogram:
    """Lay labels over a spectrogram, or refuse them if they lack a stage."""
    codes = three_stages(labels.codes_at(spectrogram.middles_s))
    codes[spectrogram.faults != VALID] = UNSCORED
    for stage in STAGES:
        if (count := int((codes == stage).sum())) < _LEAST_EPOCHS:
            raise SomnodeError(
                f"{NAMES[stage]} is missing from the labels of {name}: it has {count} valid epochs"
                f" of {spectrogram.epoch_s:g} s, and {_LEAST_EPOCHS} is the least. Label more."
            )
    return LabelledSpectrogram(spectrogram, codes)


def calibration(recording: LabelledSpectrogram, mixture: Floats) -> dict[str, bytes]:
    """Return the keys of a model that standardise this animal, for a balance of stages."""
    centre, spread = mixture_z(recording.spectrogram.rows, recording.codes, mixture)
    return {"mixture": packed(mixture), "centre": packed(centre), "spread": packed(spread)}


def standardised(spectrogram: Spectrogram, centre: Floats | Array, spread: Floats | Array) -> Array:
    """Return z-scores, with half an image more at each end. A faulty epoch is left at zero."""
    z = ((spectrogram.rows - centre) / spread).clip(-_MOST_DEVIATIONS, _MOST_DEVIATIONS)
    z[spectrogram.faults != VALID] = 0
    return np.pad(z.astype(np.float32), ((COLUMNS // 2, COLUMNS // 2), (0, 0)), "edge")


def _images(z: Array) -> network.Images:
    windows = np.lib.stride_tricks.sliding_window_view(z, COLUMNS, axis=0)
    return lambda examples: windows[examples]


def fit(recordings: Sequence[LabelledSpectrogram], min_bout_s: float) -> Fit:
    """Train the network.

    Each recording is standardised by its own labels. The template is calibrated to the first.
    """
    counts = np.bincount(np.concatenate([each.codes for each in recordings]), minlength=4)[WAKE:]
    mixture = counts / counts.sum()
    z = [
        standardised(each.spectrogram, *mixture_z(each.spectrogram.rows, each.codes, mixture))
        for each in recordings
    ]
    codes = np.concatenate([np.pad(each.codes, (0, COLUMNS - 1)) for each in recordings])
    members = [np.flatnonzero(codes == stage) for stage in STAGES]
    size = network.BATCH * int(np.clip(-(-3 * counts.max() // network.BATCH), *_BATCHES_A_PASS))
    rng = np.random.default_rng(0)

    def batches() -> np.ndarray:
        balanced = [np.resize(rng.permutation(each), size // 3 + 1) for each in members]
        return rng.permutation(np.concatenate(balanced))[:size].reshape(-1, network.BATCH)

    classes = codes.astype(np.int32) - WAKE
    weights, losses = network.learn(_images(np.concatenate(z)), classes, batches, rng)
    model = {name: packed(values) for name, values in weights.items()}
    settings = {
        "epoch_s": float(recordings[0].spectrogram.epoch_s),
        "min_bout_s": float(min_bout_s),
    }
    facts: Training = {"recordings": len(recordings), "loss": round(losses[-1], 4)}
    return Fit({**model, **calibration(recordings[0], mixture), **settings}, facts)


def score(model: NetworkModel, spectrogram: Spectrogram) -> Hypnogram:
    """Return the stage of each of a spectrogram's epochs."""
    arrays, count = arrays_of(model), len(spectrogram.rows)
    z = standardised(spectrogram, arrays["centre"], arrays["spread"])
    probabilities = network.probabilities(arrays, _images(z), count)
    valid = spectrogram.faults == VALID
    codes = np.where(valid, probabilities.argmax(axis=1) + WAKE, spectrogram.faults).astype(
        np.uint8
    )
    codes = without_short_bouts(codes, model["min_bout_s"] / spectrogram.epoch_s)
    confidence = np.where(valid, probabilities[np.arange(count), (codes - WAKE) % 3], 0).astype(
        float
    )
    duration = np.full(count, spectrogram.epoch_s)
    return Hypnogram(np.arange(count) * duration, duration, codes, {"confidence": confidence})


def misfit_share(model: NetworkModel, spectrogram: Spectrogram) -> float:
    """Return the share of epochs that are faulty, or far from the calibration in either channel."""
    arrays = arrays_of(model)
    z = (spectrogram.rows - arrays["centre"]) / arrays["spread"]
    far = (abs(np.median(z, axis=1)) > _MISFIT_DEVIATIONS) | (
        abs(z[:, -1]) > 2 * _MISFIT_DEVIATIONS
    )
    return float((far | (spectrogram.faults != VALID)).mean())


def without_short_bouts(codes: Codes, least_epochs: float) -> Codes:
    """Give a short bout to the stage around it. Between two different stages, it stays."""
    starts = np.flatnonzero(np.append(True, codes[1:] != codes[:-1]))
    lengths = np.diff(np.append(starts, len(codes))).tolist()
    bouts: list[list[int]] = []
    for code, length in zip(codes[starts].tolist(), lengths, strict=True):
        bouts.append([code, length])
        if len(bouts) > 2 and bouts[-3][0] == code in STAGES:
            inner, brief = bouts[-2]
            if inner in STAGES and brief < least_epochs - 1e-9:
                bouts[-3:] = [[code, bouts[-3][1] + brief + length]]
    return np.repeat(*np.array(bouts).T).astype(np.uint8)
