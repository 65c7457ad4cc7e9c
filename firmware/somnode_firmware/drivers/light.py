"""Drivers for the light sensors."""

TYPE_CHECKING = False
if TYPE_CHECKING:
    from somnode_firmware.drivers.interfaces import I2c


class Veml7700:
    """Vishay's VEML7700, which measures all the time."""

    name = "veml7700"

    def __init__(self, bus: "I2c", address: int) -> None:
        self._bus = bus
        self._address = address

    def begin(self) -> None:
        """Set the range, and turn the sensor on."""
        # A gain of 2 over 100 ms spans a dim red lamp to 2200 lx.
        self._bus.writeto_mem(self._address, 0, b"\x00\x08")

    def read(self) -> "dict[str, float]":
        """Return the light in lux."""
        low, high = self._bus.readfrom_mem(self._address, 4, 2)
        return {"light_lx": (high << 8 | low) * 0.0336}


class Bh1750:
    """Rohm's BH1750, which measures when it is asked to."""

    name = "bh1750"

    def __init__(self, bus: "I2c", address: int) -> None:
        self._bus = bus
        self._address = address

    def begin(self) -> None:
        """Start one measurement."""
        self._bus.writeto(self._address, b"\x01")  # power on
        self._bus.writeto(self._address, b"\x20")  # one reading, in 180 ms at the most

    def read(self) -> "dict[str, float]":
        """Return the light in lux."""
        high, low = self._bus.readfrom(self._address, 2)
        return {"light_lx": (high << 8 | low) / 1.2}
