"""The five indices of Libourel et al. 2015, over 5 s, every second."""

from somnode_firmware.dsp import filters
from somnode_firmware.dsp.logmath import log2_q8
from somnode_firmware.native import const, int32s, micropython, ptr16, ptr32
from somnode_firmware.scorers.welch import Welch

TYPE_CHECKING = False
if TYPE_CHECKING:
    from somnode_firmware.dsp.features import Features

WINDOW_S = const(5)
# After the flag and four bands, a row holds the indices and then the count of saturated samples.
SPREAD = const(5)  # log2 of the variance of the rectified EEG, in Q8
CROSSINGS = const(6)  # in Q4
THETA_RATIO = const(7)  # log2 of 5-9 Hz over 0.5-4.5 Hz, in Q8
# The paper's ratio of 0.5-20 Hz to 0.5-55 Hz is close to 1, where a logarithm has few steps. Its
# odds, which are 0.5-20 Hz over 20-55 Hz, rise with it and have many.
SLOW_ODDS = const(8)
TONE = const(9)  # log2 of the square of the rectified EMG's median, in Q8
SATURATED = const(10)
# The paper allows 10 at 512 Hz.
MOST_SATURATED = const(5)

_BINS = [(1, 9), (10, 18), (1, 40), (40, 110)]
_TICKS = const(10)
_EEG_SAMPLES = const(640)
_EMG_SAMPLES = const(1280)
_RAIL = const(32000)
_HIGH_PASS_SHIFT = const(5)  # 0.65 Hz, or a drifting baseline would hide the zero crossings
_LOG2_EEG_SAMPLES_Q8 = const(2386)
_FRACTION_LOG2_Q8 = const(10 << 8)


@micropython.viper
def _spread(signal: ptr32, first: int) -> int:
    bits = 0
    for i in range(first, first + _EEG_SAMPLES):
        bits |= signal[i] ^ (signal[i] >> 31)
    shift = 0
    while bits >> shift >= 1024:
        shift += 1
    half = 1 << shift >> 1
    total = 0
    squares = 0
    for i in range(first, first + _EEG_SAMPLES):
        value = ((signal[i] ^ (signal[i] >> 31)) + half) >> shift
        total += value
        squares += value * value  # 640 squares of at most 2**20
    whole = total // _EEG_SAMPLES
    squares -= whole * total + (total - whole * _EEG_SAMPLES) * total // _EEG_SAMPLES
    return int(log2_q8(squares)) + (shift << 9) - _LOG2_EEG_SAMPLES_Q8 - _FRACTION_LOG2_Q8


@micropython.viper
def _median(values: ptr32, counts: ptr32) -> int:
    # A byte at a time from the top of 24 bits, so that no signal can make it slow.
    rank = _EMG_SAMPLES >> 1
    found = 0
    shift = 16
    while shift >= 0:
        for i in range(256):
            counts[i] = 0
        for i in range(_EMG_SAMPLES):
            value = values[i] >> shift
            if value >> 8 == found:
                counts[value & 255] += 1
        digit = 0
        while counts[digit] <= rank:
            rank -= counts[digit]
            digit += 1
        found = found << 8 | digit
        shift -= 8
    return found


@micropython.viper
def _keep(frames: ptr16, channels: int, emg: ptr32, tick: int, kept: ptr32) -> int:
    # `kept` is rings of the rectified EMG and of each tick's saturated samples, and then their
    # next slot. Return the saturated samples in the window.
    slot = int(kept[_EMG_SAMPLES + _TICKS])
    kept[_EMG_SAMPLES + _TICKS] = (slot + 1) % _TICKS
    clipped = 0
    for i in range(128):
        value = int(emg[tick * 128 + i])
        kept[slot * 128 + i] = value ^ (value >> 31)  # the filters keep it below 2**24
        value = ((int(frames[(tick * 128 + i) * channels]) & 65535) ^ 32768) - 32768
        if value >= _RAIL or value + _RAIL <= 0:
            clipped += 1
    kept[_EMG_SAMPLES + slot] = clipped
    clipped = 0
    for i in range(_TICKS):
        clipped += kept[_EMG_SAMPLES + i]
    return clipped


@micropython.viper
def _measure(
    frames: ptr16,
    channels: int,
    eeg: ptr32,
    emg: ptr32,
    ticks: int,
    kept: ptr32,
    work: ptr32,
    rows: ptr32,
) -> object:
    for tick in range(ticks):
        row = tick * (SATURATED + 1)
        rows[row + SATURATED] = int(_keep(frames, channels, emg, tick, kept))
        if rows[row] != 0:
            crossings = 0
            for i in range(tick * 64, tick * 64 + _EEG_SAMPLES - 1):
                crossings -= (eeg[i] ^ eeg[i + 1]) >> 31
            rows[row + SPREAD] = int(_spread(eeg, tick * 64))
            rows[row + CROSSINGS] = crossings << 4
            rows[row + THETA_RATIO] = rows[row + 2] - rows[row + 1]
            rows[row + SLOW_ODDS] = rows[row + 3] - rows[row + 4]
            rows[row + TONE] = 2 * int(log2_q8(_median(kept, work))) - _FRACTION_LOG2_Q8
    return None


class Indices(Welch):
    """Measures the indices for `bayes`. It implements `Meter`."""

    def __init__(self, capacity: int) -> None:
        super().__init__(_BINS, WINDOW_S, capacity, _EEG_SAMPLES - 64, 0, 6)
        self._kept = int32s(_EMG_SAMPLES + _TICKS + 1)
        self._mean = int32s(1)

    def reset(self) -> None:
        """Forget the past."""
        self.restart()
        self._mean[0] = 0
        for i in range(_TICKS):
            self._kept[_EMG_SAMPLES + i] = 0

    def measure(self, frames: ptr16, features: "Features", ticks: int) -> None:
        """Fill a row for each tick that `features` has just processed."""
        self.take(features, ticks)
        eeg, start = self.signal, self.history
        filters.high_pass(eeg, start, start + ticks * 64, _HIGH_PASS_SHIFT, self._mean, 0)
        self.average(features, ticks)
        _measure(
            frames,
            features.channels,
            eeg,
            features.emg,
            ticks,
            self._kept,
            features.work,
            self.rows,
        )
