"""Follows a board's decisions and raw signal as they are made."""

import os
import time
from collections.abc import Iterator
from datetime import UTC, datetime
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from somnode.board.client import Board
from somnode.board.link import LinkLost
from somnode.formats.edf_writer import EdfWriter
from somnode.model.errors import SomnodeError, notices
from somnode.support.progress import progress
from somnode_firmware.scorers import decision
from somnode_protocol import messages, records, stages
from somnode_protocol.timebase import TICK_FRAMES, TICKS_PER_S

_LONGEST_WAIT_S = 0.2
_SYNC_S = 10
_SILENCE_S = 120


def _poll(board: Board, command: str, key: str, size: int) -> Iterator[tuple[int, Any]]:
    """Yield each reply's first tick and its content, which has `size` items to a tick."""
    tick = board.request(command)["now"]
    wait_s, heard = 0.0, time.monotonic()
    while True:
        reply = board.request(command, **{"from": tick})
        tick = reply["tick"] + len(reply[key]) // size
        if reply[key]:
            yield reply["tick"], reply[key]
            wait_s, heard = 0.0, time.monotonic()
        else:
            if time.monotonic() - heard > _SILENCE_S:
                raise LinkLost(f"The board on {board.port} is getting no samples. Check its input.")
            wait_s = min(2 * wait_s + 0.001, _LONGEST_WAIT_S)
            time.sleep(wait_s)


def raw_ticks(board: Board) -> Iterator[tuple[int, NDArray[np.int16]]]:
    """Yield a tick's number, and frames from it on, shaped (tick, frame, channel)."""
    channels = len(board.channels)
    for tick, data in _poll(board, messages.RAW, "data", 2 * TICK_FRAMES * channels):
        yield tick, np.frombuffer(data, "<i2").reshape(-1, TICK_FRAMES, channels)


def decisions(board: Board) -> Iterator[dict[str, Any]]:
    """Yield each decision from now on. `time_s` is the run's time, or else counts from now."""
    status = board.request(messages.STATUS)
    start = status["tick"] - status["run"]["tick"] if status["running"] else None
    for first, rows in _poll(board, messages.DECISIONS, "rows", 1):
        start = first if start is None else start
        for tick, row in enumerate(rows, first):
            action = row[decision.CONFIDENCE + 1]
            withheld = 0 < action < len(records.WITHHELD_REASONS)
            yield {
                "time_s": (tick + 1 - start) / TICKS_PER_S,
                "stage": stages.NAMES[row[decision.STAGE]],
                "confidence": row[decision.CONFIDENCE] / 100,
                "chances": {
                    stages.NAMES[code]: row[code] / 100
                    for code in (stages.WAKE, stages.NREM, stages.REM)
                },
                "stimulus": action == records.STIMULATED,
                "withheld": records.WITHHELD_REASONS[action] if withheld else None,
            }


def record(board: Board, path: Path, duration_s: float | None) -> dict[str, Any]:
    """Write the raw signal as EDF+ until the time is up or Ctrl-C.

    The file is a whole EDF after every write, so whatever ends the recording, it is kept.
    """
    animal = board.status()["animal"]
    wanted = None if duration_s is None else round(duration_s * TICKS_PER_S)
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        file = path.open("xb")
    except FileExistsError:
        raise SomnodeError(
            f"{path} exists, and is not overwritten. Give -o another name."
        ) from None
    except OSError as error:
        raise SomnodeError(f"{path} cannot be written: {error.strerror}.") from None
    writer = EdfWriter(file, animal, datetime.now(UTC), board.channels)
    try:
        with file, progress("Recording", duration_s) as bar:
            start, synced = None, time.monotonic()
            for tick, frames in raw_ticks(board):
                start = tick if start is None else start
                if wanted is not None:
                    frames = frames[: max(0, wanted - (tick - start))]
                if len(frames):
                    writer.add(tick - start, frames)
                    writer.finish()
                    bar.update(len(frames) / TICKS_PER_S)
                if wanted is not None and tick - start + len(frames) >= wanted:
                    break
                if time.monotonic() - synced > _SYNC_S:
                    os.fsync(file.fileno())
                    synced = time.monotonic()
    except KeyboardInterrupt:
        pass
    except (SomnodeError, OSError) as error:
        cause = str(error) if isinstance(error, LinkLost) else f"Recording failed: {error}."
        kept = f" {path} holds the {writer.ticks / TICKS_PER_S:g} s before that."
        raise SomnodeError(cause + kept * bool(writer.ticks)) from None
    finally:
        if not writer.ticks:
            path.unlink()
    if not writer.ticks:
        raise SomnodeError(f"No signal had arrived, so {path} was not written.")
    if writer.missed_ticks:
        notices.warning(
            "%g s of signal did not reach this computer in time. The file marks the gaps.",
            writer.missed_ticks / TICKS_PER_S,
        )
    return {
        "path": str(path),
        "duration_s": writer.ticks / TICKS_PER_S,
        "missed_s": writer.missed_ticks / TICKS_PER_S,
    }
