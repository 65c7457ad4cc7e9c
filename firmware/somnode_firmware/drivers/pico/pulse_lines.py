"""Output lines whose pulses PIO times, and ends even if Python hangs."""

from machine import Pin
from rp2 import StateMachine, asm_pio_encode

from somnode_firmware.drivers.actuator import ActuatorDriver
from somnode_firmware.drivers.pico import programs

_REST_US = 100000


class PulseLine(ActuatorDriver):
    """A line that gives single pulses, on the state machine numbered `machine`."""

    program = programs.one_shot

    def __init__(self, machine: int, pin: int) -> None:
        self.machine, self.pin = StateMachine(machine), pin

    def give(self, now_ms: int, pulse_ms: int, angle_deg: int) -> None:
        """Start a pulse, unless one is still waiting: pulses must not queue up."""
        if not self.machine.tx_fifo():
            self.machine.put(pulse_ms - 1)

    def off(self) -> None:
        """Take the pin from PIO and hold it low. Stopping the machine would leave it as it was."""
        Pin(self.pin, Pin.OUT, value=0)
        self.machine.active(0)

    def arm(self) -> None:
        """Give the pin back to PIO, with its program at the start."""
        self.machine.init(self.program, freq=programs.ONE_SHOT_HZ, set_base=Pin(self.pin))
        self.machine.active(1)


class TrainLine(PulseLine):
    """A line that gives trains of pulses too."""

    program = programs.train
    _lower = asm_pio_encode("set(pins, 0)", 0)

    def give(self, now_ms: int, pulse_ms: int, angle_deg: int) -> None:
        """Start a train of one pulse."""
        self.train(pulse_ms, 1000 * pulse_ms + _REST_US, 1)

    def train(self, pulse_ms: int, period_us: int, pulses: int) -> None:
        """Start a train, in place of any that has not finished."""
        machine = self.machine
        low_cycles = (period_us - 1000 * pulse_ms) // (1000000 // programs.ONE_SHOT_HZ)
        if machine.tx_fifo():  # leftover words would be misread, and `put` waits for room for ever
            self.off()
            self.arm()
        self.cut()  # the last train may still be in its final rest
        machine.put(pulses - 1)
        machine.put(low_cycles - programs.TRAIN_CYCLES << 9 | pulse_ms - 1)

    def cut(self) -> None:
        """End the train now, with the pin low."""
        self.machine.restart()
        self.machine.exec(self._lower)
