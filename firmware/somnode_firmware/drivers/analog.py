"""The Pico's own converter, run at 1024 Hz for each channel and brought down to 256 Hz."""

from array import array

from somnode_firmware.drivers.ring import RingInput
from somnode_firmware.native import int32s, micropython, ptr16, ptr32
from somnode_protocol.timebase import RATE_HZ

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable

    from somnode_firmware.drivers.interfaces import Adc


@micropython.viper
def _decimate(ring: ptr16, at: int, size: int, plan: ptr32, carry: ptr32, out: ptr16) -> object:
    # A triangular window over two blocks of conversions. It has a double null at every multiple of
    # 256 Hz, which is where the harmonics of the mains would fold into the EEG bands from.
    channels = plan[0]
    block = channels << 2
    for channel in range(channels):
        start = at
        rising = carry[channel]
        target = channel
        for _ in range(128):
            total = 0
            falling = 0
            i = start + plan[1 + channel]
            start += block
            while i < start:
                total += int(ring[i]) & 4095
                falling += total
                i += channels
            if rising < 0:  # the first block stands in for the one before it
                rising = (total << 2) - falling
            out[target] = rising + falling - 32768
            rising = (total << 2) - falling
            target += channels
            if start >= size:
                start = 0
        carry[channel] = rising
    return None


class AnalogInput(RingInput):
    """Reads the analog `inputs`, numbered from 1, in the order that a frame is to have them."""

    kind = "analog"
    microvolts_per_count = 3.3e6 / 65536  # at the pin

    def __init__(self, adc: "Adc", inputs: "list[int]", now_ms: "Callable[[], int]") -> None:
        self._adc = adc
        self._inputs = sorted(inputs)  # the converter takes them in this order
        self._block = 4 * len(inputs)
        self._plan = array("i", [len(inputs)] + [self._inputs.index(n) for n in inputs])
        self._carry = int32s(len(inputs))
        super().__init__(adc, len(inputs), RATE_HZ, now_ms)

    def _prepare(self) -> int:
        self._adc.select(self._inputs, self._block * RATE_HZ)
        for channel in range(self.channels):
            self._carry[channel] = -1
        return 2 * self._block

    def _convert(self, frames: ptr16) -> None:
        block = self._block
        _decimate(
            self._adc.words, self._tail * block, self._size * block, self._plan, self._carry, frames
        )
