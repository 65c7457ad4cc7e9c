"""The button and the LED, with which a board is used with no computer."""

from somnode_firmware.uptime import since
from somnode_protocol import records, settings
from somnode_protocol.fields import Refusal

TYPE_CHECKING = False
if TYPE_CHECKING:
    from somnode_firmware.station import Station

# Each bit is an eighth of a second of the LED, lowest first.
WAITING = 0x0001
RECORDING = 0x0005
DEPRIVING = 0x3FFF
FAULT = 0x5555

_TAP_MS = 30
_HOLD_MS = 2000
_COMPLAINT_MS = 4000
_DEFAULT_TEST = {"type": settings.SOLENOID, "pulse_ms": 50}


class Panel:
    def __init__(self, station: "Station") -> None:
        self._node = node = station.node
        self._hardware = node.hardware
        # A button that is down at power-up is stuck, and does nothing until it is let go.
        self._down = self._spent = node.hardware.pressed()
        self._down_ms = 0
        self._refused_ms: int | None = None
        self._lit = False

    def poll(self, now_ms: int) -> None:
        down = self._hardware.pressed()
        if down or self._down:
            try:
                self._follow_button(down, now_ms)
            except (Refusal, OSError):
                self._refused_ms = now_ms
        if self._refused_ms is not None and since(self._refused_ms, now_ms) > _COMPLAINT_MS:
            self._refused_ms = None
        lit = self.pattern() >> (now_ms >> 7 & 15) & 1 == 1
        if lit != self._lit:
            self._lit = lit
            self._hardware.light(lit)

    def pattern(self) -> int:
        node, run = self._node, self._node.run
        alarmed = node.problem or node.unacknowledged.bits
        if alarmed or self._hardware.input.stalled or self._refused_ms is not None:
            return FAULT
        if not run:
            return WAITING
        if run.alarms.bits:
            return FAULT
        policy = run.phase and run.phase.policy
        return DEPRIVING if policy and policy.active else RECORDING

    def _follow_button(self, down: bool, now_ms: int) -> None:
        node, was_down, self._down = self._node, self._down, down
        if not was_down:
            self._down_ms, self._spent = now_ms, False
        held_ms = since(self._down_ms, now_ms)
        if self._spent:
            return
        if down and held_ms >= _HOLD_MS:
            self._spent = True
            if node.run:
                node.stop(records.STOPPED)
            elif node.signal_is_sound():
                node.start()
            else:
                raise Refusal("the signal is faulty")
        elif not down and held_ms >= _TAP_MS and not node.run:
            from somnode_firmware.control import trials

            phases = node.setup.settings()["phases"] if node.setup else []
            stimuli = [phase["stimulus"] for phase in phases if "stimulus" in phase]
            trials.fire(node, stimuli[0] if stimuli else _DEFAULT_TEST)
