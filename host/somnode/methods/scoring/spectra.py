"""The EEG's spectrum in each 4 s epoch, and the mains in both channels, before any filter."""

import numpy as np
from numpy.typing import NDArray

from somnode.methods.scoring.convert import Samples
from somnode.model.hypnogram import Floats
from somnode_protocol.timebase import EPOCH_TICKS, RATE_HZ, TICK_FRAMES

MAINS_HZ = (50, 60)
_WINDOW = 2 * RATE_HZ
_HANN = np.hanning(_WINDOW + 1)[:-1].astype(np.float32)
_KEPT = slice(4, 61)  # 2 to 30 Hz
# Each channel's own signal: the EEG's bands, and the EMG's above its high-pass filter.
_SIGNAL = (slice(2, 90), slice(24, 256))


class EpochSpectra:
    """Collects the spectrum and the mains of each epoch.

    `log_power` has a row for each epoch, NaN where it was not whole.

    `mains_db` is by epoch, channel and `MAINS_HZ`: the hum over the rest of that channel.
    """

    def __init__(self, epochs: int) -> None:
        self.log_power = np.full((epochs, _KEPT.stop - _KEPT.start), np.nan, np.float16)
        self.mains_db = np.full((epochs, 2, len(MAINS_HZ)), np.nan, np.float16)
        self._tick = 0
        self._waiting: Samples = np.zeros((0, TICK_FRAMES, 2), np.int16)

    def add(self, tick: int, frames: Samples) -> None:
        """Take frames that start at `tick`, and measure the epochs that they complete."""
        frames = frames[:, :, :2]
        if tick == self._tick + len(self._waiting):
            tick, frames = self._tick, np.concatenate([self._waiting, frames])
        skip = min(-tick % EPOCH_TICKS, len(frames))
        first, count = -(-tick // EPOCH_TICKS), (len(frames) - skip) // EPOCH_TICKS
        stop = skip + count * EPOCH_TICKS
        self._tick, self._waiting = tick + stop, frames[stop:]
        if count:
            power = _power(frames[skip:stop].reshape(count, -1, 2))
            self.log_power[first : first + count] = np.log2(power[:, 0, _KEPT])
            for channel in range(2):
                self.mains_db[first : first + count, channel] = _hum(power[:, channel], channel)


def _power(epochs: Samples) -> NDArray[np.float32]:
    from scipy import fft

    signals = np.ascontiguousarray(epochs.transpose(0, 2, 1), np.float32)
    windows = np.lib.stride_tricks.sliding_window_view(signals, _WINDOW, axis=2)[:, :, ::RATE_HZ]
    return np.asarray((abs(fft.rfft(windows * _HANN)) ** 2).mean(axis=2) + 1)


def _hum(power: NDArray[np.float32], channel: int) -> Floats:
    rest, peaks = power.copy(), []
    for hz in MAINS_HZ:
        peak = slice(2 * hz - 1, 2 * hz + 2)
        rest[:, peak] = (power[:, [2 * hz - 4]] + power[:, [2 * hz + 4]]) / 2
        peaks.append((power[:, peak] - rest[:, peak]).sum(axis=1))
    share = np.column_stack(peaks) / rest[:, _SIGNAL[channel]].sum(axis=1, keepdims=True)
    return np.asarray(10 * np.log10(share.clip(1e-4)), float)
