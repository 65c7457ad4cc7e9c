"""Writes the log of a run of weeks in a second, by handing the writer made-up minutes."""

from types import SimpleNamespace

import numpy as np

from somnode.formats.blocks import rows_of, split_records, stages_of
from somnode_firmware.storage.disk import Disk
from somnode_firmware.storage.log import BLOCK_TICKS, LogWriter
from somnode_protocol import records, stages

DAY = 1440  # minutes
PICO_FREE_BYTES = 1160 * 1024
_CODES = [1, 100, 120, 110, 90, 80, 70]


class MemoryDisk(Disk):
    """A flash whose files are kept in memory."""

    def __init__(self, free_bytes):
        self.free_bytes, self.files = free_bytes, {}

    def size(self, name):
        return len(self.files[name]) if name in self.files else None

    def append(self, name, *parts):
        for part in parts:
            self.files.setdefault(name, bytearray()).extend(part)
            self.free_bytes -= len(part)

    def replace(self, name, data):
        self.files[name] = data


def long_log(*phases, free_bytes=PICO_FREE_BYTES):
    """Return what a run's log lost of its epochs and stimuli, and which minutes have features.

    Each phase is its minutes, and its mean stimuli a minute, or None if it only records. The stage
    changes in half of the minutes, and the room is read every fifth. Snippets take all that they
    may at once.
    """
    rng, ends = np.random.default_rng(0), np.cumsum([BLOCK_TICKS * x for x, _ in phases]).tolist()
    plans = [{} if rate is None else {"stimulus": {}} for _, rate in phases]
    setup = SimpleNamespace(input={"channels": [0, 1]}, phase=plans.__getitem__, stimuli=any(plans))
    disk = MemoryDisk(free_bytes)
    log = LogWriter(disk, 1, 0, ends[-1], 6)
    log.plan(ends, setup)
    if log.snippets:
        disk.free_bytes -= log.snippets.promised
        log.snippets = None
    counts = np.concatenate([rng.poisson(rate or 0, minutes) for minutes, rate in phases])
    changes, stage, given = (rng.random(len(counts)) < 0.5).tolist(), stages.WAKE, []
    for minute, count in enumerate(counts.tolist()):
        tick = minute * BLOCK_TICKS
        for each in range(count):
            log.stimulus(tick + 1 + each, stages.REM, 90, 50, 1, 0, 0)
        if minute % 5 == 0:
            log.note(records.ENVIRONMENT, tick + 60, bytes(10))
        for epoch in range(1, 16):
            stage = stages.WAKE + stages.NREM - stage if epoch == 7 and changes[minute] else stage
            log.epoch(tick + 8 * epoch, stage, 90, _CODES)
            given.append(stage)
        log.end_minute(tick + BLOCK_TICKS)
    log.flush(ends[-1])
    found = split_records(bytes(disk.files["1.log"]), "long", None, None).records
    return SimpleNamespace(
        lost_epochs=(stages_of(found, records.STAGES, ends[-1], 8) != given).sum(),
        lost_stimuli=counts.sum() - sum(each.kind == records.STIMULUS for each in found),
        kept=rows_of(found, records.FEATURES, ends[-1], 8, 7)[1].reshape(-1, 15).all(axis=1),
    )
