"""Derives a step's stage, breath rate and activity from its decision statistic."""

from array import array

from somnode_firmware.dsp.logmath import exp2_q15
from somnode_firmware.native import const, micropython, ptr32
from somnode_firmware.scorers.piezo.columns import (
    ABSENT,
    BREATH,
    DOUBTFUL,
    FAULT,
    FLAT,
    LOUDNESS,
    MOVEMENT,
    PRESENCE,
    PRESENT,
    PURITY,
    RATE,
    REM_SCORE,
    SATURATED,
    SLEEP_PERCENT,
    STAGE,
    STATISTIC,
    STRIDE,
)
from somnode_protocol.piezo import BREATH_STEP_MHZ, BREATH_ZERO_MHZ, MOST_MOVEMENT, USUAL_MOVEMENT
from somnode_protocol.stages import ARTIFACT, NREM, REM, UNSCORED, WAKE

TYPE_CHECKING = False
if TYPE_CHECKING:
    from somnode_protocol.fields import Map

# What `terms` holds.
_THRESHOLD = const(0)
_WAKING = const(1)
_LOW_MHZ = const(2)
_HIGH_MHZ = const(3)

# No rate is given through a movement, or where no peak stands out. Both are 4.5 dB.
_MOST_LOUDNESS = const(384)
_MOST_IMPURITY = const(384)
_SHARPNESS_Q8 = const(554)  # the odds of sleep rise by e for each 2/3 of the statistic


def terms_of(model: "Map") -> ptr32:
    """Return the numbers of a model that `conclude` needs."""
    low, high = model["breath_bins"]
    return array("i", [model["threshold_q8"], model["waking_q8"], 125 * low, 125 * high])


@micropython.viper
def within(value: int, least: int, most: int) -> int:
    """Return `value`, clipped to a range."""
    if value < least:
        return least
    if value > most:
        return most
    return value


@micropython.viper
def _excess_q8(level: int) -> int:
    # By how much of breathing's RMS a level exceeds it. The result is below 2**21.
    half = int(within(level >> 1, 0, 3072))
    return (int(exp2_q15(256 - (half & 255))) << (half >> 8) >> 6) - 256


@micropython.viper
def conclude(rows: ptr32, steps: int, terms: ptr32) -> object:
    """Fill in the STAGE, SLEEP_PERCENT, MOVEMENT and BREATH of each row."""
    usual = int(_excess_q8(terms[_WAKING]))
    for step in range(steps):
        row = step * int(STRIDE)
        above = rows[row + int(STATISTIC)] - terms[_THRESHOLD]
        odds_q15 = int(exp2_q15(((above ^ (above >> 31)) - (above >> 31)) * _SHARPNESS_Q8 >> 8))
        percent = (100 * odds_q15 + 16384) // (32768 + odds_q15)
        stage = int(WAKE)
        if above > 0:
            percent = 100 - percent
            stage = int(NREM)
            if rows[row + int(REM_SCORE)] > 0:
                stage = int(REM)
        presence = int(rows[row + int(PRESENCE)])
        # What a machine imitates is sleep, so waking stands while presence is only uncertain.
        if presence != int(PRESENT) and (presence != int(DOUBTFUL) or above > 0):
            stage = int(UNSCORED)
        fault = int(rows[row + int(FAULT)])
        if presence == int(ABSENT) or fault == int(FLAT) or fault == int(SATURATED):
            stage = int(ARTIFACT)
        rows[row + int(STAGE)] = stage
        rows[row + int(SLEEP_PERCENT)] = percent
        loudness = int(rows[row + int(LOUDNESS)])
        moved = (int(USUAL_MOVEMENT) * int(_excess_q8(loudness)) + (usual >> 1)) // usual
        rows[row + int(MOVEMENT)] = int(within(moved, 0, int(MOST_MOVEMENT)))
        rate = int(rows[row + int(RATE)])
        clear = loudness < _MOST_LOUDNESS and rows[row + int(PURITY)] + _MOST_IMPURITY > 0
        rows[row + int(BREATH)] = 0
        if (
            clear
            and stage != int(ARTIFACT)
            and rate >= terms[_LOW_MHZ]
            and rate <= terms[_HIGH_MHZ]
        ):
            rate += (int(BREATH_STEP_MHZ) >> 1) - int(BREATH_ZERO_MHZ)
            rows[row + int(BREATH)] = rate // int(BREATH_STEP_MHZ)
    return None
