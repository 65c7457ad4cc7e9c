"""A light sensor for a virtual board, which sees the simulated animal's day."""

from somnode.simulation.animal import Animal

_BH1750 = 0x23
_COUNTS_PER_LUX = 1.2
_LIGHT_LX, _DARK_LX = 150, 1


class RoomBus:
    """An I2C bus on which one BH1750 light sensor answers."""

    def __init__(self, animal: Animal) -> None:
        self._animal = animal

    def readfrom(self, address: int, count: int, /) -> bytes:
        """Return the sensor's reading of the light."""
        self.writeto(address, b"")
        light_lx = _DARK_LX if self._animal.behaviour.dark else _LIGHT_LX
        return round(light_lx * _COUNTS_PER_LUX).to_bytes(2, "big")[:count]

    def writeto(self, address: int, data: bytes, /) -> None:
        """Accept any command to the sensor, and raise OSError for any other address."""
        if address != _BH1750:
            raise OSError("no answer")

    def readfrom_mem(self, address: int, register: int, count: int, /) -> bytes:
        """Read as `readfrom` does, since the sensor has no registers."""
        return self.readfrom(address, count)

    def writeto_mem(self, address: int, register: int, data: bytes, /) -> None:
        """Write as `writeto` does, since the sensor has no registers."""
        self.writeto(address, data)
