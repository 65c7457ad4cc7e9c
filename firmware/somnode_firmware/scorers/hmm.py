"""The default scorer: Student-t states and a forward filter, so only the past is used.

Several hidden states may share a stage. Beliefs are kept as log2 in Q8, the likeliest at zero.
"""

from array import array

from somnode_firmware.dsp.features import EEG_FAULT, EMG_FAULT, FILLING, LEVELS
from somnode_firmware.dsp.logmath import exp2_q15, log2_q8
from somnode_firmware.native import const, int32s, micropython, ptr16, ptr32
from somnode_firmware.scorers.decision import CONFIDENCE, MISFIT, PROBABILITY_DEEP, STAGE, STRIDE
from somnode_protocol.settings import DEEP_NREM
from somnode_protocol.stages import ARTIFACT, NREM, REM, UNSCORED, WAKE

TYPE_CHECKING = False
if TYPE_CHECKING:
    from somnode_firmware.dsp.features import Features
    from somnode_protocol.fields import Map

# `model` opens with these numbers. The levels' minima and maxima follow, and then the states.
_LEVELS = const(0)
_STATES = const(1)
_STATE_SIZE = const(2)
_SMOOTHING = const(3)
_TAIL = const(4)
_MISFIT = const(5)
_REM_ON = const(6)
_REM_OFF = const(7)
_DEEP = const(8)  # which state is deep NREM
_MINIMA = const(9)
# A state opens with these. Each next state's probability follows, then mean, then whitening.
_STAGE = const(0)
_PEAK = const(1)
_NEXT = const(2)
# What `memory` holds.
_SMOOTHED = const(0)  # 1 if the smoothed levels are in use
_LAST_STAGE = const(1)
_BELIEF = const(2)
_PRIOR = const(10)
_LEVEL = const(18)
_OFFSET = const(27)
_MASS = const(36)  # by stage code
_MEMORY_SIZE = const(40)

_LEAST_BELIEF = const(-64 * 256)


@micropython.viper
def _screen(rows: ptr32, row: int, model: ptr32) -> int:
    # Return the stage of a row that is no evidence of sleep or wake, and -1 for any other.
    if rows[row + int(EEG_FAULT)] != 0 or rows[row + int(EMG_FAULT)] != 0:
        return int(ARTIFACT)
    if rows[row + int(FILLING)] != 0:
        return int(UNSCORED)
    levels = model[_LEVELS]
    row += int(LEVELS)
    for i in range(levels):
        if rows[row + i] < model[_MINIMA + i] or rows[row + i] > model[_MINIMA + levels + i]:
            return int(ARTIFACT)
    return 0 - 1


@micropython.viper
def _predict(model: ptr32, memory: ptr32) -> object:
    states = model[_STATES]
    size = model[_STATE_SIZE]
    for to in range(states):
        column = _MINIMA + 2 * model[_LEVELS] + _NEXT + to
        best = 2 * _LEAST_BELIEF
        for i in range(states):
            path = memory[_BELIEF + i] + model[column + i * size]
            if path > best:
                best = path
        total = 0
        for i in range(states):
            drop = best - memory[_BELIEF + i] - model[column + i * size]
            if drop < 2560:  # a thousandth or less changes nothing
                total += int(exp2_q15(drop))
        memory[_PRIOR + to] = best + int(log2_q8(total)) - (15 << 8)
    return None


@micropython.viper
def _observe(rows: ptr32, row: int, model: ptr32, memory: ptr32) -> int:
    # Add each state's tempered log likelihood to its prior. Return the least log distance.
    levels = model[_LEVELS]
    weight = 256
    if memory[_SMOOTHED] != 0:
        weight = int(model[_SMOOTHING])
    memory[_SMOOTHED] = 1
    for i in range(levels):
        memory[_LEVEL + i] += ((rows[row + i] - memory[_LEVEL + i]) * weight + 128) >> 8
    nearest = 1 << 20
    for k in range(model[_STATES]):
        state = _MINIMA + 2 * levels + k * model[_STATE_SIZE]
        mean = state + _NEXT + model[_STATES]
        at = mean + levels
        total = 65536  # 1 + (Mahalanobis distance)**2 / (degrees of freedom), in Q16
        for i in range(levels):
            offset = memory[_LEVEL + i] - model[mean + i]
            if offset > 4095:
                offset = 4095
            elif offset + 4095 < 0:
                offset = 0 - 4095
            memory[_OFFSET + i] = offset
            z = 0
            for j in range(i + 1):
                z += model[at] * memory[_OFFSET + j]  # nine products below 2**27
                at += 1
            z >>= 8
            if z > 8191 or z + 8191 < 0:
                z = 8191
            total += z * z  # nine squares below 2**26
        distance = int(log2_q8(total)) - (16 << 8)
        if distance < nearest:
            nearest = distance
        memory[_PRIOR + k] += model[state + _PEAK] - (distance * model[_TAIL] >> 8)
    return nearest


@micropython.viper
def _conclude(model: ptr32, memory: ptr32, out: ptr32, at: int) -> int:
    # Make the prior the belief, write each stage's probability, and return the stage to call.
    wake = int(WAKE)
    nrem = int(NREM)
    rem = int(REM)
    best = int(memory[_PRIOR])
    for k in range(model[_STATES]):
        if memory[_PRIOR + k] > best:
            best = int(memory[_PRIOR + k])
    for stage in range(4):
        memory[_MASS + stage] = 0
    total = 0
    deep = 0
    for k in range(model[_STATES]):
        belief = memory[_PRIOR + k] - best
        if belief < _LEAST_BELIEF:
            belief = _LEAST_BELIEF
        memory[_BELIEF + k] = belief
        mass = int(exp2_q15(0 - belief)) >> 3  # eight of them sum to 2**15 at the most
        state = _MINIMA + 2 * model[_LEVELS] + k * model[_STATE_SIZE]
        memory[_MASS + model[state + _STAGE]] += mass
        total += mass
        if k == model[_DEEP]:
            deep = mass
    out[at + int(PROBABILITY_DEEP)] = (100 * deep + (total >> 1)) // total
    for stage in range(wake, rem + 1):
        out[at + stage] = (100 * memory[_MASS + stage] + (total >> 1)) // total
    threshold = model[_REM_ON]
    if memory[_LAST_STAGE] == rem:
        threshold = model[_REM_OFF]
    if memory[_MASS + rem] << 15 >= threshold * total:
        return rem
    if memory[_MASS + nrem] > memory[_MASS + wake]:
        return nrem
    return wake


@micropython.viper
def _decide(
    rows: ptr32, ticks: int, stride: int, model: ptr32, memory: ptr32, out: ptr32
) -> object:
    for tick in range(ticks):
        row = tick * stride
        at = tick * int(STRIDE)
        screened = int(_screen(rows, row, model))
        _predict(model, memory)
        misfit = 1
        if screened >= 0:
            memory[_SMOOTHED] = 0
        elif int(_observe(rows, row + int(LEVELS), model, memory)) <= model[_MISFIT]:
            misfit = 0
        stage = int(_conclude(model, memory, out, at))
        confidence = int(out[at + stage])
        if screened >= 0:
            stage = screened
            confidence = 0
        memory[_LAST_STAGE] = stage
        out[at + int(STAGE)] = stage
        out[at + int(CONFIDENCE)] = confidence
        out[at + int(MISFIT)] = misfit
    return None


class Hmm:
    """Scores by a hidden Markov model. It implements `EegScorer`."""

    def __init__(self, model: "Map", capacity: int) -> None:
        states = model["states"]
        self._start = array("i", [each["start_q8"] for each in states])
        packed = [
            [each["stage"], each["peak_q8"]] + each["next_q8"] + each["mean"] + each["whitening_q8"]
            for each in states
        ]
        numbers = [len(model["floor"]), len(states), len(packed[0])]
        for key in ("smoothing_q8", "tail_q8", "misfit_q8", "rem_on_q15", "rem_off_q15"):
            numbers.append(model[key])
        numbers.append(([each.get("name") for each in states] + [DEEP_NREM]).index(DEEP_NREM))
        for part in [model["floor"], model["ceiling"]] + packed:
            numbers.extend(part)
        self._model = array("i", numbers)
        self._memory = int32s(_MEMORY_SIZE)
        self._eeg_shift = self._emg_shift = 0
        self.reset()

    def reset(self) -> None:
        """Forget the past."""
        for i in range(_MEMORY_SIZE):
            self._memory[i] = 0
        for k in range(len(self._start)):
            self._memory[_BELIEF + k] = self._start[k]

    def decide(self, frames: ptr16, features: "Features", ticks: int, out: ptr32) -> None:
        """Write a decision for each tick that `features` has just processed."""
        _decide(features.rows, ticks, features.stride, self._model, self._memory, out)

    def likeliest(self) -> int:
        """Return the state that is likeliest now, whose belief is zero."""
        k = 0
        while self._memory[_BELIEF + k] < 0 and k < self._model[_STATES] - 1:
            k += 1
        return k

    def expected(self, state: int, level: int) -> int:
        """Return a level's mean in a state."""
        return self._model[self._mean_at(state) + level]

    def _mean_at(self, state: int) -> int:
        model = self._model
        return _MINIMA + 2 * model[_LEVELS] + state * model[_STATE_SIZE] + _NEXT + model[_STATES]

    def shift(self, eeg_q8: int, emg_q8: int) -> None:
        """Expect levels this far from the template's."""
        for state in range(self._model[_STATES]):
            at = self._mean_at(state)
            self._model[at] += emg_q8 - self._emg_shift
            for level in range(1, self._model[_LEVELS]):
                self._model[at + level] += eeg_q8 - self._eeg_shift
        self._eeg_shift, self._emg_shift = eeg_q8, emg_q8
