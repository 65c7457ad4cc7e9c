"""Mean levels over 4 s epochs, as the one-byte codes that logs hold and training reads."""

from somnode_firmware.dsp.features import EEG_FAULT, EMG_FAULT, FILLING, LEVELS
from somnode_firmware.native import micropython, ptr32
from somnode_protocol.records import LEVEL_OFFSET


@micropython.viper
def epoch_codes(rows: ptr32, ticks: int, stride: int, tick: int, sums: ptr32, out: ptr32) -> int:
    """Add rows that start at `tick`, and return how many epochs they complete.

    `out` gets 1 for an epoch with eight valid ticks, or else 0, and then its codes.
    """
    first = int(LEVELS)
    levels = stride - first
    epochs = 0
    for i in range(ticks):
        row = i * stride
        sums[0] += 1
        if rows[row + int(FILLING)] + rows[row + int(EEG_FAULT)] + rows[row + int(EMG_FAULT)] == 0:
            sums[1] += 1
        for level in range(levels):
            sums[2 + level] += rows[row + first + level]
        if (tick + i) & 7 == 7:
            at = epochs * (1 + levels)
            out[at] = sums[1] >> 3
            for level in range(levels):
                code = (sums[2 + level] // sums[0] + (int(LEVEL_OFFSET) << 8) + 16) >> 5
                if code < 0:
                    code = 0
                elif code > 255:
                    code = 255
                out[at + 1 + level] = code
            for level in range(2 + levels):
                sums[level] = 0
            epochs += 1
    return epochs
