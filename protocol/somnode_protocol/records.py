"""The layout of a log: self-checking blocks, each holding records."""

VERSION = 1
MAGIC = b"\xb5L"

# Magic, version, ticks spanned, bytes of records, first tick. Records and a CRC-32 follow.
BLOCK_HEAD = "<2sBBHI"
BLOCK_HEAD_BYTES = 10
CRC_BYTES = 4
# Kind, ticks after the block's first, bytes of payload.
RECORD_HEAD = "<BBH"
RECORD_HEAD_BYTES = 4

HEADER = 1  # CBOR
CLOCK = 2  # CLOCK_PAYLOAD
STAGES = 3  # a byte for each run of epochs: stage << 5 | (epochs - 1)
FEATURES = 4  # for each epoch: CLEAN | confidence, then a code for each level
FAULT = 5  # UTF-8 text
# The payload of each of these is EVENT_PAYLOAD: two small numbers, then a larger one.
PHASE = 6  # index, 0, 0
STIMULUS = 7  # stage, confidence, pulse in ms
WITHHELD = 8  # stage, reason, how many if more than one
ALARM = 9  # alarm, 1 if raised or 0 if cleared, 0
GAP = 10  # cause, 0, ticks (0 if unknown)
SHIFT = 11  # 0, 0, ticks by which all since the last reset really came later
END = 12  # reason, 0, 0
BOOT = 13  # cause, 0, 0
TRIGGER = 14  # 0, 0, rising edges in the tick that has just ended

ENVIRONMENT = 15  # ENVIRONMENT_PAYLOAD
RAW = 16  # a tick of frames. Only on an SD card, in RAW_FOLDER

# These have an EVENT_PAYLOAD too.
MANNER = 17  # of the stimulus before it, unless that is plain: level, cause, a train's pulses
CUT = 18  # a train ends early. 0, 0, 0
DRIFT = 19  # the EEG's and the EMG's, as a level's steps plus DRIFT_ZERO; 1 if it is corrected
SYNC = 20  # 0, 0, ms from the tick to the rising edge
QUOTA = 21  # the day's quota is used up. 0, 0, 0

# Each of these is the first piezo sensor's, and the next two kinds are the other sensors'.
PIEZO_STAGES = 22  # as STAGES, in steps of 2 s
PIEZO_RESULTS = 25  # for each step: the statistic, the breath rate and the movement
PIEZO_FEATURES = 28  # for each step that ends an epoch: what training weighs

# These have an EVENT_PAYLOAD too.
ACKNOWLEDGE = 31  # 0, 0, a bit for each alarm that a person has seen
TEST_PULSE = 32  # before the run: the index in `settings.STIMULI`, minutes before, pulse in ms
# These have a CLOCK_CHANGE_PAYLOAD.
CLOCK_REFUSED = 33  # ms by which a time that was not taken was ahead of the board's
OUTAGE_CORRECTED = 34  # ms by which all since the last reset really came later
START_CORRECTED = 35  # ms by which the whole run really came later

SNIPPET = 36  # around a stimulus: bytes in a row, ticks after it, confidence, and a row a tick

# These have an EVENT_PAYLOAD too.
PAUSE = 37  # the index in PAUSE_CAUSES, 0, the seconds asked for or 0 for no end
RESUME = 38  # the index in PAUSE_CAUSES, 0, 0
# Each of these has a block to itself.
NOTE = 39  # UTF-8 text
AMEND = 40  # the whole setup that holds from here on

RAW_FOLDER = "somnode"
RAW_SUFFIX = ".somraw"

ENVIRONMENT_PAYLOAD = "<IHHH"
# For each of its numbers: the name, the value of zero and of one step, and the code for absent.
READINGS = (
    ("light_lx", 0, 0.01, 0xFFFFFFFF),
    ("temperature_c", -100, 0.01, 0xFFFF),
    ("humidity_percent", 0, 0.01, 0xFFFF),
    ("pressure_hpa", 0, 0.1, 0xFFFF),
)

CLOCK_PAYLOAD = "<QQ"  # frames since the start, UTC in ms
CLOCK_CHANGE_PAYLOAD = "<q"
# The larger number takes as few bytes as it needs, little-endian: none for zero, four at the most.
EVENT_PAYLOAD = "<BB"

RUN_EPOCHS = 32
CLEAN = 128
# A level is stored as (log2 of power + LEVEL_OFFSET) * LEVEL_STEPS, in a byte: steps of 0.38 dB.
LEVEL_OFFSET = 4
LEVEL_STEPS = 8
DRIFT_ZERO = 128
# A log with no room for all its features keeps or leaves out this many ticks at a time.
STRETCH_TICKS = 720

# A snippet's row is SNIPPET_MASKED | shift, the lowest sample (2 bytes), and 32 samples less that
# and shifted. With an EEG, it goes on with the code of the EMG's level in each sixteenth of 1 s.
SNIPPET_ROW_BYTES = 35
SNIPPET_EMG_BYTES = 8
SNIPPET_MASKED = 128
# The filter before every fourth sample is taken. It is over 50 dB down at 50 and 60 Hz.
SNIPPET_TAPS = (1, 3, 6, 10, 13, 14, 13, 10, 6, 3, 1)

# Each code is the index of its name.
WITHHELD_REASONS = (
    "",
    "hourly_limit",
    "duty_limit",
    "not_waking",
    "time_unknown",
    "backlog",
    "sham",
    "skipped",
    "delayed",
    "missed",
    "no_animal",
    "bad_signal",
    "held",
    "paused",
)
HOURLY_LIMIT = 1
DUTY_LIMIT = 2
NOT_WAKING = 3
NO_TIME = 4
BACKLOG = 5
SHAM = 6
SKIPPED = 7
DELAYED = 8
MISSED = 9
NO_ANIMAL = 10
BAD_SIGNAL = 11
HELD = 12
PAUSED = 13
# What a tick led to is this, or a reason for withholding, or 0.
STIMULATED = 255

CAUSES = ("state", "timer", "partner", "replay", "delayed")
BY_STATE = 0
BY_TIMER = 1
BY_PARTNER = 2
BY_REPLAY = 3
BY_DELAY = 4

PAUSE_CAUSES = ("host", "button", "timeout")
FROM_HOST = 0
FROM_BUTTON = 1
FROM_TIMEOUT = 2

ALARMS = (
    "not_waking",
    "bad_signal",
    "time_unknown",
    "hourly_limit",
    "log_space",
    "log_write",
    "card",
    "drift",
    "rarely_fires",
    "log_damaged",
    "no_animal",
    "no_animal_2",
    "no_animal_3",
    "saturated",
    "saturated_2",
    "saturated_3",
    "time_doubtful",
    "run_interrupted",
    "storage_damaged",
    "goal_missed",
    "no_template",
)
ALARM_NOT_WAKING = 0
ALARM_BAD_SIGNAL = 1
ALARM_TIME_UNKNOWN = 2
ALARM_HOURLY_LIMIT = 3
ALARM_LOG_SPACE = 4
ALARM_LOG_WRITE = 5
ALARM_CARD = 6
ALARM_DRIFT = 7
ALARM_RARELY_FIRES = 8
ALARM_LOG_DAMAGED = 9
ALARM_NO_ANIMAL = 10  # these two, plus the piezo sensor's index
ALARM_SATURATED = 13
ALARM_TIME_DOUBTFUL = 16
ALARM_RUN_INTERRUPTED = 17
ALARM_STORAGE_DAMAGED = 18
ALARM_GOAL_MISSED = 19
ALARM_NO_TEMPLATE = 20

BOOT_CAUSES = ("power", "watchdog", "fault", "requested")
BOOT_POWER = 0
BOOT_WATCHDOG = 1
BOOT_FAULT = 2
BOOT_REQUESTED = 3

GAP_CAUSES = ("overrun", "reset", "log_write")
GAP_OVERRUN = 0
GAP_RESET = 1
GAP_LOG_WRITE = 2

END_REASONS = ("finished", "stopped", "input_ended", "interrupted")
FINISHED = 0
STOPPED = 1
INPUT_ENDED = 2
INTERRUPTED = 3
