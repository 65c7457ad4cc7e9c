"""The hidden states that `train` gives the `hmm` scorer, and how they follow one another."""

from typing import TypedDict

import numpy as np

from somnode.methods.training.levels import log2_probabilities
from somnode.methods.training.markov import RARE
from somnode.model.hypnogram import Floats
from somnode_protocol.settings import DEEP_NREM, ENTERING_REM
from somnode_protocol.stages import NREM, REM, WAKE
from somnode_protocol.timebase import TICKS_PER_S

NAMES = (
    "active wake",
    "quiet wake",
    "waking up",
    "falling asleep",
    "light NREM",
    DEEP_NREM,
    ENTERING_REM,
    "REM",
)
ACTIVE, QUIET, WAKING, FALLING, LIGHT, DEEP, ENTERING, IN_REM = range(len(NAMES))
STAGE_OF_STATE = np.array([WAKE, WAKE, WAKE, NREM, NREM, NREM, NREM, REM], np.uint8)
# From one epoch to the next. Falling asleep looks much like REM, and cannot lead straight to it.
PRIOR = np.array(
    [
        [0.90, 0.095, RARE, 0.005, RARE, RARE, RARE, RARE],
        [0.12, 0.81, RARE, 0.07, RARE, RARE, RARE, RARE],
        [0.10, 0.15, 0.50, 0.25, RARE, RARE, RARE, RARE],
        [0.01, 0.02, 0.04, 0.50, 0.35, 0.08, RARE, RARE],
        [RARE, RARE, 0.04, RARE, 0.80, 0.145, 0.015, RARE],
        [RARE, RARE, 0.03, RARE, 0.10, 0.86, 0.01, RARE],
        [RARE, RARE, 0.04, RARE, 0.06, 0.02, 0.60, 0.28],
        [RARE, RARE, 0.05, RARE, 0.01, RARE, RARE, 0.94],
    ]
)

# A stimulus may wake the animal at any tick while the window still holds signal from before it.
_STARTLE_S = 2
_WAKES = 0.6
_WAS_AWAKE = 0.15  # one that shows no change may have been quietly awake all along
# An animal that has lost REM tries for it more often, and a late call then costs more.
_PRESSURE_S = 3600
_PRESSURE = 2.5
# For a while after a stimulus, what passes for waking may be REM that it failed to end.
_DOUBT_S = 60
_WAS_REM = 1e-3


class StimulusRule(TypedDict):
    """Transitions that hold for some `ticks` after a stimulus in REM or just before it.

    `next_q8` has three numbers for each: the state before, the state after, and the weight.
    """

    ticks: int
    next_q8: list[int]


def stimulus_rules(per_tick: Floats) -> list[StimulusRule]:
    """Return how the transitions from one tick to the next change after a stimulus near REM.

    A rule adds to the weight of some moves and takes none from the rest, so it shifts the odds.
    """
    towards_rem = ((LIGHT, ENTERING), (DEEP, ENTERING), (ENTERING, IN_REM))
    pressure = {move: _PRESSURE * per_tick[move] for move in towards_rem}
    pressure[FALLING, ENTERING] = pressure[LIGHT, ENTERING]  # even as it falls asleep
    doubt = {(each, IN_REM): _WAS_REM for each in (QUIET, WAKING, FALLING)}
    startle = {}
    for asleep in range(FALLING, len(NAMES)):
        startle[asleep, WAKING], startle[asleep, QUIET] = _WAKES, _WAS_AWAKE
    return [
        _rule(_PRESSURE_S, pressure),
        _rule(_DOUBT_S, doubt),
        _rule(_STARTLE_S, startle),
    ]


def _rule(seconds: int, moves: dict[tuple[int, int], float]) -> StimulusRule:
    numbers = [n for move, p in moves.items() for n in (*move, log2_probabilities(p))]
    return {"ticks": seconds * TICKS_PER_S, "next_q8": numbers}
