"""The SD card's slot."""

import vfs
from machine import SPI, Pin

from somnode_firmware.drivers import pins
from somnode_firmware.drivers.pico import chip
from somnode_firmware.heap import CompactAllocation

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable

_FOLDER = "/card"


class CardSlot:
    """Mounts a card on SPI1. `time_left_ms` gives the deadline for its transfers."""

    def __init__(self, time_left_ms: "Callable[[], int]") -> None:
        self._time_left_ms = time_left_ms
        self._cs = Pin(pins.CARD_CS, Pin.OUT, value=1)
        miso = Pin(pins.CARD_MISO, Pin.IN, Pin.PULL_UP)
        self._spi = SPI(1, sck=Pin(pins.CARD_SCK), mosi=Pin(pins.CARD_MOSI), miso=miso)

    def mount(self) -> str:
        """Return the card's folder. Raises OSError if there is no card that can be used."""
        if not self._answers():
            raise OSError("no card")
        with CompactAllocation():
            from somnode_firmware.drivers.sdcard import SdCard

            self._card = SdCard(self._spi, self._cs, chip.now_ms, self._time_left_ms)
            files = vfs.VfsFat(self._card)  # type: ignore[abstract,arg-type]
        try:
            vfs.mount(files, _FOLDER)
        except OSError:
            raise OSError("the card is not formatted as FAT32")
        return _FOLDER

    def _answers(self) -> bool:
        # Asked here, so that a board with no card never loads the driver.
        self._spi.init(baudrate=400000)
        self._spi.write(b"\xff" * 10)
        self._cs(0)
        self._spi.write(b"\xff\x40\0\0\0\0\x95")
        reply = self._spi.read(10, 0xFF)
        self._cs(1)
        return min(reply) < 0x80

    def unmount(self) -> None:
        """Let go of the card, so that nothing more can be written to it."""
        self._card.detached = True
        vfs.umount(_FOLDER)
