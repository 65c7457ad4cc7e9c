"""The converter, running free round its inputs."""

import time

from machine import ADC, Pin, mem32

from somnode_firmware.drivers import pins
from somnode_firmware.drivers.pico import chip

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

    from somnode_firmware.drivers.pico.dma import DmaRing

_CONTROL, _FIFO_CONTROL, _FIFO, _DIVIDER = (chip.ADC + offset for offset in (0, 8, 12, 16))
_ENABLE, _FREE_RUN = 1, 8
_EMPTY, _UNDERFLOW, _OVERFLOW = 1 << 8, 1 << 10, 1 << 11
_FEED_DMA = 1 | 8 | 1 << 24
_CLOCK_HZ = 48000000


class PicoAdc:
    """The registers of the chip's own converter, behind `interfaces.Adc`."""

    def __init__(self, ring: "DmaRing") -> None:
        self._ring = ring
        self.reserve = ring.reserve
        self.offset = ring.offset
        self._control = 0

    @property
    def buffer(self) -> "Any":
        """The ring of conversions."""
        return self._ring.buffer

    words = buffer  # viper reads any buffer as the pointer that it asks for

    def select(self, inputs: "list[int]", conversions_hz: int) -> None:
        """Choose the inputs, and the rate of conversions that they share."""
        for number in inputs:
            ADC(Pin(pins.ANALOG_1 + number - 1))  # by pin, which also turns its pull-down off
        self.stop()
        mem32[_DIVIDER] = _CLOCK_HZ * 256 // conversions_hz - 256
        mask = sum(1 << (number - 1) for number in inputs)
        self._control = _ENABLE | _FREE_RUN | (inputs[0] - 1) << 12 | mask << 16

    def start(self, size: int) -> None:
        """Start to convert, round the first `size` bytes of the buffer."""
        mem32[_FIFO_CONTROL] = _FEED_DMA | _UNDERFLOW | _OVERFLOW
        self._ring.start(_FIFO, chip.ADC_REQUEST, 2, size)
        mem32[_CONTROL] = self._control

    def faulty(self) -> bool:
        """Return whether the FIFO has overflowed, after which the order of channels is unknown."""
        return bool(mem32[_FIFO_CONTROL] & _OVERFLOW)

    def stop(self) -> None:
        """Stop converting, and empty the FIFO."""
        mem32[_CONTROL] = _ENABLE
        time.sleep_us(20)  # for a conversion that is under way
        self._ring.stop()
        for _ in range(8):  # the depth of the FIFO on an RP2350, and twice that on an RP2040
            if not mem32[_FIFO_CONTROL] & _EMPTY:
                _ = mem32[_FIFO]
