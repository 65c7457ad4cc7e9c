"""Drivers for a board with no hardware. A harness hands in samples and bytes, a step at a time."""

import time

from somnode_firmware.native import int16s, micropython, ptr16
from somnode_protocol import actuators, records
from somnode_protocol.timebase import RATE_HZ, TICK_FRAMES, TICK_SAMPLES

TYPE_CHECKING = False
if TYPE_CHECKING:
    from somnode_firmware.drivers.interfaces import Flash, I2c, Slot
    from somnode_protocol.fields import Map

# The bits of the state that a step returns.
RUNNING = 1
RESTARTED = 2  # a run has just begun
STREAMING = 4  # a host is reading the raw signal
STREAM_FULL = 8  # and would lose samples if time moved on
NEW_SETUP = 16  # settings have just been loaded
SYNCED = 32  # the sync output has pulsed
TRAINING = 64  # the pulse is the first of a train
CUTTING = 128  # a train has been cut short
YOKE_SHIFT = 8  # four bits: the edges sent to a yoked cage
ANGLE_SHIFT = 12  # the rest: the servos' angle

_COMPUTER_TIME_MS = 30000


@micropython.viper
def _copy(source: ptr16, target: ptr16, channels: int, floors: int) -> object:
    # The harness sends EEG, EMG and then the floors. Any extra channel hears the EEG.
    for i in range(128):
        for channel in range(channels):
            column = 0
            if channel >= channels - floors:
                column = 2 + channel - (channels - floors)
            elif channel == 1:
                column = 1
            target[i * channels + channel] = source[i * (2 + floors) + column]
    return None


class VirtualInput:
    kind = "virtual"
    behind = stalled = False

    def __init__(self) -> None:
        self.frames = int16s(TICK_SAMPLES)
        self.channels, self.floors = 2, 0
        self.ready = False
        self.missed = 0
        self.restarted = False

    def missed_ticks(self) -> int:
        missed, self.missed = self.missed, 0
        return missed

    def read(self, frames: ptr16) -> bool:
        ready, self.ready = self.ready, False
        if ready:
            _copy(self.frames, frames, self.channels, self.floors)
        return ready

    def age_ms(self) -> int:
        return 0

    def restart(self) -> None:
        self.restarted = True

    def maintain(self) -> None:
        pass

    def test_leads(self, on: bool) -> None:
        pass

    def describe(self) -> "Map":
        unknown = ("microvolts_per_count", "measured_hz", "lead_off", "problem")
        return dict(dict.fromkeys(unknown), type=self.kind, nominal_hz=RATE_HZ)


class VirtualOutputs:
    """Notes what one step does, as a pulse and some bits of the state."""

    kinds: "tuple[str, ...]" = actuators.NAMES

    def __init__(self) -> None:
        self.pulse_ms = self.bits = 0
        self.shakes = True

    def give(self, kind: str, pulse_ms: int, angle_deg: int) -> None:
        if kind == actuators.SYNC:
            self.bits |= SYNCED
        else:
            self.pulse_ms = pulse_ms
            self.bits |= angle_deg << ANGLE_SHIFT

    def play(self, kind: str, steps: bytes, angle_deg: int, variation: int) -> None:
        length = 0
        for at in range(len(steps) // actuators.STEP_BYTES):
            length += steps[at * actuators.STEP_BYTES]
        self.give(kind, length * actuators.STEP_MS, angle_deg)

    def train(self, kind: str, pulse_ms: int, period_us: int, pulses: int) -> None:
        self.pulse_ms = pulse_ms
        self.bits |= TRAINING

    def cut(self, kind: str) -> None:
        self.bits |= CUTTING

    def signal_partner(self, code: int) -> None:
        self.bits |= code << YOKE_SHIFT

    def off(self) -> None:
        self.pulse_ms = 0


class VirtualPort:
    def __init__(self) -> None:
        self.received = b""
        self.sent = b""

    def read(self) -> bytes:
        data, self.received = self.received, b""
        return data

    def write(self, data: bytes) -> None:
        self.sent += data


class VirtualHardware:
    """Its time is that of its samples. It has no button, and may be given the rest."""

    model = "virtual"
    boot_cause = records.BOOT_POWER

    def __init__(
        self, board_id: str, flash: "Flash", card: "Slot | None" = None, i2c: "I2c | None" = None
    ) -> None:
        self.board_id = board_id
        self.flash = flash
        self.card = card
        self.i2c = i2c
        self.input = VirtualInput()
        self.outputs = VirtualOutputs()
        self.port = VirtualPort()
        self.leaving: str | None = None
        self.uptime_ms = self.edges = 0
        self.lit = False

    def configure(self, wiring: "Map") -> None:
        source, floors = self.input, wiring.get("floors", 0)
        if floors != source.floors:
            source.frames = int16s(TICK_SAMPLES + TICK_FRAMES * floors)
        source.channels, source.floors = len(wiring["channels"]), floors

    def find_front_end(self) -> "str | None":
        return None

    def now_ms(self) -> int:
        return self.uptime_ms

    def is_computer_time(self, utc_ms: int) -> bool:
        return abs(utc_ms - 1000 * time.time()) < _COMPUTER_TIME_MS

    def pressed(self) -> bool:
        return False

    def light(self, on: bool) -> None:
        self.lit = on

    def trigger_count(self) -> int:
        return self.edges & 0xFFFF

    def settled_count(self) -> int:
        return self.trigger_count()
