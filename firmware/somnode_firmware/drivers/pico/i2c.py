"""The I2C bus of the clock and the sensors."""

import time

from machine import I2C, Pin

from somnode_firmware.drivers import pins

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any


class I2cBus:
    """Has the methods of `machine.I2C`, and frees a stuck bus before each transfer.

    A chip whose transfer was broken off, by a reset or by noise, holds SDA low while it waits for
    the rest of its clock pulses. A DS3231 on its battery does so through a power cycle.
    """

    def __init__(self) -> None:
        self._sda, self._scl = Pin(pins.SDA), Pin(pins.SCL)
        self._connect()

    def _connect(self) -> None:
        # The timeout, in microseconds, is for a whole transfer.
        self._bus = I2C(0, sda=self._sda, scl=self._scl, freq=100000, timeout=5000)

    def __getattr__(self, name: str) -> "Any":
        if not self._sda():
            self._free()
        return getattr(self._bus, name)

    def _free(self) -> None:
        """Pulse SCL until SDA is high, and then give a START and a STOP."""
        for line in (self._sda, self._scl):
            line.init(Pin.OPEN_DRAIN, Pin.PULL_UP, value=1)
        for _ in range(9):  # an acknowledgement and eight zeros at the most
            if not self._sda():
                _pulse_low(self._scl)
        _pulse_low(self._sda)
        self._connect()


def _pulse_low(line: Pin) -> None:
    for level in (0, 1):
        line(level)
        time.sleep_us(5)
