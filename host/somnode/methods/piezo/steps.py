"""Runs the firmware's kernels over a floor's recording."""

from collections.abc import Callable
from typing import Any

import numpy as np

from somnode.methods.scoring.input import Block, RecordingInput
from somnode.methods.scoring.replay import Rows, read_ahead
from somnode.support.progress import progress
from somnode_firmware.native import int16s, int32s
from somnode_firmware.scorers.piezo import columns
from somnode_firmware.scorers.piezo.features import CLIPPED_EARLIER, FLAGS, FloorFeatures
from somnode_firmware.scorers.piezo.scorer import FloorScorer
from somnode_protocol.timebase import TICK_FRAMES

_CAPACITY = 1024


def measure(
    source: RecordingInput, bins: list[int], listen: Callable[[Block], None] | None = None
) -> Rows:
    """Return the features of each step. Those of a gap are marked as filling."""
    rows = np.zeros((source.ticks // columns.STEP_TICKS, columns.STRIDE), np.int32)
    rows[:, columns.FAULT] = columns.FILLING
    features, frames = FloorFeatures(bins, _CAPACITY), int16s(_CAPACITY * TICK_FRAMES)
    made, next_tick = np.frombuffer(features.rows, np.int32).reshape(-1, columns.STRIDE), 0
    clipped = np.frombuffer(features.flags, np.int32)[CLIPPED_EARLIER::FLAGS]
    with progress("Reading the floor", source.ticks) as bar:
        for block in read_ahead(source.blocks()):
            if block.tick != next_tick:
                features.reset()
            next_tick = block.tick + len(block.frames)
            for at in range(0, len(block.frames), _CAPACITY):
                part, tick = block.frames[at : at + _CAPACITY, :, 0], block.tick + at
                np.frombuffer(frames, np.int16)[: part.size] = part.ravel()
                if block.clipped is not None:
                    clipped[: len(part)] = block.clipped[at : at + _CAPACITY]
                count = features.process(frames, 0, 1, len(part), tick)
                rows[tick // columns.STEP_TICKS :][:count] = made[:count]
            if listen:
                listen(block)
            bar.update(len(block.frames))
    return rows


def decide(measured: Rows, model: dict[str, Any]) -> Rows:
    buffer = int32s(measured.size)
    rows = np.frombuffer(buffer, np.int32).reshape(measured.shape)
    rows[:] = measured
    FloorScorer(model).decide(buffer, len(rows))
    return rows


def score(source: RecordingInput, model: dict[str, Any]) -> Rows:
    return decide(measure(source, model["breath_bins"]), model)


def is_scored(rows: Rows) -> np.ndarray:
    return np.asarray(
        (rows[:, columns.FAULT] == 0) & (rows[:, columns.PRESENCE] == columns.PRESENT)
    )
