"""Feeds blocks of samples through the firmware's pipeline, many ticks to a call."""

from array import array
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from somnode.methods.scoring.convert import Samples
from somnode.methods.scoring.input import Block
from somnode.model.template_body import Band, TemplateBody, Wiring
from somnode_firmware.native import int16s
from somnode_firmware.pipeline import Pipeline
from somnode_firmware.scorers import decision
from somnode_firmware.scorers.interfaces import Meter
from somnode_protocol.timebase import EPOCH_TICKS, TICK_FRAMES

Rows = NDArray[np.int32]
MeterMaker = Callable[[int], Meter]  # given its capacity

BATCH_TICKS = 1024
_AHEAD = 4


@dataclass(frozen=True)
class ReplayOutput:
    """Rows for each tick from `tick` on, and for the epochs that those ticks complete."""

    tick: int
    frames: Samples
    features: Rows
    decisions: Rows
    epochs: Rows
    measured: Rows | None

    @property
    def first_epoch(self) -> int:
        """The number of the first epoch in `epochs`."""
        return self.tick // EPOCH_TICKS


def replay(
    blocks: Iterable[Block],
    bands: list[Band],
    template: TemplateBody | None,
    wiring: Wiring | None = None,
    make_meter: MeterMaker | None = None,
) -> Iterator[ReplayOutput]:
    """Yield what the firmware's pipeline makes of blocks of EEG and EMG.

    `wiring` stands in for a template's keys that say what each input is for.
    """
    width = channel_count(wiring or template or {})
    pipeline = Pipeline(bands, dict(template or {}), BATCH_TICKS, width, dict(wiring or {}))
    meter = make_meter(BATCH_TICKS) if make_meter else None
    frames = int16s(BATCH_TICKS * TICK_FRAMES * width)
    for batch, after_gap in in_batches(blocks):
        if after_gap:
            pipeline.reset()
            if meter:
                meter.reset()
        ticks = len(batch.frames)
        np.frombuffer(frames, np.int16)[: batch.frames.size] = batch.frames.ravel()
        epochs = pipeline.process(frames, ticks, batch.tick)
        if meter:
            meter.measure(frames, pipeline.features, ticks)
        yield ReplayOutput(
            batch.tick,
            batch.frames,
            _rows(pipeline.features.rows, ticks, pipeline.features.stride),
            _rows(pipeline.decisions, ticks, decision.STRIDE),
            _rows(pipeline.epochs, epochs, pipeline.epoch_size),
            _rows(meter.rows, ticks, meter.stride) if meter else None,
        )


def channel_count(wiring: Wiring) -> int:
    """Return how many channels a frame has: the EEG, the EMG and any further leads."""
    return max(2, 1 + max(wiring.get("leads", [0])))


def in_batches(blocks: Iterable[Block]) -> Iterator[tuple[Block, bool]]:
    """Yield blocks of at most `BATCH_TICKS`, each with whether a gap comes before it."""
    next_tick = 0
    for block in _read_ahead(blocks):
        for at in range(0, len(block.frames), BATCH_TICKS):
            part = slice(at, at + BATCH_TICKS)
            clipped = None if block.clipped is None else block.clipped[part]
            batch = Block(block.tick + at, block.frames[part], clipped)
            yield batch, batch.tick != next_tick
            next_tick = batch.tick + len(batch.frames)


def _read_ahead(blocks: Iterable[Block]) -> Iterator[Block]:
    # The kernels release the GIL, so later blocks are read while this one is scored.
    source = iter(blocks)
    with ThreadPoolExecutor(1) as pool:
        coming = deque(pool.submit(next, source, None) for _ in range(_AHEAD))
        while block := coming.popleft().result():
            coming.append(pool.submit(next, source, None))
            yield block


def _rows(buffer: "array[int]", count: int, stride: int) -> Rows:
    return np.frombuffer(buffer, np.int32)[: count * stride].reshape(count, stride).copy()
