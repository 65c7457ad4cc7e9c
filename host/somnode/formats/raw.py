"""Turns the raw files that a board wrote to its SD card into EDF."""

import struct
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import cast

import cbor2
import numpy as np

from somnode.formats.blocks import check_version
from somnode.formats.edf_writer import EdfWriter
from somnode.formats.files import read_bytes, writing
from somnode.formats.log import HEADER_BYTES, settings_of, stem_of
from somnode.model.errors import SomnodeError, notices
from somnode.model.log import utc_time
from somnode.model.log_header import RawFileHeader
from somnode.model.messages import option
from somnode.model.settings import input_of
from somnode.support.progress import progress
from somnode_protocol import records
from somnode_protocol.blocks import valid_blocks
from somnode_protocol.settings import labels_of
from somnode_protocol.timebase import TICK_FRAMES, TICKS_PER_S


@dataclass(frozen=True)
class _RawFile:
    path: Path
    header: RawFileHeader


def raw_files(path: Path) -> list[Path]:
    """Return the raw files that `path` is or holds. It may be the card itself."""
    if not path.is_dir():
        return [path] if path.suffix.lower() == records.RAW_SUFFIX else []
    pattern = f"[!.]*{records.RAW_SUFFIX}"
    return sorted([*path.glob(pattern), *path.glob(f"{records.RAW_FOLDER}/{pattern}")])


def _records(data: bytes, path: Path) -> Iterator[tuple[int, int, bytes]]:
    for start, end, version, tick, _ in valid_blocks(data):
        check_version(version, str(path))
        at = start + records.BLOCK_HEAD_BYTES
        kind, _, size = struct.unpack_from(records.RECORD_HEAD, data, at)
        yield kind, tick, data[at + records.RECORD_HEAD_BYTES : end][:size]


def convert(files: Iterable[Path], folder: Path) -> list[Path]:
    """Write one EDF for each run, and return their paths."""
    runs: dict[tuple[object, ...], list[_RawFile]] = {}
    headers: dict[str, RawFileHeader] = {}
    for path in sorted(files, key=lambda each: each.name):
        start = read_bytes(path, HEADER_BYTES) if path.stat().st_size else b""
        stem = path.name.rpartition("-")[0]
        for kind, _, payload in _records(start, path):
            if kind == records.HEADER:
                headers[stem] = cast(RawFileHeader, dict(cbor2.loads(payload)))
        if stem not in headers:
            notices.warning("%s has lost its header, and was left out.", path.name)
            continue
        header = headers[stem]  # if its own is damaged, that of the file before
        run = (header["board"], header["run"], header["start_utc_ms"], header["setup"])
        runs.setdefault(run, []).append(_RawFile(path, header))
    if not runs:
        raise SomnodeError("None of the raw files can be read. Check the card.")
    return [_write(parts, folder) for parts in runs.values()]


def _write(parts: list[_RawFile], folder: Path) -> Path:
    header = parts[0].header
    settings = settings_of(header)
    labels = labels_of(dict(input_of(settings)))
    shifts = {
        each.header["resets"]: each.header["shift"] for each in parts if each.header["time_known"]
    }
    path = folder / f"{stem_of(header)}_raw.edf"
    start_ms, correction_ms = header["start_utc_ms"], parts[-1].header.get("start_correction_ms", 0)
    start = None if start_ms is None else utc_time(start_ms + correction_ms)
    with writing(path) as file, progress("Converting", len(parts)) as bar:
        writer = EdfWriter(file, settings.get("animal"), start, labels)
        for part in parts:
            # The last file after a reset has the final word on how long the outage was.
            shift = shifts.get(part.header["resets"], 0) - part.header["shift"]
            if not part.header["time_known"] and part.header["resets"] not in shifts:
                notices.warning(
                    "%s follows a reset of unknown length, so may be later.", part.path.name
                )
            for kind, tick, payload in _records(part.path.read_bytes(), part.path):
                if kind == records.RAW:
                    # After a reset the board counts on from its log, and the card may be ahead.
                    shift = max(shift, writer.next_tick - tick)
                    frames = np.frombuffer(payload, "<i2").reshape(1, TICK_FRAMES, len(labels))
                    writer.add(tick + shift, frames)
            bar.update()
        writer.finish()
        if path.is_file() and path.stat().st_size > file.tell():
            raise SomnodeError(
                f"{path} holds more signal than these files do. Give ",
                option("folder"),
                " another folder.",
            )
    if writer.next_tick > writer.ticks + writer.missed_ticks:
        late_s = (writer.next_tick - writer.ticks - writer.missed_ticks) / TICKS_PER_S
        notices.warning("%s begins %g s into its run.", path.name, late_s)
    if writer.missed_ticks:
        notices.warning(
            "%s lacks %g s, marked as gaps.", path.name, writer.missed_ticks / TICKS_PER_S
        )
    return path
