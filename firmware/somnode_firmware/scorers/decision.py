"""The columns of the row that a scorer writes for each tick."""

STAGE = 0
PROBABILITY_WAKE = 1  # in percent. A stage's probability is in the column of its code.
PROBABILITY_NREM = 2
PROBABILITY_REM = 3
CONFIDENCE = 4  # the probability of the stage that was called
MISFIT = 5  # 1 if the signal is unlike every state of the template
PROBABILITY_DEEP = 6  # the part of the probability of NREM that is deep
PROBABILITY_ENTERING = 7  # and the part that is about to become REM
STRIDE = 8
