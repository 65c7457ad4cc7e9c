"""Two RC servos that swing or follow a pattern, and then return, while the loop goes on."""

from somnode_firmware.drivers.actuator import ActuatorDriver
from somnode_firmware.uptime import since
from somnode_protocol.actuators import SERVO_RETURN_MS, STEP_BYTES, STEP_CENTRE, STEP_MS

TYPE_CHECKING = False
if TYPE_CHECKING:
    from somnode_firmware.drivers.interfaces import Pwm

_REST_NS = 1500000
_NS_PER_DEGREE = 10000


class Servos(ActuatorDriver):
    """Drives the pair. At rest the signal is off, so they neither hum nor disturb the EEG."""

    def __init__(self, first: "Pwm", second: "Pwm") -> None:
        self._first = first
        self._second = second
        self._steps = b""
        self._began_ms = self._until_ms = self._angle_deg = self._step = self._left = 0
        self._signs = 0
        self.off()

    def _point(self, first_percent: int, second_percent: int) -> None:
        percent_ns = self._angle_deg * _NS_PER_DEGREE // 100
        self._first.duty_ns(_REST_NS + first_percent * percent_ns)
        self._second.duty_ns(_REST_NS + second_percent * percent_ns)

    def give(self, now_ms: int, pulse_ms: int, angle_deg: int) -> None:
        """Swing the two apart by the angle, and back after `pulse_ms`."""
        self._began_ms, self._until_ms, self._angle_deg = now_ms, pulse_ms, angle_deg
        self._left, self.moving = 0, True
        self._point(100, -100)

    def play(self, now_ms: int, steps: bytes, angle_deg: int, variation: int) -> None:
        """Start a pattern. A `variation` other than 0 picks its first step and its signs."""
        self._began_ms, self._until_ms, self._angle_deg = now_ms, 0, angle_deg
        self._steps, self._left, self.moving = steps, len(steps) // STEP_BYTES, True
        self._step, self._signs = (variation >> 2) % self._left, variation
        self.poll(now_ms)

    def poll(self, now_ms: int) -> None:
        """Move on to the step that is due, then to the centre, and then turn off."""
        elapsed_ms = since(self._began_ms, now_ms)
        if not self.moving or elapsed_ms < self._until_ms:
            return
        steps = self._steps
        while self._left and elapsed_ms >= self._until_ms:  # a stall does not prolong a pattern
            at = self._step * STEP_BYTES % len(steps)
            self._step, self._left = self._step + 1, self._left - 1
            self._until_ms += steps[at] * STEP_MS
            first, second = steps[at + 1] - STEP_CENTRE, steps[at + 2] - STEP_CENTRE
            self._point(
                -first if self._signs & 1 else first, -second if self._signs & 2 else second
            )
        if elapsed_ms >= self._until_ms + SERVO_RETURN_MS:
            self.off()
        elif elapsed_ms >= self._until_ms:
            self._point(0, 0)

    def off(self) -> None:
        """Stop the signal, which leaves the servos slack."""
        self.moving = False
        self._first.duty_ns(0)
        self._second.duty_ns(0)
