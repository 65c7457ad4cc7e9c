"""Temperature, pressure and humidity from a BME280, or the first two from a BMP280."""

import struct

TYPE_CHECKING = False
if TYPE_CHECKING:
    from somnode_firmware.drivers.interfaces import I2c

_NAMES = {0x60: "bme280", 0x58: "bmp280"}
_NOT_MEASURED = 0x80000


class Bme280:
    """The chip at one address. Raises OSError if another kind answers there."""

    def __init__(self, bus: "I2c", address: int) -> None:
        self._bus = bus
        self._address = address
        chip = bus.readfrom_mem(address, 0xD0, 1)[0]
        if chip not in _NAMES:
            raise OSError("another chip has this address")
        self.name = _NAMES[chip]
        trim = struct.unpack("<HhhHhhhhhhhhBB", bus.readfrom_mem(address, 0x88, 26))
        self._t, self._p, self._h = trim[:3], trim[3:12], None
        if self.name == "bme280":
            h2, h3, h4, both, h5, h6 = struct.unpack("<hBbBbb", bus.readfrom_mem(address, 0xE1, 7))
            self._h = (trim[13], h2, h3, h4 << 4 | both & 15, h5 << 4 | both >> 4, h6)

    def begin(self) -> None:
        """Start one measurement. The chip then sleeps, so that it does not warm itself."""
        if self._h:
            self._bus.writeto_mem(self._address, 0xF2, b"\x01")
        self._bus.writeto_mem(self._address, 0xF4, b"\x25")

    def read(self) -> "dict[str, float]":
        """Return the measurement, corrected by the chip's own calibration."""
        data = self._bus.readfrom_mem(self._address, 0xF7, 8)
        pressure, heat = (data[i] << 12 | data[i + 1] << 4 | data[i + 2] >> 4 for i in (0, 3))
        if heat == _NOT_MEASURED:
            raise OSError("it has not measured")
        t1, t2, t3 = self._t
        offset = heat / 16384 - t1 / 1024
        fine = offset * t2 + offset * offset * t3 / 64
        values = {"temperature_c": fine / 5120, "pressure_hpa": self._pascals(pressure, fine) / 100}
        if self._h:
            h1, h2, h3, h4, h5, h6 = self._h
            warm = fine - 76800
            gain = h2 / 65536 * (1 + h6 / 67108864 * warm * (1 + h3 / 67108864 * warm))
            wet = ((data[6] << 8 | data[7]) - h4 * 64 - h5 / 16384 * warm) * gain
            values["humidity_percent"] = min(100, max(0, wet * (1 - h1 * wet / 524288)))
        return values

    def _pascals(self, raw: int, fine: float) -> float:
        p1, p2, p3, p4, p5, p6, p7, p8, p9 = self._p
        warm = fine / 2 - 64000
        offset = (warm * warm * p6 / 32768 + warm * p5 * 2) / 4 + p4 * 65536
        scale = (1 + (p3 * warm * warm / 524288 + p2 * warm) / 524288 / 32768) * p1
        linear = (1048576 - raw - offset / 4096) * 6250 / scale
        return float(linear + (p9 * linear / 2147483648 * linear + linear * p8 / 32768 + p7) / 16)
