"""The network's features: a multitaper spectrum of the EEG and the EMG's RMS, for each epoch."""

import math
import tempfile
from collections.abc import Callable
from dataclasses import dataclass
from typing import IO

import numpy as np
from scipy import fft, signal

from somnode.methods.scoring.input import RecordingInput
from somnode.methods.scoring.replay import replay
from somnode.model.hypnogram import Codes, Floats
from somnode.model.network_template import ROWS, Array
from somnode.model.template_body import Wiring
from somnode.support.progress import progress
from somnode_firmware.dsp.features import EEG_FAULT, EMG_FAULT
from somnode_protocol.stages import ARTIFACT, UNSCORED
from somnode_protocol.template import DEFAULT_BANDS
from somnode_protocol.timebase import RATE_HZ, TICK_FRAMES, TICKS_PER_S

_WINDOW_S = 5
_WINDOW = _WINDOW_S * RATE_HZ
# Every 0.2 Hz to 20 Hz, and every 0.4 Hz from there to 50 Hz.
_BINS = np.r_[0:101, 102:251:2]
_TIME_BANDWIDTH, _TAPERS = 3, 5
_EMG_HZ = (20, 50)
_WINDOWS_AT_ONCE = 512
_LONGEST_LEAP = 16  # faulty epochs that are read over
VALID = 255


@dataclass(frozen=True)
class Spectrogram:
    """A row of logarithms for each epoch. `faults` is VALID, or else the stage it must have."""

    epoch_s: float
    rows: Array
    faults: Codes

    @property
    def middles_s(self) -> Floats:
        """The time of the middle of each epoch."""
        return (np.arange(len(self.rows)) + 0.5) * self.epoch_s


def measure(source: RecordingInput, epoch_s: float) -> Spectrogram:
    """Return the features of each epoch of a recording."""
    count = math.floor(source.ticks / TICKS_PER_S / epoch_s + 1e-6)
    edges = np.round(np.arange(count + 1) * epoch_s * RATE_HZ).astype(int)
    rows = np.zeros((count, ROWS), np.float32)
    with tempfile.TemporaryFile() as file, progress("Reading", 2 * source.ticks) as bar:
        ticks = _spool(source, file, bar.update)
        first, last = edges[:-1] // TICK_FRAMES, (edges[1:] - 1) // TICK_FRAMES + 1
        faults = np.full(count, VALID, np.uint8)
        for stage in (ARTIFACT, UNSCORED):
            before = np.append(0, np.cumsum(ticks == stage))
            faults[before[last] > before[first]] = stage
        # A long epoch has the mean of several windows, so that its spectrum has the same bins.
        each = math.ceil(epoch_s / _WINDOW_S)
        offsets = np.linspace(-1, 1, each) * max(0, epoch_s * RATE_HZ - _WINDOW) / 2
        valid = np.flatnonzero(faults == VALID)
        for chosen in np.array_split(valid, len(valid) * each // _WINDOWS_AT_ONCE + 1):
            leaps = np.flatnonzero(np.diff(chosen) > _LONGEST_LEAP) + 1
            for run in np.split(chosen, leaps) if chosen.size else ():
                rows[run] = _rows(file, source.ticks, edges[run], edges[run + 1], offsets)
            bar.update(source.ticks * len(chosen) // max(1, len(valid)))
    return Spectrogram(epoch_s, rows, faults)


def _spool(source: RecordingInput, file: IO[bytes], advance: Callable[[int], object]) -> Codes:
    """Write the frames to `file`, and return each tick's fault."""
    ticks = np.full(source.ticks, UNSCORED, np.uint8)
    wiring = Wiring(emg="emg" in source.scales)
    for output in replay(source.blocks(), DEFAULT_BANDS[:1], None, wiring):
        file.seek(output.tick * TICK_FRAMES * 4)
        file.write(output.frames.tobytes())
        faulty = output.features[:, EEG_FAULT] | output.features[:, EMG_FAULT]
        ticks[output.tick : output.tick + len(faulty)] = np.where(faulty, ARTIFACT, VALID)
        advance(len(faulty))
    return ticks


def _rows(
    file: IO[bytes], ticks: int, starts: np.ndarray, stops: np.ndarray, offsets: Floats
) -> Array:
    windows = ((starts + stops - _WINDOW)[:, None] / 2 + offsets).astype(int)
    windows = windows.clip(0, max(0, ticks * TICK_FRAMES - _WINDOW))
    first = max(0, min(windows.min(), starts[0]) - RATE_HZ)
    frames = np.zeros((max(windows.max() + _WINDOW, stops[-1]) - first, 2), np.int16)
    file.seek(4 * first)
    data = file.read(frames.nbytes)
    frames[: len(data) // 4] = np.frombuffer(data, np.int16).reshape(-1, 2)

    eeg = np.lib.stride_tricks.sliding_window_view(frames[:, 0], _WINDOW)[windows - first]
    eeg = eeg - eeg.mean(axis=2, keepdims=True, dtype=np.float32)
    tapers = signal.windows.dpss(_WINDOW, _TIME_BANDWIDTH, _TAPERS).astype(np.float32)
    power = (abs(fft.rfft(eeg[:, :, None] * tapers)[..., _BINS]) ** 2).mean(axis=(1, 2))

    band = signal.butter(4, _EMG_HZ, "bandpass", fs=RATE_HZ, output="sos")
    energy = np.append(0, np.cumsum(signal.sosfiltfilt(band, frames[:, 1] * 1.0) ** 2))
    rms = np.sqrt((energy[stops - first] - energy[starts - first]) / (stops - starts))
    copies = np.tile(rms[:, None], ROWS - len(_BINS))
    return np.asarray(np.log(np.hstack([power, copies]) + 1e-3), np.float32)
