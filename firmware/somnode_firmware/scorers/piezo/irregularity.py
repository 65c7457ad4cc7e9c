"""Measures how far any rhythm in a piezo spectrum is from what machines could make.

Each bin of three successive spectra is compared with a steady tone, whose phase advances evenly
and whose level holds. Two scores build up over about a minute:

- Wander, for a peak whose phase strays further than its level. Noise, knocks, a second machine and
  a change of strength all move the level at least as much. Only a change of rate does not.
- Misfit, for a bin that neither one steady tone nor two explain. This finds breathing that shares
  its bins with a machine.

Every bin has its own scores, so a loud machine hides no animal at another rate. A level is log2 of
power in Q8, which is 85 to a decibel. A phase has 4096 to a turn, which is 652 to a radian.
"""

from somnode_firmware.dsp.logmath import energy_log2_q8, exp2_q15, log2_q8
from somnode_firmware.native import const, micropython, ptr16, ptr32
from somnode_firmware.scorers.piezo.staging import within

# `work` holds the spectrum up to 10 Hz, and from here on the level of each of those bins.
LEVELS = const(170)
BINS = const(82)
LIFELIKE = const(6800)  # a score that machines seldom reach

# `history` opens with each bin's usual level above the spectrum's mean, plus _USUAL_ZERO. A record
# follows for each bin in which an animal may breathe. Nothing in it is negative.
_USUAL_ZERO = const(16384)
_FIRST_BIN = const(6)
_STOP_BIN = const(45)
_LEVEL = const(0)  # these four are pairs: one step ago, and two
_PHASE = const(2)
_PEAK_LEVEL = const(4)  # with the bins on either side, so that it holds while the rate wanders
_ERROR = const(6)
_WANDER = const(8)
_MISFIT = const(9)
_RECORD = const(10)
HISTORY_SIZE = const(82 + 39 * 10)

_LOWEST_BIN = const(3)  # the filters take away those below
_LEAST_PEAK = const(894)  # 10.5 dB above the noise
_LEAST_MISFIT = const(669)  # 7.9 dB above the noise
_SKIRT = const(340)  # 4 dB for each bin from a peak


def forget(history: ptr16) -> None:
    """Set `history` to what it is before any signal."""
    for i in range(HISTORY_SIZE):
        history[i] = _USUAL_ZERO if i < BINS else 0


@micropython.viper
def absolute(value: int) -> int:
    """Return the absolute value."""
    return (value ^ (value >> 31)) - (value >> 31)


@micropython.viper
def _phase(re: int, im: int) -> int:
    """Return the angle of a complex number, within 0.006 radians."""
    across = int(absolute(re))
    up = int(absolute(im))
    while across | up >= 1 << 20:
        across >>= 1
        up >>= 1
    # The angle is 45 degrees and atan(t), which is nearly t (pi / 4 + 0.273 (1 - |t|)).
    t = ((up - across) << 10) // (up + across + 1)
    angle = 512 + (t * (706560 - 178 * int(absolute(t))) >> 20)
    if re < 0:
        angle = 2048 - angle
    if im < 0:
        angle = 4096 - angle
    return angle & 4095


@micropython.viper
def _difference(first: int, second: int, angle: int) -> int:
    """Return the level of the difference of two tones, which are up to half a turn apart."""
    ratio = int(exp2_q15(int(absolute(first - second)) >> 1)) >> 5
    if first < second:
        first = second
    chord = angle * (1608 - (angle * angle // 7270)) >> 10  # 2 sin(angle / 2) in Q10
    square = (1024 - ratio) * (1024 - ratio) + (chord * chord >> 2) * ratio // 256
    return first + int(log2_q8(square)) - 5120


@micropython.viper
def _noise(history: ptr16, k: int, step: int) -> int:
    """Return the lowest usual level among the seven bins on one side of bin `k`."""
    lowest = 2 * _USUAL_ZERO
    for _ in range(7):
        k += step
        if k >= _LOWEST_BIN and history[k] < lowest:
            lowest = history[k]
    return lowest - _USUAL_ZERO


@micropython.viper
def follow_spectrum(work: ptr32, history: ptr16, mean: int, before: int) -> int:
    """Update each bin's usual level. Return the loudest bin, or `before` if that is within 3 dB."""
    loudest = _LOWEST_BIN
    for k in range(_LOWEST_BIN, BINS):
        change = work[LEVELS + k] - mean + _USUAL_ZERO - history[k]
        if change > 1024:
            change = 1024
        history[k] += (change + 4) >> 3
        if history[k] > history[loudest]:
            loudest = k
    if before != 0 and history[before] + 256 > history[loudest]:
        return before
    return loudest


@micropython.viper
def prominence(history: ptr16, k: int, bins: int) -> int:
    """Return how far bin `k` usually stands above the louder of the two that are `bins` from it."""
    side = int(history[k + bins])
    if k >= bins + _LOWEST_BIN and history[k - bins] > side:
        side = int(history[k - bins])
    return int(history[k]) - side


@micropython.viper
def score_rhythms(work: ptr32, history: ptr16, mean: int, most: int) -> int:
    """Take a step's spectrum, whose mean level is `mean`, and return the highest score.

    Earlier scores count for no more than `most`. If that is 0, the spectrum is only remembered.
    """
    best = 0
    below = 0
    for k in range(_FIRST_BIN, _STOP_BIN):
        at = BINS + (k - _FIRST_BIN) * _RECORD
        level = work[LEVELS + k]
        phase = int(_phase(work[2 * k], work[2 * k + 1]))
        peak = int(energy_log2_q8(work, 2 * k - 2, 2 * k + 4))
        last = int(history[at + _LEVEL])
        first = int(history[at + _LEVEL + 1])
        turn = phase - 2 * history[at + _PHASE] + history[at + _PHASE + 1]
        turn = int(absolute(((turn + 2048) & 4095) - 2048))
        # Of three successive values, x0 x2 - x1 x1 is zero for one tone and of steady size for two.
        error = int(within(int(_difference(level + first, 2 * last, turn)), 0, 32767))
        if most > 0:
            noise = int(within(int(_noise(history, k, 0 - 1)), int(_noise(history, k, 1)), 32767))
            noise += mean
            unsteady = int(_difference(error, history[at + _ERROR + 1], 0))
            swell = int(absolute(peak - history[at + _PEAK_LEVEL + 1]))

            wander = below  # a peak may move by a bin in a step
            below = int(history[at + _WANDER])
            if below > wander:
                wander = below
            if k + 1 < _STOP_BIN and history[at + _RECORD + _WANDER] > wander:
                wander = history[at + _RECORD + _WANDER]
            history[at + _WANDER] = int(within(below, 0, most)) * 3 >> 2  # noise may hide a peak
            if (
                level - noise > _LEAST_PEAK
                and level >= work[LEVELS + k - 1]
                and level >= work[LEVELS + k + 1]
            ):
                bend = peak - 2 * history[at + _PEAK_LEVEL] + history[at + _PEAK_LEVEL + 1]
                bend = int(absolute(bend))
                if unsteady + 768 < error:  # as when two machines beat
                    bend *= 2
                    if swell > 256:  # between a beat's crest and its trough, the level is straight
                        bend += swell
                allowed = 8 + 5 * k // 2 + (int(exp2_q15((level - noise) >> 1)) * 347 >> 15)
                gain = (turn * 1024 - bend * 700 - swell * 110) // allowed - 208
                wander = int(within(wander, 0, most)) * 31 >> 5
                history[at + _WANDER] = int(
                    within(wander + int(within(gain, 0 - 8192, 2048)), 0, 32767)
                )

            # What a motor's own wander leaves is in proportion to the nearest peak and its rate.
            skirt = 0
            for j in range(0 - 5, 6):
                near = work[LEVELS + k + j] - _SKIRT * ((j ^ (j >> 31)) - (j >> 31))
                if near > skirt:
                    skirt = near
            least = int(within(skirt + 12 * k - 1950, noise + _LEAST_MISFIT, 32767))
            left = int(within(unsteady + 168, 0 - 32767, error))
            left -= int(within(level, int(within(last, first, 32767)), 32767)) + least
            if swell > 587:  # 7 dB in 4 s: a machine starts or stops
                left -= 2 * (swell - 587)
            misfit = int(within(history[at + _MISFIT], 0, most))
            history[at + _MISFIT] = misfit - misfit // 24 + int(within(left + 288, 0, 680))
            for i in range(at + _WANDER, at + _RECORD):
                if history[i] > best:
                    best = history[i]
        for i in range(at, at + _WANDER, 2):
            history[i + 1] = history[i]
        history[at + _LEVEL] = level
        history[at + _PHASE] = phase
        history[at + _PEAK_LEVEL] = peak
        history[at + _ERROR] = error
    return best
