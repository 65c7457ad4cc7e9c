"""Pulses that PIO ends even if Python hangs, and the servos."""

import time

from machine import PWM, Pin
from rp2 import StateMachine, asm_pio_encode

from somnode_firmware.drivers import pins
from somnode_firmware.drivers.pico import chip, programs
from somnode_firmware.drivers.servos import Servos
from somnode_protocol import settings

_PINS = ((settings.SOLENOID, pins.SOLENOID), (settings.TTL, pins.TTL), (settings.SYNC, pins.SYNC))
_REST_US = 100000
_EDGE_US = 100


class PicoOutputs:
    kinds = settings.STIMULI
    shakes = True

    def __init__(self) -> None:
        self._machines = {kind: StateMachine(i) for i, (kind, _) in enumerate(_PINS)}
        self.servos = Servos(
            *(PWM(Pin(n), freq=50, duty_ns=0) for n in (pins.SERVO_1, pins.SERVO_2))
        )
        self._yoke = Pin(pins.YOKE, Pin.OUT, value=0)
        self._lower = asm_pio_encode("set(pins, 0)", 0)
        self.off()

    def give(self, kind: str, pulse_ms: int, angle_deg: int) -> None:
        if kind == settings.SERVO:
            self.servos.swing(chip.now_ms(), pulse_ms, angle_deg)
        elif kind == settings.TTL:
            self.train(pulse_ms, 1000 * pulse_ms + _REST_US, 1)
        elif not self._machines[kind].tx_fifo():  # pulses must not queue up
            self._machines[kind].put(pulse_ms - 1)

    def play(self, steps: bytes, angle_deg: int, variation: int) -> None:
        self.servos.play(chip.now_ms(), steps, angle_deg, variation)

    def train(self, pulse_ms: int, period_us: int, pulses: int) -> None:
        machine = self._machines[settings.TTL]
        low = (period_us - 1000 * pulse_ms) // (1000000 // programs.ONE_SHOT_HZ)
        if machine.tx_fifo():  # leftover words would be misread, and `put` waits for room for ever
            self.off()
        self.cut()  # the last train may still be in its final rest
        machine.put(pulses - 1)
        machine.put(low - programs.TRAIN_CYCLES << 9 | pulse_ms - 1)

    def cut(self) -> None:
        machine = self._machines[settings.TTL]
        machine.restart()
        machine.exec(self._lower)

    def tell(self, code: int) -> None:
        for edge in range(2 * code):
            self._yoke(1 - edge % 2)
            time.sleep_us(_EDGE_US)

    def off(self) -> None:
        # A state machine that is merely stopped leaves its pin as it was.
        self._take_pins()
        for kind, number in _PINS:
            program = programs.train if kind == settings.TTL else programs.one_shot
            self._machines[kind].init(program, freq=programs.ONE_SHOT_HZ, set_base=Pin(number))
            self._machines[kind].active(1)

    def close(self) -> None:
        self._take_pins()
        for number in (pins.SERVO_1, pins.SERVO_2):
            Pin(number, Pin.OUT, value=0)

    def _take_pins(self) -> None:
        for kind, number in _PINS:
            Pin(number, Pin.OUT, value=0)
            self._machines[kind].active(0)
        self._yoke(0)
        self.servos.off()
