"""Screens the signal for the published methods, none of which tells a dead lead from sleep."""

from array import array

from somnode_firmware.dsp.features import EEG_FAULT, EMG_FAULT, FILLING, LEVELS
from somnode_firmware.dsp.logmath import exp2_q15
from somnode_firmware.native import const, int32s, micropython, ptr32
from somnode_firmware.scorers.decision import (
    CONFIDENCE,
    MISFIT,
    PROBABILITY_DEEP,
    PROBABILITY_NREM,
    STAGE,
    STRIDE,
)
from somnode_protocol.stages import ARTIFACT, UNSCORED

TYPE_CHECKING = False
if TYPE_CHECKING:
    from somnode_firmware.dsp.features import Features
    from somnode_protocol.fields import Map

# What `memory` holds. A method sets the first five, and may keep its own from OWN on.
CALLED = const(0)
COST = const(0)  # plus a stage's code: its distance in bits, in Q8
DEEP = const(4)
_FAULTY_TICKS = const(5)  # the ticks for which the window still holds a fault
_NEAREST = const(6)
EEG_SHIFT = const(7)
EMG_SHIFT = const(8)
OWN = const(9)

# `bounds` opens with these. The levels' minima and maxima follow, then each stage's usual levels.
_MISFIT = const(0)
_LINGER = const(1)
_MINIMA = const(2)

VALID = const(255)  # in place of a stage, until the method has called one


@micropython.viper
def _screen(
    rows: ptr32, ticks: int, stride: int, bounds: ptr32, memory: ptr32, out: ptr32
) -> object:
    levels = stride - int(LEVELS)
    for tick in range(ticks):
        row = tick * stride
        faulty = rows[row + int(EEG_FAULT)] | rows[row + int(EMG_FAULT)]
        stage = VALID
        if rows[row + int(FILLING)] != 0:
            stage = int(UNSCORED)
        row += int(LEVELS)
        least = 1 << 24
        for k in range(3):
            apart = 0
            shift = int(memory[EMG_SHIFT])
            for i in range(levels):
                level = int(rows[row + i])
                beyond = (level - bounds[_MINIMA + i]) | (bounds[_MINIMA + levels + i] - level)
                if stage == VALID and beyond < 0:
                    faulty = 1
                level -= shift + bounds[_MINIMA + (2 + k) * levels + i]
                apart += (level ^ (level >> 31)) - (level >> 31)
                shift = int(memory[EEG_SHIFT])
            if apart < least:
                least = apart
                memory[_NEAREST] = k + 1
        if faulty != 0:
            memory[_FAULTY_TICKS] = bounds[_LINGER] + 1
        if memory[_FAULTY_TICKS] > 0:
            memory[_FAULTY_TICKS] -= 1
            stage = int(ARTIFACT)
        at = tick * int(STRIDE)
        out[at + int(STAGE)] = stage
        out[at + int(MISFIT)] = 0
        if stage != VALID or least > bounds[_MISFIT]:
            out[at + int(MISFIT)] = 1
    return None


@micropython.viper
def cheapest(memory: ptr32) -> int:
    """Return the stage of least cost. A tie goes to Wake, and then to NREM."""
    best = 1
    for stage in range(2, 4):
        if memory[COST + stage] < memory[COST + best]:
            best = stage
    return best


@micropython.viper
def conclude(memory: ptr32, out: ptr32, at: int) -> object:
    """Write the stage last called, unless the tick is faulty. Each bit halves a probability."""
    if out[at + int(STAGE)] == VALID:
        out[at + int(STAGE)] = memory[CALLED]
    else:
        memory[CALLED] = int(UNSCORED)
    least = int(memory[COST + int(cheapest(memory))])
    total = 0
    for stage in range(1, 4):
        out[at + stage] = int(exp2_q15(memory[COST + stage] - least))
        total += out[at + stage]
    for stage in range(1, 4):
        out[at + stage] = (100 * out[at + stage] + (total >> 1)) // total
    out[at + int(PROBABILITY_DEEP)] = out[at + int(PROBABILITY_NREM)] * memory[DEEP]
    out[at + int(CONFIDENCE)] = 0
    if memory[CALLED] != 0:
        out[at + int(CONFIDENCE)] = out[at + memory[CALLED]]
    return None


class Guarded:
    """The base of a scorer that leaves the screening of the signal, and drift, to this class.

    Its window is `window_s` long, and it has `own` numbers of its own to remember.
    """

    wakes_readily = False

    def __init__(self, model: "Map", window_s: int, own: int) -> None:
        numbers = [model["misfit_q8"], 2 * window_s - 4]
        for part in [model["floor"], model["ceiling"]] + model["usual"]:
            numbers.extend(part)
        self._bounds = array("i", numbers)
        self._levels = len(model["floor"])
        self.memory = int32s(OWN + own)

    def forget(self) -> None:
        """Clear the memory, but for the drift."""
        for i in range(len(self.memory)):
            if i != EEG_SHIFT and i != EMG_SHIFT:
                self.memory[i] = 0

    def screen(self, features: "Features", ticks: int, out: ptr32) -> None:
        """Write each tick's MISFIT, and as its STAGE either VALID, Artifact or unscored."""
        _screen(features.rows, ticks, features.stride, self._bounds, self.memory, out)

    def stimulated(self, last: ptr32) -> None:
        """Do nothing: no published method knows of its stimuli."""

    def likeliest(self) -> int:
        """Return the stage last called, or else the one whose usual levels are nearest."""
        return self.memory[CALLED] or self.memory[_NEAREST] or 1

    def expected(self, state: int, level: int) -> int:
        """Return a level's usual value in a stage."""
        usual = self._bounds[_MINIMA + (1 + state) * self._levels + level]
        return usual + self.memory[EEG_SHIFT if level else EMG_SHIFT]

    def shift(self, eeg_q8: int, emg_q8: int) -> None:
        """Expect levels this far from the template's."""
        self.memory[EEG_SHIFT], self.memory[EMG_SHIFT] = eeg_q8, emg_q8
