"""The wires to an ADS129x. Software sets its registers, and then PIO clocks its frames out."""

import time

from machine import Pin, SoftSPI
from rp2 import StateMachine

from somnode_firmware.drivers import pins
from somnode_firmware.drivers.pico import chip, programs

TYPE_CHECKING = False
if TYPE_CHECKING:
    from somnode_firmware.drivers.pico.dma import DmaRing

_MACHINE = 4  # the first of PIO1


class PicoAdsPort:
    """The pins and the state machine behind `interfaces.AdsPort`."""

    def __init__(self, ring: "DmaRing") -> None:
        self._ring = ring
        self.reserve = ring.reserve
        self.offset = ring.offset
        self.frame_bytes = 0
        self._cs = Pin(pins.ADS_CS, Pin.OUT, value=1)
        self._reader = StateMachine(_MACHINE)
        Pin(pins.ADS_DRDY, Pin.IN, Pin.PULL_UP)
        Pin(pins.ADS_RESET, Pin.OUT, value=1)
        self.wait_ms(150)  # the chip's own start-up

    @property
    def buffer(self) -> bytearray:
        """The ring of frames."""
        return self._ring.buffer

    def wait_ms(self, milliseconds: int) -> None:
        """Wait for the chip."""
        time.sleep_ms(milliseconds)

    def exchange(self, data: bytes) -> bytes:
        """Send bytes over SPI, and return those that came back meanwhile."""
        # Slow enough that the chip has decoded each byte before the next one ends.
        clock, out = Pin(pins.ADS_SCLK, Pin.OUT, value=0), Pin(pins.ADS_DIN, Pin.OUT, value=0)
        spi = SoftSPI(
            100000, phase=1, sck=clock, mosi=out, miso=Pin(pins.ADS_DOUT, Pin.IN, Pin.PULL_UP)
        )
        reply = bytearray(len(data))
        self._cs(0)
        spi.write_readinto(data, reply)
        time.sleep_us(20)
        self._cs(1)
        out(0)  # the chip listens for commands while its frames are read
        return bytes(reply)

    def start(self, size: int) -> None:
        """Start to read frames, round the first `size` bytes of the buffer."""
        clock, data = Pin(pins.ADS_SCLK), Pin(pins.ADS_DOUT)
        self._reader.init(
            programs.ads_frames, freq=programs.ADS_HZ, in_base=data, sideset_base=clock
        )
        self._ring.start(chip.PIO1_FIRST_RX, chip.PIO1_FIRST_RX_REQUEST, 1, size)
        self._cs(0)
        self._reader.put(8 * self.frame_bytes - 1)
        self._reader.active(1)

    def faulty(self) -> bool:
        """Return False: each frame starts at DRDY, and carries its own mark."""
        return False

    def stop(self) -> None:
        """Stop reading frames."""
        self._reader.active(0)
        self._ring.stop()
        self._cs(1)
