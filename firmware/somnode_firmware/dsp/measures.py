"""Measures taken in the time domain: signal faults, zero crossings and the EMG level."""

from somnode_firmware.dsp.logmath import energy_log2_q8
from somnode_firmware.native import const, micropython, ptr32

_TICK = const(128)

# Flags for one channel.
FLAT = const(1)
SATURATED = const(2)
NOISE = const(3)  # set by `noise.py`

# Within 2.3 % of either end of the range. An amplifier's output rarely reaches the very rail.
_RAIL = const(32000 << 5)
# A span of one count is a converter's last bit flickering.
_FLAT_SPAN = const(1 << 5)

EMG_HISTORY = const(3)
_EMG_SCALE_LOG2_Q8 = const((7 + 10) << 8)  # 128 samples, with 5 fractional bits each


@micropython.viper
def find_faults(
    signal: ptr32, start: int, ticks: int, clip_limit: int, rows: ptr32, column: int, stride: int
) -> object:
    """Flag each tick of unfiltered signal that is flat, or has `clip_limit` samples at a rail."""
    for tick in range(ticks):
        first = start + tick * _TICK
        lowest = int(signal[first])
        highest = lowest
        clipped = 0
        for i in range(first, first + _TICK):
            value = int(signal[i])
            if value < lowest:
                lowest = value
            if value > highest:  # not elif, which Numba cannot vectorise
                highest = value
            if value >= _RAIL or value + _RAIL <= 0:
                clipped += 1
        flags = 0
        if clipped >= clip_limit:
            flags = SATURATED
        elif highest - lowest <= _FLAT_SPAN:
            flags = FLAT
        rows[tick * stride + column] = flags
    return None


@micropython.viper
def zero_crossings(signal: ptr32, ticks: int, rows: ptr32, column: int, stride: int) -> object:
    """Count the changes of sign in each tick's 2 s window of a signal at 128 Hz."""
    for tick in range(ticks):
        count = 0
        for i in range(tick * 64, tick * 64 + 255):
            count -= (signal[i] ^ signal[i + 1]) >> 31
        rows[tick * stride + column] = count
    return None


@micropython.viper
def emg_levels(
    signal: ptr32, ticks: int, history: ptr32, powers: ptr32, rows: ptr32, column: int, stride: int
) -> object:
    """Write the mean over 2 s of each half second's log power, and that power to `powers`.

    Averaging logarithms follows muscle tone, and gives little weight to the twitches of REM.
    """
    for tick in range(ticks):
        level = int(energy_log2_q8(signal, tick * _TICK, (tick + 1) * _TICK)) - _EMG_SCALE_LOG2_Q8
        rows[tick * stride + column] = (level + history[0] + history[1] + history[2] + 2) >> 2
        history[0] = history[1]
        history[1] = history[2]
        history[2] = level
        powers[tick] = level
    return None
