"""Turns one channel's values into the counts that a board's input would deliver."""

import math

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

from somnode.formats.signals.recording import Channel
from somnode.methods.scoring.resample import Resampler
from somnode.model.hypnogram import Floats
from somnode.model.units import COUNT
from somnode_firmware.native_numba import compiled
from somnode_protocol.timebase import RATE_HZ, TICK_FRAMES

Samples = NDArray[np.int16]
Ticks = NDArray[np.intp]
Flags = NDArray[np.bool_]

_OFFSET_FOLLOW = 1 / (8 * RATE_HZ)  # over 8 s


@compiled
def _convert(values: Floats, offset: Floats, follow: float, gain: float, out: Samples) -> None:
    """Write `values` as counts, less an offset that follows them."""
    level = offset[0]
    for tick in range(len(out)):
        for i in range(TICK_FRAMES):
            value = values[tick * TICK_FRAMES + i]
            out[tick, i] = np.rint(min(max((value - level) * gain, -32768.0), 32767.0))
            level = (1 - follow) * level + follow * value
    offset[0] = level


class Converter:
    """Converts one channel of one unbroken stretch. A board's own counts pass through."""

    def __init__(self, channel: Channel, per_count: float, clip_limit: int, skip: int) -> None:
        self._channel = channel
        self._per_count = per_count
        self._clip_limit = clip_limit
        self._skip = skip
        self._untouched = channel.unit == COUNT and per_count == 1 and channel.rate_hz == RATE_HZ
        self._resampler = Resampler(channel.rate_hz)
        self._offset: Floats | None = None
        self._waiting = [np.empty(0), np.empty(0)]  # resampled, and as they came

    def add(self, values: Floats) -> None:
        """Take more values, at the rate of the channel."""
        made = self._resampler.process(values)
        self._waiting = [
            np.concatenate([old, new[self._skip :]]) if len(old) else new[self._skip :]
            for old, new in zip(self._waiting, made, strict=True)
        ]
        self._skip = max(0, self._skip - len(made[0]))

    @property
    def ticks(self) -> int:
        """How many whole ticks are ready to be taken."""
        return len(self._waiting[0]) // TICK_FRAMES

    def take(self, samples: Samples) -> None:
        """Fill `samples`, shaped (tick, frame)."""
        values, source = (each[: samples.size] for each in self._waiting)
        self._waiting = [each[samples.size :] for each in self._waiting]
        if self._untouched:
            _convert(values, np.zeros(1), 0.0, 1.0, samples)
            return
        if self._offset is None:
            self._offset = np.array([values[:TICK_FRAMES].mean()])
        _convert(values, self._offset, _OFFSET_FOLLOW, 1 / self._per_count, samples)
        self._restore_faults(samples, source.reshape(samples.shape))

    def _restore_faults(self, samples: Samples, source: Floats) -> None:
        # Scaling and filtering hide a flat or clipped source from the firmware's checks.
        channel = self._channel
        highest, lowest = source.max(axis=1), source.min(axis=1)
        samples[highest - lowest < 1.5 * channel.step] = 0
        # Clipping puts samples exactly at a rail. Some files go past their stated range unclipped,
        # and a rectified EMG rests at a rail of zero.
        top, bottom, near = channel.high or math.inf, channel.low or -math.inf, channel.step / 2
        ticks = np.flatnonzero((highest > top - near) | (lowest < bottom + near))
        high, low = abs(source[ticks] - top) < near, abs(source[ticks] - bottom) < near
        enough = (high | low).sum(axis=1) >= self._clip_limit
        self._restore_clipping(samples, ticks[enough], high[enough], low[enough])

    def _restore_clipping(self, samples: Samples, ticks: Ticks, high: Flags, low: Flags) -> None:
        samples[ticks] = np.select([high, low], [32767, -32768], samples[ticks])


class PiezoConverter(Converter):
    """Converts a piezo channel, which is scored through brief clipping.

    So its samples stay true, and `clipped` marks the ticks that were last taken.
    """

    clipped: Flags

    def take(self, samples: Samples) -> None:
        """Fill `samples`, and set `clipped`."""
        self.clipped = np.zeros(len(samples), bool)
        super().take(samples)

    def _restore_clipping(self, samples: Samples, ticks: Ticks, high: Flags, low: Flags) -> None:
        # A file's range may be that of its data, so two samples at a rail can be a mere peak.
        length = 1 + max(2, math.ceil(2 * RATE_HZ / self._channel.rate_hz))
        for railed in (high, low):
            runs = sliding_window_view(railed, length, axis=1)
            self.clipped[ticks] |= np.any(runs.all(axis=2), axis=1)
