"""Copies a peripheral's FIFO round a buffer for ever, with no interrupt.

One channel fills the buffer, and a second points it back at the start. So the count never runs out,
and the buffer may have any size and alignment.
"""

from array import array

from rp2 import DMA
from uctypes import addressof

from somnode_firmware.drivers.pico import chip

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

_CHANNEL_BYTES = 0x40
_WRITE_ADDRESS_TRIGGER = 0x2C


class DmaRing:
    """Two DMA channels and the buffer that they fill."""

    def __init__(self) -> None:
        self.buffer = bytearray()
        self._address = 0
        self._start = array("I", [0])
        self._data: Any = DMA()  # the stubs lack its registers
        self._rewind: Any = DMA()

    def reserve(self, size: int) -> None:
        """Make the buffer this large, or keep a smaller one if the heap has no room.

        Call it only while stopped.
        """
        if size > len(self.buffer):
            try:
                self.buffer = bytearray(size)
            except MemoryError:
                if not self.buffer:
                    raise
            self._start[0] = self._address = addressof(self.buffer)
            self._data.write = self._address

    def start(self, fifo: int, request: int, width: int, size: int) -> None:
        """Start to copy from `fifo`, `width` bytes at a time, round the first `size` bytes."""
        data, rewind = self._data, self._rewind
        rewind.config(
            read=self._start,
            write=chip.DMA + data.channel * _CHANNEL_BYTES + _WRITE_ADDRESS_TRIGGER,
            count=1,
            ctrl=rewind.pack_ctrl(inc_read=False, inc_write=False),
        )
        control = data.pack_ctrl(
            size=width - 1, inc_read=False, treq_sel=request, chain_to=rewind.channel
        )
        data.config(read=fifo, write=self._address, count=size // width, ctrl=control, trigger=True)

    def offset(self) -> int:
        """Return where in the buffer the next byte will go."""
        return self._data.write - self._address

    def stop(self) -> None:
        """Stop copying, and go back to the start of the buffer."""
        # Both are disabled before either is aborted, or the RP2350 may trigger the other.
        for channel in (self._rewind, self._data):
            channel.ctrl = channel.pack_ctrl(enable=False)
        for channel in (self._rewind, self._data):
            channel.active(False)
        self._data.write = self._address
