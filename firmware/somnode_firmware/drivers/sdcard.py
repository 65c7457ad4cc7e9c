"""An SD card over SPI, as a block device.

MicroPython's own driver can wait for ever, and does not notice a block that the card rejects.
Here every wait has an end, and checksums are on in both directions.

One call to FatFs can read thousands of sectors: on a full card whose count of free space is out of
date, it searches the whole FAT. So all transfers also share the caller's deadline.
"""

from somnode_firmware.native import micropython, ptr8
from somnode_firmware.uptime import since

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable

    from somnode_firmware.drivers.interfaces import Spi

_SECTOR = 512
_WAIT_MS = 600
_WAKE_MS = 1000
_CLOSE_MS = 300
_DATA = 0xFE
_OUT_OF_TIME = "the card is full or too slow, or holds too many files"


@micropython.viper
def _crc16(data: ptr8, size: int) -> int:
    crc = 0
    for i in range(size):
        top = (crc >> 8) ^ int(data[i])
        top ^= top >> 4
        crc = ((crc << 8) ^ (top << 12) ^ (top << 5) ^ top) & 65535
    return crc


def _crc7(data: bytes) -> int:
    crc = 0
    for byte in data:
        top = crc ^ byte
        top ^= top >> 4 ^ top >> 7  # eight steps of the division by x^7 + x^3 + 1 at once
        crc = (top << 1 ^ top << 4) & 255
    return crc | 1


class SdCard:
    """Reads and writes sectors. Raises OSError if the card is absent, fails or runs out of time.

    `time_left_ms` gives the time until the deadline. Once `detached` is set, transfers succeed
    and do nothing, which lets FatFs close a file on a card that has failed.
    """

    def __init__(
        self,
        spi: "Spi",
        cs: "Callable[[int], object]",
        now_ms: "Callable[[], int]",
        time_left_ms: "Callable[[], int]" = lambda: _WAIT_MS,
    ) -> None:
        self.detached = self._closing = False
        self._failure = ""
        self._time_left_ms = time_left_ms
        self._spi = spi
        self._cs = cs
        self._now_ms = now_ms
        self._byte = bytearray(1)
        spi.init(baudrate=400000)
        cs(1)
        spi.write(b"\xff" * 10)
        try:
            self._wake()
        finally:
            self._release()
        spi.init(baudrate=10000000)

    def _wake(self) -> None:
        if 1 not in (self._command(0, 0), self._command(0, 0)):
            raise OSError("no card")
        # Only a card that knows command 8 may be offered high capacity.
        capacity_flag = 1 << 30 if self._command(8, 0x1AA) == 1 else 0
        self._spi.read(4, 0xFF)
        self._command(59, 1)
        began = self._now_ms()
        while self._command(55, 0) > 1 or self._command(41, capacity_flag):
            if since(began, self._now_ms()) > _WAKE_MS:
                raise OSError("the card did not start")
        self._require(58, 0)
        self._address_step = 1 if self._spi.read(4, 0xFF)[0] & 0x40 else _SECTOR
        self._require(16, _SECTOR)
        register = bytearray(16)
        self._receive(9, 0, register)
        bits = int.from_bytes(register, "big")
        if bits >> 126:
            self.sectors = ((bits >> 48 & 0x3FFFFF) + 1) << 10
        else:
            self.sectors = ((bits >> 62 & 0xFFF) + 1) << ((bits >> 47 & 7) + (bits >> 80 & 15) - 7)

    def _next(self) -> int:
        self._spi.readinto(self._byte, 0xFF)
        return self._byte[0]

    def _release(self) -> None:
        self._cs(1)
        self._next()

    def _check_deadline(self) -> None:
        if self._time_left_ms() < 0:
            raise OSError(_OUT_OF_TIME)

    def _command(self, index: int, argument: int) -> int:
        self._check_deadline()
        self._release()
        self._cs(0)
        self._next()
        frame = bytes((0x40 | index,)) + argument.to_bytes(4, "big")
        self._spi.write(frame + bytes((_crc7(frame),)))
        for _ in range(10):
            if self._next() < 128:
                break
        return self._byte[0]

    def _require(self, index: int, argument: int) -> None:
        if self._command(index, argument):
            raise OSError("the card refused a command")

    def _wait(self, idle: bool) -> int:
        began = self._now_ms()
        while (self._next() == 0xFF) != idle:
            self._check_deadline()
            if since(began, self._now_ms()) > _WAIT_MS:
                raise OSError("the card stopped answering")
        return self._byte[0]

    def _receive(self, command: int, address: int, buffer: "bytearray | memoryview") -> None:
        for _ in range(2):  # one glitch on the wire should not end a recording
            self._require(command, address)
            token = self._wait(False)
            self._spi.readinto(buffer, 0xFF)
            if token == _DATA and self._next() << 8 | self._next() == _crc16(buffer, len(buffer)):
                return
        raise OSError("the card's data arrived damaged")

    def _send(self, command: int, address: int, data: memoryview) -> None:
        self._require(command, address)
        self._spi.write(b"\xff\xfe")
        self._spi.write(data)
        self._spi.write(_crc16(data, _SECTOR).to_bytes(2, "big"))
        if self._next() & 0x1F != 0x05:
            raise OSError("the card rejected a block")
        self._wait(True)

    def _transfer(
        self,
        move: "Callable[[int, int, memoryview], None]",
        command: int,
        sector: int,
        buffer: bytearray,
    ) -> None:
        if self.detached:
            return
        if self._failure:
            raise OSError(self._failure)
        try:
            for at in range(0, len(buffer), _SECTOR):
                address = (sector + at // _SECTOR) * self._address_step
                move(command, address, memoryview(buffer)[at : at + _SECTOR])
        except OSError as error:
            # FatFs takes what a failed read left in its buffer for the sector that was there
            # before, and would write it over that sector. So nothing more may reach the card.
            self._failure = str(error)
            raise
        finally:
            self._release()

    def readblocks(self, sector: int, buffer: bytearray) -> None:
        """Fill a buffer with whole sectors."""
        # A search is broken off a little early, once, to leave time to close the open file.
        was_closing, self._closing = self._closing, self._time_left_ms() < _CLOSE_MS
        if self._closing and not was_closing and not self.detached:
            raise OSError(_OUT_OF_TIME)
        self._transfer(self._receive, 17, sector, buffer)

    def writeblocks(self, sector: int, buffer: bytearray) -> None:
        """Write whole sectors."""
        self._transfer(self._send, 24, sector, buffer)

    def ioctl(self, operation: int, argument: int) -> int:
        """Tell FatFs the number of sectors or their size."""
        return {4: self.sectors, 5: _SECTOR}.get(operation, 0)
