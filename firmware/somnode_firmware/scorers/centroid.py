"""The scorer of Vivaldi et al. 2008: a point in a plane, and a perimeter around each stage.

The centroids are the corners of a triangle of unit side. Coordinates have 10 fractional bits.
"""

from array import array

from somnode_firmware.dsp.features import LEVELS
from somnode_firmware.native import const, micropython, ptr16, ptr32
from somnode_firmware.scorers.decision import STAGE, STRIDE
from somnode_firmware.scorers.guard import (
    CALLED,
    COST,
    DEEP,
    EEG_SHIFT,
    EMG_SHIFT,
    OWN,
    VALID,
    Guarded,
    cheapest,
    conclude,
)
from somnode_protocol.stages import NREM, WAKE

TYPE_CHECKING = False
if TYPE_CHECKING:
    from somnode_firmware.dsp.features import Features
    from somnode_protocol.fields import Map

CORNERS_Q10 = (0, 0, 1024, 0, 512, 887)  # x and y of Wake, NREM and REM
# `model` is the corners, the perimeters and these, and then the origin and each axis's weights.
_PERIMETERS = const(6)
_RING = const(9)
_SMOOTHING = const(10)
_ORIGIN = const(11)
_BITS_PER_SQUARE = const(12)  # as if each cluster had a deviation of a quarter of a side


@micropython.viper
def _coordinate(model: ptr32, weights: int, levels: int, memory: ptr32) -> int:
    total = 0
    for i in range(levels):
        offset = int(memory[int(OWN) + i])
        if offset > 4095:
            offset = 4095
        elif offset + 4095 < 0:
            offset = 0 - 4095
        total += model[weights + i] * offset  # nine products below 2**27
    total >>= 10
    if total > 16383:
        return 16383
    if total + 16383 < 0:
        return 0 - 16383
    return total


@micropython.viper
def _call(x: int, y: int, model: ptr32, memory: ptr32) -> object:
    inside = 0
    for k in range(3):
        square = (x - model[2 * k]) * (x - model[2 * k])
        square += (y - model[2 * k + 1]) * (y - model[2 * k + 1])
        memory[int(COST) + 1 + k] = (square >> 12) * _BITS_PER_SQUARE
        if square <= model[_PERIMETERS + k] * model[_PERIMETERS + k]:
            inside |= 2 << k
        if k + 1 == int(NREM):
            memory[int(DEEP)] = 0
            if square <= model[_RING] * model[_RING]:
                memory[int(DEEP)] = 1
    # Between the perimeters a stage goes on. But a sudden movement can leap over Wake's, and an
    # animal that has woken must never be left as asleep.
    nearest = int(cheapest(memory))
    if inside >> nearest & 1 != 0 or nearest == int(WAKE):
        memory[int(CALLED)] = nearest
    return None


@micropython.viper
def _decide(
    rows: ptr32, ticks: int, stride: int, model: ptr32, memory: ptr32, out: ptr32
) -> object:
    levels = stride - int(LEVELS)
    for tick in range(ticks):
        at = tick * int(STRIDE)
        if out[at + int(STAGE)] == int(VALID):
            weight = int(model[_SMOOTHING])
            if memory[int(CALLED)] == 0:  # after a fault the point sets out from Wake
                memory[int(CALLED)] = int(WAKE)
                for i in range(levels):
                    memory[int(OWN) + i] = 0
            shift = int(memory[int(EMG_SHIFT)])
            for i in range(levels):
                level = rows[tick * stride + int(LEVELS) + i] - shift - model[_ORIGIN + i]
                memory[int(OWN) + i] += ((level - memory[int(OWN) + i]) * weight + 128) >> 8
                shift = int(memory[int(EEG_SHIFT)])
            x = int(_coordinate(model, _ORIGIN + levels, levels, memory))
            _call(x, _coordinate(model, _ORIGIN + 2 * levels, levels, memory), model, memory)
        conclude(memory, out, at)
    return None


class Centroid(Guarded):
    """Scores by the distance from three centroids. It implements `EegScorer`."""

    def __init__(self, model: "Map", capacity: int) -> None:
        super().__init__(model, 2, len(model["origin"]))
        numbers = list(CORNERS_Q10) + model["perimeter_q10"]
        numbers += [model["rings_q10"][0], model["smoothing_q8"]]
        x, y = model["axes_q20"]
        self._model = array("i", numbers + model["origin"] + x + y)

    def reset(self) -> None:
        """Forget the past."""
        self.forget()

    def decide(self, frames: ptr16, features: "Features", ticks: int, out: ptr32) -> None:
        """Write a decision for each tick that `features` has just processed."""
        self.screen(features, ticks, out)
        _decide(features.rows, ticks, features.stride, self._model, self.memory, out)
