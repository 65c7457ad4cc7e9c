"""Decides whether an animal is on a piezo sensor, from the time since its last sign of life.

A sign of life is a rhythm that no machine would make, or several movements of different sizes.
Levels are log2 of power in Q8, which is 85 to a decibel.
"""

from somnode_firmware.dsp.logmath import energy_log2_q8
from somnode_firmware.native import const, micropython, ptr16, ptr32
from somnode_firmware.scorers.piezo.columns import (
    ABSENT,
    CLIPPING,
    DOUBTFUL,
    FAULT,
    LASTING,
    LEVEL,
    PRESENCE,
    PRESENT,
    RHYTHM,
    UNKNOWN,
)
from somnode_firmware.scorers.piezo.irregularity import (
    BINS,
    LEVELS,
    LIFELIKE,
    absolute,
    follow_spectrum,
    prominence,
    score_rhythms,
)
from somnode_firmware.scorers.piezo.staging import within

# Times without a sign of life.
_DOUBTFUL_S = const(90)
_ABSENT_S = const(150)

# What `signs` holds. All are 0 at the start.
UNBROKEN_TICKS = const(0)  # since the start, or since masked ticks were cut out
WAITED_S = const(1)
_SEEN = const(2)  # 1 once there has been a sign of life
_JUST_SEEN = const(3)  # 1 if the last score of the rhythms was one
_BREATH_LEVEL = const(4)  # 0 until the animal has been seen to breathe
_RESTLESS = const(5)  # rises while the signal is as loud as breathing but has no rhythm
_MOVEMENTS = const(6)  # a leaky count, in Q8
_LOUDEST_BIN = const(7)
_RISING = const(8)  # 1 while the level goes towards a crest, and 0 towards a trough
_EXTREME = const(9)  # how far it has gone
_EXTREMES = const(10)  # the last two troughs, and the last two crests
_REPEAT_STEPS = const(14)  # for how much longer a crest that repeated an earlier one is recent
_MEANS = const(15)  # of the spectrum's levels, one step ago and two
_SINCE_TURN = const(17)  # ticks since the last crest or trough, up to _CALM_TICKS
SIGNS_SIZE = const(18)

_TICK = const(16)
_COSINE = const(64)  # in the FFT's tables
_SETTLING_TICKS = const(2)
_CALM_TICKS = const(6)
_WHOLE_TICKS = const(27)  # three windows that are 2 s apart, after the filters have settled
_TURN = const(552)  # 6.5 dB
_SAME_SIZE = const(85)  # 1 dB
_ENOUGH_MOVEMENTS = const(1408)  # 5.5, in some 30 s
_ENOUGH_AT_FIRST = const(832)
_RHYTHMIC = const(200)
_RESTLESS_STEPS = const(4)
_RECENT_STEPS = const(4)
_QUIETER = const(256)  # 3 dB
_LOUDER = const(768)  # 9 dB
_PROMINENT = const(680)  # 8 dB


@micropython.viper
def count_movements(signal: ptr32, end: int, tables: ptr32, work: ptr32, signs: ptr32) -> object:
    """Take the tick that ends at `end`, and count each crest or trough of a new size.

    The board's own stimuli, and machines that thump, beat or cycle, repeat one size.
    """
    if signs[UNBROKEN_TICKS] < _WHOLE_TICKS:
        signs[UNBROKEN_TICKS] += 1
    if signs[UNBROKEN_TICKS] <= _SETTLING_TICKS:
        return None
    # Cancel the loudest tone, which could hide a movement.
    cos = tables[_COSINE + signs[_LOUDEST_BIN]] >> 8
    for i in range(_TICK):
        at = end - _TICK + i
        work[i] = signal[at] + signal[at - 2] - ((signal[at - 1] >> 1) * cos >> 5)
    level = int(energy_log2_q8(work, 0, _TICK))
    if signs[_SINCE_TURN] < _CALM_TICKS:
        signs[_SINCE_TURN] += 1
    rising = int(signs[_RISING])
    extreme = int(signs[_EXTREME])
    further = (level - extreme) * (2 * rising - 1)
    if further > 0 or extreme == 0:
        signs[_EXTREME] = level
    elif further + _TURN < 0:
        at = _EXTREMES + 2 * rising
        apart = int(
            within(int(absolute(extreme - signs[at])), 0, int(absolute(extreme - signs[at + 1])))
        )
        # A lone knock has a trough and a crest. Until an animal is known, it counts only once.
        known = signs[_SEEN] != 0 and signs[WAITED_S] < _ABSENT_S
        if signs[at] != 0 and (known or signs[_SINCE_TURN] < _CALM_TICKS):
            signs[_MOVEMENTS] += int(within(3 * (apart - _SAME_SIZE), 0, 256))
        if rising != 0 and apart < _SAME_SIZE:
            signs[_REPEAT_STEPS] = _RECENT_STEPS
        signs[_SINCE_TURN] = 0
        signs[at + 1] = signs[at]
        signs[at] = extreme
        signs[_RISING] = 1 - rising
        signs[_EXTREME] = level
    return None


@micropython.viper
def _breathes(work: ptr32, history: ptr16, signs: ptr32) -> int:
    """Take a step's spectrum, and return 1 if it shows breathing."""
    mean = 0
    for k in range(4, int(BINS)):
        mean += work[int(LEVELS) + k]
    mean //= int(BINS) - 4
    # A knock in any of the three windows adds to the noise of their comparison.
    noise = int(within(mean, int(within(signs[_MEANS], signs[_MEANS + 1], 32767)), 32767))
    signs[_MEANS + 1] = signs[_MEANS]
    signs[_MEANS] = mean
    if signs[UNBROKEN_TICKS] < _WHOLE_TICKS:  # a cut breaks a machine's phase too
        score_rhythms(work, history, noise, 0)
        return 0
    signs[_LOUDEST_BIN] = int(follow_spectrum(work, history, mean, signs[_LOUDEST_BIN]))
    needed = int(LIFELIKE)
    if signs[WAITED_S] >= _ABSENT_S:  # so that chance does not end an alarm
        needed += needed >> 1
    elif signs[_SEEN] == 0:
        needed += needed >> 2
    most = 2 * needed
    if signs[_JUST_SEEN] != 0:  # each sign needs fresh evidence
        most = needed - (needed >> 3)
    signs[_JUST_SEEN] = 0
    if int(score_rhythms(work, history, noise, most)) >= needed:
        signs[_JUST_SEEN] = 1
    return signs[_JUST_SEEN]


@micropython.viper
def _moves(signs: ptr32, restless: int) -> int:
    """Return 1 if there have been enough movements of late. A restless signal needs fewer."""
    needed = _ENOUGH_MOVEMENTS
    if signs[WAITED_S] >= _ABSENT_S:
        needed += needed >> 2
    elif signs[_SEEN] == 0:
        needed = _ENOUGH_AT_FIRST
    if signs[_MOVEMENTS] >= needed:
        signs[_MOVEMENTS] = needed - 256
        return 1
    leak = 4
    if restless != 0 or signs[UNBROKEN_TICKS] < _WHOLE_TICKS // 2:  # masks hide many movements
        leak = 5
    signs[_MOVEMENTS] -= signs[_MOVEMENTS] >> leak
    return 0


@micropython.viper
def _is_restless(signs: ptr32, rhythm: int, above: int) -> int:
    """Return 1 if for some 10 s the signal has had no rhythm, yet been as loud as breathing."""
    change = 0 - 2
    if signs[_REPEAT_STEPS] > 0:
        signs[_REPEAT_STEPS] -= 1
        change = 0 - 1
    elif signs[UNBROKEN_TICKS] < _WHOLE_TICKS // 2 or signs[_BREATH_LEVEL] == 0:
        pass
    elif rhythm < _RHYTHMIC and above + _QUIETER > 0:
        change = 1
    signs[_RESTLESS] = int(within(signs[_RESTLESS] + change, 0, 2 * _RESTLESS_STEPS))
    if signs[_RESTLESS] > _RESTLESS_STEPS:
        return 1
    return 0


@micropython.viper
def look_for_animal(work: ptr32, history: ptr16, signs: ptr32, rows: ptr32, row: int) -> object:
    """Fill in a row's PRESENCE, from its other features and the spectrum in `work`."""
    if rows[row + int(FAULT)] != 0:  # afterwards, the animal has to show itself again
        for i in range(SIGNS_SIZE):
            signs[i] = 0
    level = rows[row + int(LEVEL)] + 8192  # so that it is never 0
    alive = int(_breathes(work, history, signs))
    if alive != 0:
        if signs[_BREATH_LEVEL] == 0:
            signs[_BREATH_LEVEL] = level
        signs[_BREATH_LEVEL] += int(within((level - signs[_BREATH_LEVEL]) >> 1, 0 - 256, 64))
    above = level - signs[_BREATH_LEVEL]
    restless = int(_is_restless(signs, rows[row + int(RHYTHM)], above))
    alive |= int(_moves(signs, restless))

    # A restless signal with no narrow line is most likely quiet waking, so gets twice the time.
    seconds = 2
    loudest = int(signs[_LOUDEST_BIN])
    if restless != 0 and (loudest > 60 or int(prominence(history, loudest, 3)) < _PROMINENT):
        seconds = 1
        if signs[_RESTLESS] == 2 * _RESTLESS_STEPS:
            # Very uneven breathing makes a broad hump, between 1.4 and 6 Hz.
            hump = loudest > 10 and loudest < 48
            if above > _LOUDER or (hump and int(prominence(history, loudest, 12)) > _PROMINENT):
                alive = 1
    if rows[row + int(CLIPPING)] != int(LASTING):  # which says nothing either way
        signs[WAITED_S] += seconds

    if alive != 0:
        signs[WAITED_S] = 0
        signs[_SEEN] = 1
    presence = int(PRESENT)
    if signs[WAITED_S] >= _ABSENT_S:
        signs[WAITED_S] = _ABSENT_S
        presence = int(ABSENT)
    elif signs[_SEEN] == 0:
        presence = int(UNKNOWN)
    elif signs[WAITED_S] >= _DOUBTFUL_S:
        presence = int(DOUBTFUL)
    rows[row + int(PRESENCE)] = presence
    return None
