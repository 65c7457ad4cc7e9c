"""Brings any sample rate to the board's, using only the past.

The resamplers in SciPy and soxr centre their filter on the output, and so look ahead. This one
delays the signal instead: by 62 ms from 256 Hz or more, and by 160 ms from 100 Hz.
"""

import math
from fractions import Fraction

import numpy as np

from somnode.model.hypnogram import Floats
from somnode_firmware.native_numba import compiled
from somnode_protocol.timebase import RATE_HZ

_PHASES = 512
_SPAN = 32  # in samples of the lower rate
_KAISER_BETA = 7


@compiled
def _convolve(signal: Floats, table: Floats, starts: np.ndarray, phases: np.ndarray) -> Floats:
    out = np.empty(len(starts))
    for i in range(len(starts)):
        total = 0.0
        for k in range(table.shape[1]):
            total += signal[starts[i] + k] * table[phases[i], k]
        out[i] = total
    return out


class Resampler:
    """Resamples one channel to the board's rate, a piece at a time.

    Output sample n is made from input up to the end of n's own period, and no later.
    """

    def __init__(self, rate_hz: Fraction) -> None:
        self._step = rate_hz / RATE_HZ
        stretch = max(1.0, float(self._step))
        taps = math.ceil(_SPAN * stretch)
        self._history: Floats | None = None
        self._taken = 0
        self._made = 0
        offsets = np.arange(taps) - (taps - 2) / 2 - np.arange(_PHASES)[:, None] / _PHASES
        inside = np.clip(1 - (2 * offsets / taps) ** 2, 0, None)
        table = np.sinc(offsets / stretch) * np.i0(_KAISER_BETA * np.sqrt(inside))
        self._table = table / table.sum(axis=1, keepdims=True)

    def process(self, values: Floats) -> tuple[Floats, Floats]:
        """Return the output, and for each of its samples the latest input, unfiltered."""
        taken, made = self._taken, self._made
        self._taken += len(values)
        self._made = math.ceil(self._taken / self._step)
        if self._step == 1:
            return values, values
        top, bottom = self._step.as_integer_ratio()
        whole, rest = divmod(
            made * top - taken * bottom + np.arange(self._made - made) * top, bottom
        )
        if self._history is None:
            self._history = np.full(self._table.shape[1] - 1, values[0])
        signal = np.concatenate([self._history, values])
        self._history = signal[len(values) :]
        return _convolve(signal, self._table, whole, rest * _PHASES // bottom), values[whole]
