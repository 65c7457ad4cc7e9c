"""Collects one piezo sensor's steps for the next block of the log. Only `write` allocates."""

from somnode_firmware.scorers.piezo import columns
from somnode_firmware.storage.log import BLOCK_TICKS, EVERYTHING, NO_FEATURES
from somnode_protocol import piezo, records
from somnode_protocol.timebase import DAY_S, EPOCH_TICKS, TICKS_PER_S

TYPE_CHECKING = False
if TYPE_CHECKING:
    from somnode_firmware.native import ptr32
    from somnode_firmware.storage.log import LogWriter

# The bits that each feature loses, so that it fits a byte.
FEATURE_SHIFTS = (3, 1, 3, 3, 3, 3, 1, 3, 1, 1, 0, 2)

_STEPS = BLOCK_TICKS // columns.STEP_TICKS + 2
_RESULT_BYTES_PER_MINUTE = records.RECORD_HEAD_BYTES + 30 * piezo.RESULT_BYTES
# A day is enough to train on, and the space is better spent on the results of later ones.
_TRAINING_TICKS = DAY_S * TICKS_PER_S


class PiezoJournal:
    """Holds the steps of the piezo sensor `index` until the log writes a block.

    A block's steps follow on. Of the `scorers` that write to the log, `count` are piezo scorers.
    """

    def __init__(self, index: int, count: int, scorers: int) -> None:
        self._index, self._scorers = index, scorers
        # Each minute, beyond what the log allows for its first scorer.
        self.stage_bytes = 7 if index > 0 or scorers > count else 0
        self.sample_bytes = _RESULT_BYTES_PER_MINUTE
        self._stages = bytearray(_STEPS)
        self._results = bytearray(_STEPS * piezo.RESULT_BYTES)
        self._features = bytearray(_STEPS // 2 * columns.SEEN)
        self.most_bytes = 3 * records.RECORD_HEAD_BYTES + _STEPS
        self.most_bytes += len(self._results) + len(self._features)
        self._runs = self._steps = self._epochs = self._step_tick = self._epoch_tick = 0

    def add(self, tick: int, stage: int, row: "ptr32") -> None:
        """Add the step that ends at `tick`."""
        if not self._steps:
            self._step_tick = tick
        if self._runs and self._stages[self._runs - 1] >> 5 == stage:
            self._stages[self._runs - 1] += 1
        else:
            self._stages[self._runs] = stage << 5
            self._runs += 1
        at, fault = self._steps * piezo.RESULT_BYTES, row[columns.FAULT]
        movement = piezo.MOST_MOVEMENT + fault if fault else row[columns.MOVEMENT]
        self._results[at] = (row[columns.STATISTIC] >> 3) + 128
        self._results[at + 1] = row[columns.BREATH]
        self._results[at + 2] = movement | 128 if row[columns.REM_SCORE] > 0 else movement
        self._steps += 1
        if tick % EPOCH_TICKS == 0:
            if not self._epochs:
                self._epoch_tick = tick
            for i in range(columns.SEEN):
                code = (row[columns.LOUDNESS + i] >> FEATURE_SHIFTS[i]) + 128
                self._features[self._epochs * columns.SEEN + i] = max(0, min(code, 255))
            self._epochs += 1

    def write(self, log: "LogWriter") -> None:
        """Add to the log as much of the steps as it has room for, and start afresh."""
        if self._steps and log.detail <= NO_FEATURES:
            stages = memoryview(self._stages)[: self._runs]
            log.follow_on(records.PIEZO_STAGES + self._index, self._step_tick, stages)
        if self._steps and log.detail == EVERYTHING:
            results = memoryview(self._results)[: self._steps * piezo.RESULT_BYTES]
            log.follow_on(records.PIEZO_RESULTS + self._index, self._step_tick, results)
            spare = log.has_room(self._scorers * _RESULT_BYTES_PER_MINUTE)
            if spare and self._epochs and self._epoch_tick <= _TRAINING_TICKS:
                features = memoryview(self._features)[: self._epochs * columns.SEEN]
                log.follow_on(records.PIEZO_FEATURES + self._index, self._epoch_tick, features)
        self._runs = self._steps = self._epochs = 0
