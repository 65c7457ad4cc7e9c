"""A Pico's outputs: a driver for each kind of actuator, the sync line and the yoke line."""

import time

from machine import PWM, Pin

from somnode_firmware.drivers import pins
from somnode_firmware.drivers.pico import chip
from somnode_firmware.drivers.pico.pulse_lines import PulseLine, TrainLine
from somnode_firmware.drivers.servos import Servos
from somnode_protocol import actuators

TYPE_CHECKING = False
if TYPE_CHECKING:
    from somnode_firmware.drivers.actuator import ActuatorDriver

_EDGE_US = 100
_PWM_PINS = (pins.SERVO_1, pins.SERVO_2)


class PicoOutputs:
    """Passes each stimulus to its actuator's driver. `interfaces.Outputs` has the contract."""

    kinds = actuators.NAMES
    shakes = True

    def __init__(self) -> None:
        self._by_kind: dict[str, ActuatorDriver] = {
            actuators.SOLENOID: PulseLine(0, pins.SOLENOID),
            actuators.TTL: TrainLine(1, pins.TTL),
            actuators.SYNC: PulseLine(2, pins.SYNC),
            actuators.SERVO: Servos(*(PWM(Pin(pin), freq=50, duty_ns=0) for pin in _PWM_PINS)),
        }
        self._drivers = tuple(self._by_kind.values())  # a loop over this allocates nothing
        self._yoke = Pin(pins.YOKE, Pin.OUT, value=0)
        self.off()

    def give(self, kind: str, pulse_ms: int, angle_deg: int) -> None:
        """Start a single pulse."""
        self._by_kind[kind].give(chip.now_ms(), pulse_ms, angle_deg)

    def play(self, kind: str, steps: bytes, angle_deg: int, variation: int) -> None:
        """Start a pattern."""
        self._by_kind[kind].play(chip.now_ms(), steps, angle_deg, variation)

    def train(self, kind: str, pulse_ms: int, period_us: int, pulses: int) -> None:
        """Start a train."""
        self._by_kind[kind].train(pulse_ms, period_us, pulses)

    def cut(self, kind: str) -> None:
        """End a train now."""
        self._by_kind[kind].cut()

    def signal_partner(self, code: int) -> None:
        """Send a yoked cage this many rising edges."""
        for edge in range(2 * code):
            self._yoke(1 - edge % 2)
            time.sleep_us(_EDGE_US)

    def poll(self) -> bool:
        """Carry any movement on, and return True if one has not finished."""
        moving = False
        for driver in self._drivers:
            if driver.moving:
                driver.poll(chip.now_ms())
                moving = moving or driver.moving
        return moving

    def off(self) -> None:
        """End every stimulus now, and be ready for the next."""
        self._all_off()
        for driver in self._drivers:
            driver.arm()

    def close(self) -> None:
        """End every stimulus, and leave the pins low for good."""
        self._all_off()
        for pin in _PWM_PINS:
            Pin(pin, Pin.OUT, value=0)

    def _all_off(self) -> None:
        for driver in self._drivers:
            driver.off()
        self._yoke(0)
