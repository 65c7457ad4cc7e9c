"""The columns of a piezo sensor's row for each 2 s step. Logarithms are log2 of power, in Q8."""

from somnode_firmware.native import const

STEP_TICKS = const(4)

FAULT = const(0)  # FILLING, FLAT, MASKED or SATURATED
LEVEL = const(1)  # log of the mean square in counts, over 4 s
RATE = const(2)  # of the breathing band's peak over 8 s, in mHz; 0 if it has none
# What the discriminant weighs. None depends on the gain.
LOUDNESS = const(3)  # LEVEL over that of breathing
RHYTHM = const(4)  # half the autocorrelation's swing over 4 s, in Q8
PURITY = const(5)  # log of the peak's share of 0.5 to 10 Hz
DOMINANCE = const(6)  # log of the peak over the highest at any frequency
SWING = const(7)  # the range of each second's log power, over 4 s
UNEVENNESS = const(8)  # its mean deviation, over 8 s
RECENT_RHYTHM = const(9)  # these two are means over some 8 s
RECENT_SWING = const(10)
WEIGHED = const(8)
MOST = const(1024)  # 12 dB. Beyond that, a weighed feature says no more
# What the trees see besides. The first three are means over some 10 s, less those usual in sleep.
ROUGHNESS = const(11)  # of UNEVENNESS
BLUR = const(12)  # of the opposite of PURITY
WANDER = const(13)  # of the change of RATE from step to step, in thousandths of it
ASLEEP = const(14)  # steps since the animal was last awake for long
SEEN = const(12)
# The decision.
STATISTIC = const(15)  # from -4 to 4, in Q8, and so coarse that a log holds it exactly
REM_SCORE = const(16)  # log2 of the odds, in Q8
PRESENCE = const(17)
STAGE = const(18)  # of three states
SLEEP_PERCENT = const(19)  # the probability of sleep
# These two are given awake and asleep, so that another threshold can use them.
BREATH = const(20)  # a code of `somnode_protocol.piezo`; 0 if moving or out of range
MOVEMENT = const(21)  # activity, in twentieths
CLIPPING = const(22)  # BRIEF if there is any in the last 4 s, and LASTING if all through 8 s
# What the filter weighs, of the last 2 s alone. A slope is the change from sample to sample.
MISMATCH = const(23)  # log of the share of power that no earlier breath repeats
UNUSUAL = const(24)  # MISMATCH over that which is usual in sleep
# The features give these two as levels, and the discriminant makes them relative.
EXCESS = const(25)  # log of the slope's power in the last second, over that which is usual in sleep
RISE = const(26)  # the same in the last 2 s, over that of the step before
STRIDE = const(27)

FILLING = const(1)
FLAT = const(2)
MASKED = const(3)
SATURATED = const(4)

BRIEF = const(1)
LASTING = const(2)

UNKNOWN = const(0)  # no sign of an animal yet
PRESENT = const(1)
ABSENT = const(2)
DOUBTFUL = const(3)  # no sign for a while: not scored as sleep, and not stimulated
