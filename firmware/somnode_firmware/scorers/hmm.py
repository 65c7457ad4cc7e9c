"""The default scorer: Student-t states and a forward filter, so only the past is used.

Several hidden states may share a stage. Beliefs are kept as log2 in Q8, the likeliest at zero.
"""

from array import array

from somnode_firmware.dsp.features import EEG_FAULT, EMG_FAULT, FILLING, LEVELS
from somnode_firmware.dsp.logmath import exp2_q15, log2_q8
from somnode_firmware.native import const, int32s, micropython, ptr16, ptr32
from somnode_firmware.scorers.decision import (
    CONFIDENCE,
    MISFIT,
    PROBABILITY_DEEP,
    PROBABILITY_ENTERING,
    PROBABILITY_NREM,
    PROBABILITY_REM,
    STAGE,
    STRIDE,
)
from somnode_firmware.scorers.hmm_evidence import (
    expected_level,
    follow,
    move_rests,
    pack_views,
    rest_references,
    smooth,
    weigh,
)
from somnode_firmware.scorers.hmm_transitions import Transitions
from somnode_protocol.settings import DEEP_NREM, ENTERING_REM
from somnode_protocol.stages import ARTIFACT, NREM, REM, UNSCORED, WAKE

TYPE_CHECKING = False
if TYPE_CHECKING:
    from somnode_firmware.dsp.features import Features
    from somnode_protocol.fields import Map

# `model` opens with these numbers. The levels' minima and maxima follow, then each state's stage.
_LEVELS = const(0)
_STATES = const(1)
_MISFIT = const(2)
_REM_ON = const(3)
_REM_OFF = const(4)
_DEEP = const(5)  # which state is deep NREM
_ENTERING = const(6)  # and which comes just before REM
_MINIMA = const(7)
# What `memory` holds.
_PRIOR = const(0)  # first, for `weigh`
_BELIEF = const(8)
_SMOOTHED = const(16)  # 1 if the smoothed levels are in use
_LAST_STAGE = const(17)
_MASS = const(18)  # by stage code
_MEMORY_SIZE = const(22)

_LEAST_BELIEF = const(-64 * 256)
_NEAR_REM_PERCENT = const(25)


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
def _predict(next_q8: ptr32, states: int, memory: ptr32) -> object:
    for to in range(states):
        best = 2 * _LEAST_BELIEF
        for i in range(states):
            path = memory[_BELIEF + i] + next_q8[i * states + to]
            if path > best:
                best = path
        total = 0
        for i in range(states):
            drop = best - memory[_BELIEF + i] - next_q8[i * states + to]
            if drop < 2560:  # a thousandth or less changes nothing
                total += int(exp2_q15(drop))
        memory[_PRIOR + to] = best + int(log2_q8(total)) - (15 << 8)
    return None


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
    entering = 0
    for k in range(model[_STATES]):
        belief = memory[_PRIOR + k] - best
        if belief < _LEAST_BELIEF:
            belief = _LEAST_BELIEF
        memory[_BELIEF + k] = belief
        mass = int(exp2_q15(0 - belief)) >> 3  # eight of them sum to 2**15 at the most
        memory[_MASS + model[_MINIMA + 2 * model[_LEVELS] + k]] += mass
        total += mass
        if k == model[_DEEP]:
            deep = mass
        if k == model[_ENTERING]:
            entering = mass
    out[at + int(PROBABILITY_DEEP)] = (100 * deep + (total >> 1)) // total
    out[at + int(PROBABILITY_ENTERING)] = (100 * entering + (total >> 1)) // total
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
    rows: ptr32,
    ticks: int,
    stride: int,
    model: ptr32,
    views: ptr32,
    next_q8: ptr32,
    memory: ptr32,
    out: ptr32,
) -> object:
    for tick in range(ticks):
        row = tick * stride
        at = tick * int(STRIDE)
        screened = int(_screen(rows, row, model))
        _predict(next_q8, model[_STATES], memory)
        misfit = 1
        if screened >= 0:
            memory[_SMOOTHED] = 0
        else:
            smooth(views, rows, row + int(LEVELS), 1 - memory[_SMOOTHED])
            memory[_SMOOTHED] = 1
            if int(weigh(views, memory)) <= model[_MISFIT]:
                misfit = 0
        stage = int(_conclude(model, memory, out, at))
        confidence = int(out[at + stage])
        if screened >= 0:
            stage = screened
            confidence = 0
        else:
            follow(views, out[at + int(PROBABILITY_NREM)])
        memory[_LAST_STAGE] = stage
        out[at + int(STAGE)] = stage
        out[at + int(CONFIDENCE)] = confidence
        out[at + int(MISFIT)] = misfit
    return None


class Hmm:
    """Scores by a hidden Markov model. It implements `EegScorer`."""

    def __init__(self, model: "Map", capacity: int) -> None:
        states = model["states"]
        self._start = array("h", [each["start_q8"] for each in states])
        numbers = [len(model["floor"]), len(states)]
        for key in ("misfit_q8", "rem_on_q15", "rem_off_q15"):
            numbers.append(model[key])
        for name in (DEEP_NREM, ENTERING_REM):
            numbers.append(([each.get("name") for each in states] + [name]).index(name))
        numbers += model["floor"] + model["ceiling"] + [each["stage"] for each in states]
        self._model = array("i", numbers)
        self._views = pack_views(model)
        self._transitions = Transitions(model)
        self._follows_stimuli = "after_stimulus" in model
        self.wakes_readily = self._follows_stimuli or "changes" in model
        self._memory = int32s(_MEMORY_SIZE)
        self._eeg_shift = self._emg_shift = 0
        self.reset()

    def reset(self) -> None:
        """Forget the past."""
        for i in range(_MEMORY_SIZE):
            self._memory[i] = 0
        for k in range(len(self._start)):
            self._memory[_BELIEF + k] = self._start[k]
        rest_references(self._views)
        self._transitions.reset()

    def decide(self, frames: ptr16, features: "Features", ticks: int, out: ptr32) -> None:
        """Write a decision for each tick that `features` has just processed."""
        self.decide_rows(features.rows, ticks, features.stride, out)

    def decide_rows(self, rows: ptr32, ticks: int, stride: int, out: ptr32) -> None:
        """Write a decision for each row of features."""
        next_q8 = self._transitions.next_q8
        _decide(rows, ticks, stride, self._model, self._views, next_q8, self._memory, out)
        self._transitions.advance(ticks)

    def stimulated(self, last: ptr32) -> None:
        """After a stimulus in REM or just before it, expect waking, and then another attempt.

        Waking from NREM is plain to see, and to expect it would be false evidence that it happened.
        """
        percent = last[PROBABILITY_REM] + last[PROBABILITY_ENTERING]
        if self._follows_stimuli and percent >= _NEAR_REM_PERCENT:
            self._transitions.stimulated()
            self._memory[_LAST_STAGE] = UNSCORED  # so REM must pass its full threshold again

    def likeliest(self) -> int:
        """Return the state that is likeliest now, whose belief is zero."""
        k = 0
        while self._memory[_BELIEF + k] < 0 and k < self._model[_STATES] - 1:
            k += 1
        return k

    def expected(self, state: int, level: int) -> int:
        """Return a level's mean in a state."""
        return expected_level(self._views, state, level)

    def shift(self, eeg_q8: int, emg_q8: int) -> None:
        """Expect levels this far from the template's."""
        move_rests(self._views, eeg_q8 - self._eeg_shift, emg_q8 - self._emg_shift)
        self._eeg_shift, self._emg_shift = eeg_q8, emg_q8
