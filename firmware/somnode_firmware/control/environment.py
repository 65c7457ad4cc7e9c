"""The optional sensors of light, temperature, humidity and pressure."""

import struct

from somnode_firmware.heap import CompactAllocation
from somnode_firmware.uptime import since
from somnode_protocol import records

TYPE_CHECKING = False
if TYPE_CHECKING:
    from somnode_firmware.drivers.interfaces import I2c, Sensor
    from somnode_firmware.storage.log import LogWriter

_VEML7700 = (0x10,)
_BH1750 = (0x23, 0x5C)
_BME280 = (0x76, 0x77)
_EVERY_MS = 60000
_MEASURING_MS = 400
_READINGS_PER_RECORD = 5


def _sensor_at(bus: "I2c", address: int) -> "Sensor":
    """Return the driver for an address. It is loaded only if something answers there."""
    bus.readfrom(address, 1)
    with CompactAllocation():
        if address in _BME280:
            from somnode_firmware.drivers.bme280 import Bme280

            return Bme280(bus, address)
        from somnode_firmware.drivers.light import Bh1750, Veml7700

        return Bh1750(bus, address) if address in _BH1750 else Veml7700(bus, address)


class Environment:
    """Reads whatever sensors are on the bus, once a minute."""

    def __init__(self, bus: "I2c | None", now_ms: int) -> None:
        self._bus = bus
        self._sensors: dict[int, Sensor] = {}
        self.states: dict[str, str] = {}
        self.readings: dict[str, float] = {}
        self._logged_lx = 0.0
        self._unlogged = self._run_number = 0
        self.begin(now_ms)

    def begin(self, now_ms: int) -> None:
        """Look for sensors, and have each start a measurement."""
        bus = self._bus
        self._began_ms = now_ms
        self._measuring: list[Sensor] = []
        for address in _VEML7700 + _BH1750 + _BME280 if bus else ():
            try:
                if bus and address not in self._sensors:
                    self._sensors[address] = _sensor_at(bus, address)
                self._sensors[address].begin()
                self._measuring.append(self._sensors[address])
            except Exception:  # nothing that a sensor does may end a run
                if address in self._sensors:
                    self.states[self._sensors[address].name] = "failing"
        if not self._measuring:
            self.readings = {}

    def poll(self, now_ms: int) -> bool:
        """Begin or finish a measurement if one is due. Return True if there are new readings."""
        elapsed_ms = since(self._began_ms, now_ms)
        if self._measuring and elapsed_ms >= _MEASURING_MS:
            self._read()
            return bool(self.readings)
        if elapsed_ms >= _EVERY_MS:
            self.begin(now_ms)
        return False

    def _read(self) -> None:
        self.readings = {}
        for sensor in self._measuring:
            try:
                self.readings.update(sensor.read())
                self.states[sensor.name] = "ok"
            except Exception:
                self.states[sensor.name] = "failing"
        self._measuring = []

    def write(self, log: "LogWriter", run_number: int, tick: int) -> None:
        """Log a run's first readings, every fifth, and any at which the light doubles or halves."""
        light_lx = self.readings.get("light_lx", 0.0) + 1
        self._unlogged += 1
        steady = self._logged_lx / 2 < light_lx < self._logged_lx * 2
        if steady and self._unlogged < _READINGS_PER_RECORD and run_number == self._run_number:
            return
        self._logged_lx, self._unlogged, self._run_number = light_lx, 0, run_number
        codes = []
        for name, zero, step, absent in records.READINGS:
            code = (self.readings[name] - zero) / step + 0.5 if name in self.readings else absent
            codes.append(int(code) if 0 <= code < absent else absent)
        log.note(records.ENVIRONMENT, tick, struct.pack(records.ENVIRONMENT_PAYLOAD, *codes))
