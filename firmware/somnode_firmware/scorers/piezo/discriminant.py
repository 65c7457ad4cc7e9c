"""Weighs a piezo sensor's features into the decision statistic.

A weighted sum over 4 to 8 s is slow to see sleep. So if the template has a filter, that makes the
statistic instead: it adds the evidence of the last 2 s to the odds that it had a step before.

It learns as it goes how strong and how regular the animal's breathing is. That is taken from sleep
alone, as the slow sum sees it, so a change in the mix of states does not move it.
"""

from array import array

from somnode_firmware.native import const, int32s, micropython, ptr32
from somnode_firmware.scorers.piezo.columns import (
    ASLEEP,
    BRIEF,
    CLIPPING,
    DOMINANCE,
    EXCESS,
    FAULT,
    LEVEL,
    LOUDNESS,
    MISMATCH,
    MOST,
    PURITY,
    RATE,
    RECENT_RHYTHM,
    RECENT_SWING,
    REM_SCORE,
    RHYTHM,
    RISE,
    ROUGHNESS,
    SATURATED,
    STATISTIC,
    STRIDE,
    SWING,
    UNEVENNESS,
    UNUSUAL,
    WEIGHED,
)
from somnode_firmware.scorers.piezo.staging import conclude, terms_of, within
from somnode_protocol.piezo import LEAST_CARRIED_Q8, MOST_CARRIED_Q8

TYPE_CHECKING = False
if TYPE_CHECKING:
    from somnode_protocol.fields import Map

# `model` is these, and then each tree: seven features, their seven limits, and eight leaves.
_WEIGHTS = const(0)
_BIAS = const(8)
_THRESHOLD = const(9)
_TREE_COUNT = const(10)
_FILTERED = const(11)  # 1 if there is a filter
_FILTER = const(12)  # the weights of four columns and of the slow sum, and a bias
_TREES = const(18)
_TREE_SIZE = const(22)

# What `memory` holds. Counts are of steps.
_STARTED = const(0)
_BREATH_LEVEL = const(1)
_CLEAR_RUN = const(2)
_LAST_RATE = const(3)
_AWAKE_RUN = const(4)
_ASLEEP = const(5)
_SLEPT = const(6)
_RECENT = const(7)  # three of these, and three of the next, with 4 more fractional bits
_USUAL = const(10)
_RHYTHM = const(13)
_SWING = const(14)
_CARRIED = const(15)
_SURE_RUN = const(16)
_LAST_SLOPE = const(17)
_USUAL_SLOPE = const(18)
_USUAL_MISMATCH = const(19)
_MEMORY_SIZE = const(20)

_MOVING = const(768)  # 9 dB
_AWAKE_STEPS = const(5)
_SURE_SUM = const(192)
_SURE_STEPS = const(5)


@micropython.viper
def _follow_breathing(rows: ptr32, row: int, memory: ptr32) -> object:
    clear = rows[row + int(RHYTHM)] > 140 and rows[row + int(PURITY)] + 256 > 0
    if clear and rows[row + int(DOMINANCE)] == 0 and rows[row + int(SWING)] < 400:
        memory[_CLEAR_RUN] += 1
    else:
        memory[_CLEAR_RUN] = 0
    if memory[_STARTED] == 0:
        memory[_STARTED] = 1
        memory[_BREATH_LEVEL] = rows[row + int(LEVEL)]
        memory[_LAST_SLOPE] = rows[row + int(RISE)]
        memory[_USUAL_SLOPE] = rows[row + int(EXCESS)]
        memory[_USUAL_MISMATCH] = 0 - 768
    above = rows[row + int(LEVEL)] - memory[_BREATH_LEVEL]
    # It rises slowly, since grooming has a rhythm too. Nothing that an animal does is quieter.
    if memory[_CLEAR_RUN] >= 3:
        memory[_BREATH_LEVEL] += int(within(above >> 2, 0 - 1024, 32))
    elif above + 256 < 0:
        memory[_BREATH_LEVEL] += above >> 2
    rows[row + int(LOUDNESS)] = rows[row + int(LEVEL)] - memory[_BREATH_LEVEL]
    return None


@micropython.viper
def _follow_sleep(rows: ptr32, row: int, asleep: int, memory: ptr32) -> object:
    rate = int(rows[row + int(RATE)])
    change = rate - memory[_LAST_RATE]
    memory[_LAST_RATE] = rate
    change = int(within(1000 * ((change ^ (change >> 31)) - (change >> 31)) // (rate + 1), 0, 200))
    memory[_AWAKE_RUN] = (memory[_AWAKE_RUN] + 1) * (1 - asleep)
    if memory[_AWAKE_RUN] >= _AWAKE_STEPS:
        memory[_AWAKE_RUN] = _AWAKE_STEPS
        memory[_ASLEEP] = 0
    memory[_ASLEEP] = int(within(memory[_ASLEEP] + asleep, 0, 4000))
    settled = asleep != 0 and memory[_ASLEEP] > 4
    if settled and memory[_SLEPT] < 1024:
        memory[_SLEPT] += 1
    for i in range(3):
        value = change
        if i == 0:
            value = int(within(rows[row + int(UNEVENNESS)], 0, 256))
        elif i == 1:
            value = int(within(0 - rows[row + int(PURITY)], 0, 512))
        if settled:
            memory[_RECENT + i] += ((value << 4) - memory[_RECENT + i]) // 5
            # Towards the median, by ever smaller steps.
            step = 2 + 256 // memory[_SLEPT]
            if memory[_RECENT + i] < memory[_USUAL + i]:
                step = 0 - step
            memory[_USUAL + i] += step
        elif memory[_ASLEEP] <= 4:
            memory[_RECENT + i] = memory[_USUAL + i]
        rows[row + int(ROUGHNESS) + i] = (memory[_RECENT + i] - memory[_USUAL + i]) >> 4
    rows[row + int(ASLEEP)] = memory[_ASLEEP]
    return None


@micropython.viper
def _weigh(rows: ptr32, row: int, model: ptr32, memory: ptr32) -> int:
    most = int(MOST)
    memory[_RHYTHM] += (rows[row + int(RHYTHM)] - memory[_RHYTHM] + 2) >> 2
    memory[_SWING] += (int(within(rows[row + int(SWING)], 0, most)) - memory[_SWING] + 2) >> 2
    rows[row + int(RECENT_RHYTHM)] = memory[_RHYTHM]
    rows[row + int(RECENT_SWING)] = memory[_SWING]
    total = model[_WEIGHTS] * int(within(rows[row + int(LOUDNESS)], 0, most))
    for i in range(1, int(WEIGHED)):  # eight products below 2**24
        total += model[_WEIGHTS + i] * int(within(rows[row + int(LOUDNESS) + i], 0 - most, most))
    return (total >> 8) + model[_BIAS]


@micropython.viper
def _filter(rows: ptr32, row: int, slow: int, model: ptr32, memory: ptr32) -> int:
    excess = rows[row + int(EXCESS)] - memory[_USUAL_SLOPE]
    unusual = rows[row + int(MISMATCH)] - memory[_USUAL_MISMATCH]
    memory[_SURE_RUN] = int(within(memory[_SURE_RUN] + 1, 0, _SURE_STEPS))
    if slow < _SURE_SUM:
        memory[_SURE_RUN] = 0
    if memory[_SURE_RUN] == _SURE_STEPS:  # they rise slowly, since still waking may pass for sleep
        memory[_USUAL_SLOPE] += int(within((excess + 8) >> 4, 0 - 48, 8))
        memory[_USUAL_MISMATCH] += int(within((unusual + 8) >> 4, 0 - 48, 8))
    if excess + 256 < 0:
        memory[_USUAL_SLOPE] += (excess + 256) >> 2
    slope = int(rows[row + int(RISE)])
    rows[row + int(UNUSUAL)] = int(within(unusual, 0 - 256, 1024))
    rows[row + int(EXCESS)] = int(within(excess, 0, 2048))
    rows[row + int(RISE)] = int(within(slope - memory[_LAST_SLOPE], 0, 512))
    memory[_LAST_SLOPE] = slope
    total = model[_FILTER + 4] * int(within(slow, 0 - int(MOST), int(MOST)))
    for i in range(4):  # products below 2**25
        total += model[_FILTER + i] * rows[row + int(MISMATCH) + i]
    total = (total >> 8) + model[_FILTER + 5] + memory[_CARRIED]
    # The animal may wake or fall asleep at any moment, so the past counts for only so much.
    memory[_CARRIED] = int(within(total, int(LEAST_CARRIED_Q8), int(MOST_CARRIED_Q8)))
    return total


@micropython.viper
def _compressed(total: int) -> int:
    # Waking is far more varied than sleep. Uncompressed, it would draw a threshold into its midst.
    return ((total << 7) // ((total ^ (total >> 31)) - (total >> 31) + 768) << 3) + 4


@micropython.viper
def _vote(rows: ptr32, row: int, model: ptr32) -> int:
    total = 0
    for k in range(model[_TREE_COUNT]):
        tree = _TREES + k * _TREE_SIZE
        node = 0
        while node < 7:
            over = rows[row + int(LOUDNESS) + model[tree + node]] > model[tree + 7 + node]
            node += node + 1
            if over:
                node += 1
        total += model[tree + 7 + node]
    return total


@micropython.viper
def _decide(rows: ptr32, steps: int, model: ptr32, memory: ptr32) -> object:
    for step in range(steps):
        row = step * int(STRIDE)
        if rows[row + int(FAULT)] == 0:
            _follow_breathing(rows, row, memory)
            total = int(_weigh(rows, row, model, memory))
            statistic = int(_compressed(total))
            asleep = 0
            if statistic > model[_THRESHOLD]:
                asleep = 1
            clipping = int(rows[row + int(CLIPPING)])
            if model[_FILTERED] != 0:
                filtered = int(_compressed(int(_filter(rows, row, total, model, memory))))
                if clipping == 0 or filtered < statistic:  # it clipped within the slow sum's 4 s
                    statistic = filtered
            rows[row + int(STATISTIC)] = statistic
            # A vigorous movement may clip for a while, and is plainly waking. Nothing else may.
            moving = statistic <= model[_THRESHOLD] and rows[row + int(LOUDNESS)] > _MOVING
            if clipping != 0 and not (moving and clipping == int(BRIEF)):
                rows[row + int(FAULT)] = int(SATURATED)
                asleep = 0
            _follow_sleep(rows, row, asleep, memory)
            rows[row + int(REM_SCORE)] = int(_vote(rows, row, model))
        else:
            for i in range(_MEMORY_SIZE):
                memory[i] = 0
            for i in range(int(LOUDNESS), int(STRIDE)):
                rows[row + i] = 0
    return None


class PiezoDiscriminant:
    """Applies a `piezo` template's discriminant and trees to rows of features."""

    def __init__(self, model: "Map") -> None:
        numbers = model["weights_q8"] + [model["bias_q8"], model["threshold_q8"]]
        numbers += [len(model["trees"]), int("filter_q8" in model)]
        numbers += model.get("filter_q8", [0] * 6)
        for tree in model["trees"]:
            numbers.extend(tree)
        self._model = array("i", numbers)
        self._terms = terms_of(model)
        self._memory = int32s(_MEMORY_SIZE)

    def decide(self, rows: ptr32, steps: int) -> None:
        """Complete the rows of `PiezoFeatures`."""
        _decide(rows, steps, self._model, self._memory)
        conclude(rows, steps, self._terms)
