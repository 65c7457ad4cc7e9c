"""Runs the firmware's kernels over a piezo sensor's recording."""

from collections.abc import Callable

import numpy as np

from somnode.methods.scoring.input import Block, RecordingInput
from somnode.methods.scoring.replay import BATCH_TICKS, Rows, in_batches
from somnode.model.piezo_epochs import Steps
from somnode.model.template_body import PiezoModel
from somnode.support.progress import progress
from somnode_firmware.native import int16s, int32s
from somnode_firmware.scorers.piezo import columns
from somnode_firmware.scorers.piezo.discriminant import PiezoDiscriminant
from somnode_firmware.scorers.piezo.features import CLIPPED_EARLIER, FLAGS, PiezoFeatures
from somnode_protocol.timebase import TICK_FRAMES


def measure(
    source: RecordingInput, bins: list[int], on_block: Callable[[Block], None] | None = None
) -> Rows:
    """Return the features of each step. Those of a gap are marked as filling."""
    rows = np.zeros((source.ticks // columns.STEP_TICKS, columns.STRIDE), np.int32)
    rows[:, columns.FAULT] = columns.FILLING
    features, frames = PiezoFeatures(bins, BATCH_TICKS), int16s(BATCH_TICKS * TICK_FRAMES)
    made = np.frombuffer(features.rows, np.int32).reshape(-1, columns.STRIDE)
    clipped = np.frombuffer(features.flags, np.int32)[CLIPPED_EARLIER::FLAGS]
    with progress("Reading the piezo signal", source.ticks) as bar:
        for batch, after_gap in in_batches(source.blocks()):
            if after_gap:
                features.reset()
            samples = batch.frames[:, :, 0]
            np.frombuffer(frames, np.int16)[: samples.size] = samples.ravel()
            if batch.clipped is not None:
                clipped[: len(samples)] = batch.clipped
            count = features.process(frames, 0, 1, len(samples), batch.tick)
            rows[batch.tick // columns.STEP_TICKS :][:count] = made[:count]
            if on_block:
                on_block(batch)
            bar.update(len(samples))
    return rows


def decide(measured: Rows, model: PiezoModel) -> Rows:
    """Return a copy of the rows of features, with a model's decisions filled in."""
    buffer = int32s(measured.size)
    rows = np.frombuffer(buffer, np.int32).reshape(measured.shape)
    rows[:] = measured
    PiezoDiscriminant(dict(model)).decide(buffer, len(rows))
    return rows


def score(source: RecordingInput, model: PiezoModel) -> Rows:
    """Return the features and the decision of each step of a recording."""
    return decide(measure(source, model["breath_bins"]), model)


def is_scored(rows: Rows) -> np.ndarray:
    """Return which steps have a valid signal and show an animal."""
    return np.asarray(
        (rows[:, columns.FAULT] == 0) & (rows[:, columns.PRESENCE] == columns.PRESENT)
    )


def steps_of(rows: Rows) -> Steps:
    """Return the results in the kernels' rows."""
    own = (columns.STATISTIC, columns.BREATH, columns.MOVEMENT, columns.REM_SCORE)
    stage, valid = rows[:, columns.STAGE].astype(np.uint8), rows[:, columns.FAULT] == 0
    return Steps(stage, valid, *(rows[:, each] for each in own))
