"""A light sensor for a virtual board, which sees the simulated animal's day."""

from somnode.simulation.animal import Animal

_BH1750 = 0x23
_COUNTS_A_LUX = 1.2
_LIGHT_LX, _DARK_LX = 150, 1


class RoomBus:
    """An I2C bus on which that one sensor answers."""

    def __init__(self, animal: Animal) -> None:
        self._animal = animal

    def readfrom(self, address: int, count: int, /) -> bytes:
        self.writeto(address, b"")
        light_lx = _DARK_LX if self._animal.behaviour.dark else _LIGHT_LX
        return round(light_lx * _COUNTS_A_LUX).to_bytes(2, "big")[:count]

    def writeto(self, address: int, data: bytes, /) -> None:
        if address != _BH1750:
            raise OSError("no answer")

    def readfrom_mem(self, address: int, register: int, count: int, /) -> bytes:
        return self.readfrom(address, count)

    def writeto_mem(self, address: int, register: int, data: bytes, /) -> None:
        self.writeto(address, data)
