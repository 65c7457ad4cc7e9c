"""Keeps the signal around a sample of the stimuli, so that a person can see what they hit.

Each tick is encoded into a ring, a twelfth of the size of its frames. Once a chosen stimulus has
its signal, a copy waits for the log's next block. Nothing here runs between a sample and its
stimulus.
"""

from array import array

from somnode_firmware.dsp.logmath import energy_log2_q8
from somnode_firmware.native import const, int32s, micropython, ptr8, ptr16, ptr32
from somnode_protocol import records

TYPE_CHECKING = False
if TYPE_CHECKING:
    from somnode_firmware.storage.log import LogWriter

_BEFORE_TICKS = 12
_AFTER_TICKS = 6
_TICKS = _BEFORE_TICKS + _AFTER_TICKS
_HEAD_BYTES = 3
_MOST_IN_A_RUN = 96
_MOST_IN_A_PHASE = 48
# Turns the energy of 16 samples with 5 fractional bits into a level's code, rounded.
_EMG_ZERO_Q8 = const(((4 + 10 - 4) << 8) - 16)


@micropython.viper
def _encode_signal(
    frames: ptr16, channels: int, taps: ptr32, work: ptr32, out: ptr8, at: int
) -> object:
    # work[32:] holds what earlier frames add to the next two samples.
    now = int(work[32])
    later = int(work[33])
    lowest = 32767
    highest = 0 - 32768
    for i in range(32):
        last = 0
        for k in range(4):
            value = ((int(frames[(4 * i + k) * channels]) & 65535) ^ 32768) - 32768
            now += value * taps[3 - k]
            later += value * taps[7 - k]
            last += value * taps[11 - k]
        # The taps add up to 80. Viper's division is only sure of numbers that are not negative.
        value = (now + 80 * 32768 + 40) // 80 - 32768
        now = later
        later = last
        work[i] = value
        if value < lowest:
            lowest = value
        if value > highest:
            highest = value
    work[32] = now
    work[33] = later
    shift = 0
    while (highest - lowest) >> shift > 255:
        shift += 1
    out[at] = shift
    out[at + 1] = lowest & 255
    out[at + 2] = lowest >> 8 & 255
    for i in range(32):
        out[at + 3 + i] = (work[i] - lowest) >> shift
    return None


@micropython.viper
def _encode_emg(emg: ptr32, out: ptr8, at: int) -> object:
    for i in range(8):
        code = (int(energy_log2_q8(emg, 16 * i, 16 * i + 16)) - _EMG_ZERO_Q8) >> 5
        if code < 0:
            code = 0
        elif code > 255:
            code = 255
        out[at + i] = code
    return None


class Snippets:
    """Chooses stimuli and sham triggers by their count alone, and logs the signal around them.

    `ends` and `stimulating` are as for `Sampler`. At most `budget_bytes` are written, of which
    `promised` are still to come.
    """

    def __init__(
        self, ends: "list[int]", stimulating: bytes, has_eeg: bool, budget_bytes: int
    ) -> None:
        self._ends, self._stimulating = ends, stimulating
        self._row_bytes = records.SNIPPET_ROW_BYTES + (records.SNIPPET_EMG_BYTES if has_eeg else 0)
        self._ring = bytearray(_TICKS * self._row_bytes)
        self._payload = bytearray(_HEAD_BYTES + len(self._ring))
        self._payload[0], self._payload[1] = self._row_bytes, _AFTER_TICKS
        self._size = records.RECORD_HEAD_BYTES + len(self._payload)
        most = min(_MOST_IN_A_RUN, _MOST_IN_A_PHASE * sum(stimulating))
        self.promised = min(budget_bytes, most * self._size)
        self._taps, self._work = array("i", records.SNIPPET_TAPS + (0,)), int32s(34)
        self._tick = self._rows = self._masked_until = self._phase_end = self._wanted = 0
        self._began = self._seen = self._since = self._last_trigger = self._spacing = 0
        self._complete_at = self._payload_tick = -1

    def add(self, tick: int, frames: ptr16, emg: ptr32, masked_until: int) -> None:
        """Take the `frames` that end at `tick`, and their filtered EMG."""
        masked, self._masked_until = tick <= self._masked_until, masked_until
        if tick >= self._phase_end:
            self._enter_phase(tick)
        if not self._wanted and self._complete_at < 0:
            return
        if tick != self._tick + 1:  # time has jumped, or this phase is the first to want any
            self._rows, self._complete_at = 0, -1
        ring, row_bytes = self._ring, self._row_bytes
        at = self._rows % _TICKS * row_bytes
        _encode_signal(frames, len(frames) >> 7, self._taps, self._work, ring, at)
        if row_bytes > records.SNIPPET_ROW_BYTES:
            _encode_emg(emg, ring, at + records.SNIPPET_ROW_BYTES)
        if masked:
            ring[at] |= records.SNIPPET_MASKED
        self._tick, self._rows = tick, self._rows + 1
        if tick == self._complete_at:
            oldest, view = at + row_bytes, memoryview(ring)
            turn = len(self._payload) - oldest
            self._payload[_HEAD_BYTES:turn] = view[oldest:]
            self._payload[turn:] = view[:oldest]
            self._payload_tick, self._complete_at = tick, -1

    def _enter_phase(self, tick: int) -> None:
        ends, index = self._ends, 0
        while index < len(ends) - 1 and tick >= ends[index]:
            index += 1
        self._phase_end, self._wanted = ends[index], 0
        self._began = self._last_trigger = tick
        self._seen = self._since = self._spacing = 0
        phases = sum(self._stimulating[index:])
        self.promised = min(self.promised, phases * _MOST_IN_A_PHASE * self._size)
        if self._stimulating[index] and tick < ends[index]:
            most = self.promised // self._size // phases
            # After a reset, only the rest of the phase is to be covered.
            start = ends[index - 1] if index else 0
            self._wanted = most - most * (tick - start) // (ends[index] - start)

    def offer(self, log: "LogWriter", confidence: int) -> None:
        """Count a trigger at the last tick, and choose every so many, to last the phase.

        The first trigger after some moment would be a biased choice, since it seldom repeats
        another. So its own time has no say, and nor has the time of the next write.
        """
        if not self._wanted:
            return
        tick = self._tick
        self._since += 1
        due = self._since * (self._last_trigger - self._began) >= self._seen * self._spacing
        self._seen, self._last_trigger = self._seen + 1, tick
        # The first row after a break has the filter's start in it. A write that fails loses its
        # block, so none is risked for a snippet.
        if due and not log.failing and self._complete_at < 0 and self._rows > _BEFORE_TICKS:
            if self._payload_tick >= 0:  # just after a stimulus, no other can be kept waiting
                log.flush_early(tick)
            self._payload[2] = confidence
            self._complete_at, self._since = tick + _AFTER_TICKS, 0
            self._wanted -= 1
            self.promised -= self._size
            self._spacing = 2 * (self._phase_end - tick) // (2 * self._wanted + 1)

    def write(self, log: "LogWriter", room: int) -> None:
        """Add any snippet that is complete to the open block, if it takes no more than `room`."""
        if self._payload_tick >= 0 and self._size <= room:
            log.add(records.SNIPPET, self._payload_tick, self._payload)
        self._payload_tick = -1
