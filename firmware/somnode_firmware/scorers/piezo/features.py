"""From a piezo sensor's samples to its amplitude, periodicity and regularity, every 2 s."""

from array import array

from somnode_firmware.dsp import filters, measures, spectrum
from somnode_firmware.dsp.logmath import energy_log2_q8, log2_q8
from somnode_firmware.dsp.spectrum import spectrum_of
from somnode_firmware.native import const, int16s, int32s, micropython, ptr16, ptr32
from somnode_firmware.scorers.piezo import irregularity, presence
from somnode_firmware.scorers.piezo.columns import (
    BRIEF,
    CLIPPING,
    DOMINANCE,
    EXCESS,
    FAULT,
    FILLING,
    FLAT,
    LASTING,
    LEVEL,
    MISMATCH,
    PURITY,
    RATE,
    RHYTHM,
    RISE,
    STEP_TICKS,
    STRIDE,
    SWING,
    UNEVENNESS,
)
from somnode_firmware.scorers.piezo.irregularity import BINS, LEVELS
from somnode_firmware.scorers.piezo.presence import count_movements, look_for_animal
from somnode_protocol.timebase import TICK_FRAMES, TICKS_PER_S

# The signal is brought to 32 Hz, so 8 s is a window of the FFT, and a bin is 0.125 Hz.
_WINDOW = const(256)
_HALF = const(128)
_STEP = const(64)
_SECOND = const(32)
_TICK = const(16)
_FIRST_BIN = const(4)
_STOP_BIN = const(81)
_LONGEST_LAG = const(44)
_LEAST_RISE_Q10 = const(307)  # of the autocorrelation, from a trough to a peak
_DC_SHIFT = const(8)  # 0.16 Hz
_SLOW_SHIFT = const(4)  # 0.33 Hz
_LEVEL_SCALE_Q8 = const((7 + 10) << 8)  # 128 samples, with 5 fractional bits each
_FILL_TICKS = const(8)  # the older half of a window counts for little
CLIP_LIMIT = const(8)  # samples at a rail, in a tick

# What `flags` holds for each tick. A host sets the last if the signal clipped before it was scaled.
_FLAT = const(0)
_RAILED = const(1)
CLIPPED_EARLIER = const(2)
FLAGS = const(3)

# What `state` holds.
_LOW_BIN = const(0)
_HIGH_BIN = const(1)
_AGE = const(2)  # ticks since a reset
_FLAT_FOR = const(3)  # ticks for which the window still holds a flat one
_CLIPPED_FOR = const(4)  # and its later half a clipped one
_CLIPPED_RUN = const(5)


@micropython.viper
def _envelope(signal: ptr32, end: int, work: ptr32, rows: ptr32, row: int) -> object:
    total = 0
    for k in range(8):
        start = end - (k + 1) * _SECOND
        work[k] = int(energy_log2_q8(signal, start, start + _SECOND))
        total += work[k]
    lowest = int(work[0])
    highest = lowest
    apart = 0
    for k in range(8):
        value = int(work[k])
        if k < 4 and value < lowest:
            lowest = value
        if k < 4 and value > highest:
            highest = value
        value -= total >> 3
        apart += (value ^ (value >> 31)) - (value >> 31)
    rows[row + int(LEVEL)] = int(energy_log2_q8(signal, end - _HALF, end)) - _LEVEL_SCALE_Q8
    rows[row + int(SWING)] = highest - lowest
    rows[row + int(UNEVENNESS)] = apart >> 3
    for i in range(_STEP):  # the slope stresses movement over breathing, and ignores drift
        work[i] = signal[end - _STEP + i] - signal[end - _STEP + i - 1]
    rows[row + int(EXCESS)] = int(energy_log2_q8(work, _SECOND, _STEP))
    rows[row + int(RISE)] = int(energy_log2_q8(work, 0, _STEP))
    return None


@micropython.viper
def _rhythm(signal: ptr32, end: int, work: ptr32) -> int:
    # A slow drift correlates with itself at every lag, so what counts is a rise from a trough.
    bits = 0
    for i in range(end - _HALF, end):
        bits |= signal[i] ^ (signal[i] >> 31)
    shift = 0
    while bits >> shift >= 1024:
        shift += 1
    both = 0
    for i in range(_HALF):
        work[i] = signal[end - _HALF + i] >> shift
        both += 2 * work[i] * work[i]  # 256 squares of at most 2**20
    trough = 256
    best = 0
    for lag in range(1, _LONGEST_LAG):
        both -= work[lag - 1] * work[lag - 1] + work[_HALF - lag] * work[_HALF - lag]
        total = 0
        for i in range(lag, _HALF):
            total += work[i] * work[i - lag]
        similar = (total << 3) // ((both >> 6) + 1)
        if similar < trough:
            trough = similar
        if similar - trough > best:
            best = similar - trough
    return best >> 1


@micropython.viper
def _mismatch(work: ptr32) -> int:
    """Return the MISMATCH of the signal that `_rhythm` has left in `work`."""
    both = 0
    for i in range(_STEP, _HALF):
        both += 2 * work[i] * work[i]
    before = 1024
    last = 1024
    trough = 1024
    best = 0
    for lag in range(1, _LONGEST_LAG + 1):
        both += work[_STEP - lag] * work[_STEP - lag] - work[_HALF - lag] * work[_HALF - lag]
        total = 0
        for i in range(_STEP, _HALF):
            total += work[i] * work[i - lag]  # 64 products of at most 2**20
        similar = (total << 4) // ((both >> 7) + 1)
        if last >= before and last > similar and last > trough + _LEAST_RISE_Q10:
            # A period is seldom whole samples, so take the top of a parabola.
            top = last + (similar - before) * (similar - before) // (
                8 * (2 * last - before - similar)
            )
            if top > best:
                best = top
        if similar < trough:
            trough = similar
        before = last
        last = similar
    if best > 960:  # a closer match says no more
        best = 960
    return int(log2_q8(1024 - best)) - 2560


@micropython.viper
def _peak(work: ptr32, low: int, high: int) -> int:
    first = int(LEVELS)
    best = low
    most = 0 - 1
    for k in range(low, high + 1):
        level = work[first + k]
        if level > most:
            most = level
            best = k
    return best


@micropython.viper
def _breathing(work: ptr32, state: ptr32, rows: ptr32, row: int) -> object:
    levels = int(LEVELS)
    for k in range(1, int(BINS)):
        work[levels + k] = int(energy_log2_q8(work, 2 * k, 2 * k + 2))
    low = int(state[_LOW_BIN])
    k = int(_peak(work, low, state[_HIGH_BIN]))
    level = work[levels + k]
    rows[row + int(DOMINANCE)] = level - work[levels + int(_peak(work, _FIRST_BIN, _STOP_BIN))]
    whole = int(energy_log2_q8(work, 2 * _FIRST_BIN, 2 * _STOP_BIN))
    rows[row + int(PURITY)] = int(energy_log2_q8(work, 2 * k - 4, 2 * k + 6)) - whole
    if k >> 1 >= low:  # a sensor may give the second harmonic more strongly than the first
        half = int(_peak(work, k >> 1, (k + 1) >> 1))
        if work[levels + half] > level - 512:
            k = half
            level = work[levels + k]
    before = work[levels + k - 1]
    after = work[levels + k + 1]
    rows[row + int(RATE)] = 0
    if level >= before and level > after:  # and not the skirt of a peak outside the band
        rows[row + int(RATE)] = 125 * k + 125 * (after - before) // (
            4 * level - 2 * before - 2 * after
        )
    return None


@micropython.viper
def _clipping(flags: ptr32, at: int, state: ptr32) -> int:
    if flags[at + _RAILED] == 0 and flags[at + int(CLIPPED_EARLIER)] == 0:
        state[_CLIPPED_RUN] = 0
        if state[_CLIPPED_FOR] > 0:
            state[_CLIPPED_FOR] -= 1
    else:
        state[_CLIPPED_FOR] = _HALF // _TICK
        if state[_CLIPPED_RUN] == _WINDOW // _TICK - 1:
            return int(LASTING)
        state[_CLIPPED_RUN] += 1
    if state[_CLIPPED_FOR] > 0:
        return int(BRIEF)
    return 0


@micropython.viper
def _measure(
    signal: ptr32,
    flags: ptr32,
    ticks: int,
    tick: int,
    tables: ptr32,
    work: ptr32,
    state: ptr32,
    signs: ptr32,
    history: ptr16,
    rows: ptr32,
) -> int:
    row = 0
    for i in range(ticks):
        clipping = int(_clipping(flags, i * int(FLAGS), state))
        state[_FLAT_FOR] -= 1
        if flags[i * int(FLAGS) + _FLAT] != 0:
            state[_FLAT_FOR] = _WINDOW // _TICK
        elif state[_FLAT_FOR] < 0:
            state[_FLAT_FOR] = 0
        if state[_AGE] < _FILL_TICKS:
            state[_AGE] += 1
        end = _WINDOW + i * _TICK
        count_movements(signal, end, tables, work, signs)
        if (tick + i + 1) % int(STEP_TICKS) == 0:
            rows[row + int(FAULT)] = 0
            if state[_FLAT_FOR] > 0:
                rows[row + int(FAULT)] = int(FLAT)
            elif state[_AGE] < _FILL_TICKS:
                rows[row + int(FAULT)] = int(FILLING)
            rows[row + int(CLIPPING)] = clipping
            _envelope(signal, end, work, rows, row)
            rows[row + int(RHYTHM)] = int(_rhythm(signal, end, work))
            rows[row + int(MISMATCH)] = int(_mismatch(work))
            spectrum_of(signal, end - _WINDOW, tables, work)
            _breathing(work, state, rows, row)
            look_for_animal(work, history, signs, rows, row)
            row += int(STRIDE)
    return row // int(STRIDE)


class PiezoFeatures:
    """Measures a row of features for each step of a piezo sensor's signal.

    It allocates here and never again. `bins` are the first and the last of breathing.
    """

    def __init__(self, bins: "list[int]", capacity: int) -> None:
        self.rows = int32s((capacity // STEP_TICKS + 1) * STRIDE)
        self._taps = array("i", filters.HALF_BAND_Q15)
        self._stages = [
            int32s(filters.DECIMATOR_HISTORY + (capacity * TICK_FRAMES >> k)) for k in range(3)
        ]
        self._slow = int32s(_WINDOW - _TICK + capacity * _TICK)
        self.flags = int32s(capacity * FLAGS)
        self.work = int32s(_WINDOW)  # holds nothing from one call to the next
        self._means = int32s(2)
        self._state = array("i", bins + [0] * 4)
        self._signs = int32s(presence.SIGNS_SIZE)
        self._history = int16s(irregularity.HISTORY_SIZE)
        irregularity.forget(self._history)

    def reset(self) -> None:
        """Forget the past."""
        for stage in self._stages:
            for i in range(filters.DECIMATOR_HISTORY):
                stage[i] = 0
        for i in range(_WINDOW - _TICK):
            self._slow[i] = 0
        self._means[1] = 0
        for i in range(_AGE, len(self._state)):
            self._state[i] = 0
        for i in range(len(self._signs)):
            self._signs[i] = 0
        irregularity.forget(self._history)

    def skip(self, tick: int) -> None:
        """Pass over a masked tick. Its time counts as time without a sign of life."""
        self._signs[presence.UNBROKEN_TICKS] = 0
        if (tick + 1) % STEP_TICKS == 0:
            self._signs[presence.WAITED_S] += STEP_TICKS // TICKS_PER_S

    def process(self, frames: ptr16, channel: int, channels: int, ticks: int, tick: int) -> int:
        """Take `ticks` ticks of frames that start at `tick`. Return the steps completed."""
        start, count, signal = filters.DECIMATOR_HISTORY, ticks * TICK_FRAMES, self._stages[0]
        filters.take_channel(frames, channel, channels, signal, start, start + count)
        # With no limit on clipping, a signal that is stuck at a rail is flat.
        measures.find_faults(signal, start, ticks, TICK_FRAMES + 1, self.flags, _FLAT, FLAGS)
        measures.find_faults(signal, start, ticks, CLIP_LIMIT, self.flags, _RAILED, FLAGS)
        if not self._state[_AGE]:  # start from the offset, or it would take many seconds to decay
            self._means[0] = 0
            for i in range(start, start + TICK_FRAMES):
                self._means[0] += signal[i] * ((1 << _DC_SHIFT) // TICK_FRAMES)
        filters.high_pass(signal, start, start + count, _DC_SHIFT, self._means, 0)
        for k in range(1, 4):
            out = self._stages[k] if k < 3 else self._slow
            first = start if k < 3 else _WINDOW - _TICK
            filters.decimate(signal, self._taps, out, first, first + (count >> k))
            filters.keep_history(signal, start + (count >> k - 1), start)
            signal = out
        stop = _WINDOW - _TICK + ticks * _TICK
        filters.high_pass(signal, _WINDOW - _TICK, stop, _SLOW_SHIFT, self._means, 1)
        steps = _measure(
            signal,
            self.flags,
            ticks,
            tick,
            spectrum.TABLES,
            self.work,
            self._state,
            self._signs,
            self._history,
            self.rows,
        )
        filters.keep_history(signal, stop, _WINDOW - _TICK)
        return steps
