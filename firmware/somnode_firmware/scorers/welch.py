"""Mean power over several seconds, once a second, from 2 s windows that overlap by half."""

from array import array

from somnode_firmware.dsp import filters, spectrum
from somnode_firmware.dsp.logmath import energy_log2_q8, exp2_q15, log2_q8
from somnode_firmware.dsp.spectrum import HOP, SCALE_LOG2_Q8, WINDOW, spectrum_of
from somnode_firmware.native import int32s, micropython, ptr32

TYPE_CHECKING = False
if TYPE_CHECKING:
    from somnode_firmware.dsp.features import Features


@micropython.viper
def _append(slow: ptr32, ticks: int, signal: ptr32, history: int) -> object:
    for i in range(ticks * int(HOP)):
        signal[history + i] = slow[int(WINDOW) - int(HOP) + i]
    return None


@micropython.viper
def _pool(rows: ptr32, row: int, count: int, ring: ptr32, windows: int, slot: int) -> object:
    # Put the newest window's levels in the ring, and the mean power of the ring in their place.
    for i in range(count):
        first = i * windows
        ring[first + slot] = rows[row + i]
        most = int(ring[first])
        for k in range(first, first + windows):
            if ring[k] > most:
                most = int(ring[k])
        total = 0
        for k in range(first, first + windows):
            total += int(exp2_q15(most - ring[k]))
        rows[row + i] = most + int(log2_q8(total // windows)) - (15 << 8)
    return None


@micropython.viper
def _average(
    signal: ptr32, ticks: int, tables: ptr32, work: ptr32, plan: ptr32, ring: ptr32, rows: ptr32
) -> object:
    # `plan` is the ticks so far, the history, the stride, the columns to pool, the windows, the
    # number of bands and their edges.
    windows = plan[4]
    for tick in range(ticks):
        row = tick * plan[2]
        plan[0] += 1
        rows[row] = 0
        if plan[0] & 1 == 0:
            spectrum_of(signal, plan[1] + (tick + 1) * int(HOP) - int(WINDOW), tables, work)
            for band in range(plan[5]):
                energy = int(energy_log2_q8(work, 2 * plan[6 + 2 * band], 2 * plan[7 + 2 * band]))
                rows[row + 1 + band] = energy - int(SCALE_LOG2_Q8)
            _pool(rows, row + 1, plan[3], ring, windows, (plan[0] >> 1) % windows)
            if plan[0] > 2 * windows + 1:
                rows[row] = 1
    return None


class Welch:
    """The base of a meter that averages band powers by Welch's method.

    A row is 1 if it is new, each band's level, `pooled` further levels, and `more` columns.

    `signal` is the EEG at 128 Hz. It opens with `history` samples from before this block.
    """

    def __init__(
        self,
        bins: "list[tuple[int, int]]",
        window_s: int,
        capacity: int,
        history: int = WINDOW - HOP,
        pooled: int = 0,
        more: int = 0,
    ) -> None:
        self.stride = 1 + len(bins) + pooled + more
        self.rows = int32s(capacity * self.stride)
        self.signal = int32s(history + capacity * HOP)
        self.history = history
        plan = [0, history, self.stride, len(bins) + pooled, window_s - 1, len(bins)]
        self._plan = array("i", plan + [edge for band in bins for edge in band])
        self._ring = int32s((len(bins) + pooled) * (window_s - 1))
        self._taken = 0

    def restart(self) -> None:
        """Begin a new window."""
        self._plan[0] = 0

    def take(self, features: "Features", ticks: int) -> None:
        """Append the EEG that `features` has just filtered to `signal`."""
        filters.keep_history(self.signal, self.history + self._taken, self.history)
        _append(features.slow, ticks, self.signal, self.history)
        self._taken = ticks * HOP

    def average(self, features: "Features", ticks: int) -> None:
        """Fill in the flag and the levels of each row."""
        tables, work = spectrum.TABLES, features.work
        _average(self.signal, ticks, tables, work, self._plan, self._ring, self.rows)
