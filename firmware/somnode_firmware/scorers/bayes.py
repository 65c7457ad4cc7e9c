"""The scorer of Libourel et al. 2015: the stage with the largest product of five erfc terms."""

from array import array

from somnode_firmware.dsp.logmath import log2_q8
from somnode_firmware.native import const, micropython, ptr16, ptr32
from somnode_firmware.scorers.decision import STAGE, STRIDE
from somnode_firmware.scorers.guard import (
    CALLED,
    COST,
    EEG_SHIFT,
    EMG_SHIFT,
    Guarded,
    cheapest,
    conclude,
)
from somnode_firmware.scorers.indices import (
    MOST_SATURATED,
    SATURATED,
    SPREAD,
    WINDOW_S,
    Indices,
)
from somnode_protocol.stages import ARTIFACT

TYPE_CHECKING = False
if TYPE_CHECKING:
    from somnode_firmware.dsp.features import Features
    from somnode_protocol.fields import Map

# -log2 erfc(z / sqrt 2), less its leading term z**2 / (2 ln 2), in Q8, at each quarter of z.
# fmt: off
_REST_Q8 = (
    0, 70, 132, 188, 239, 286, 328, 367, 403, 436, 467, 495, 522, 548, 572, 594, 616, 636, 655,
    674, 691, 708, 724, 740, 755, 769, 783, 796, 809, 822, 834, 846, 857,
)
# fmt: on
# `model` is that table, then each index's knots, then each stage's means and sharpnesses.
_KNOTS = const(33)
_STAGES = const(6 * 33)


@micropython.viper
def _normalise(value: int, model: ptr32, first: int) -> int:
    # The knots are the values that the transfer function takes to each 32nd. Return Q12.
    if value <= model[first]:
        return 0
    for k in range(1, _KNOTS):
        above = int(model[first + k])
        if value < above:
            below = int(model[first + k - 1])
            return ((k - 1) << 7) + ((value - below) << 7) // (above - below)
    return 4096


@micropython.viper
def _surprise(z_q8: int, model: ptr32) -> int:
    # Return -log2 erfc(z / sqrt 2) in Q8.
    z = z_q8
    if z > 8192:
        z = 8192
    bits = (z * z >> 8) * 2955 >> 12
    if z >= 2048:
        return bits + model[32] + int(log2_q8(z)) - (11 << 8)
    below = int(model[z >> 6])
    return bits + below + ((model[(z >> 6) + 1] - below) * (z & 63) >> 6)


@micropython.viper
def _decide(rows: ptr32, ticks: int, model: ptr32, memory: ptr32, out: ptr32) -> object:
    for tick in range(ticks):
        row = tick * (int(SATURATED) + 1)
        at = tick * int(STRIDE)
        if rows[row + int(SATURATED)] > int(MOST_SATURATED):
            out[at + int(STAGE)] = int(ARTIFACT)
        if rows[row] != 0:
            for stage in range(1, 4):
                memory[int(COST) + stage] = 0
            for i in range(5):
                value = int(rows[row + int(SPREAD) + i])
                if i == 0:
                    value -= memory[int(EEG_SHIFT)]
                elif i == 4:
                    value -= memory[int(EMG_SHIFT)]
                value = int(_normalise(value, model, (1 + i) * _KNOTS))
                for k in range(3):
                    apart = value - model[_STAGES + 10 * k + i]
                    if apart < 0:
                        apart = 0 - apart
                    apart = apart * model[_STAGES + 10 * k + 5 + i] >> 12
                    memory[int(COST) + 1 + k] += int(_surprise(apart, model))
            memory[int(CALLED)] = int(cheapest(memory))
        conclude(memory, out, at)
    return None


class Bayes(Guarded):
    """Scores by five indices of the last 5 s. It implements `EegScorer`."""

    def __init__(self, model: "Map", capacity: int) -> None:
        super().__init__(model, WINDOW_S, 0)
        numbers = list(_REST_Q8)
        for knots in model["knots"]:
            numbers.extend(knots)
        for means, deviations in zip(model["mean_q12"], model["deviation_q12"]):
            numbers.extend(means + [(1 << 20) // each for each in deviations])
        self._model = array("i", numbers)
        self._indices = Indices(capacity)

    def reset(self) -> None:
        """Forget the past."""
        self.forget()
        self._indices.reset()

    def decide(self, frames: ptr16, features: "Features", ticks: int, out: ptr32) -> None:
        """Write a decision for each tick that `features` has just processed."""
        self.screen(features, ticks, out)
        self._indices.measure(frames, features, ticks)
        _decide(self._indices.rows, ticks, self._model, self.memory, out)
