"""Keeps a recording's frames on disk, and plays its ticks in any order with no step between."""

import tempfile
import weakref
from bisect import bisect
from collections.abc import Iterable

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from somnode.methods.scoring.convert import Samples
from somnode.model.errors import SomnodeError
from somnode.model.hypnogram import Floats
from somnode_protocol.timebase import TICK_FRAMES

_BUFFER_BYTES = 1 << 16
_MOST_SHIFT = TICK_FRAMES // 2
_RISE = np.sin(np.linspace(0, np.pi / 2, TICK_FRAMES))[:, None] ** 2


class Splicer:
    """The ticks of a recording, with its gaps closed up. `ticks` are as `Playback` gives them.

    `recorded` has the recording's own tick for each tick here, and `seams` those that follow a gap.
    """

    def __init__(self, ticks: Iterable[Samples | int]) -> None:
        self._file = tempfile.TemporaryFile(buffering=_BUFFER_BYTES)  # noqa: SIM115
        weakref.finalize(self, self._file.close)
        present = bytearray()
        try:
            for frames in ticks:
                if isinstance(frames, int):
                    present += bytes(frames)
                else:
                    present.append(1)
                    self._width = frames.shape[1]
                    self._file.write(frames.tobytes())
            self._file.flush()
        except OSError as error:
            raise SomnodeError(
                f"The recording could not be copied to {tempfile.gettempdir()}: {error.strerror}."
                " It takes about 90 MB there for each day of EEG."
            ) from None
        self.recorded = np.flatnonzero(present)
        self.seams: list[int] = (1 + np.flatnonzero(np.diff(self.recorded) > 1)).tolist()
        self._edges = [TICK_FRAMES * tick for tick in (0, *self.seams, len(self.recorded))]
        self.restart()

    def restart(self) -> None:
        """Forget what was played last."""
        self._last: Samples | None = None
        # The frame and the tick that would follow on, and the end of their unbroken stretch.
        self._frame = self._tick = self._stop = 0

    def play(self, tick: int) -> Samples:
        """Return a tick's frames. If it does not follow the last one, they fade from that into it.

        From such a join on, the signal is up to a quarter of a second early or late, whatever makes
        the waves meet in phase. Otherwise a join would break the rhythm of a breath.
        """
        can_go_on = self._frame + TICK_FRAMES <= self._stop
        if tick == self._tick and can_go_on:
            frames = self._read(self._frame, TICK_FRAMES)
        else:
            frame = tick * TICK_FRAMES
            index = bisect(self._edges, frame)
            first, stop = self._edges[index - 1 : index + 1]
            if self._last is None:
                frames = self._read(frame, TICK_FRAMES)
            else:
                # Where the signal ends, its mirror image is what would follow on with no step.
                old = self._read(self._frame, TICK_FRAMES) if can_go_on else self._last[::-1]
                first = max(first, frame - _MOST_SHIFT)
                near = self._read(first, min(stop, frame + TICK_FRAMES + _MOST_SHIFT) - first)
                shift, frames = _joined(old.astype(float), near.astype(float))
                frame = first + shift
            self._frame, self._stop = frame, stop
        self._frame += TICK_FRAMES
        self._tick, self._last = tick + 1, frames
        return frames

    def _read(self, frame: int, count: int) -> Samples:
        self._file.seek(2 * self._width * frame)
        data = self._file.read(2 * self._width * count)
        return np.frombuffer(data, np.int16).reshape(count, self._width)


def _joined(old: Floats, near: Floats) -> tuple[int, Samples]:
    """Return where the tick most like `old` begins in `near`, and a fade from `old` into it."""
    choices = sliding_window_view(near, TICK_FRAMES, axis=0).swapaxes(1, 2)
    waves, old_wave = choices - choices.mean(axis=1, keepdims=True), old - old.mean(axis=0)
    sizes = np.sqrt((waves**2).sum(axis=1) * (old_wave**2).sum(axis=0))
    correlations = (waves * old_wave).sum(axis=1) / sizes.clip(1)
    best = int(correlations.sum(axis=1).argmax())
    # A plain fade between unrelated waves would lose half of their power in its middle.
    fall = 1 - _RISE
    gain = (fall**2 + _RISE**2 + 2 * fall * _RISE * correlations[best].clip(0)) ** -0.5
    offset = fall * old.mean(axis=0) + _RISE * choices[best].mean(axis=0)
    faded = offset + gain * (fall * old_wave + _RISE * waves[best])
    return best, faded.round().clip(-32768, 32767).astype(np.int16)
