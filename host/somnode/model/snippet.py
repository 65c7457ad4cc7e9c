"""The signal that a board kept around one stimulus."""

from dataclasses import dataclass, field

import numpy as np
from numpy.typing import NDArray

from somnode.model.hypnogram import Floats

SIGNAL_RATE_HZ = 64
EMG_RATE_HZ = 16


@dataclass(frozen=True, eq=False)
class Snippet:
    """Some seconds of signal around the stimulus, or the sham trigger, at `time_s` into a run.

    Each array begins at `start_s`. `signal` is the EEG, or else the piezo sensor, in counts at
    `rate_hz`. `emg_db` is the EMG's level 16 times a second, in the unit of a hypnogram's column
    of that name. It is NaN while masked, and None with no EMG. `masked` is true for each half
    second that the scorer passed over. `confidence` is the board's at `time_s`, from 0 to 1.
    """

    time_s: float
    start_s: float
    rate_hz: float
    signal: Floats = field(repr=False)
    emg_db: Floats | None = field(repr=False)
    masked: NDArray[np.bool_] = field(repr=False)
    confidence: float | None = None

    @property
    def times_s(self) -> Floats:
        """The time of each sample of `signal`, in seconds after the stimulus."""
        return self.start_s - self.time_s + np.arange(len(self.signal)) / self.rate_hz
