"""Feeds blocks of samples through the firmware's pipeline, many ticks to a call."""

from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from somnode.methods.scoring.convert import Samples
from somnode.methods.scoring.input import Block
from somnode_firmware.native import int16s
from somnode_firmware.pipeline import Pipeline
from somnode_firmware.scorers import decision
from somnode_firmware.scorers.interfaces import Meter
from somnode_protocol.timebase import EPOCH_TICKS, TICK_FRAMES

Rows = NDArray[np.int32]
MeterMaker = Callable[[int], Meter]  # given its capacity

_CAPACITY = 1024
_AHEAD = 4


@dataclass(frozen=True)
class Output:
    """Rows for each tick from `tick` on, and for the epochs that those ticks complete."""

    tick: int
    frames: Samples
    features: Rows
    decisions: Rows
    epochs: Rows
    measured: Rows | None

    @property
    def first_epoch(self) -> int:
        return self.tick // EPOCH_TICKS


def replay(
    blocks: Iterable[Block],
    bands: list[Any],
    template: dict[str, Any] | None,
    wiring: dict[str, Any] | None = None,
    make_meter: MeterMaker | None = None,
) -> Iterator[Output]:
    """`wiring` stands in for a template's keys that say what each input is for."""
    width = max(2, 1 + max((wiring or template or {}).get("leads", [0])))
    pipeline = Pipeline(bands, template, _CAPACITY, width, wiring)
    meter = make_meter(_CAPACITY) if make_meter else None
    frames = int16s(_CAPACITY * TICK_FRAMES * width)
    next_tick = 0
    for block in read_ahead(blocks):
        if block.tick != next_tick:
            pipeline.reset()
            if meter:
                meter.reset()
        next_tick = block.tick + len(block.frames)
        for at in range(0, len(block.frames), _CAPACITY):
            part = block.frames[at : at + _CAPACITY]
            np.frombuffer(frames, np.int16)[: part.size] = part.ravel()
            epochs = pipeline.process(frames, len(part), block.tick + at)
            if meter:
                meter.measure(frames, pipeline.features, len(part))
            yield Output(
                block.tick + at,
                part,
                _rows(pipeline.features.rows, len(part), pipeline.features.stride),
                _rows(pipeline.decisions, len(part), decision.STRIDE),
                _rows(pipeline.epochs, epochs, pipeline.epoch_size),
                _rows(meter.rows, len(part), meter.stride) if meter else None,
            )


def read_ahead(blocks: Iterable[Block]) -> Iterator[Block]:
    # The kernels release the GIL, so later blocks are read while this one is scored.
    source = iter(blocks)
    with ThreadPoolExecutor(1) as pool:
        coming = deque(pool.submit(next, source, None) for _ in range(_AHEAD))
        while block := coming.popleft().result():
            coming.append(pool.submit(next, source, None))
            yield block


def _rows(buffer: Any, count: int, stride: int) -> Rows:
    return np.frombuffer(buffer, np.int32)[: count * stride].reshape(count, stride).copy()
