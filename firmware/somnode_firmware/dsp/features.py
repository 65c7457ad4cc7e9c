"""From EEG and EMG samples to one row of features for each tick."""

from array import array

from somnode_firmware.dsp import filters, measures, noise, spectrum
from somnode_firmware.native import const, int32s, micropython, ptr16, ptr32
from somnode_protocol.timebase import TICK_FRAMES

# The columns of a row. The levels are the EMG's and then each band's, as log2 of power in Q8.
FILLING = const(0)  # 1 until the window holds 2 s of signal
EEG_FAULT = const(1)  # measures.FLAT or SATURATED while the window holds one, or else NOISE
EMG_FAULT = const(2)
CROSSINGS = const(3)
LEVELS = const(4)

# Samples at a rail, out of 128, that make a tick saturated. A vigorous movement may clip the EMG
# briefly and still says "awake", whereas clipping spoils the spectrum of the EEG at once.
EEG_CLIP_LIMIT = const(8)
EMG_CLIP_LIMIT = const(64)

_FILL_TICKS = const(3)
_FAULT_TICKS = const(5)  # the window, and one more for the delay in the filters
_DC_SHIFT = const(9)  # 0.08 Hz
_EMG_SHIFT = const(2)  # 12 Hz, applied twice
_WINDOW_HISTORY = spectrum.WINDOW - spectrum.HOP


@micropython.viper
def _hold_flags(rows: ptr32, ticks: int, stride: int, held: ptr32) -> object:
    # held[c] counts down the ticks for which column c stays set, and held[c + 3] is its value.
    for tick in range(ticks):
        row = tick * stride
        rows[row + FILLING] = 0
        for column in range(3):
            if rows[row + column] != 0:
                held[column] = _FAULT_TICKS
                held[column + 3] = rows[row + column]
            if held[column] > 0:
                held[column] -= 1
                rows[row + column] = held[column + 3]
    return None


class Features:
    """Filters the EEG and the EMG, and measures their levels and faults for each tick.

    It allocates here and never again. `capacity` is the most ticks in one call: 1 on a board,
    thousands on the host. Without `has_emg`, the EMG's fault and level stay zero. After `process`,
    a scorer may read the filtered signals in `slow` and `emg`, and may use `work`.
    """

    def __init__(
        self,
        bins: "list[tuple[int, int]]",
        capacity: int,
        channels: int,
        has_emg: bool = True,
        lead: int = 0,
    ) -> None:
        self.channels, self.has_emg, self._lead = channels, has_emg, lead
        self.levels = 1 + len(bins)
        self.stride = LEVELS + self.levels
        self.rows = int32s(capacity * self.stride)
        self._edges = array("i", [edge for band in bins + list(noise.EEG_BINS) for edge in band])
        self._taps = array("i", filters.HALF_BAND_Q15)
        self.work = int32s(spectrum.WINDOW)
        self._eeg = int32s(filters.DECIMATOR_HISTORY + capacity * TICK_FRAMES)
        self.slow = int32s(_WINDOW_HISTORY + capacity * spectrum.HOP)
        self.emg = int32s(capacity * TICK_FRAMES)
        # Both mains frequencies are removed, so that there is no setting to get wrong.
        self._eeg_notches = [cos for _, cos in sorted(filters.NOTCH_Q14[filters.NARROW].items())]
        self._emg_notches = [cos for _, cos in sorted(filters.NOTCH_Q14[filters.WIDE].items())]
        self._eeg_state = int32s(1 + filters.NOTCH_STATE * len(self._eeg_notches))
        self._emg_state = int32s(2 + filters.NOTCH_STATE * len(self._emg_notches))
        self._emg_history = int32s(measures.EMG_HISTORY)
        self._emg_powers = int32s(capacity)
        self._held = int32s(6)
        self._noise_levels = int32s(capacity * noise.TICK_LEVELS)  # each channel's in turn
        self._eeg_noise = int32s(noise.MEMORY_SIZE)
        self._emg_noise = int32s(noise.MEMORY_SIZE)
        self._memories = (
            (self._eeg, filters.DECIMATOR_HISTORY),
            (self.slow, _WINDOW_HISTORY),
            (self._eeg_state, len(self._eeg_state)),
            (self._emg_state, len(self._emg_state)),
            (self._emg_history, measures.EMG_HISTORY),
            (self._held, len(self._held)),
            (self._eeg_noise, noise.MEMORY_SIZE),
            (self._emg_noise, noise.MEMORY_SIZE),
        )
        self.reset()

    def reset(self) -> None:
        """Forget the past, as at the start of a run or after a gap."""
        for memory, count in self._memories:
            for i in range(count):
                memory[i] = 0
        self._held[FILLING] = _FILL_TICKS
        self._held[FILLING + 3] = 1
        self._fresh = True

    def process(self, frames: ptr16, ticks: int) -> None:
        """Fill the first `ticks` rows from interleaved samples."""
        self._process_eeg(frames, ticks)
        if self.has_emg:
            self._process_emg(frames, ticks)
        rows, stride, levels = self.rows, self.stride, self._noise_levels
        _hold_flags(rows, ticks, stride, self._held)
        noise.flag_noise(levels, ticks, 0, self._eeg_noise, rows, EEG_FAULT, stride)
        if self.has_emg:
            noise.measure_emg(self.emg, self._emg_powers, ticks, levels)
            noise.flag_noise(levels, ticks, 1, self._emg_noise, rows, EMG_FAULT, stride)
        self._fresh = False

    def suspects_noise(self) -> bool:
        """Return True while some channel has begun to look like noise."""
        return self._eeg_noise[noise.EVIDENCE] + self._emg_noise[noise.EVIDENCE] > 0

    def _process_eeg(self, frames: ptr16, ticks: int) -> None:
        eeg, slow, state = self._eeg, self.slow, self._eeg_state
        rows, stride = self.rows, self.stride
        start = filters.DECIMATOR_HISTORY
        stop = start + ticks * TICK_FRAMES
        filters.take_channel(frames, self._lead, self.channels, eeg, start, stop)
        measures.find_faults(eeg, start, ticks, EEG_CLIP_LIMIT, rows, EEG_FAULT, stride)
        if self._fresh:  # start from the offset, or it would take many seconds to decay
            for i in range(start, start + TICK_FRAMES):
                state[0] += eeg[i] * ((1 << _DC_SHIFT) // TICK_FRAMES)
        filters.high_pass(eeg, start, stop, _DC_SHIFT, state, 0)
        at = 1
        for cos in self._eeg_notches:
            filters.notch(eeg, start, stop, cos, filters.NARROW, state, at)
            at += filters.NOTCH_STATE
        slow_stop = _WINDOW_HISTORY + ticks * spectrum.HOP
        filters.decimate(eeg, self._taps, slow, _WINDOW_HISTORY, slow_stop)
        filters.keep_history(eeg, stop, start)
        measures.zero_crossings(slow, ticks, rows, CROSSINGS, stride)
        bands = self.levels - 1
        spectrum.band_levels(
            slow,
            ticks,
            spectrum.TABLES,
            self.work,
            self._edges,
            bands,
            rows,
            LEVELS + 1,
            stride,
            self._noise_levels,
            noise.TICK_LEVELS,
        )
        filters.keep_history(slow, slow_stop, _WINDOW_HISTORY)

    def _process_emg(self, frames: ptr16, ticks: int) -> None:
        emg, state = self.emg, self._emg_state
        stop = ticks * TICK_FRAMES
        filters.take_channel(frames, 1, self.channels, emg, 0, stop)
        measures.find_faults(emg, 0, ticks, EMG_CLIP_LIMIT, self.rows, EMG_FAULT, self.stride)
        if self._fresh:
            state[0] = emg[0] << _EMG_SHIFT
        filters.high_pass(emg, 0, stop, _EMG_SHIFT, state, 0)
        filters.high_pass(emg, 0, stop, _EMG_SHIFT, state, 1)
        at = 2
        for cos in self._emg_notches:
            filters.notch(emg, 0, stop, cos, filters.WIDE, state, at)
            at += filters.NOTCH_STATE
        measures.emg_levels(
            emg, ticks, self._emg_history, self._emg_powers, self.rows, LEVELS, self.stride
        )
