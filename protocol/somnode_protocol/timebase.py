"""The board counts time in samples. A tick is the half second between two decisions."""

RATE_HZ = 256
TICK_FRAMES = 128
TICK_MS = 500
TICKS_PER_S = 2
EPOCH_TICKS = 8
EPOCH_S = 4
DAY_S = 86400

# A frame is one signed 16-bit sample of each channel, in this order. An input may add the extra
# ones, which are recorded and not scored.
CHANNELS = ("EEG", "EMG")
EXTRA_CHANNELS = ("AUX1", "AUX2")
TICK_SAMPLES = TICK_FRAMES * len(CHANNELS)
TICK_BYTES = 2 * TICK_SAMPLES
