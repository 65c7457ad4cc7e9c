"""Keeps the time for which a lead was off out of what training learns from."""

import numpy as np
from numpy.typing import NDArray

from somnode.methods.scoring.replay import ReplayOutput
from somnode.model.errors import SomnodeError
from somnode.model.hypnogram import Floats
from somnode.model.messages import give
from somnode_firmware.dsp import features, measures
from somnode_protocol.timebase import EPOCH_S, EPOCH_TICKS

Mask = NDArray[np.bool_]

CHANNEL_NAMES = ("EEG", "EMG")
# Noise is flagged some time after it begins, so the minute before a long fault is suspect too.
_LEAD_IN_EPOCHS = _LONG_FAULT_EPOCHS = 60 // EPOCH_S
_NEARLY_ALL = 0.9


class NoiseTally:
    """Collects, by epoch, which channels the firmware flagged as noise."""

    def __init__(self, epochs: int) -> None:
        # The last entry is for a part of an epoch at the end.
        self._noise = np.zeros((epochs + 1, len(CHANNEL_NAMES)), bool)
        self._measured_ticks = np.zeros(epochs + 1, np.uint8)

    def add(self, output: ReplayOutput) -> None:
        """Count the ticks of one output of the pipeline."""
        faults = output.features[:, [features.EEG_FAULT, features.EMG_FAULT]]
        epochs = (output.tick + np.arange(len(faults))) // EPOCH_TICKS
        ticks, channels = np.nonzero(faults == measures.NOISE)
        self._noise[epochs[ticks], channels] = True
        measured = ((faults == 0) | (faults == measures.NOISE)).all(axis=1)
        measured &= output.features[:, features.FILLING] == 0
        np.add.at(self._measured_ticks, epochs[measured], 1)

    @property
    def noise(self) -> Mask:
        """Where there is noise, with a row for each epoch and a column for each channel."""
        return self._noise[:-1]

    @property
    def measured(self) -> Mask:
        """The epochs that are whole, and have no fault other than noise."""
        return np.asarray(self._measured_ticks[:-1] == EPOCH_TICKS)

    def is_nearly_all_noise(self) -> bool:
        """Return whether next to nothing would be left without the noise."""
        flagged = self.noise.any(axis=1) & self.measured
        return bool(flagged.sum() > _NEARLY_ALL * self.measured.sum())


def without_lead_ins(levels: Floats, faulty: Mask) -> Floats:
    """Return the levels, with NaN for the minute before each fault of a minute or more."""
    edges = np.flatnonzero(np.diff(faulty, prepend=False, append=False)).reshape(-1, 2)
    levels = levels.copy()
    for start, stop in edges:
        if stop - start >= _LONG_FAULT_EPOCHS:
            levels[max(0, start - _LEAD_IN_EPOCHS) : start] = np.nan
    return levels


def noisy_channels(noise: Mask) -> str:
    """Name the channels that hold a fair part of the noise, such as "EEG and EMG"."""
    counts = noise.sum(axis=0)
    named = zip(CHANNEL_NAMES, counts, strict=True)
    return " and ".join(name for name, count in named if 4 * count > counts.max())


def refuse_noise(name: str, noise: Mask | None, usable: Mask) -> None:
    """Raise an error if a baseline has kept its noise, because it holds next to nothing else."""
    if noise is not None and noise[usable].any():
        channels = noisy_channels(noise)
        text = (
            f"Nearly all of {name} has noise in the {channels} and no sign of an animal, as when a"
            " lead is off. Check the channels and the leads."
        )
        if channels == "EMG":
            text += " To train on the EEG alone, " + give("no_emg", True) + "."
        raise SomnodeError(text)
