"""The columns of the row that a scorer writes for each tick."""

STAGE = 0
CHANCE_WAKE = 1  # in percent. The column of each stage's chance is that stage's code.
CHANCE_NREM = 2
CHANCE_REM = 3
CONFIDENCE = 4  # the chance of the stage that was called
MISFIT = 5  # 1 if the signal is unlike every state of the template
CHANCE_DEEP = 6  # the part of the chance of NREM that is deep
STRIDE = 7
