"""The scorer of Manolov et al. 2015: the nearest median spectrum, unless the animal moves."""

from array import array

from somnode_firmware.dsp.logmath import exp2_q15
from somnode_firmware.native import const, micropython, ptr16, ptr32
from somnode_firmware.scorers.decision import STAGE, STRIDE
from somnode_firmware.scorers.guard import (
    CALLED,
    COST,
    EEG_SHIFT,
    EMG_SHIFT,
    OWN,
    VALID,
    Guarded,
    cheapest,
    conclude,
)
from somnode_firmware.scorers.spectra import BINS, MOTOR, Spectra
from somnode_protocol.stages import NREM, REM, WAKE

TYPE_CHECKING = False
if TYPE_CHECKING:
    from somnode_firmware.dsp.features import Features
    from somnode_protocol.fields import Map

# The scorer's own memory is a flag for each second of the last minute, and then the next slot.
_MINUTE = const(60)
_SLEPT = const(45)
_RULED_OUT = const(1 << 20)


@micropython.viper
def _distance(rows: ptr32, row: int, model: ptr32, first: int, shift: int) -> int:
    # |p - q| / (p + q) depends only on the ratio of the two. Return the sum in Q15.
    total = 0
    for i in range(int(BINS)):
        apart = rows[row + i] - shift - model[first + i]
        ratio = int(exp2_q15((apart ^ (apart >> 31)) - (apart >> 31)))
        total += ((32768 - ratio) << 15) // (32768 + ratio)
    return total


@micropython.viper
def _call(rows: ptr32, row: int, model: ptr32, memory: ptr32) -> int:
    # `model` is the motor threshold, and then each stage's spectrum.
    for k in range(3):
        distance = int(_distance(rows, row + 1, model, 1 + k * int(BINS), memory[int(EEG_SHIFT)]))
        memory[int(COST) + 1 + k] = distance >> 7
    # The paper asks for NREM in three quarters of the minute before. REM counts too, since it has
    # passed this very test: otherwise no bout could outlast 15 s.
    slept = 0
    for i in range(_MINUTE):
        slept += memory[int(OWN) + i]
    moving = rows[row + int(MOTOR)] - memory[int(EMG_SHIFT)] > model[0]
    if moving or (int(cheapest(memory)) == int(REM) and slept < _SLEPT):
        memory[int(COST) + int(NREM)] = _RULED_OUT
        memory[int(COST) + int(REM)] = _RULED_OUT
    return int(cheapest(memory))


@micropython.viper
def _decide(rows: ptr32, ticks: int, model: ptr32, memory: ptr32, out: ptr32) -> object:
    for tick in range(ticks):
        row = tick * (int(MOTOR) + 1)
        at = tick * int(STRIDE)
        if rows[row] != 0:
            slot = int(memory[int(OWN) + _MINUTE])
            memory[int(OWN) + _MINUTE] = (slot + 1) % _MINUTE
            stage = int(_call(rows, row, model, memory))
            memory[int(CALLED)] = stage
            memory[int(OWN) + slot] = 0
            if stage != int(WAKE) and out[at + int(STAGE)] == int(VALID):
                memory[int(OWN) + slot] = 1
        conclude(memory, out, at)
    return None


class Canberra(Guarded):
    """Scores by the spectrum and the movement of the last window. It implements `EegScorer`."""

    def __init__(self, model: "Map", capacity: int) -> None:
        super().__init__(model, model["window_s"], _MINUTE + 1)
        wake, nrem, rem = model["spectra"]
        self._model = array("i", [model["motor_limit"]] + wake + nrem + rem)
        self._spectra = Spectra(capacity, model["window_s"], model["accelerometer"])

    def reset(self) -> None:
        """Forget the past."""
        self.forget()
        self._spectra.reset()

    def decide(self, frames: ptr16, features: "Features", ticks: int, out: ptr32) -> None:
        """Write a decision for each tick that `features` has just processed."""
        self.screen(features, ticks, out)
        self._spectra.measure(frames, features, ticks)
        _decide(self._spectra.rows, ticks, self._model, self.memory, out)
